"""The beats of a recording of any length, found a piece at a time."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ecgsr.beats.detect import Beats, aligned_beats, given_beats
from ecgsr.beats.pick import REFRACTORY_S
from ecgsr.recording import Recording

if TYPE_CHECKING:
    from ecgsr.io.source import Source

# A piece holds this many values, as far as that keeps it between these lengths in seconds.
_VALUES, _LENGTHS_S = 2**23, (240, 2000)
_MARGIN_S = 30
# Two pieces may time a beat this many seconds apart, each at another deflection of its QRS complex.
_SAME_BEAT_S = 0.08


class Piece(NamedTuple):
    """`rec` and `beats` include margins, and count time from `offset_s` of the whole recording.

    The piece's own part of the whole is from `start_s` to `stop_s`. Each beat is `own` in exactly one piece.
    """

    rec: Recording
    offset_s: float
    start_s: float
    stop_s: float
    beats: Beats
    own: np.ndarray


def length_of(source: "Recording | Source") -> int:
    return source.signal.shape[1] if isinstance(source, Recording) else source.length


def excerpt(source: "Recording | Source", start: int, stop: int) -> Recording:
    signal = source.signal[:, start:stop] if isinstance(source, Recording) else source.read(start, stop)
    return Recording(signal, source.fs, source.leads)


def beat_pieces(source: "Recording | Source", times: np.ndarray | None = None) -> Iterator[Piece]:
    """With `times`, in seconds and in order, those are the beats."""
    fs, length = source.fs, length_of(source)
    count = math.ceil(length / np.clip(_VALUES / len(source.leads), *(fs * np.array(_LENGTHS_S))))
    margin, earlier, last_own = round(_MARGIN_S * fs), np.empty(0), -np.inf
    for start, stop in pairwise(np.linspace(0, length, count + 1).astype(int).tolist()):
        first = max(start - margin, 0)
        rec, offset = excerpt(source, first, min(stop + margin, length)), first / fs
        end = stop / fs if stop < length else np.inf
        if times is None:
            beats = _timed_as(earlier - offset, aligned_beats(rec), rec.duration)
            placed = beats.times + offset
            own = (placed >= max(start / fs - _SAME_BEAT_S, last_own + REFRACTORY_S / 2)) & (placed < end)
            earlier, last_own = placed[beats.dominant], placed[own].max(initial=last_own)
        else:
            placed = times[(times >= offset) & (times < end + _MARGIN_S)]
            beats, own = given_beats(rec, placed - offset), (placed >= start / fs) & (placed < end)
        yield Piece(rec, offset, start / fs, stop / fs, beats, own)


def _timed_as(earlier: np.ndarray, beats: Beats, duration_s: float) -> Beats:
    """Moved to the point of the complex that the piece before chose, or an interval would jump at the join."""
    times = beats.times[beats.dominant]
    shifts = earlier[earlier > 0, None] - times[times < 2 * _MARGIN_S]
    shifts = shifts[np.abs(shifts) < _SAME_BEAT_S]
    if len(shifts) == 0:
        return beats
    return beats._replace(times=(beats.times + beats.dominant * np.median(shifts)).clip(0, duration_s))
