"""The average beat of every lead, on one set of beats and in a window that holds the longest PR and QT."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ecgsr.beats.reading import Stretch, beat_windows
from ecgsr.beats.survey import BeatSet
from ecgsr.beats.window import FS, spread_over

# At 500 Hz, from 480 ms before R to 800 ms after.
WIDE_R_INDEX, WIDE_SAMPLES = 240, 640
# The span over which a beat's noise is measured. What is slower than this counts as wander.
_NOISE_SPAN_S = 0.2
# Rounds of weighing, and the least usual noise as a share of a lead's mean noise, for beats that are nearly equal.
_ROUNDS, _LEAST_NOISE = 3, 1e-3


class Average(NamedTuple):
    """(leads, samples) in mV, NaN where no beat has a sample, and the rhythm of the beats that were averaged."""

    mean: np.ndarray
    # The standard error of the mean, and the part of it that is not wander.
    std: np.ndarray
    fast_std: np.ndarray
    # (beats, 2): seconds since the beat before and until the beat after, NaN where that is not known.
    neighbours: np.ndarray


def average_leads(stretch: Stretch, rows: list[int], found: BeatSet) -> Average:
    chosen = spread_over(np.flatnonzero(found.used))
    beats, missing = beat_windows(stretch, rows, found.centres[chosen], WIDE_R_INDEX, WIDE_SAMPLES)
    intervals = np.r_[found.intervals, np.nan]
    mean, std, fast_std = weighted_mean(beats, ~missing, FS)
    return Average(mean, std, fast_std, np.c_[intervals[chosen], intervals[chosen + 1]])


def weighted_mean(beats: np.ndarray, present: np.ndarray, fs: float) -> tuple[np.ndarray, ...]:
    """`mean`, `std` and `fast_std` of (leads, beats, samples). A beat counts less wherever it strays."""
    span = round(_NOISE_SPAN_S * fs) | 1
    exists = present.astype(np.float32)
    lengths = np.maximum(exists.sum(2, keepdims=True), 1)
    weights = exists
    for _ in range(_ROUNDS):
        shares = weights / (weights.sum(1, keepdims=True) + 1e-30)
        mean = (shares * beats).sum(1, keepdims=True)
        residual = (beats - mean) * exists
        level = residual.sum(2, keepdims=True) / lengths
        beats, residual = beats - level, residual - level * exists
        power = np.abs(ndimage.uniform_filter1d(residual**2, span))
        usual = np.median((residual**2).sum(2, keepdims=True) / lengths, axis=1, keepdims=True)
        weights = exists / (1 + power / (usual + _LEAST_NOISE * power.mean((1, 2), keepdims=True) + 1e-30))
    counts = exists.sum(1)
    # One beat shows no scatter of its own, so it is given that of the lead's other samples.
    correction = counts / np.maximum(counts - 1, 1)
    stds = []
    for part in (residual, residual - ndimage.uniform_filter1d(residual, span)):
        variance = ((shares * part) ** 2).sum(1) * correction
        variance = np.where(counts > 1, variance, (part**2).sum(1).max(1, keepdims=True))
        stds.append(np.sqrt(variance))
    return tuple(np.where(counts > 0, each, np.nan) for each in (mean[:, 0], *stds))
