"""Butterworth filters along the last axis.

The zero-phase ones mirror the ends. SciPy's default, odd padding, turns a QRS at either end into a false slow wave.
"""

from functools import lru_cache

import numpy as np
from scipy import signal

OUTPUT_FS = 500.0
_MIRRORED_S = 3.0


@lru_cache(maxsize=64)
def _butterworth(order: int, low: float, high: float, fs: float) -> np.ndarray:
    if high >= fs / 2:
        return signal.butter(order, low, "highpass", fs=fs, output="sos")
    if low == 0:
        return signal.butter(order, high, "lowpass", fs=fs, output="sos")
    return signal.butter(order, (low, high), "bandpass", fs=fs, output="sos")


def _zero_phase(sections: np.ndarray, values: np.ndarray, fs: float) -> np.ndarray:
    padding = min(round(_MIRRORED_S * fs), values.shape[-1] - 1)
    return signal.sosfiltfilt(sections, values, padtype="even", padlen=padding).astype(np.float32)


def bandpass(values: np.ndarray, low: float, high: float, fs: float = OUTPUT_FS) -> np.ndarray:
    """Zero-phase, of order 2. It is a high-pass if `high` is past Nyquist."""
    return _zero_phase(_butterworth(2, low, high, fs), values, fs)


def lowpass(values: np.ndarray, high: float, fs: float = OUTPUT_FS) -> np.ndarray:
    """Zero-phase, of order 4."""
    return _zero_phase(_butterworth(4, 0, high, fs), values, fs)


def diagnostic_band(values: np.ndarray) -> np.ndarray:
    """0.5-150 Hz at 500 Hz: the band of the `field` protocol's target and of `enhance`."""
    return bandpass(values, 0.5, 150.0)


def causal_bandpass(values: np.ndarray, low: float, high: float, fs: float) -> np.ndarray:
    """Of order 5, run forward from rest."""
    return signal.sosfilt(_butterworth(5, low, high, fs), values)
