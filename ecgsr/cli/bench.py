"""`ecgsr bench`: score denoisers on the `field` protocol."""

import argparse
import re
from pathlib import Path
from typing import Any

from ecgsr.cli.flags import add_device_flag

_USUAL_METHODS = ("enhancer", "neurokit", "band-pass", "notch")


def add_parser(subparsers: Any) -> None:
    summary = "score the shipped model, your weights or a Python function on PTB-XL with recorded noise"
    parser = subparsers.add_parser("bench", help=summary, description=summary)
    parser.add_argument(
        "--model", action="append", default=[], metavar="FILE", help="exported weights; repeatable"
    )
    parser.add_argument(
        "--callable",
        action="append",
        default=[],
        metavar="MODULE:FUNCTION",
        help="takes a Recording, returns a Recording or (leads, samples) array at 500 Hz; repeatable",
    )
    parser.add_argument(
        "--method",
        action="extend",
        nargs="+",
        choices=(*_USUAL_METHODS, "deepfade"),
        help="what to score beside --model and --callable (default: all but the slow deepfade)",
    )
    parser.add_argument(
        "--condition",
        action="append",
        type=_condition,
        metavar="LEADS,HZ,SNR",
        help="such as 1,130,6 or 12,500,clean, with the SNR in dB; repeatable (default: eleven of them)",
    )
    parser.add_argument(
        "--root", metavar="FOLDER", help="holds ptbxl/ and nstdb/, or is PTB-XL itself (default: $ECGSR_DATA)"
    )
    parser.add_argument("--noise-root", metavar="FOLDER", help="NSTDB, if it lies elsewhere")
    parser.add_argument(
        "--split", choices=("test", "val"), default="test", help="fold 10, or fold 9 for tuning"
    )
    parser.add_argument("--limit", type=int, metavar="N", help="score only the first N records")
    add_device_flag(parser)
    parser.add_argument("-o", "--output", type=Path, metavar="FILE.csv", help="also write the scores here")
    parser.add_argument("--overwrite", action="store_true", help="replace the output if it exists")
    parser.set_defaults(run=run)


def _condition(text: str) -> tuple[int, int, float | None]:
    found = re.fullmatch(r"(\d+),(\d+),(?:clean|(-?\d{1,2}(?:\.\d+)?))", text.replace(" ", ""))
    if not (found and 1 <= int(found[1]) <= 12 and 50 <= int(found[2]) <= 500):
        raise argparse.ArgumentTypeError(
            f"{text!r} must give 1 to 12 leads, 50 to 500 Hz, and an SNR in dB or `clean`, as in 1,130,6"
        )
    return int(found[1]), int(found[2]), float(found[3]) if found[3] else None


def run(args: argparse.Namespace) -> None:
    from ecgsr.errors import EcgsrError
    from ecgsr.files import atomic_path, check_output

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

    chosen = args.method or _USUAL_METHODS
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
        with atomic_path(args.output) as partial:
            pd.DataFrame(lines).to_csv(partial, index=False)
