"""The stretches of the output that should not be trusted."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import binary_opening, uniform_filter1d

from ecgsr.ecg.windows import FLAT_MV

# No wave of a heart is as flat as this for so long.
_CLIPPED_S = 0.02
# Power is summed over bins of 0.2 s, and then averaged over so many bins. The heart's spans the longest usual beat.
_BIN = 100
_REMOVED_BINS, _ERROR_BINS, _HEART_BINS, _USUAL_BINS = 3, 7, 15, 50
# Shares of the heart's power, chosen on validation records. Above the first, the model's own error is too large.
# Above the second, so much was removed that a heart could have hidden in it, or the lead came back flat.
_MOST_ERROR, _MOST_REMOVED = 0.11, 16.0
# The most power that counts as the heart's, over its usual power. A huge artifact that was kept would excuse itself.
_MOST_HEART = 4.0


def clipped(raw: np.ndarray, fs: float) -> np.ndarray:
    """Where a lead sits at its own highest or lowest value for 20 ms or more."""
    mask = (raw == np.fmax.reduce(raw, axis=1)[:, None]) | (raw == np.fmin.reduce(raw, axis=1)[:, None])
    run = np.ones(max(3, round(_CLIPPED_S * fs)), bool)
    for row in mask:
        row[:] = binary_opening(row, run) if np.count_nonzero(row) >= len(run) else False
    return mask


def _usual(power: np.ndarray) -> np.ndarray:
    """A running median. Its window stops at the ends, since a mirror would count an artifact there twice."""
    size = min(_USUAL_BINS, power.shape[1])
    # On rows this short, sorting is several times faster than np.median.
    ordered = np.sort(sliding_window_view(power, size, axis=1))
    medians = (ordered[..., (size - 1) // 2] + ordered[..., size // 2]) / 2
    return np.pad(medians, ((0, 0), (size // 2, (size - 1) // 2)), mode="edge")


def doubtful(filtered: np.ndarray, signal: np.ndarray, std: np.ndarray) -> np.ndarray:
    """Where the model's own error is large beside what it kept, far more was removed than kept, or all is flat."""
    starts = np.arange(0, signal.shape[1], _BIN)
    sizes = np.diff(starts, append=signal.shape[1]).astype(float)

    def power(values: np.ndarray, bins: int) -> np.ndarray:
        sums = np.add.reduceat(np.square(values), starts, axis=1).astype(float)
        return uniform_filter1d(sums, bins, axis=1) / uniform_filter1d(sizes, bins)

    heart = power(signal, _HEART_BINS)
    heart = np.minimum(heart, _MOST_HEART * _usual(heart))
    mask = power(std, _ERROR_BINS) > _MOST_ERROR * heart
    mask |= (power(filtered - signal, _REMOVED_BINS) > _MOST_REMOVED * heart) | (heart < FLAT_MV**2)
    return np.repeat(mask, _BIN, axis=1)[:, : signal.shape[1]]
