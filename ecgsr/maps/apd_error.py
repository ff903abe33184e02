"""How far each APD may be off.

The error of an APD comes from slow errors of level, which move a shallow crossing far, so the standard deviation of
each sample does not predict it. A small network reads the shape of the beat around the crossing and the noise that was
removed. `python -m scripts.maps.calibrate` fits it on simulated patients.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np
from safetensors.numpy import load_file
from scipy import ndimage, special

from ecgsr.dsp.resample import bridge_gaps
from ecgsr.maps.apd import DIASTOLE_MS, Landmarks
from ecgsr.maps.model import Cleaned
from ecgsr.maps.windows import MAP_RATE, samples_in, slope_of
from ecgsr.runtime.weights import SHIPPED

# In a folder of its own, so that `ecgsr models` does not offer it for --model.
KIND, WEIGHTS = "map_apd_error", SHIPPED / "map" / "apd_error.safetensors"
# The network gives this quantile of the absolute error, which for a normal error is this many SDs.
COVERAGE, SDS_TO_COVER = 0.9, 1.645

# Where the curves are read: in ms from the crossing and from the upstroke, and as shares of the way between them.
_AROUND_CROSSING_MS = np.array([-80, -45, -25, -12, -5, 5, 12, 25, 45, 80])
_AROUND_UPSTROKE_MS = np.array([-45, -np.mean(DIASTOLE_MS), -20, -10, -4, 4, 10, 20])
_ON_THE_WAY = np.array([0.15, 0.3, 0.45, 0.6])
# The crossing is found again with its level moved by these, in per cent of the beat's height.
_NUDGES = (-15, -8, -3, 3, 8, 15)
# Tells the slow part of what was removed from the fast: one period of the hum.
_SLOW_MS = 20
# Features pass through asinh(value / scale), which is linear below the scale and logarithmic above.
_SCALE_HEIGHT, _SCALE_NOISE, _SCALE_MS = 0.05, 0.005, 5
# Sharp deflections further apart than this compete to be the upstroke.
_RIVAL_MS = (4, 25)
# Further off than this, the edge of a window no longer matters.
_FAR_MS = 200


def apd_std(features: np.ndarray) -> np.ndarray:
    """In ms, from what `describe` gives. NaN where there is no APD, or no `std`."""
    return error_bound(features, _shipped()).astype(float) / SDS_TO_COVER


def error_bound(features: np.ndarray, weights: dict[str, np.ndarray]) -> np.ndarray:
    """The error in ms that COVERAGE of such beats stay within, by a perceptron with SiLU between its layers."""
    values = features
    for layer in range(len(weights) // 2):
        values = values * special.expit(values) if layer else values
        values = values @ weights[f"{layer}.weight"].T + weights[f"{layer}.bias"]
    return np.exp(values[..., 0])


@cache
def _shipped() -> dict[str, np.ndarray]:
    return load_file(WEIGHTS)


def describe(
    before: np.ndarray, cleaned: Cleaned, marks: Landmarks, levels: Sequence[int], fs: float, in_channel: bool
) -> np.ndarray:
    """(levels, beats, features), free of unit, offset and padding. A beat with no such APD has NaN among them."""
    after, std, per_ms = cleaned.signal, cleaned.std, fs / 1000
    upstroke, crest, rest = marks.upstroke[:, None], marks.crest[:, None], marks.rest[:, None]
    first = marks.gap.argmin(axis=1, keepdims=True)
    last = after.shape[1] - 1 - marks.gap[:, ::-1].argmin(axis=1, keepdims=True)

    def read(curve: np.ndarray, samples: np.ndarray) -> np.ndarray:
        return np.take_along_axis(curve, np.nan_to_num(samples).clip(first, last).round().astype(int), axis=1)

    def mean_near(curve: np.ndarray, ms: float) -> np.ndarray:
        """Padding takes the value at the beat's edge, just as what lies beyond the row does."""
        unpadded = read(curve, np.arange(after.shape[1])[None])
        return ndimage.uniform_filter1d(unpadded, samples_in(ms, fs), mode="nearest")

    height = marks.height[:, None]
    removed = bridge_gaps(before - after) / height
    slow = mean_near(removed, _SLOW_MS)
    slow_at_rest = read(slow, upstroke - np.mean(DIASTOLE_MS) * per_ms)
    fast, roughness = np.abs(removed - slow), np.abs(np.diff(removed, prepend=removed[:, :1]))
    doubt = np.where(np.isnan(std).all(axis=1, keepdims=True), np.nan, bridge_gaps(std)) / height
    # A gap leaves the levels around it less certain than the network's `std` says.
    unknown = 1.0 * marks.gap
    # So does an input that saturated or was cut off, and stands still.
    still = 1.0 * (np.diff(before, prepend=np.nan) == 0)
    noises = [mean_near(each, 2 * _SLOW_MS) for each in (doubt, fast, roughness, unknown, still)]
    rival = _rival_upstroke(bridge_gaps(after), upstroke, fs) / np.array([_SCALE_HEIGHT, _SCALE_MS])
    features = []
    for level in levels:
        crossing = marks.crossing(level)[:, None]
        around, between = (
            crossing + _AROUND_CROSSING_MS * per_ms,
            upstroke + (crossing - upstroke) * _ON_THE_WAY,
        )
        places = np.hstack([around, upstroke + _AROUND_UPSTROKE_MS * per_ms, between, last])
        few = np.hstack([upstroke - np.mean(DIASTOLE_MS) * per_ms, crest, around[:, [1, -2]], crossing, last])
        nudged = np.fmin(np.transpose([marks.crossing(max(level + by, level / 2)) for by in _NUDGES]), last)
        spans = np.hstack([nudged - crossing, last - crossing, upstroke - first, crest - upstroke]) / per_ms
        columns = [
            ((read(marks.smooth, places) - rest) / height - 1 + level / 100) / _SCALE_HEIGHT,
            (read(slow, places[:, ::2]) - slow_at_rest) / _SCALE_HEIGHT,
            *(read(each, few) / _SCALE_NOISE for each in noises),
            spans.clip(-_FAR_MS, _FAR_MS) / _SCALE_MS,
            (crossing - upstroke) / per_ms / _FAR_MS,
            rival,
            np.tile(
                [level / 100, np.log(level / (100 - level)), in_channel, np.log(min(fs / MAP_RATE, 2))],
                (len(after), 1),
            ),
        ]
        features.append(np.arcsinh(np.hstack(columns)))
    return np.stack(features).astype(np.float32)


def _rival_upstroke(beats: np.ndarray, upstroke: np.ndarray, fs: float) -> np.ndarray:
    """The next steepest rise near each upstroke: how much less steep it is, as a share, and how many ms away."""
    slope = slope_of(beats, fs)
    apart = np.abs(np.arange(beats.shape[1]) - upstroke) * 1000 / fs
    rivals = np.where((apart > _RIVAL_MS[0]) & (apart < _RIVAL_MS[1]), slope, 0)
    steepest = np.where(apart <= _RIVAL_MS[0], slope, 0).max(axis=1).clip(np.finfo(float).tiny)
    distance = np.take_along_axis(apart, rivals.argmax(axis=1, keepdims=True), axis=1)[:, 0]
    share = np.minimum(rivals.max(axis=1), steepest) / steepest
    return np.stack([1 - share, distance.clip(*_RIVAL_MS)], axis=1)
