"""What a live signal is likely to do next. The high-pass looks a second or two ahead, and a stream cannot wait."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

# In samples at 500 Hz: how much of the end is matched with the past, and how far back.
_MATCHED, _LAGS = 600, (250, 1000)
# Slopes are compared in frames of 10 ms, and levels over 0.2 s.
_FRAME, _LEVEL = 5, 100
_AHEAD = 1500


def with_forecast(signal: np.ndarray) -> np.ndarray:
    """(leads, samples) at 500 Hz, and then 3 s in which its last beats repeat. One under 3.2 s comes back as it is.

    A mirror image would put the next beat at the wrong time, which shifts the baseline of the last.
    """
    span = _MATCHED + _LAGS[1]
    if signal.shape[1] < span:
        return signal
    slopes = np.diff(signal[:, : -span - 1 : -1].reshape(len(signal), -1, _FRAME).mean(2))
    past = sliding_window_view(slopes, _MATCHED // _FRAME - 1, axis=1)
    lag = _LAGS[0] + _FRAME * int(np.square(past[:, _LAGS[0] // _FRAME :] - past[:, :1]).sum((0, 2)).argmin())
    drift = np.median(signal[:, -_LEVEL:] - signal[:, -lag - _LEVEL : -lag], axis=1, keepdims=True)
    cycle = signal[:, -lag:] + drift * np.linspace(1, 0, lag, endpoint=False, dtype=signal.dtype)
    return np.hstack([signal, cycle[:, np.arange(_AHEAD) % lag]])
