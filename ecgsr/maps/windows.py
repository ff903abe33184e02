"""Windows of monophasic action potentials (MAPs): their rate and scale, and cutting them from a channel."""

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


def steepest_rise(row: np.ndarray, near: int, fs: float) -> int:
    """The sample of the largest dV/dt within 20 ms of `near`."""
    reach, margin = samples_in(20, fs), samples_in(4, fs)
    start = max(0, near - reach - margin)
    slope = ndimage.gaussian_filter1d(row[start : near + reach + margin + 1], max(0.6, fs / 1000), order=1)
    first = max(0, near - reach) - start
    return start + first + int(np.argmax(slope[first : near + reach + 1 - start]))


def find_upstrokes(channel: np.ndarray, fs: float) -> np.ndarray:
    """The sample of each upstroke of a continuous channel, in any unit. Gaps hold none."""
    filled = bridge_gaps(np.asarray(channel, dtype=np.float64))
    step = step_height(filled, fs)
    peaks, _ = signal.find_peaks(
        step, height=1e-9 * np.ptp(filled), distance=samples_in(_SHORTEST_CYCLE_MS, fs)
    )
    if not len(peaks):
        return peaks
    # The bar follows the amplitude, which fades as the catheter loses contact. The median keeps one
    # artifact from raising it, and the floor keeps noise in a long pause from passing.
    tallest = ndimage.maximum_filter1d(step, samples_in(2000, fs))[peaks]
    bar = np.maximum(ndimage.median_filter(tallest, 21, mode="reflect"), 0.3 * np.median(tallest))
    upstrokes = np.array(
        [steepest_rise(filled, peak, fs) for peak in peaks[step[peaks] > 0.5 * bar]], dtype=int
    )
    return upstrokes[~np.isnan(channel[upstrokes])]


def cut_windows(
    channel: np.ndarray, upstrokes: np.ndarray, fs: float, window_ms: float = WINDOW_MS
) -> np.ndarray:
    """One row an upstroke, which stands 50 ms into it. What lies outside the channel is NaN."""
    index = upstrokes[:, None] - samples_in(UPSTROKE_MS, fs) + np.arange(samples_in(window_ms, fs))
    inside = (index >= 0) & (index < len(channel))
    return np.where(inside, channel[np.clip(index, 0, len(channel) - 1)], np.nan)
