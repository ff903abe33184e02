"""Score enhancer weights beside the shipped ones on validation records, so that choosing spends no test record."""

import argparse
from collections.abc import Iterator, Sequence

from ecgsr.benchmark import field, keeps, methods, trust
from ecgsr.benchmark.methods import Denoiser
from ecgsr.benchmark.unfamiliar import PROTOCOL, unfamiliar_cases
from scripts.ecg.score_field import describe
from scripts.ecg.score_keeps import WAYS, erased
from scripts.ecg.score_noise import label, marked
from scripts.results import record, table

Rows = Iterator[list[str]]


def snr_cells(denoisers: Sequence[Denoiser], cases: Sequence[field.Case]) -> list[str]:
    return [f"{field.score('', denoiser, cases).snr_db:.2f}" for denoiser in denoisers]


def snr_rows(denoisers: Sequence[Denoiser]) -> Rows:
    for row in field.ROWS:
        leads, fs, noise = describe(row)
        name = f"{leads} lead{'s' * (leads > 1)}, {fs} Hz, {noise}"
        yield [name, *snr_cells(denoisers, field.ptbxl_cases(row, "val"))]
    for kind in (*PROTOCOL, "mains"):
        yield [label(kind), *snr_cells(denoisers, unfamiliar_cases(kind, split="val"))]


def keeps_rows(denoisers: Sequence[Denoiser]) -> Rows:
    sets = {"Rhythms": keeps.episodes("val"), "Beats at 6 dB": keeps.ventricular_beats(6, "val")}
    for name, found in sets.items():
        excerpts = list(found)
        for way, settings in WAYS.items():
            spans = [
                [span for excerpt in excerpts for span in keeps.kept(denoiser, excerpt, *settings)]
                for denoiser in denoisers
            ]
            yield [f"{name} erased: {way[0].lower()}{way[1:]} ({len(spans[0])} spans)", *map(erased, spans)]


def trust_rows(denoisers: Sequence[Denoiser]) -> Rows:
    cases = [case for _, of_kind in trust.trust_cases("val") for case in of_kind]
    _, poor, _, good = zip(*(marked(*trust.judged(denoiser, cases)) for denoiser in denoisers), strict=True)
    yield [f"Stretches under {trust.POOR_DB} dB marked", *poor]
    yield [f"Stretches over {trust.GOOD_DB} dB marked", *good]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("weights", help="a file from `ecgsr export`")
    parser.add_argument("--record", action="store_true", help="as the result of training from scratch")
    arguments = parser.parse_args()
    denoisers = [methods.weights(None), methods.weights(arguments.weights)]
    print("Shipped", arguments.weights, sep=" | ")
    rows = []
    for part in (snr_rows, keeps_rows, trust_rows):
        for row in part(denoisers):
            print(*row[1:], row[0], sep=" | ", flush=True)
            rows.append(row)
    if arguments.record:
        record(
            "scratch",
            title="The enhancer from scratch",
            command="python -m scripts.ecg.compare_weights WEIGHTS --record",
            data="validation records: fold 9 of the PTB-XL subset, and those of the two MIT-BIH databases.",
            tables=[
                table(
                    "Output SNR in dB under `field` and `unfamiliar`, then `keeps` and `trust`.",
                    ["", "Shipped", "From scratch"],
                    rows,
                )
            ],
            notes="The weights are those of [`make weights START=null`](enhancer.md#recipe), with one seed. "
            "Rhythms are fibrillation, flutter and tachycardia, pooled.",
        )


if __name__ == "__main__":
    main()
