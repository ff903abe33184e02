"""From the detector's probabilities to the times of beats, and to the stretches of a rhythm."""

import numpy as np
from scipy import ndimage
from scipy import signal as sps

from ecgsr.beats.frames import FRAME, FRAME_S, FS, Frames
from ecgsr.beats.spans import lasting, spans_of, united

# Ventricles cannot beat again sooner.
REFRACTORY_S = 0.19
LEAST_PROBABILITY = 0.45
# Noise alone gives a few likely peaks. So a peak counts only with two votes within this many seconds, or one in a
# recording shorter than that. From each of these probabilities up, a peak has so many votes.
_NEAR_S, _VOTES = 5.0, {0.0: 0, 0.7: 0.25, 0.9: 0.7, 0.97: 2}
# The network marks a beat over about this many frames either side of it.
_REACH = 2
# Databases mark the same sine-like rhythm now as flutter and now as tachycardia, so the network is never sure of
# flutter. A tachycardia with distinct complexes gets next to no probability.
_FIBRILLATION_GAIN = 5


def pick_beats(probability: np.ndarray, least: float = LEAST_PROBABILITY) -> tuple[np.ndarray, np.ndarray]:
    """The times in seconds of the peaks of `probability`, and their heights."""
    padded = np.pad(probability, _REACH)
    # Smoothed, so that a flat top peaks in its middle.
    smooth = ndimage.gaussian_filter1d(padded, 1.0, mode="constant")
    peaks = sps.find_peaks(smooth, height=least / 2, distance=round(REFRACTORY_S / FRAME_S))[0]
    frames = np.clip(peaks[:, None] + np.arange(-_REACH, _REACH + 1), 0, len(padded) - 1)
    near = padded[frames]
    centres = (near * frames).sum(1) / near.sum(1) - _REACH
    heights = near.max(1)
    times = (centres * FRAME + (FRAME - 1) / 2) / FS
    votes = np.r_[0, np.take(list(_VOTES.values()), np.digitize(heights, list(_VOTES)) - 1).cumsum()]
    first, last = np.searchsorted(times, [times - _NEAR_S, times + _NEAR_S])
    needed = 2 if len(probability) * FRAME_S > _NEAR_S else 1
    kept = (heights > least) & (votes[last] - votes[first] >= needed)
    return times[kept], heights[kept]


def pick_spans(probability: np.ndarray, sure: float, over_s: float) -> np.ndarray:
    """The stretches where a rhythm is likelier than not, if its mean over some `over_s` of them is `sure`."""
    edges = FRAME_S * np.arange(len(probability) + 1)
    likely = spans_of(ndimage.uniform_filter1d(probability, round(1 / FRAME_S)) > 0.5, edges)
    likely = lasting(united(likely, across_s=1), over_s)
    means = ndimage.uniform_filter1d(probability, round(over_s / FRAME_S))
    frames = np.round(likely / FRAME_S).astype(int)
    return likely[[means[first:last].max() > sure for first, last in frames]]


def pick_fibrillation(frames: Frames) -> np.ndarray:
    return pick_spans(
        np.minimum(frames.ventricular_rhythm, _FIBRILLATION_GAIN * frames.fibrillation), 0.8, 3.0
    )
