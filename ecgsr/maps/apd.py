"""Upstroke time and action potential durations (APD)."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ecgsr.dsp.resample import bridge_gaps
from ecgsr.errors import EcgsrError
from ecgsr.maps.windows import highest_near, running_median, samples_in, slope_of, step_height

APD_LEVELS = (30, 50, 90)
MEASURES = ("upstroke", *(f"apd{level}" for level in APD_LEVELS))
# Before the upstroke, in ms: where the diastolic level is read, clear of the foot of the upstroke.
DIASTOLE_MS = (50, 20)
# After the upstroke, in ms: where the crest is sought, clear of the spike.
_PLATEAU_MS = (25, 150)


class Landmarks(NamedTuple):
    """For each beat: its smoothed curve, two sample numbers, its resting level and its height. NaN if not found."""

    smooth: np.ndarray
    gap: np.ndarray
    upstroke: np.ndarray
    crest: np.ndarray
    rest: np.ndarray
    height: np.ndarray

    def crossing(self, percent: float) -> np.ndarray:
        """The fractional sample at which each beat has first fallen `percent` of the way from crest to rest."""
        rows, crest = np.arange(len(self.smooth)), np.nan_to_num(self.crest).astype(int)
        level = self.rest + (1 - percent / 100) * self.height
        fallen = (self.smooth <= level[:, None]) & (np.arange(self.smooth.shape[1]) > crest[:, None])
        after = fallen.argmax(axis=1)
        above, below = self.smooth[rows, after - 1], self.smooth[rows, after]
        is_seen = fallen.any(axis=1) & ~self.gap[rows, after] & (above > level)
        return after - (level - below) / np.where(is_seen, above - below, np.nan)


def with_usual_levels(levels: Iterable[int]) -> list[int]:
    asked = list(levels) if isinstance(levels, Iterable) else [levels]
    if not all(level in range(1, 100) for level in asked):
        raise EcgsrError(f"APD levels are whole per cents from 1 to 99, such as 70 and 80, not {levels}.")
    return sorted({*APD_LEVELS, *map(int, asked)})


def measure_beats(beats: np.ndarray, fs: float) -> dict[str, np.ndarray]:
    """Each of MEASURES for each row, in ms; NaN where the window does not show it.

    The upstroke is the largest dV/dt, timed from the start of the window. APDx runs from there until the
    beat first falls x % of the way from the crest of its plateau (not the spike) to the diastolic level
    before the upstroke.
    """
    marks = find_landmarks(beats, fs)
    samples = [marks.upstroke, *(marks.crossing(level) - marks.upstroke for level in APD_LEVELS)]
    return {name: each * 1000 / fs for name, each in zip(MEASURES, samples, strict=True)}


def own_upstrokes(beats: np.ndarray, fs: float) -> np.ndarray:
    """The sample of the largest dV/dt in each row's first tall step, since it may reach into the next beat."""
    filled = bridge_gaps(beats)
    step, reach = step_height(filled, fs), samples_in(25, fs)
    tallest = step.max(axis=1)
    rising = (step >= 0.6 * tallest[:, None]).argmax(axis=1)
    found = highest_near(slope_of(filled, fs), highest_near(step, rising + reach, reach), samples_in(20, fs))
    is_seen = (tallest > 1e-9 * np.ptp(filled, axis=1)) & ~np.isnan(beats[np.arange(len(beats)), found])
    return np.where(is_seen, found, np.nan)


def find_landmarks(
    beats: np.ndarray, fs: float, upstrokes: np.ndarray | None = None, rest: float | None = None
) -> Landmarks:
    """Unless they are given, each row has its own upstroke, and rests at its level before that."""
    rows = np.atleast_2d(np.asarray(beats, dtype=np.float64))
    upstrokes, filled = own_upstrokes(rows, fs) if upstrokes is None else upstrokes, bridge_gaps(rows)
    # The median drops late fractionation and leaves a falling curve as it is.
    smooth = ndimage.gaussian_filter1d(running_median(filled, 11, fs), 2 * fs / 1000, mode="nearest")
    found = np.full((2, len(rows)), np.nan)
    for row in np.flatnonzero(~np.isnan(upstrokes)):
        found[:, row] = _crest_and_rest(filled[row], smooth[row], int(upstrokes[row]), rest, fs)
    height = smooth[np.arange(len(rows)), np.nan_to_num(found[0]).astype(int)] - found[1]
    return Landmarks(smooth, np.isnan(rows), upstrokes, found[0], found[1], height)


def timing_errors(estimate: np.ndarray, target: np.ndarray, fs: float) -> dict[str, np.ndarray]:
    """Absolute errors in ms, NaN where the target has no such measure.

    An estimate that never repolarises counts as doing so at the end of the window, so that it is not let off.
    """
    found, true = measure_beats(estimate, fs), measure_beats(target, fs)
    upstroke = np.nan_to_num(found["upstroke"])
    errors = {"upstroke": np.abs(upstroke - true["upstroke"])}
    rest_of_window = target.shape[-1] * 1000 / fs - upstroke
    for name in MEASURES[1:]:
        errors[name] = np.abs(np.where(np.isnan(found[name]), rest_of_window, found[name]) - true[name])
    return errors


def _crest_and_rest(
    row: np.ndarray, smooth: np.ndarray, upstroke: int, rest: float | None, fs: float
) -> tuple[float, float]:
    if rest is None:
        earliest, latest = (upstroke - samples_in(ms, fs) for ms in DIASTOLE_MS)
        diastole = row[max(0, earliest) : max(latest, upstroke // 3)]
        rest = float(np.median(diastole)) if len(diastole) else np.inf
    after_spike, last = (upstroke + samples_in(ms, fs) for ms in _PLATEAU_MS)
    plateau = smooth[after_spike:last]
    if not len(plateau) or plateau.max() <= rest:
        return np.nan, np.nan
    return after_spike + int(np.argmax(plateau)), rest
