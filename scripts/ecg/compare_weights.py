"""Score enhancer weights beside the shipped ones on validation records, so that choosing spends no test record."""

import argparse
from collections.abc import Callable, Iterator, Sequence

from ecgsr.benchmark import field, keeps, methods, small, trust
from ecgsr.benchmark.methods import Denoiser
from ecgsr.benchmark.unfamiliar import PROTOCOL, unfamiliar_cases
from scripts.ecg.score_field import describe
from scripts.ecg.score_keeps import WAYS, erased
from scripts.ecg.score_noise import label, marked
from scripts.ecg.score_small import KINDS, kept_cells, trials
from scripts.results import record, table

Rows = Iterator[list[str]]


def snr_cells(denoisers: Sequence[Denoiser], cases: Sequence[field.Case]) -> list[str]:
    return [f"{field.score('', denoiser, cases).snr_db:.2f}" for denoiser in denoisers]


def row_name(row: field.Row) -> str:
    leads, fs, noise = describe(row)
    return f"{leads} lead{'s' * (leads > 1)}, {fs} Hz, {noise}"


def snr_rows(denoisers: Sequence[Denoiser]) -> Rows:
    for row in field.ROWS:
        yield [row_name(row), *snr_cells(denoisers, field.ptbxl_cases(row, "val"))]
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


def small_rows(denoisers: Sequence[Denoiser], leads: int = 1) -> Rows:
    cases = small.chapman_cases("val", 24)
    for snr_db in (12, 6):
        kept = [kept_cells(trials(cases, denoiser, leads, snr_db, 2)) for denoiser in denoisers]
        for kind, *cells in zip(KINDS, *kept, strict=True):
            yield [f"{row_name(field.Row(leads, 500, snr_db))}, kept: {kind}", *cells]


def marked_rows(denoisers: Sequence[Denoiser], cases: Sequence[field.Case]) -> Rows:
    _, poor, _, good = zip(*(marked(*trust.judged(denoiser, cases)) for denoiser in denoisers), strict=True)
    yield [f"Stretches under {trust.POOR_DB} dB marked", *poor]
    yield [f"Stretches over {trust.GOOD_DB} dB marked", *good]


def trust_rows(denoisers: Sequence[Denoiser]) -> Rows:
    return marked_rows(denoisers, [case for _, of_kind in trust.trust_cases("val") for case in of_kind])


def compared(weights: str, parts: Sequence[Callable[[Sequence[Denoiser]], Rows]]) -> list[list[str]]:
    """The rows of all parts, printed as they come."""
    denoisers = [methods.weights(None), methods.weights(weights)]
    print("Shipped", weights, sep=" | ")
    rows = []
    for part in parts:
        for row in part(denoisers):
            print(*row[1:], row[0], sep=" | ", flush=True)
            rows.append(row)
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("weights", help="a file from `ecgsr export`")
    parser.add_argument("--record", action="store_true", help="keep the table for docs/results.md")
    arguments = parser.parse_args()
    rows = compared(arguments.weights, [snr_rows, keeps_rows, small_rows, trust_rows])
    if arguments.record:
        record(
            "scratch",
            title="Other weights beside the shipped ones",
            command="python -m scripts.ecg.compare_weights WEIGHTS --record",
            data="validation records: fold 9 of the PTB-XL subset, and those of the two MIT-BIH databases.",
            tables=[
                table(
                    "Output SNR in dB under `field` and `unfamiliar`, then `keeps`, `small` and `trust`.",
                    ["", "Shipped", "Other"],
                    [row for row in rows if not row[0].startswith("12 leads")],
                )
            ],
            notes="Rhythms are fibrillation, flutter and tachycardia, pooled.",
        )


if __name__ == "__main__":
    main()
