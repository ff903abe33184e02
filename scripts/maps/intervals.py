"""How often the interval of each APD from `ecgsr.measure_map` holds the true one, and the gain on whole channels.

Beats are the real ones in $ECGSR_DATA/map, and simulated ones. With --simulated it leaves the real ones out and
records nothing: use that to choose settings.
"""

import argparse
import tempfile
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

import ecgsr
from ecgsr.data.maps.recorded import MapData
from ecgsr.maps.apd import APD_LEVELS, measure_beats
from ecgsr.maps.apd_error import SDS_TO_COVER
from ecgsr.maps.durations import REDRAWN
from ecgsr.maps.simulate.noise import WHITE_SIGMA, add_noise, ep_library
from ecgsr.maps.simulate.patients import simulate_cohort
from ecgsr.maps.windows import unit_range
from scripts.maps.calibrate import channel
from scripts.results import DOCS, record, table

DRAWS, CHANNELS, SEED = 5, 60, 2024
FAR_OFF_MS = 20
COLUMNS = [
    "Measure",
    "Beats",
    "Mean error (ms)",
    "Median SD (ms)",
    "Within the 90 % interval (%)",
    f"Over {FAR_OFF_MS} ms off, among the quarter with the least SD (%)",
    "Among the quarter with the most (%)",
]


def interval_row(level: int, errors: np.ndarray, std: np.ndarray) -> list[Any]:
    known = ~np.isnan(errors)
    errors, std = np.abs(errors[known]), std[known]
    quarters = np.array_split(errors[np.argsort(std)] > FAR_OFF_MS, 4)
    shares = np.mean(errors <= SDS_TO_COVER * std), quarters[0].mean(), quarters[-1].mean()
    return [f"APD{level}", len(errors), errors.mean(), np.median(std), *(100 * share for share in shares)]


def beat_rows(name: str, cohort: Mapping[str, np.ndarray]) -> list[list[Any]]:
    beats = np.tile(np.concatenate(list(cohort.values())), (DRAWS, 1))
    noisy, clean, _ = add_noise(beats, np.random.default_rng(0), library=ep_library(cohort.values()))
    found, true = ecgsr.measure_map(noisy, fs=1000), measure_beats(clean, 1000)
    return [
        [name, *interval_row(level, found.apd_ms[level] - true[f"apd{level}"], found.apd_std_ms[level])]
        for level in APD_LEVELS
    ]


def redrawn_rows(cohort: Mapping[str, np.ndarray]) -> list[list[Any]]:
    """The share of APD90s that are noted as redrawn, in beats cut off 20 ms before it, and in whole ones."""
    beats = np.concatenate(list(cohort.values()))
    true = measure_beats(beats, 1000)
    kept = np.arange(beats.shape[1]) < (true["upstroke"] + true["apd90"] - 20)[:, None]
    pair = [unit_range(each, like=beats)[kept.any(axis=1)] for each in (beats * kept, beats)]
    rows = []
    for sigma in (0, 0.03, WHITE_SIGMA):
        found = [ecgsr.measure_map(np.random.default_rng(0).normal(each, sigma), 1000) for each in pair]
        notes = [each.apd_note[90][~np.isnan(each.apd_ms[90])] for each in found]
        rows.append([f"{sigma:g}", *(100 * np.mean(each == REDRAWN) for each in notes)])
    return rows


def channel_rows() -> tuple[list[list[Any]], list[float]]:
    """Also the median MSE × 1000 of the input and of the output, each less its mean."""
    rng, errors, stds, squared = np.random.default_rng(SEED), [], [], []
    for _ in range(CHANNELS):
        noisy, clean, fs, _ = channel(rng, 1000)
        found = ecgsr.measure_map(noisy, fs)
        assert found.cut
        true = measure_beats(found.cut.cycles(clean), fs)
        errors.append([found.apd_ms[level] - true[f"apd{level}"] for level in APD_LEVELS])
        stds.append([found.apd_std_ms[level] for level in APD_LEVELS])
        squared.append([1000 * np.var(each - clean) for each in (noisy, found.signal)])
    levels = zip(APD_LEVELS, np.hstack(errors), np.hstack(stds), strict=True)
    return [["Simulated channels", *interval_row(*each)] for each in levels], list(np.median(squared, axis=0))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--simulated", action="store_true")
    simulated = parser.parse_args().simulated
    warnings.simplefilter("ignore", ecgsr.EcgsrWarning)
    cohorts = {} if simulated else {"Real beats": MapData().cohort}
    cohorts["Simulated beats"] = simulate_cohort(30, 10, np.random.default_rng(SEED))
    rows = [row for name, cohort in cohorts.items() for row in beat_rows(name, cohort)]
    of_channels, squared = channel_rows()
    with tempfile.TemporaryDirectory() as scratch:
        record(
            "map_intervals",
            title="Action potentials: durations and their intervals",
            command="python -m scripts.maps.intervals",
            data="The real beats of four patients (Rogers et al. 2021) and those of 30 simulated ones, under the "
            f"paper's noise, {DRAWS} draws a beat; {CHANNELS} simulated channels of 7 s with wander, mains and "
            "broadband noise.",
            tables=[
                table("Each APD against that of the clean beat", ["Input", *COLUMNS], rows + of_channels),
                table("The median channel's MSE × 1000, less its offset", ["Input", "Output"], [squared]),
                table(
                    "APD90s noted as `redrawn_tail` (%)",
                    ["Input", "White noise", "Cut off 20 ms before APD90", "Whole"],
                    [[name, *row] for name, cohort in cohorts.items() for row in redrawn_rows(cohort)],
                ),
            ],
            notes="The interval is 1.645 SD either way. The SDs were fitted on other simulated patients, and on no "
            "real beat. A beat counts where both it and its clean form show the APD.",
            folder=Path(scratch) if simulated else DOCS / "results",
        )


if __name__ == "__main__":
    main()
