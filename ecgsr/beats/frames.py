"""What the detector makes of each 32 ms frame of a signal: its windows, and the vote among the leads."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from ecgsr.beats.weights import shipped_graph
from ecgsr.beats.window import cut_windows
from ecgsr.dsp.filters import bandpass
from ecgsr.dsp.overlap import overlap_add
from ecgsr.dsp.resample import mirror_gaps, resample

KIND = "beat_detector"
FS = 125.0
# Samples in a window and in a frame: 8.2 s and 32 ms. A class is given for this many frames at once.
WINDOW, FRAME, CLASS_FRAME = 1024, 4, 4
FRAMES, FRAME_S = WINDOW // FRAME, FRAME / FS
BAND_HZ = (1.0, 45.0)
# Parts of a window, each long enough to hold a beat at 60 a minute.
_PARTS = 8
# A part under this share of the tallest is a gap or a flat line, and says nothing of the signal's size.
_FLAT = 0.01
# Frames that two windows share (2 s). Across them, one fades into the other.
_OVERLAP = 64
# Windows read at a time (6.5 minutes), and single leads of them that fit the processor's cache together.
_BLOCK, _BATCH = 64, 8
# A window is scaled up no further than this share of its block's usual height, so that a long pause stays quiet.
_LEAST_HEIGHT = 0.15
# The log odds of anything, and the log weight of a lead, where there is no signal.
_NO_SIGNAL = -30.0


class Frames(NamedTuple):
    """Probabilities, each shaped (frames,). `ventricular_beat` and `paced` mean something only at a QRS."""

    qrs: np.ndarray
    ventricular_beat: np.ndarray
    paced: np.ndarray
    # Ventricular tachycardia, flutter or fibrillation; the last two alone; atrial fibrillation or flutter.
    ventricular_rhythm: np.ndarray
    fibrillation: np.ndarray
    af: np.ndarray

    def at(self, times: np.ndarray) -> "Frames":
        frames = (times / FRAME_S).astype(int)
        return Frames(*(each.take(frames, mode="clip") for each in self))


CLASSES = Frames._fields[1:]


def frame_times(count: int) -> np.ndarray:
    """The middles of the first `count` frames, in seconds."""
    return (FRAME * np.arange(count) + (FRAME - 1) / 2) / FS


def frame_probabilities(signal: np.ndarray, fs: float) -> Frames:
    """From all of (leads, samples), which may hold NaN."""
    count = math.ceil(signal.shape[1] / fs / FRAME_S)
    odds = np.concatenate(list(overlap_add(_windows(signal, fs, count), _OVERLAP)), axis=1)
    return Frames(*special.expit(odds[:, :count]))


def filtered_with_heights(windows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(..., WINDOW) in the network's band, and the usual height of each, which a burst of noise does not move."""
    filtered = bandpass(windows - windows[..., :1], *BAND_HZ, FS)
    peaks = np.sort(np.abs(filtered).reshape(*filtered.shape[:-1], _PARTS, -1).max(-1))
    flat = (peaks < _FLAT * peaks[..., -1:]).sum(-1, keepdims=True)
    return filtered, np.take_along_axis(peaks, (flat + _PARTS) // 2, -1)


def network_input(filtered: np.ndarray, heights: np.ndarray) -> np.ndarray:
    """Linear in the small waves and logarithmic in an artefact, whatever the gain."""
    return np.arcsinh(2 * filtered / np.maximum(heights, np.finfo(np.float32).tiny))


def _windows(signal: np.ndarray, fs: float, count: int) -> Iterator[tuple[int, np.ndarray]]:
    last = max(count - FRAMES, 0)
    firsts = np.r_[np.arange(0, last, FRAMES - _OVERLAP), last]
    for block in np.array_split(firsts, math.ceil(len(firsts) / _BLOCK)):
        yield from zip(block.tolist(), _window_odds(signal, fs, block), strict=True)


def _window_odds(signal: np.ndarray, fs: float, firsts: np.ndarray) -> np.ndarray:
    """(windows, fields of Frames, FRAMES), for windows that start at the frames `firsts`."""
    step = fs / FS
    windows = cut_windows(signal, np.round(firsts * FRAME * step).astype(int), math.ceil(WINDOW * step))
    frame_edges = np.round(np.arange(FRAMES) * FRAME * step).astype(int)
    live = np.logical_or.reduceat(~np.isnan(windows), frame_edges, axis=-1)
    windows = mirror_gaps(windows)
    filtered, heights = filtered_with_heights(resample(windows - windows[..., :1], step, WINDOW))
    live &= heights > 0
    inputs = network_input(filtered, np.maximum(heights, _LEAST_HEIGHT * np.median(heights, axis=0)))
    # The mirror images serve the filter. The network would take their beats for part of the rhythm.
    inputs *= live.repeat(FRAME, -1)
    # It learned both polarities, but not exactly alike.
    inputs[(inputs * inputs * inputs).sum(-1) < 0] *= -1

    rows, graph = inputs.reshape(-1, WINDOW), shipped_graph(KIND)
    batches = [graph.run(None, {"windows": rows[at : at + _BATCH]}) for at in range(0, len(rows), _BATCH)]
    qrs, classes = (np.concatenate(each) for each in zip(*batches, strict=True))
    voted = [_vote(qrs, live), _vote(classes.repeat(CLASS_FRAME, 1), live)]
    return np.concatenate(voted, axis=1)


def _vote(outputs: np.ndarray, live: np.ndarray) -> np.ndarray:
    """(windows, odds, FRAMES) from all leads, of which a noisy or empty one has little say."""
    outputs = outputs.reshape(*live.shape, -1).swapaxes(2, 3)
    outputs = np.where(live[:, :, None], outputs, _NO_SIGNAL)
    return (special.softmax(outputs[:, :, -1:], 1) * outputs[:, :, :-1]).sum(1)
