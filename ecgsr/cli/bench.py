"""`ecgsr bench`: score denoisers on the `field` protocol."""

import argparse
from pathlib import Path

from ecgsr.cli.parser import USUAL_METHODS
from ecgsr.errors import EcgsrError
from ecgsr.files import check_output, write_whole


def run(args: argparse.Namespace) -> None:
    if args.limit is not None and args.limit < 1:
        raise EcgsrError("--limit must be at least 1.")
    if args.output:
        check_output(args.output, overwrite=args.overwrite)
    if args.root and (ptbxl := Path(args.root, "ptbxl").expanduser()).is_dir():
        # As `ecgsr data fetch --root` lays the sets out.
        args.root, nstdb = ptbxl, ptbxl.with_name("nstdb")
        args.noise_root = args.noise_root or (nstdb if nstdb.is_dir() else None)

    import pandas as pd

    from ecgsr.benchmark import field, methods

    chosen = args.method or USUAL_METHODS
    models = ["enhancer", *args.model] if "enhancer" in chosen else args.model
    denoisers = {model: methods.weights(model, args.device) for model in models}
    denoisers |= {reference: methods.imported(reference) for reference in args.callable}
    if "neurokit" in chosen:
        denoisers["nk.ecg_clean"] = methods.neurokit
    if "deepfade" in chosen:
        if not (deepfade := methods.deepfade()):
            raise EcgsrError("DeepFADE comes with another package. Run: pip install ecgdatakit")
        denoisers["DeepFADE"] = deepfade
    filters = [
        name for flag, name in (("band-pass", field.BEST_BAND), ("notch", field.NOTCH)) if flag in chosen
    ]

    lines = []
    for row in map(field.Row._make, args.condition or field.ROWS):
        cases = field.ptbxl_cases(row, args.split, args.root, args.noise_root, args.limit)
        noise = "clean" if row.snr_db is None else f"{row.snr_db:g} dB"
        print(f"{row.leads} lead(s), {row.fs} Hz, {noise}: SNR in dB (95 % interval) on {len(cases)} records")
        for name, score in field.score_all(denoisers, cases, filters).items():
            covers = "" if score.coverage is None else f"   ±1.645 std covers {100 * score.coverage:.0f} %"
            print(f"  {name:<24}{score}{covers}", flush=True)
            lines.append({"leads": row.leads, "fs": row.fs, "noise": noise, "method": name} | vars(score))
    if args.output:
        write_whole(args.output, pd.DataFrame(lines).to_csv(index=False))
