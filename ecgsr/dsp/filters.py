"""Filters and rate changes along the last axis."""

from fractions import Fraction
from functools import cache

import numpy as np
from scipy import signal
from scipy.interpolate import CubicSpline

OUTPUT_FS = 500.0


@cache
def _butterworth(order: int, low: float, high: float, fs: float) -> np.ndarray:
    if high >= fs / 2:
        return signal.butter(order, low, "highpass", fs=fs, output="sos")
    return signal.butter(order, (low, high), "bandpass", fs=fs, output="sos")


def bandpass(values: np.ndarray, low: float, high: float, fs: float = OUTPUT_FS) -> np.ndarray:
    """Zero-phase order-2 Butterworth, padded by 3 s. It is a high-pass if `high` is past Nyquist."""
    padding = min(round(3 * fs), values.shape[-1] - 1)
    return signal.sosfiltfilt(_butterworth(2, low, high, fs), values, padlen=padding).astype(np.float32)


def diagnostic_band(values: np.ndarray) -> np.ndarray:
    """0.5-150 Hz at 500 Hz: the band of the `field` protocol's target and of `enhance`."""
    return bandpass(values, 0.5, 150.0)


def causal_bandpass(values: np.ndarray, low: float, high: float, fs: float) -> np.ndarray:
    """Order-5 Butterworth, run forward from rest."""
    return signal.sosfilt(_butterworth(5, low, high, fs), values)


@cache
def _polyphase_taps(down: int) -> np.ndarray:
    # SciPy's default, which it would otherwise design anew on each call.
    return signal.firwin(20 * down + 1, 1 / down, window=("kaiser", 5.0))


def downsample(values: np.ndarray, fs: float, padding: str = "line") -> np.ndarray:
    """From 500 Hz to `fs`, by SciPy's polyphase filter. Padding with zeros would put a step at each end."""
    up, down = Fraction(fs / OUTPUT_FS).limit_denominator(1000).as_integer_ratio()
    if up == down:
        return values
    return signal.resample_poly(values, up, down, axis=-1, window=_polyphase_taps(down), padtype=padding)


def cubic_upsample(values: np.ndarray, length: int) -> np.ndarray:
    """`length` samples over the same span, from the same first instant. The last input sample is held."""
    count = values.shape[-1]
    positions = np.minimum(np.arange(length) * count / length, count - 1)
    return CubicSpline(np.arange(count), values, axis=-1)(positions).astype(np.float32)
