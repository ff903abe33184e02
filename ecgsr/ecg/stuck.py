"""Where a lead holds one value: at its amplifier's limit, or because it came off or samples were lost."""

import numpy as np
from scipy.ndimage import binary_opening

# No wave of a heart is as flat as this for so long.
_CLIPPED_S = 0.02
# Coarse rounding holds a value too, but in most seconds. So between these lengths a run must be far longer than those.
_STUCK_S, _OVER_USUAL = (0.1, 1.5), 5
# Carts fill a record's last tenth of a second with one value, as in much of PTB-XL. That hides no beat.
_PADDING_S = 0.2


def clipped(raw: np.ndarray, fs: float) -> np.ndarray:
    """Where a lead sits at its own highest or lowest value for 20 ms or more."""
    mask = (raw == np.fmax.reduce(raw, axis=1)[:, None]) | (raw == np.fmin.reduce(raw, axis=1)[:, None])
    run = np.ones(max(3, round(_CLIPPED_S * fs)), bool)
    for row in mask:
        row[:] = binary_opening(row, run) if np.count_nonzero(row) >= len(run) else False
    return mask


def stuck(raw: np.ndarray, fs: float) -> np.ndarray:
    """Where a lead holds any one value for longer than its rounding explains. A lead that never moves is just flat."""
    mask = np.zeros(raw.shape, bool)
    for row, moves in zip(mask, raw[:, 1:] != raw[:, :-1], strict=True):
        lengths = np.diff(np.flatnonzero(moves), prepend=-1, append=len(moves))
        if len(lengths) > 1 and lengths.max() >= _STUCK_S[0] * fs:
            run = np.repeat(lengths, lengths)
            longest = np.maximum.reduceat(run, np.arange(0, len(run), round(fs)))
            least = np.clip(_OVER_USUAL * np.quantile(longest, 0.25) / fs, *_STUCK_S)
            row[:] = run >= least * fs
            for end, length in ((row, lengths[0]), (row[::-1], lengths[-1])):
                end[:length] &= length > _PADDING_S * fs
    # One that only ever steps from one value to another has nothing to fill the rest from.
    return mask & ~(mask | np.isnan(raw)).all(axis=1, keepdims=True)
