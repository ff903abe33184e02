"""Score enhancer weights beside the shipped ones on twelve leads, where `keeps` and `unfamiliar` have two and one.

The records are validation records. These scores help to choose weights, and belong to no protocol.
"""

import argparse
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from ecgsr.benchmark import field, keeps
from ecgsr.benchmark.methods import Denoiser
from ecgsr.benchmark.unfamiliar import KINDS
from ecgsr.data.ecg.ptbxl import PtbxlDataModule
from ecgsr.data.protocols.augment import spread_to_twelve
from ecgsr.dsp.filters import OUTPUT_FS
from ecgsr.ecg.noise.nstdb import at_snr
from ecgsr.leads import LEADS_FROM_ELECTRODES, STANDARD_LEADS
from ecgsr.recording import Recording
from scripts.ecg.compare_weights import Rows, compared, marked_rows, small_rows, snr_cells
from scripts.ecg.score_keeps import erased
from scripts.ecg.score_noise import label

RECORDS, SOURCES = 40, 2


def noisy_cases(kind: str) -> Iterator[field.Case]:
    """At 0 dB, from sources that each electrode picks up with its own gain."""
    rng = np.random.default_rng(0)
    for case in field.ptbxl_cases(field.Row(12, 500, None), "val", limit=RECORDS):
        sources = np.stack([KINDS[kind](rng) for _ in range(SOURCES)])
        gains = LEADS_FROM_ELECTRODES @ rng.standard_normal((9, SOURCES))
        noise = at_snr(gains @ (sources - sources.mean(axis=1, keepdims=True)), case.target, 0)
        yield case._replace(recording=Recording(case.recording.signal + noise, OUTPUT_FS, STANDARD_LEADS))


def noise_rows(denoisers: Sequence[Denoiser]) -> Rows:
    pooled = []
    for kind in (kind for kind in KINDS if kind != "mains"):
        cases = list(noisy_cases(kind))
        pooled += cases
        yield [label(kind), *snr_cells(denoisers, cases)]
    yield from marked_rows(denoisers, pooled)


def keeps_rows(denoisers: Sequence[Denoiser]) -> Rows:
    """The two leads of each Holter record are mixed into twelve."""
    noise, rng = PtbxlDataModule(protocol="field").noise("val"), np.random.default_rng(0)
    for name, found in {
        "Rhythms": keeps.episodes("val"),
        "Beats": keeps.ventricular_beats(None, "val"),
    }.items():
        spread = [each._replace(record=spread_to_twelve(each.record, rng)) for each in found]
        for noisy in (False, True):
            spans: list[list[keeps.Kept]] = [[] for _ in denoisers]
            for excerpt in spread:
                given = keeps.with_field_noise(excerpt.record, noise, 6, rng) if noisy else excerpt.record
                for own, denoiser in zip(spans, denoisers, strict=True):
                    own += keeps.kept(
                        denoiser, excerpt._replace(given=Recording(given, OUTPUT_FS)), together=True
                    )
            yield [f"{name}{' at 6 dB' * noisy} erased ({len(spans[0])} spans)", *map(erased, spans)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("weights", help="a file from `ecgsr export`")
    compared(parser.parse_args().weights, [noise_rows, keeps_rows, partial(small_rows, leads=12)])


if __name__ == "__main__":
    main()
