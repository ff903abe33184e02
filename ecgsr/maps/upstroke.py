"""Timing the upstroke at the same deflection in every beat of a patient or channel.

A fractionated upstroke has several rises, and chance decides which is the steepest in one beat. So beats of like shape
are averaged, the average decides, and each beat takes the rise that lines up with that one.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ecgsr.dsp.resample import bridge_gaps
from ecgsr.maps.apd import own_upstrokes
from ecgsr.maps.windows import highest_near, samples_in, slope_of

# Either way, in ms: what is compared, how far it is moved, and how far from there a beat's own rise may lie.
_COMPARED_MS, _SHIFT_MS, _SNAP_MS = 20, 25, 2
# Correlations: to be averaged into a shape, and to follow one.
_SAME, _ALIKE = 0.9, 0.7
# A rise can stand for the upstroke if it has this share of the steepest one's slope.
_RIVAL = 0.4
_FEWEST_IN_SHAPE, _MOST_SHAPES, _SEEDS = 3, 16, 8


class UpstrokeTimer:
    """It keeps the shapes that it has met, so the blocks of a long channel agree."""

    def __init__(self, fs: float) -> None:
        self.fs, self.half, self.shift = fs, samples_in(_COMPARED_MS, fs), samples_in(_SHIFT_MS, fs)
        self.shapes = np.empty((0, 2 * self.half + 1))

    def __call__(self, beats: np.ndarray) -> np.ndarray:
        """The sample of each row's upstroke, or NaN."""
        upstrokes = own_upstrokes(beats, self.fs)
        if (seen := ~np.isnan(upstrokes)).any():
            rows, own = bridge_gaps(beats[seen]), upstrokes[seen].astype(int)
            self._learn(rows, own)
            upstrokes[seen] = self._follow(rows, own)
        return upstrokes

    def _learn(self, rows: np.ndarray, own: np.ndarray) -> None:
        """Add a shape for each large enough group that has none."""
        stretches, reach = self._stretches(rows, own), self.half + self.shift
        new = (stretches @ self.shapes.T).max(axis=(1, 2), initial=0) < _SAME
        while new.sum() >= _FEWEST_IN_SHAPE and len(self.shapes) < _MOST_SHAPES:
            left = np.flatnonzero(new)
            likeness = stretches[left] @ stretches[left[:: -(-len(left) // _SEEDS)], self.shift].T
            likeness = likeness[..., (likeness.max(axis=1) >= _SAME).sum(axis=0).argmax()]
            same = likeness.max(axis=1) >= _SAME
            if same.sum() < _FEWEST_IN_SHAPE:
                return
            places = own[left] + likeness.argmax(axis=1) - self.shift
            mean = _around(rows[left[same]], places[same], reach).mean(axis=0, keepdims=True)
            steepest = highest_near(slope_of(mean, self.fs), np.array([reach]), self.half)
            shape = _standardised(_around(mean, self._follow(mean, steepest), self.half))
            self.shapes, new[left[same]] = np.vstack([self.shapes, shape]), False

    def _follow(self, rows: np.ndarray, own: np.ndarray) -> np.ndarray:
        """The rise that the likest shape points to, if it rivals the row's `own` steepest."""
        likeness = (self._stretches(rows, own) @ self.shapes.T).max(axis=2, initial=0)
        slope, each = slope_of(rows, self.fs), np.arange(len(rows))
        pointed = highest_near(
            slope, own + likeness.argmax(axis=1) - self.shift, samples_in(_SNAP_MS, self.fs)
        )
        follows = (likeness.max(axis=1) >= _ALIKE) & (slope[each, pointed] >= _RIVAL * slope[each, own])
        return np.where(follows, pointed, own)

    def _stretches(self, rows: np.ndarray, own: np.ndarray) -> np.ndarray:
        """(rows, shifts, samples), such that a product with a shape is a correlation."""
        wide = _around(rows, own, self.half + self.shift)
        return _standardised(sliding_window_view(wide, 2 * self.half + 1, axis=1))


def _around(rows: np.ndarray, places: np.ndarray, reach: int) -> np.ndarray:
    index = places[:, None] + np.arange(-reach, reach + 1)
    return np.take_along_axis(rows, index.clip(0, rows.shape[1] - 1), axis=1)


def _standardised(values: np.ndarray) -> np.ndarray:
    centred = values - values.mean(axis=-1, keepdims=True)
    return centred / np.linalg.norm(centred, axis=-1, keepdims=True).clip(np.finfo(float).tiny)
