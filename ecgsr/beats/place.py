"""Timing each beat to a fraction of a sample, by matching it with the dominant complex in all leads."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ecgsr.beats.window import CHUNK, PREMATURE, SHAPE_BAND_HZ, cut_windows, spread_over, vertex
from ecgsr.dsp.filters import bandpass
from ecgsr.dsp.resample import bridge_gaps, resample

_FS = 250.0
# Samples either side of a beat: those that are cut (200 ms), that hold its QRS (88 ms), and that it may move (56 ms).
_CUT, _QRS, _REACH = 50, 22, 14
_CORE = slice(_CUT - _QRS, _CUT + _QRS + 1)
_NEAR = slice(_CUT - _REACH, _CUT + _REACH + 1)
# The detector's own time is good to about this many seconds, so of two fits that are as good the nearer wins.
_DETECTOR_ERROR_S = 0.04
_NEARNESS = np.exp(-0.5 * (np.arange(-_REACH, _REACH + 1) / _FS / _DETECTOR_ERROR_S) ** 2)
# No lead counts as cleaner than this share of its QRS power, so that a noiseless one does not silence the rest.
_LEAST_NOISE = 0.01
# A lead that lacks more than this share of a QRS complex has no say in its time.
_MOST_MISSING = 0.2
# The vote of an early beat for the dominant shape. In bigeminy half the beats are ectopic, and those come early.
_EARLY_VOTE = 0.3
# Correlations are raised to this power, which makes 0.92 count half and 0.75 a tenth.
_SELECTIVITY = 8
# A beat is of another shape if its correlation with the dominant one is under this share of a good beat's.
_OTHER_SHAPE = 0.7
# A copy differs from a complex by under this share of its energy.
_COPY = 0.12


def place_beats(signal: np.ndarray, fs: float, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`times` (s) moved to each beat's largest deflection, and which beats have the dominant shape."""
    if len(times) == 0:
        return times, np.zeros(0, bool)
    starts = _starts(times, fs)
    intervals = np.diff(times, prepend=np.nan, append=np.nan)
    votes = np.where(intervals[:-1] < PREMATURE * intervals[1:], _EARLY_VOTE, 1.0)
    sample, present = _shapes(signal, fs, spread_over(starts))
    power = np.ma.median(
        np.ma.array(_background(sample) + _LEAST_NOISE * sample.var(2), mask=~present), axis=0
    )
    scale = np.ma.filled(np.ma.sqrt(power), np.inf)[:, None].astype(np.float32)
    sample = sample / scale
    template, good_likeness = _dominant_complex(sample, present, spread_over(votes))
    deflection = _peak((template[:, _QRS - _REACH : _QRS + _REACH + 1] ** 2).sum(0)[None])[0]

    shifts, dominant = [], []
    for first in range(0, len(starts), CHUNK):
        shapes, present = _shapes(signal, fs, starts[first : first + CHUNK])
        shapes = shapes / scale
        weights = _lead_weights(shapes, present)
        shift, likeness = _match(shapes, weights, template)
        dominant.append(likeness > _OTHER_SHAPE * good_likeness)
        own = _peak((weights[..., None] * shapes[..., _NEAR] ** 2).sum(1))
        shifts.append(np.where(dominant[-1], shift + deflection, own))
    placed = starts / fs + (_CUT + np.concatenate(shifts)) / _FS
    return placed.clip(0, (signal.shape[1] - 1) / fs), np.concatenate(dominant)


def are_copies(signal: np.ndarray, fs: float, times: np.ndarray, originals: np.ndarray) -> np.ndarray:
    """Whether each of `times` (s) has the shape and size of what is at its time in `originals`, in all leads."""
    copies = np.zeros(len(times), bool)
    for first in range(0, len(times), CHUNK):
        starts = (_starts(each[first : first + CHUNK], fs) for each in (times, originals))
        shapes, models = (_shapes(signal, fs, each)[0] for each in starts)
        models = models[:, :, None, _CORE]
        differences = ((_shifted(shapes) - models) ** 2).sum((1, 3)).min(1)
        copies[first : first + CHUNK] = differences < _COPY * (models**2).sum((1, 2, 3))
    return copies


def _starts(times: np.ndarray, fs: float) -> np.ndarray:
    return np.round((times - _CUT / _FS) * fs).astype(int)


def _shifted(shapes: np.ndarray) -> np.ndarray:
    """(beats, leads, shifts, samples): the QRS complex at each shift within the reach."""
    return sliding_window_view(shapes[..., _CORE.start - _REACH : _CORE.stop + _REACH], 2 * _QRS + 1, axis=2)


def _shapes(signal: np.ndarray, fs: float, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(beats, leads, samples) in the band where complexes are compared, and which leads hold each complex."""
    step = fs / _FS
    windows = cut_windows(signal, starts, math.ceil(2 * _CUT * step) + 1)
    missing = np.isnan(windows[..., round(_CORE.start * step) : round(_CORE.stop * step)]).mean(2)
    windows = bridge_gaps(windows)
    shapes = bandpass(resample(windows - windows[..., :1], step, 2 * _CUT + 1), *SHAPE_BAND_HZ, _FS)
    return shapes, (missing <= _MOST_MISSING) & (shapes.var(2) > 0)


def _background(shapes: np.ndarray) -> np.ndarray:
    """The power before and after the QRS complex."""
    return (np.delete(shapes, _CORE, axis=2) ** 2).mean(2)


def _lead_weights(shapes: np.ndarray, present: np.ndarray) -> np.ndarray:
    """For shapes scaled to their lead's usual noise: a lead counts less while it is noisier than usual."""
    return np.where(present | ~present.any(1, keepdims=True), 1 / (1 + _background(shapes)), 0)


def _dominant_complex(shapes: np.ndarray, present: np.ndarray, votes: np.ndarray) -> tuple[np.ndarray, float]:
    """(leads, samples) of the shape that most beats share, and the correlation with it of a good beat."""
    weights = _lead_weights(shapes, present)
    rows = (np.sqrt(weights)[..., None] * shapes[..., _CORE]).reshape(len(shapes), -1)
    rows /= np.linalg.norm(rows, axis=1, keepdims=True) + 1e-30
    similarity = (rows @ rows.T).clip(min=0) ** _SELECTIVITY
    members = similarity[(similarity @ votes).argmax()]
    aligned = shapes[..., _CORE]
    for _ in range(3):
        shares = members[:, None] * weights
        template = np.einsum("bl,bls->ls", shares / (shares.sum(0) + 1e-30), aligned)
        shifts, likeness = _match(shapes, weights, template)
        # About the members' own centre, or the template would drift from the detector's mark.
        shifts = np.round(shifts - shifts @ members / (members.sum() + 1e-30)).clip(-_REACH, _REACH)
        samples = shifts.astype(int)[:, None, None] + np.arange(_CORE.start, _CORE.stop)
        aligned = np.take_along_axis(shapes, samples, 2)
        good_likeness = float(np.quantile(likeness, 0.75))
        members = (likeness / max(good_likeness, 1e-30)).clip(0, 1) ** _SELECTIVITY
    return template, good_likeness


def _match(shapes: np.ndarray, weights: np.ndarray, template: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How many samples later the template fits each beat best, and the correlation there."""
    shifted = _shifted(shapes)
    fits = (weights[..., None] * np.einsum("blts,ls->blt", shifted, template)).sum(1)
    shifts = _peak(fits)
    rows, best = np.arange(len(shapes)), np.round(shifts).astype(int) + _REACH
    energies = (weights * (shifted[rows, :, best] ** 2).sum(2)).sum(1) * (weights @ (template**2).sum(1))
    return shifts, fits[rows, best] / (np.sqrt(energies) + 1e-30)


def _peak(curves: np.ndarray) -> np.ndarray:
    """The place of the best top of each curve over the reach, in samples from its middle."""
    inner = curves[:, 1:-1]
    is_top = (inner >= curves[:, :-2]) & (inner >= curves[:, 2:]) & (inner > 0)
    best = (np.where(is_top, inner, 0) + 1e-30).astype(float) * _NEARNESS[1:-1]
    rows, best = np.arange(len(curves)), best.argmax(1) + 1
    return best + vertex(*(curves[rows, best + step] for step in (-1, 0, 1))) - _REACH
