"""Rate changes along the last axis, and the bridging of gaps that must precede them.

`resample` is the one to use: band-limited, at any ratio, and exact in time from any starting point. `polyphase` and
`cubic_spline` are what the protocols and baselines prescribe; the spline also suits a step as steep as an upstroke.
"""

import math
from fractions import Fraction
from functools import cache, lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import interpolate, signal, sparse

_ZERO_CROSSINGS = 8
_TABLE_STEPS = 2048
_OFFSETS = np.arange(-_ZERO_CROSSINGS * _TABLE_STEPS, _ZERO_CROSSINGS * _TABLE_STEPS + 1) / _TABLE_STEPS
_KERNEL = (np.sinc(_OFFSETS) * np.kaiser(len(_OFFSETS), 7.0)).astype(np.float32)
_KERNEL[[0, -1]] = 0


def resample(values: np.ndarray, step: float, count: int, first: float = 0.0) -> np.ndarray:
    """Read (..., samples) at positions first, first + step, ..., low-passed if step > 1. Ends are held."""
    start = round(first)
    if step == 1 and abs(first - start) < 1e-6 and 0 <= start <= values.shape[-1] - count:
        return values[..., start : start + count].astype(np.float32)
    if count and step < 1 and (1 / step).is_integer() and start == round(first, 6):
        return _at_multiple(values, round(1 / step), count, start)
    columns = np.ascontiguousarray(values.reshape(-1, values.shape[-1]).T, np.float32)
    matrix = (_short_matrix if count <= 10_000 else _long_matrix)(
        values.shape[-1], step, count, round(first, 6)
    )
    return np.ascontiguousarray((matrix @ columns).T).reshape(*values.shape[:-1], count)


def _at_multiple(values: np.ndarray, factor: int, count: int, start: int) -> np.ndarray:
    """Every input sample gives the same few phases, so one small dense matrix serves, five times as fast."""
    taps = 2 * _ZERO_CROSSINGS
    phases = _short_matrix(taps, 1 / factor, factor, _ZERO_CROSSINGS - 1).toarray().T
    wanted = np.arange(start + 1 - _ZERO_CROSSINGS, start - (-count // factor) + _ZERO_CROSSINGS)
    around = sliding_window_view(values.take(wanted, -1, mode="clip").astype(np.float32), taps, axis=-1)
    return (np.ascontiguousarray(around) @ phases).reshape(*values.shape[:-1], -1)[..., :count]


def reach(step: float) -> int:
    """How many samples on either side of a position `resample` reads."""
    return math.ceil(_ZERO_CROSSINGS * max(1.0, step))


def _matrix(length: int, step: float, count: int, first: float) -> sparse.csr_array:
    stretch = max(1.0, step)
    whole, fraction = np.divmod(first + step * np.arange(count), 1.0)
    taps = np.arange(1 - reach(step), reach(step) + 1, dtype=np.int32)
    offsets = (taps.astype(np.float32) - fraction.astype(np.float32)[:, None]) * (_TABLE_STEPS / stretch)
    weights = _KERNEL.take((offsets + (len(_KERNEL) // 2 + 0.5)).astype(np.int32), mode="clip")
    weights /= weights.sum(axis=1, keepdims=True)
    columns = np.clip(whole.astype(np.int32)[:, None] + taps, 0, length - 1)
    rows = np.arange(count + 1, dtype=np.int32) * len(taps)
    return sparse.csr_array((weights.ravel(), columns.ravel(), rows), shape=(count, length))


# Training meets many small matrices again and again; a long recording, one large one.
_short_matrix = lru_cache(maxsize=128)(_matrix)
_long_matrix = lru_cache(maxsize=1)(_matrix)


def polyphase(values: np.ndarray, fs: float, new_fs: float, padding: str = "line") -> np.ndarray:
    """SciPy's polyphase filter. Padding with zeros would put a step at each end."""
    up, down = Fraction(new_fs / fs).limit_denominator(1000).as_integer_ratio()
    if up == down:
        return values
    taps = _polyphase_taps(max(up, down))
    return signal.resample_poly(values, up, down, axis=-1, window=taps, padtype=padding)


@cache
def _polyphase_taps(factor: int) -> np.ndarray:
    # SciPy's default, which it would otherwise design anew on each call.
    return signal.firwin(20 * factor + 1, 1 / factor, window=("kaiser", 5.0))


def cubic_spline(values: np.ndarray, step: float, count: int) -> np.ndarray:
    """Read (..., samples) at positions 0, step, ..., with no low-pass. The last sample is held."""
    known = np.arange(values.shape[-1])
    positions = np.minimum(step * np.arange(count), known[-1])
    return interpolate.CubicSpline(known, values, axis=-1)(positions)


def resample_mask(mask: np.ndarray, step: float, count: int, first: float = 0.0) -> np.ndarray:
    """True at each position of `resample` that lies on or beside a true sample of (leads, samples)."""
    if not mask.any():
        return np.zeros((len(mask), count), bool)
    positions = np.round(first + step * np.arange(count), 6)
    last = mask.shape[1] - 1
    low = np.floor(positions).astype(int).clip(0, last)
    high = np.ceil(positions + max(0.0, step - 1)).astype(int).clip(0, last)
    counts = np.cumsum(mask, axis=1, dtype=np.int32)
    return mask[:, low] | (counts[:, high] > counts[:, low])


def bridge_gaps(values: np.ndarray) -> np.ndarray:
    """(..., samples) with straight lines across its NaNs, so that it can be filtered."""
    missing = np.isnan(values)
    if not missing.any():
        return values
    bridged = np.where(missing, np.float32(0), values)
    for row in np.ndindex(values.shape[:-1]):
        lead, gap = bridged[row], missing[row]
        if gap.any() and not gap.all():
            lead[gap] = np.interp(np.flatnonzero(gap), np.flatnonzero(~gap), lead[~gap])
    return bridged


def mirror_gaps(values: np.ndarray) -> np.ndarray:
    """(..., samples) with each gap filled by the mirror images of its two sides, one fading into the other.

    For a high-pass, which would turn a straight line from the top of a QRS into a false wave beside the gap.
    """
    filled = bridge_gaps(values)
    for row in () if filled is values else np.ndindex(values.shape[:-1]):
        lead, missing = filled[row], np.isnan(values[row])
        if missing.any() and not missing.all():
            at, known = np.flatnonzero(missing), np.flatnonzero(~missing)
            left, right = (known.take(np.searchsorted(known, at) - side, mode="clip") for side in (1, 0))
            share = (at - left) ** 2.0 / ((at - left) ** 2.0 + (at - right) ** 2.0)
            from_left, from_right = (lead.take(2 * edge - at, mode="clip") for edge in (left, right))
            lead[at] = from_left + share * (from_right - from_left)
    return filled
