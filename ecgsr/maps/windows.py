"""Windows of monophasic action potentials (MAPs): their rate and scale, and cutting them from a channel."""

from collections.abc import Iterator
from typing import Protocol

import numpy as np
from scipy import ndimage, signal

from ecgsr.dsp.resample import bridge_gaps, cubic_spline
from ecgsr.errors import EcgsrError
from ecgsr.recording import check_rate

MAP_RATE = 1000.0
WINDOW_MS = 370
UPSTROKE_MS = 50
# The windows and rates that the shipped network is trained on.
SHORTEST_WINDOW_MS = 150
LONGEST_WINDOW_MS = 1000
LOWEST_RATE = 100.0
_SHORTEST_CYCLE_MS = 150
# A channel is worked on in blocks of about this length, so that memory does not grow with it.
BLOCK_MS = 120_000
_AROUND_PEAK_MS = 2000


class Samples(Protocol):
    """An array, or a long channel that stays on disk and gives its slices as arrays."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def __getitem__(self, part: slice, /) -> np.ndarray: ...


def blocks_of(channel: Samples, size: int = 2**16) -> Iterator[np.ndarray]:
    return (channel[start : start + size] for start in range(0, channel.shape[0], size))


def check_map_rate(fs: float) -> float:
    fs = check_rate(fs)
    if fs < LOWEST_RATE:
        raise EcgsrError(
            f"Action potentials need at least {LOWEST_RATE:g} Hz, not {fs:g}. Give the rate in Hz."
        )
    return fs


def to_rate(rows: np.ndarray, fs: float, new_fs: float, samples: int | None = None) -> np.ndarray:
    """Rows at another rate, with the first sample kept in place.

    A spline rather than a polyphase filter: it has no transient at the ends of a short window, does not ring
    around the upstroke, and takes any ratio.
    """
    if fs == new_fs:
        return rows
    if new_fs < 0.9 * fs:
        low_pass = signal.butter(8, 0.48 * new_fs, fs=fs, output="sos")
        rows = signal.sosfiltfilt(low_pass, rows, padlen=min(rows.shape[-1] - 1, round(20 * fs / new_fs)))
    return cubic_spline(rows, fs / new_fs, samples or round(rows.shape[-1] * new_fs / fs))


def unit_range(beats: np.ndarray, like: np.ndarray | None = None) -> np.ndarray:
    """Each beat under the map that takes its row of `like` (by default itself) to [0, 1]."""
    like = beats if like is None else like
    span = np.ptp(like, axis=-1, keepdims=True)
    return (beats - like.min(axis=-1, keepdims=True)) / np.where(span > 0, span, 1)


def samples_in(ms: float, fs: float) -> int:
    return max(1, round(ms * fs / 1000))


def running_median(rows: np.ndarray, ms: float, fs: float) -> np.ndarray:
    # End to end, since SciPy's median is much faster in one dimension.
    reach = samples_in(ms, fs) // 2
    padded = np.pad(rows, [(0, 0)] * (rows.ndim - 1) + [(reach, reach)], mode="symmetric")
    medians = ndimage.median_filter(padded.ravel(), 2 * reach + 1).reshape(padded.shape)
    return medians[..., reach : reach + rows.shape[-1]]


def step_height(rows: np.ndarray, fs: float) -> np.ndarray:
    """How far the next 40 ms stand above the last 40. A plateau scores; a spike or a stimulus does not."""
    width = samples_in(40, fs) | 1
    kernel = np.r_[-np.ones(width), 0, np.ones(width)] / width
    return ndimage.correlate1d(running_median(rows, 21, fs), kernel, mode="nearest")


def slope_of(rows: np.ndarray, fs: float) -> np.ndarray:
    return ndimage.gaussian_filter1d(rows, max(0.6, fs / 1000), order=1)


def highest_near(rows: np.ndarray, places: np.ndarray, reach: int) -> np.ndarray:
    """Where each row, or the only one, is highest within `reach` samples of each of `places`."""
    index = (places[:, None] + np.arange(-reach, reach + 1)).clip(0, rows.shape[-1] - 1)
    best = np.take_along_axis(np.atleast_2d(rows), index, axis=1).argmax(axis=1)
    return index[np.arange(len(index)), best]


def find_upstrokes(channel: Samples, fs: float) -> np.ndarray:
    """The sample of each upstroke of a continuous channel, in any unit. Gaps hold none."""
    block = samples_in(BLOCK_MS, fs)
    parts = [_steps(channel, start, start + block, fs) for start in range(0, channel.shape[0], block)]
    upstrokes, heights, tallest = map(np.concatenate, zip(*parts, strict=True))
    if not len(upstrokes):
        return upstrokes
    # The bar follows the amplitude, which fades as the catheter loses contact. The median keeps one
    # artifact from raising it, and the floor keeps noise in a long pause from passing.
    bar = np.maximum(ndimage.median_filter(tallest, 21, mode="reflect"), 0.3 * np.median(tallest))
    return upstrokes[heights > 0.5 * bar]


def _steps(channel: Samples, start: int, stop: int, fs: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each step up from `start` to `stop`: its steepest sample, its height, and the greatest height around."""
    around = samples_in(_AROUND_PEAK_MS, fs)
    first = max(0, start - around)
    part = np.asarray(channel[first : stop + around], dtype=np.float64)
    filled = bridge_gaps(part)
    step = step_height(filled, fs)
    least = 1e-9 * np.abs(filled).max()
    peaks, _ = signal.find_peaks(step, height=least, distance=samples_in(_SHORTEST_CYCLE_MS, fs))
    steepest = highest_near(slope_of(filled, fs), peaks, samples_in(20, fs))
    own = (peaks >= start - first) & (peaks < stop - first) & ~np.isnan(part[steepest])
    # From the lowest level before it, since a premature beat rises from a tail that is still falling.
    smooth, span = running_median(filled, 21, fs), samples_in(40, fs) | 1
    lowest = ndimage.minimum_filter1d(smooth, span, origin=span // 2)
    height = np.zeros(len(step))
    height[peaks] = (ndimage.uniform_filter1d(smooth, span, origin=-(span // 2)) - lowest)[peaks]
    return first + steepest[own], height[peaks[own]], ndimage.maximum_filter1d(height, around)[peaks[own]]


def cut_windows(
    channel: Samples, upstrokes: np.ndarray, fs: float, window_ms: float = WINDOW_MS
) -> np.ndarray:
    """One row an upstroke, which stands 50 ms into it. What lies outside the channel is NaN."""
    rows = np.full((len(upstrokes), samples_in(window_ms, fs)), np.nan)
    for row, start in zip(rows, upstrokes - samples_in(UPSTROKE_MS, fs), strict=True):
        part = channel[max(0, start) : max(0, start + len(row))]
        row[max(0, -start) :][: len(part)] = part
    return rows
