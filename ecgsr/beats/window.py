"""The window of a real beat, at 500 Hz from 320 ms before R to 520 ms after, and helpers for rows of beats."""

import numpy as np

from ecgsr.dsp.filters import bandpass

FS = 500.0
R_INDEX = 160
SAMPLES = 420
# The band in which complexes are compared: above wander, below muscle noise.
SHAPE_BAND_HZ = (5.0, 40.0)
# A beat is early if its interval is under this share of the usual one.
PREMATURE = 0.8
# Beats handled at a time, which bounds the copies of a long recording.
CHUNK = 2000
# Beats that are enough for an average, and how many in a row are taken so that no rhythm aliases.
_ENOUGH, _RUN = 300, 6


def around_r(start_s: float, stop_s: float) -> slice:
    """The samples of the window between two times from R, both included."""
    return slice(R_INDEX + round(start_s * FS), R_INDEX + round(stop_s * FS) + 1)


QRS = around_r(-0.09, 0.09)


def qrs_shapes(beats: np.ndarray) -> np.ndarray:
    parts = np.array_split(beats, -(-len(beats) // CHUNK))
    return np.concatenate([bandpass(part, *SHAPE_BAND_HZ, FS) for part in parts])


def spread_over(rows: np.ndarray, enough: int = _ENOUGH) -> np.ndarray:
    """Enough rows for an average, in runs from the whole recording."""
    if len(rows) <= enough:
        return rows
    starts = np.linspace(0, len(rows) - _RUN, enough // _RUN).astype(int)
    return rows[(starts[:, None] + np.arange(_RUN)).ravel()]


def cut_windows(signal: np.ndarray, starts: np.ndarray, length: int) -> np.ndarray:
    """(windows, leads, length) of (leads, samples), with NaN past its ends."""
    windows = np.full((len(starts), len(signal), length), np.nan, np.float32)
    for window, start in zip(windows, starts.tolist(), strict=True):
        part = signal[:, max(start, 0) : max(start + length, 0)]
        window[:, max(-start, 0) :][:, : part.shape[1]] = part
    return windows


def correlation(rows: np.ndarray, template: np.ndarray) -> np.ndarray:
    rows = rows - rows.mean(-1, keepdims=True)
    template = template - template.mean(-1, keepdims=True)
    norms = np.linalg.norm(rows, axis=-1) * np.linalg.norm(template, axis=-1)
    return (rows * template).sum(-1) / np.maximum(norms, np.finfo(norms.dtype).tiny)


def vertex(left: np.ndarray, middle: np.ndarray, right: np.ndarray) -> np.ndarray:
    """How far from the middle sample the top of a parabola through three lies."""
    bend = np.minimum(left - 2 * middle + right, -1e-30)
    return np.clip(0.5 * (left - right), 0.5 * bend, -0.5 * bend) / bend
