"""Whether an enhancer keeps small waves under noise, and owns up where it cannot: the `small` protocol."""

import argparse

import numpy as np

from ecgsr.benchmark import methods, small
from ecgsr.benchmark.methods import Denoiser
from ecgsr.data.base import Split
from ecgsr.data.ecg.chapman import ChapmanDataModule
from ecgsr.dsp.filters import OUTPUT_FS
from ecgsr.leads import STANDARD_LEADS
from ecgsr.recording import Recording
from scripts.results import record, table

KINDS = (*small.ADDED, small.AF)
SNRS_DB, HEAVY_DB = (12, 6, 0), (6, 0)


def percent(share: float) -> str:
    return f"{100 * share:.0f} %"


def trials(
    cases: small.Small, denoiser: Denoiser, leads: int, snr_db: float, draws: int
) -> list[small.Trial]:
    return [*cases.added(denoiser, leads, snr_db, draws), *cases.af_waves(denoiser, leads, snr_db, draws)]


def kept_cells(found: list[small.Trial]) -> list[str]:
    return [percent(small.median_kept(found, kind)) for kind in KINDS]


def top_grade_as_recorded(denoiser: Denoiser, leads: int, split: Split) -> float:
    data, rows = ChapmanDataModule(), small.LEADS[leads]
    names = [STANDARD_LEADS[row] for row in rows]
    outputs = (denoiser(Recording(data.load(entry)[rows], OUTPUT_FS, names)) for entry in data.entries(split))
    return float(np.mean([np.mean(output.quality == 2) for output in outputs]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", help="weights in place of the shipped ones; prints, and records nothing")
    parser.add_argument("--split", choices=("test", "val"), default="test", help="val records nothing")
    parser.add_argument("--limit", type=int, help="at most so many sinus records, and as many in AF")
    parser.add_argument("--draws", type=int, default=2, help="of noise, for each record")
    args = parser.parse_args()
    cases, denoiser = small.chapman_cases(args.split, args.limit), methods.weights(args.model)
    kept, graded = [], []
    for leads in small.LEADS:
        lost = []
        for snr_db in SNRS_DB:
            found = trials(cases, denoiser, leads, snr_db, args.draws)
            kept.append([leads, f"{snr_db} dB", *kept_cells(found)])
            print(kept[-1], flush=True)
            lost += [wave for trial in found for wave in trial.waves if wave.lost and snr_db in HEAVY_DB]
        overrated = percent(float(np.mean([wave.in_top_grade for wave in lost])))
        graded.append(
            [leads, len(lost), overrated, percent(top_grade_as_recorded(denoiser, leads, args.split))]
        )
        print(graded[-1], flush=True)
    if args.model or args.split != "test":
        return
    record(
        "small",
        title="Small waves",
        command="python -m scripts.ecg.score_small",
        data=f"Chapman's test records ({len(cases.sinus)} in sinus rhythm and {len(cases.af)} in atrial "
        f"fibrillation), each under {args.draws} draws of the `field` protocol's noise.",
        tables=[
            table(
                "The share of each kind of wave that is kept: the median over records.",
                ["Leads", "Noise", "Dissociated P waves", "A blocked P wave", "Alternans", "AF waves"],
                kept,
            ),
            table(
                "Whether `quality` owns up to the loss.",
                [
                    "Leads",
                    "Added waves that lose half at 6 and 0 dB",
                    "Of those, in the top grade",
                    "Of all test records as recorded, in the top grade",
                ],
                graded,
            ),
        ],
        notes="One lead is lead II. The P waves are the record's own mean one, added at 65-110 a minute or once midway "
        "between two beats. Alternans is a 50 µV bump on each T wave, of alternating sign. The share kept is the "
        "projection on the wave of the change that it makes in the output, so a band-pass keeps all. AF waves are the "
        "record's own, at 3-12 Hz in II and V1, from 380 ms after a beat to 70 ms before the next.",
    )


if __name__ == "__main__":
    main()
