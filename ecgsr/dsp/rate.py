"""Telling a heart that beats faster than any human's, such as a mouse's."""

import numpy as np
from scipy.signal import find_peaks

from ecgsr.dsp.filters import bandpass
from ecgsr.dsp.resample import bridge_gaps

# Beats a minute. Infants' tachycardias reach about 300, and a shrew's heart 1,100.
FASTEST_HUMAN, _FASTEST = 330, 1100
_PIECE_S, _MOST_PIECES = 2.0, 8
_LEAST_BEATS = 8
# The median departure of an interval from the usual one, as a share of it.
_MOST_IRREGULARITY = 0.1
# Beats stand this far above the median size of the signal. A sine, and so hum or flutter, reaches 1.4.
_LEAST_SHARPNESS = 4.0
# The share of the power at 5-40 Hz that repeats with the beats. A stimulator's pulses leave a slower heart unexplained.
_LEAST_EXPLAINED = 0.75


def too_fast_for_a_human(signal: np.ndarray, fs: float) -> float | None:
    """Beats a minute, if most of (leads, samples) or (samples,) holds sharp, regular beats above 330 a minute."""
    signal, size = np.atleast_2d(signal), round(_PIECE_S * fs)
    if fs < 100 or signal.shape[1] < _LEAST_BEATS:
        return None
    count = min(_MOST_PIECES, max(1, signal.shape[1] // size))
    starts = np.linspace(0, max(0, signal.shape[1] - size), count).astype(int)
    found: list[float] = []
    for tried, start in enumerate(starts, 1):
        if rate := _fast_rate(bridge_gaps(signal[:, start : start + size]), fs):
            found.append(rate)
        if tried - len(found) >= count / 2:
            return None
    return float(np.median(found))


def _fast_rate(piece: np.ndarray, fs: float) -> float | None:
    lead = piece[np.diff(piece).std(axis=1).argmax()]
    size = np.abs(bandpass(lead, 10, 150, fs))
    peaks = find_peaks(size, height=0.5 * np.quantile(size, 0.99), distance=60 / _FASTEST * fs)[0]
    if len(peaks) < _LEAST_BEATS:
        return None
    interval = np.median(np.diff(peaks))
    regular = np.median(np.abs(np.diff(peaks) - interval)) < _MOST_IRREGULARITY * interval
    sharp = np.median(size[peaks]) > _LEAST_SHARPNESS * np.median(size)
    if not (regular and sharp and 60 * fs / interval > FASTEST_HUMAN):
        return None
    beats = bandpass(lead, 5, 40, fs)[peaks[2:-2, None] + np.arange(-int(interval / 2), int(interval / 2))]
    explained = np.square(beats.mean(axis=0)).mean() / np.square(beats).mean()
    return float(60 * fs / interval) if explained > _LEAST_EXPLAINED else None
