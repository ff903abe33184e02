"""Finding the beats of a recording, from all its leads together."""

import math
from typing import NamedTuple

import numpy as np

from ecgsr.beats.frames import Frames, frame_probabilities
from ecgsr.beats.heartbeat import detection_doubts
from ecgsr.beats.pick import LEAST_PROBABILITY, REFRACTORY_S, pick_beats, pick_fibrillation
from ecgsr.beats.place import are_copies, place_beats
from ecgsr.beats.spans import inside, seconds_in
from ecgsr.beats.window import cut_windows, spread_over
from ecgsr.errors import EcgsrError, warn
from ecgsr.recording import Recording

# Under this rate in Hz, little of a QRS complex is left.
LOWEST_RATE = 40.0
# The network doubts a complex that does not fit the rhythm. From this probability up, a copy of a beat is a beat.
_LEAST_FOR_A_COPY = 0.1
# Under this probability, a wave that also followed the last beat, and was no beat there, is none.
_SURE = 0.9
# In ventricular standstill the P waves fill the window. So a complex under this share of the height of the beats
# that are over this probability must be as likely as they are. Heights are measured over this many seconds.
_SMALL, _CERTAIN, _HEIGHT_S = 0.25, 0.98, 0.12
# Without its spike, a paced complex looks much like a bundle branch block.
_SURE_PACED = 0.8


class Beats(NamedTuple):
    """The first three hold one entry for each beat, in order."""

    # Seconds, to a fraction of a sample.
    times: np.ndarray
    # The detector's probability that it is a beat.
    confidence: np.ndarray
    # Whether it has the recording's dominant shape. All such beats are timed at the same point of it.
    dominant: np.ndarray
    frames: Frames
    # (spans, 2) in seconds: ventricular flutter or fibrillation, which holds no beats.
    fibrillation: np.ndarray

    @property
    def paced(self) -> np.ndarray:
        return self.frames.at(self.times).paced > _SURE_PACED

    def doubts(self) -> list[str]:
        if len(self.fibrillation) == 0:
            return []
        return [
            f"{seconds_in(self.fibrillation):.0f} s of the signal, first at {self.fibrillation[0, 0]:.0f} s, look "
            "like ventricular flutter or fibrillation, and no beats are given there. Look at the recording."
        ]


def find_beats(rec: Recording) -> np.ndarray:
    """The sample numbers of the QRS complexes, at `rec.fs`, from all leads together.

    Ventricular and paced beats count; asystole, ventricular fibrillation and noise alone give none. There is an
    EcgsrWarning of fibrillation, and where many beats are uncertain.

    Args:
        rec: A raw recording at any rate from 40 Hz, of any gain, polarity and length, with NaN for a gap.

    Returns:
        (beats,) in order, each at its beat's largest deflection. Whole samples are too coarse for heart rate
            variability: for intervals, take `rhythm(rec).beats.rr_ms`.

    Example:
        >>> len(ecgsr.find_beats(ecgsr.example()))
        21
    """
    if not isinstance(rec, Recording):
        raise EcgsrError("find_beats takes a Recording: use ecgsr.read(path) or Recording(signal, fs).")
    beats = detect_beats(rec)
    for doubt in detection_doubts(rec, beats.confidence) + beats.doubts():
        warn(doubt)
    return sample_numbers(beats.times, rec)


def sample_numbers(times: np.ndarray, rec: Recording) -> np.ndarray:
    return np.clip(np.round(times * rec.fs).astype(np.int64), 0, rec.signal.shape[1] - 1)


def detect_beats(rec: Recording) -> Beats:
    frames = _frames(rec)
    fibrillation = pick_fibrillation(frames).clip(max=rec.duration)
    times, confidence = pick_beats(frames.qrs, _LEAST_FOR_A_COPY)
    kept = confidence > LEAST_PROBABILITY
    if kept.any():
        before = times[kept][(np.searchsorted(times[kept], times[~kept]) - 1).clip(0)]
        kept[~kept] = are_copies(rec.signal, rec.fs, times[~kept], before)
    kept[kept] = ~_late_waves(rec, times[kept], confidence[kept] < _SURE)
    kept &= ~_too_small(rec, times, confidence > _CERTAIN) & ~inside(times, fibrillation)
    return _placed(rec, Beats(times[kept], confidence[kept], kept[kept], frames, fibrillation))


def _placed(rec: Recording, found: Beats) -> Beats:
    """Two marks may come to lie on one complex."""
    times, dominant = place_beats(rec.signal, rec.fs, found.times)
    apart = np.diff(times, prepend=-np.inf) > REFRACTORY_S / 2
    return found._replace(times=times[apart], confidence=found.confidence[apart], dominant=dominant[apart])


def given_beats(rec: Recording, times: np.ndarray) -> Beats:
    """At the caller's `times`, none of which is moved or doubted."""
    frames = _frames(rec)
    fibrillation = pick_fibrillation(frames).clip(max=rec.duration)
    return Beats(times, np.ones(len(times)), place_beats(rec.signal, rec.fs, times)[1], frames, fibrillation)


def _frames(rec: Recording) -> Frames:
    if rec.fs < LOWEST_RATE:
        raise EcgsrError(f"Beats cannot be found at {rec.fs:g} Hz: it takes {LOWEST_RATE:g}. Check the rate.")
    return frame_probabilities(rec.signal, rec.fs)


def _late_waves(rec: Recording, times: np.ndarray, doubtful: np.ndarray) -> np.ndarray:
    """Which of the `doubtful` are part of the beat before them, as a tall T wave is."""
    intervals, late = np.diff(times), np.zeros(len(times), bool)
    early = 2 + np.flatnonzero(doubtful[2:] & (intervals[1:] < intervals[:-1] - REFRACTORY_S))
    late[early] = are_copies(rec.signal, rec.fs, times[early], times[early] - intervals[early - 2])
    return late


def _too_small(rec: Recording, times: np.ndarray, certain: np.ndarray) -> np.ndarray:
    """Which of `times` are not `certain`, and in every lead far smaller than those that are."""
    small = np.zeros(len(times), bool)
    if certain.any() and not certain.all():
        usual = np.median(_heights(rec, spread_over(times[certain])), axis=0)
        small[~certain] = (_heights(rec, times[~certain]) <= _SMALL * usual).all(1)
    return small


def _heights(rec: Recording, times: np.ndarray) -> np.ndarray:
    """(times, leads), peak to peak; 0 in a gap."""
    starts = np.round((times - _HEIGHT_S / 2) * rec.fs).astype(int)
    windows = cut_windows(rec.signal, starts, math.ceil(_HEIGHT_S * rec.fs))
    return np.nan_to_num(np.fmax.reduce(windows, 2) - np.fmin.reduce(windows, 2))


def aligned_beats(rec: Recording) -> Beats:
    """For averaging. Placed a second time, a beat keeps no trace of where the detector first marked it."""
    return _placed(rec, detect_beats(rec))
