"""The labels and the episodes of a recording that fits in memory."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ecgsr.beats.detect import Beats
from ecgsr.beats.labels import SLOWEST_RUN_S
from ecgsr.beats.pick import pick_spans
from ecgsr.beats.rhythms.opinions import Opinions, opinions
from ecgsr.beats.rhythms.readable import PAUSE_S, gaps, lost_in_noise, silences
from ecgsr.beats.spans import inside, lasting, spans_of, united, without
from ecgsr.recording import Recording

# The least probability at which each label is given. What reaches none is Q.
_LEAST_V, _LEAST_S, _LEAST_N = 0.35, 0.6, 0.3
# The detector's word on a ventricular rhythm counts once it is this sure for this many seconds.
_SURE_VENTRICULAR = 0.85, 2.5
# It takes this much to overrule the likeness of its beats to the patient's usual ones.
_CERTAIN_VENTRICULAR = 0.95
# A run reaches this many seconds past its first and last beat.
_HALF_QRS_S = 0.08
# The odds of AF are averaged over this many beats. An episode reaches these log odds, and lasts this long.
_AF_BEATS, _SURE_AF, _SHORTEST_AF_S, _FEWEST_AF_BEATS = 15, 1.5, 10.0, 8
# No beat counts for more, or the surer of two rhythms would push their border into the other.
_MOST_AF_ODDS = 3.0


class Reading(NamedTuple):
    """A label for each beat, and the spans of each kind of episode."""

    labels: np.ndarray
    af: np.ndarray
    ventricular: np.ndarray
    pause: np.ndarray
    unreadable: np.ndarray


def read_rhythm(rec: Recording, found: Beats, given: np.ndarray | None = None) -> Reading:
    """`given` are the labels of beats that the caller vouches for. An empty one is ours to choose."""
    times, opinion = found.times, opinions(rec, found)
    # The intervals, with the time before the first beat and after the last.
    edges = np.r_[0, times, rec.duration]
    ventricular, lost = _ventricular_spans(found, opinion).clip(max=rec.duration), lost_in_noise(rec, found)
    if given is not None:
        conducted = np.r_[False, np.isin(given, ("N", "S")), False]
        ruled_out = (conducted[:-1] | conducted[1:]) & (np.diff(edges) < PAUSE_S)
        ventricular, lost = without(ventricular, spans_of(ruled_out, edges)), lost & (given == "Q")
    in_ventricular = inside(times, ventricular)
    lost &= ~in_ventricular

    af = _af_spans(opinion.af, ~(lost | in_ventricular), edges)
    labels = np.select([in_ventricular, lost | found.paced], ["V", "Q"], _labels(opinion, inside(times, af)))
    if given is not None:
        labels = np.where(given == "", labels, given)
    blind = gaps(rec)
    fast = (labels[:-1] == "V") & (labels[1:] == "V") & (np.diff(times) < SLOWEST_RUN_S)
    runs = spans_of(ndimage.binary_opening(fast, [True, True]), times) if len(times) > 2 else np.empty((0, 2))
    ventricular = united(ventricular, runs + np.array([-_HALF_QRS_S, _HALF_QRS_S])).clip(0, rec.duration)

    pauses, silent = silences(rec, found, ventricular)
    noisy = spans_of(np.r_[True, lost] & np.r_[lost, True], edges)
    unreadable = united(blind, without(united(silent, noisy), ventricular))
    af = without(af, lasting(united(ventricular, unreadable), _SHORTEST_AF_S))
    return Reading(labels, af, without(ventricular, lasting(blind, SLOWEST_RUN_S)), pauses, unreadable)


def _labels(opinion: Opinions, in_af: np.ndarray) -> np.ndarray:
    """In AF every conducted beat is N, however early."""
    not_v, early = 1 - opinion.ventricular, opinion.supraventricular * ~in_af
    chosen = [opinion.ventricular > _LEAST_V, not_v * early > _LEAST_S, not_v * (1 - early) > _LEAST_N]
    return np.select(chosen, ["V", "S", "N"], "Q")


def _ventricular_spans(found: Beats, opinion: Opinions) -> np.ndarray:
    """The detector sees only 8 s, in which a fast bundle branch block looks like a ventricular rhythm."""
    spans = pick_spans(found.frames.ventricular_rhythm, *_SURE_VENTRICULAR)
    usual = found.dominant & (opinion.ventricular < _LEAST_V)
    if (usual & ~inside(found.times, spans)).sum() > len(usual) / 2:
        doubtful = usual & (found.frames.at(found.times).ventricular_rhythm < _CERTAIN_VENTRICULAR)
        firsts, lasts = np.searchsorted(found.times, spans.T)
        counts = np.r_[0, np.cumsum(doubtful)]
        # Out of its beats, or of those that a tachycardia of its length would have.
        beats = np.maximum(lasts - firsts, (spans[:, 1] - spans[:, 0]) / SLOWEST_RUN_S)
        spans = spans[counts[lasts] - counts[firsts] <= beats / 2]
    return united(found.fibrillation, spans)


def _af_spans(odds: np.ndarray, telling: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """From each beat's log odds. Only the beats that are `telling` have a say."""
    if telling.sum() < _FEWEST_AF_BEATS:
        return np.empty((0, 2))
    odds = ndimage.uniform_filter1d(odds[telling].clip(-_MOST_AF_ODDS, _MOST_AF_ODDS), _AF_BEATS)
    times = edges[1:-1][telling]
    borders = np.r_[edges[0], (times[:-1] + times[1:]) / 2, edges[-1]]
    spans = lasting(spans_of(odds > 0, borders), min(_SHORTEST_AF_S, edges[-1]))
    sure = [odds[first:last].max() > _SURE_AF for first, last in np.searchsorted(times, spans)]
    return united(spans[sure], across_s=_SHORTEST_AF_S)
