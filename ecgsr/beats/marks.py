"""What the delineator reads and gives: an average beat in frames, and a distribution for each mark."""

import numpy as np
from scipy import ndimage

from ecgsr.dsp.resample import bridge_gaps

KIND = "beat_delineator"
FS = 250.0
# From 480 ms before R to 800 ms after, in frames of 16 ms.
R_INDEX, SAMPLES, FRAME = 120, 320, 4
FRAMES = SAMPLES // FRAME
TIME = (np.arange(SAMPLES) - R_INDEX) / FS
MARKS = ("p_onset", "p_peak", "qrs_onset", "qrs_offset", "t_peak", "t_offset")
# The marks between which PR, QRS and QT run.
STARTS, STOPS = [0, 2, 2], [2, 3, 5]
LEAD_FEATURES, RHYTHM_FEATURES = 3 * FRAME, 6
_QRS, _BEFORE_QRS = np.abs(TIME) < 0.1, (TIME > -0.25) & (TIME < -0.05)
# These multiples of the QRS height, of the height a sample and of the height bring a P wave, its slope and the
# scatter of a clean beat to about 1.
_GAINS = (10.0, 60.0, 100.0)
# The median change from one interval to the next is under this share in a regular rhythm.
_REGULAR = 0.05
# The most beats in a training average. More look the same to the network.
MOST_BEATS = 12


def lead_features(mean: np.ndarray, fast_std: np.ndarray) -> np.ndarray:
    """(leads, FRAMES, LEAD_FEATURES) from (leads, SAMPLES): the beat, its slope and its scatter, at any gain."""
    mean = bridge_gaps(mean)
    heights = np.ptp(mean[:, _QRS], axis=1, keepdims=True)
    # Halfway between the lead's own height and the usual one, so that a small lead stays small but legible.
    scale = np.sqrt(heights * np.median(heights)) + 1e-30
    mean = (mean - np.median(mean[:, _BEFORE_QRS], axis=1, keepdims=True)) / scale
    scatter = ndimage.uniform_filter1d(np.nan_to_num(fast_std / scale, nan=1.0), 2 * FRAME + 1)
    parts = [
        gain * part for gain, part in zip(_GAINS, (mean, np.gradient(mean, axis=1), scatter), strict=True)
    ]
    return np.arcsinh(np.stack(parts, 2)).reshape(len(mean), FRAMES, -1).astype(np.float32)


def rhythm_features(neighbours: np.ndarray) -> np.ndarray:
    """(FRAMES, RHYTHM_FEATURES): where the neighbouring beats lie, how regular they are, and how many beats."""
    time = TIME[FRAME // 2 :: FRAME]
    before, after = (side[np.isfinite(side)] for side in neighbours.T)
    changes = np.abs(np.log(neighbours[:, 0] / neighbours[:, 1]))
    changes, cycles = changes[np.isfinite(changes)], np.r_[before, after]
    columns = (
        2 * time,
        (time[:, None] < -before).sum(1) / max(len(before), 1),
        (time[:, None] > after).sum(1) / max(len(after), 1),
        np.log(np.median(cycles)) if len(cycles) else 0.0,
        np.arcsinh(np.median(changes) / _REGULAR) if len(changes) else 1.0,
        min(len(neighbours), MOST_BEATS) ** -0.5,
    )
    return np.stack(np.broadcast_arrays(*columns), 1).astype(np.float32)


def mark_times(shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The median and the standard deviation in seconds of each mark, from its shares over (SAMPLES, marks)."""
    below = np.cumsum(shares, 0) - shares / 2
    # A Gaussian has 16 % of its mass more than one standard deviation below its median.
    low, middle, high = np.array([np.interp((0.16, 0.5, 0.84), each, TIME) for each in below.T]).T
    return middle, (high - low) / 2
