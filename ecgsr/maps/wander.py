"""The baseline wander of a continuous channel, read where the heart is at rest.

Within one beat, wander and the beat's own tilt look alike. Between beats they do not, and a curve as slow as
this one cannot take in alternans or an afterdepolarisation.
"""

import numpy as np
from scipy import interpolate, ndimage

from ecgsr.dsp.resample import bridge_gaps
from ecgsr.maps.apd import DIASTOLE_MS
from ecgsr.maps.cut import Cut
from ecgsr.maps.windows import running_median, samples_in

# Breathing, at up to 0.3 Hz, passes almost whole; a level that alternates in fast pacing does not.
_CUTOFF_HZ = 0.7
# From the end of a beat's window until any undershoot is over.
_SETTLING_MS = 200
_PAUSE_STEP_MS = 200
# A beat is premature, and takes off above the baseline, under this share of the longer cycles around it.
_PREMATURE = 0.85
_NEIGHBOURS = 9
# A level this far above the curve is an afterdepolarisation, or a missed or long beat: a share of the beats'
# height, plus a multiple of the levels' median distance from the curve.
_TOO_HIGH, _TOO_HIGH_SCATTERS = 0.02, 3
_REFITS = 5
# The first and last beats may have rest on one side only. The curve runs on straight for this long.
_RUN_ON_S = 0.5
_FEWEST_FOR_SPLINE = 5


def find_wander(channel: np.ndarray, cut: Cut, height: float) -> np.ndarray:
    """The diastolic level at each sample: before each beat that is not premature, and through each pause."""
    cycles = np.diff(cut.upstrokes)
    usual = ndimage.percentile_filter(cycles, 75, _NEIGHBOURS) if len(cycles) else cycles
    on_time = cut.upstrokes[np.r_[True, cycles >= _PREMATURE * usual][: len(cut.upstrokes)]]
    rests = np.union1d(on_time - samples_in(float(np.mean(DIASTOLE_MS)), cut.fs), pauses(cut, len(channel)))
    rests = rests[(rests >= 0) & ~np.isnan(channel[rests])]
    if not len(rests):
        return np.full(len(channel), np.fmin.reduce(channel))
    # The median drops a stimulus, and the mean what is left of the hum.
    span = samples_in(DIASTOLE_MS[0] - DIASTOLE_MS[1], cut.fs)
    level = ndimage.uniform_filter1d(running_median(bridge_gaps(channel), 19, cut.fs), span)
    return slow_curve(rests / cut.fs, level[rests], height, np.arange(len(channel)) / cut.fs)


def pauses(cut: Cut, length: int) -> np.ndarray:
    """Samples long after the last beat, the latest of them just before the next."""
    settled, step = samples_in(cut.window_ms + _SETTLING_MS, cut.fs), samples_in(_PAUSE_STEP_MS, cut.fs)
    # A beat may have begun just before the recording did.
    starts = np.r_[0, cut.upstrokes] + settled
    ends = np.r_[cut.upstrokes - samples_in(float(np.mean(DIASTOLE_MS)), cut.fs), length - 1]
    return np.sort(np.concatenate([np.arange(*each, -step) for each in zip(ends, starts, strict=True)]))


def slow_curve(times: np.ndarray, levels: np.ndarray, height: float, at: np.ndarray) -> np.ndarray:
    """Through the `levels` that are not too high for beats of this `height`. Times are in seconds."""
    for _ in range(_REFITS):
        spline = _spline(times, levels)
        excess = levels - spline(times)
        kept = excess <= _TOO_HIGH * height + _TOO_HIGH_SCATTERS * np.median(np.abs(excess))
        if kept.all():
            break
        times, levels = times[kept], levels[kept]
    inside = at.clip(times[0], times[-1])
    return spline(inside) + spline(inside, 1) * (at - inside).clip(-_RUN_ON_S, _RUN_ON_S)


def _spline(times: np.ndarray, levels: np.ndarray) -> interpolate.BSpline:
    if len(times) < _FEWEST_FOR_SPLINE:
        return interpolate.make_interp_spline(times, levels, k=min(1, len(times) - 1))
    # Weighing each level by the time that it stands for makes the cut-off the same at any heart rate.
    steps = np.diff(times, prepend=-np.inf, append=np.inf)
    weights, stiffness = np.minimum(steps[:-1], steps[1:]), (2 * np.pi * _CUTOFF_HZ) ** -4
    first = interpolate.make_smoothing_spline(times, levels, weights, stiffness)
    # Adding what the first curve left leaves 0.1 % of the breathing, and not 3 %.
    return interpolate.make_smoothing_spline(times, 2 * levels - first(times), weights, stiffness)
