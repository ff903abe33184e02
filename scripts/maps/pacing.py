"""What a pacing study needs from `ecgsr.measure_map`, on paced channels whose durations are known.

They are built from simulated beats and from the real ones in $ECGSR_DATA/map. With --simulated it leaves the real ones
out and records nothing: use that to choose settings.
"""

import argparse
import tempfile
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import stats

import ecgsr
from ecgsr.data.maps.recorded import MapData
from ecgsr.maps.apd import measure_beats
from ecgsr.maps.measure import MapMeasurement
from ecgsr.maps.simulate import noise
from scripts.maps import channels
from scripts.results import DOCS, record, table

SEED, WHITE = 2024, 0.04
DI_EDGES = (19, 30, 45, 100, 1000)
CYCLE_MS, ALTERNANS_MS = 250, 20
Rows = list[list[Any]]
Beats = Callable[[np.random.Generator], np.ndarray]


def measured(beat: np.ndarray, pacing: channels.Pacing, rng: np.random.Generator) -> MapMeasurement:
    clean = channels.paced(beat, pacing, rng)[None]
    added = noise.wander(clean.shape, rng) + noise.mains(clean.shape, rng) + rng.normal(0, WHITE, clean.shape)
    return ecgsr.measure_map((clean + added)[0], 1000)


def apd_errors(found: MapMeasurement, pacing: channels.Pacing) -> np.ndarray:
    """For each true beat; NaN if it was missed, refused or withheld."""
    assert found.cut
    nearest = np.abs(found.cut.upstrokes - pacing.upstrokes[:, None]).argmin(axis=1)
    is_found = np.abs(found.cut.upstrokes[nearest] - pacing.upstrokes) < 50
    return np.where(is_found, found.apd_ms[90][nearest] - pacing.apd, np.nan)


def restitution(name: str, draw: Beats, count: int) -> tuple[Rows, Rows]:
    biases, slopes = [], []
    for protocol, make in (("S1-S2", channels.s1_s2), ("Ever faster", channels.ramp)):
        rng, errors, dis, ratios, covered = np.random.default_rng(SEED), [], [], [], []
        for _ in range(count):
            curve = channels.draw_curve(rng)
            found = measured(draw(rng), pacing := make(curve), rng)
            errors.append(apd_errors(found, pacing))
            dis.append(pacing.di)
            if fit := found.restitution:
                ratios.append(100 * (fit.steepest_slope / curve.slope(channels.SHORTEST_DI_MS) - 1))
                covered.append(
                    abs(fit.steepest_slope - curve.slope(channels.SHORTEST_DI_MS)) < 1.645 * fit.slope_std
                )
        error, band = np.concatenate(errors), np.digitize(np.concatenate(dis), DI_EDGES)
        means = [np.nanmean(error[band == each]) for each in range(1, len(DI_EDGES))]
        biases.append(
            [name, protocol, *means, np.nanmean(np.abs(error)), 100 * np.isnan(error[band == 1]).mean()]
        )
        shares = 100 * np.mean(np.abs(ratios) <= 15), 100 * np.mean(covered)
        slopes.append([name, protocol, len(ratios), np.median(ratios), np.median(np.abs(ratios)), *shares])
    return biases, slopes


def alternans(name: str, draw: Beats, count: int) -> Rows:
    rows = []
    for size, many in ((ALTERNANS_MS, count), (5, count), (0, 3 * count)):
        rng, sizes, present, errors = np.random.default_rng(SEED), [], [], []
        for _ in range(many):
            pacing = channels.steady(CYCLE_MS, rng.uniform(190, 220), size)
            found = measured(draw(rng), pacing, rng)
            errors.append(apd_errors(found, pacing))
            if found.alternans:
                sizes.append(max(found.alternans, key=lambda run: run.beats).size_ms)
                present.append(any(run.present for run in found.alternans))
        shares = 100 * np.mean(np.abs(np.subtract(sizes, size)) <= 2), 100 * np.mean(present)
        rows.append(
            [
                name,
                size,
                len(sizes),
                np.mean(sizes),
                *shares,
                np.nanmean(errors),
                100 * np.isnan(errors).mean(),
            ]
        )
    return rows


def upstrokes(cohort: Mapping[str, np.ndarray]) -> Rows:
    """Pairs of a patient's beats are lined up by their first 100 ms, apart from how the upstroke is timed."""
    rows = []
    for name, beats in cohort.items():
        stretches = stats.zscore(sliding_window_view(beats[:, :100], 60, axis=1), axis=2)
        likeness = np.einsum("ast,bt->abs", stretches, stretches[:, 20]) / 60
        lags, alike = likeness.argmax(axis=2) - 20, np.triu(likeness.max(axis=2) > 0.95, 1)
        timed = measure_beats(beats, 1000)["upstroke"], ecgsr.measure_map(beats, 1000).upstroke_ms
        apart = [100 * np.mean(np.abs(ms[:, None] - ms - lags)[alike] > 4) for ms in timed]
        rows.append([name, int(alike.sum()), *apart])
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--simulated", action="store_true")
    parser.add_argument("--channels", type=int, default=20)
    args = parser.parse_args()
    warnings.simplefilter("ignore", ecgsr.EcgsrWarning)
    sources: dict[str, Beats] = {"Simulated": channels.simulated_beat}
    cohort = {} if args.simulated else MapData().cohort
    if cohort:
        real = np.concatenate(list(cohort.values()))
        real = real[~np.isnan(measure_beats(real, 1000)["apd90"])]
        sources["Real"] = lambda rng: channels.isolated(rng.choice(real))
    biases: Rows = []
    slopes: Rows = []
    sizes: Rows = []
    for name, draw in sources.items():
        bias, slope = restitution(name, draw, args.channels)
        biases, slopes, sizes = biases + bias, slopes + slope, sizes + alternans(name, draw, args.channels)
    bands = ["DI 20-29 ms", "30-44", "45-99", "100 and over"]
    of_slope = [
        "Median error (%)",
        "Median absolute error (%)",
        "Within 15 % (%)",
        "Within the 90 % interval (%)",
    ]
    of_size = ["Mean size (ms)", "Within 2 ms (%)", "Reported (%)", "APD90 bias (ms)", "No APD90 (%)"]
    tables = [
        table(
            "APD90's bias (ms)",
            ["Beats", "Pacing", *bands, "Mean absolute error", "No APD90 at DI 20-29 (%)"],
            biases,
        ),
        table("The steepest slope of restitution", ["Beats", "Pacing", "Channels", *of_slope], slopes),
        table(
            f"64 beats at {CYCLE_MS} ms, with no slower ones",
            ["Beats", "Alternans (ms)", "Channels", *of_size],
            sizes,
        ),
        table(
            "Pairs of real beats whose upstrokes correlate by over 0.95, but are timed over 4 ms apart (%)",
            ["Patient", "Pairs", "By each beat's largest dV/dt", "`measure_map`"],
            upstrokes(cohort),
        ),
    ]
    with tempfile.TemporaryDirectory() as scratch:
        record(
            "map_pacing",
            title="Action potentials: a pacing study",
            command="python -m scripts.maps.pacing",
            data="Channels at 1 kHz, each built from one simulated or real beat (Rogers et al. 2021) that is stretched "
            f"in time, under the paper's wander and mains and white noise of {100 * WHITE:.0f} % of the plateau.",
            tables=tables,
            notes="APD90 follows an exponential of the diastolic interval (DI), whose slope at 20 ms is 0.65 to 1.9. "
            "S1-S2 has 17 premature beats, each after eight at 600 ms; the faster pacing has ten steps of 24 beats.",
            folder=Path(scratch) if args.simulated else DOCS / "results",
        )


if __name__ == "__main__":
    main()
