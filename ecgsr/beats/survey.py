"""Every beat of a recording of any length: its time, whether it is fit to average, and the heart rate."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from ecgsr.beats.align import Aligned, align_beats
from ecgsr.beats.heartbeat import NoHeartbeatError, check_heartbeat, uncertain_doubts
from ecgsr.beats.pieces import Piece, beat_pieces
from ecgsr.beats.reading import Stretch, beat_windows
from ecgsr.beats.rhythms.labelling import read_rhythm
from ecgsr.beats.rhythms.readable import gaps as gap_spans
from ecgsr.beats.rhythms.readable import lost_in_noise, silences
from ecgsr.beats.spans import between, covered, lasting, spans_of, united
from ecgsr.beats.status import Cause, status_of
from ecgsr.beats.window import FS, QRS, R_INDEX, SAMPLES, correlation, spread_over, vertex

# Two pieces have the same usual beat if their complexes correlate this well, within this many samples (120 ms).
_SAME_SHAPE, _REACH = 0.7, 60
# Time with no beat is worth a warning from this many seconds, if it is also this many times the median interval.
_PAUSE_S, _PAUSE_RATIO = 3.0, 2.5
# So is unreadable time, from this share of the recording.
_MUCH_UNREADABLE = 0.1
# Pieces whose usual beat may be the recording's: those with the most beats.
_MOST_CANDIDATES = 30
# The smoothing of the level at which a gap is filled.
_LEVEL_SMOOTHING_S = 0.006


class Given(NamedTuple):
    """The caller's beats: seconds, in order, and AAMI labels, which may be empty."""

    times: np.ndarray
    labels: np.ndarray

    def between(self, start_s: float, stop_s: float) -> "Given":
        """Timed from `start_s`."""
        part = slice(*np.searchsorted(self.times, (start_s, stop_s)))
        return Given(self.times[part] - start_s, self.labels[part])


@dataclass(frozen=True)
class BeatSet:
    """Entry b of each array is beat b."""

    # Sample numbers in the recording, and the same in seconds before rounding.
    r_peaks: np.ndarray
    r_times: np.ndarray
    # Where each beat's window is centred: `r_times`, unless those are the caller's.
    centres: np.ndarray
    # Seconds since the beat before; NaN for the first, and across a gap in all leads.
    intervals: np.ndarray
    # Each beat's `Cause`, and its AAMI label if labels were asked for.
    causes: np.ndarray
    labels: np.ndarray
    # Beats a minute; NaN if a gap or unreadable time lies between every two beats.
    heart_rate: float
    # Why this may not be the recording's heartbeat.
    doubts: list[str]

    @property
    def status(self) -> np.ndarray:
        return status_of(self.causes)

    @property
    def used(self) -> np.ndarray:
        return self.causes == Cause.USED


def given_of(beats: Any, stretch: Stretch) -> Given | None:
    if beats is None:
        return None
    from ecgsr.beats.rhythms.given import read_given  # pandas is slow to import.

    table = read_given(beats, stretch.length / stretch.fs, stretch.fs)
    return Given(table.time_s.to_numpy(), table.label.to_numpy(str))


def survey_beats(
    stretch: Stretch, row: int | None, given: Given | None = None, labelled: bool = False
) -> BeatSet:
    """Judged in lead `row`, or else in the clearest. Raises NoHeartbeatError unless two beats can be used."""
    parts, confidences, labels, refusals = [], [], [], []
    gaps, unreadable, fibrillation = [], [], []
    for piece in beat_pieces(stretch, given and given.times):  # type: ignore[arg-type]
        rec, found, own = piece.rec, piece.beats, piece.own
        gaps.append(_own_spans(piece, gap_spans(rec)))
        unreadable.append(_own_spans(piece, _unreadable(piece, given is not None)))
        fibrillation.append(_own_spans(piece, found.fibrillation))
        ectopic = given and np.isin(given.between(piece.offset_s, np.inf).labels[: len(own)], ("S", "V"))
        try:
            part = align_beats(rec, row, found, ectopic)
        except NoHeartbeatError as error:
            refusals.append(error)
            unreadable.append(np.array([[piece.start_s, piece.stop_s]]))
            part = Aligned.unusable(found.times)
        parts.append(part.only(own, piece.offset_s))
        confidences.append(found.confidence[own])
        labels.append(read_rhythm(rec, found).labels[own] if labelled else np.empty(0, "U1"))
    if len(refusals) == len(parts):
        raise refusals[0]

    centres, causes, row = _joined(parts)
    confidence, used = np.concatenate(confidences), np.flatnonzero(causes == Cause.USED)
    sample = spread_over(used)
    (beats,), (missing,) = beat_windows(stretch, [row], centres[sample], R_INDEX, SAMPLES)
    doubts = check_heartbeat(beats, confidence[sample])
    if missing.all(0).any():
        raise NoHeartbeatError(
            "every beat lacks the same part", "Give a longer recording, or one with fewer gaps."
        )

    times, blind = centres if given is None else given.times, united(*gaps)
    intervals = np.where(covered(times, blind) > 0, np.nan, np.diff(times))
    lost = united(*unreadable)
    counted = np.isfinite(intervals) & (covered(times, lost) == 0)
    doubts += uncertain_doubts(confidence) + found._replace(fibrillation=united(*fibrillation)).doubts()
    doubts += _rate_doubts(times, counted, blind, stretch.length / stretch.fs)
    if 2 * len(used) < (status_of(causes) != "incomplete").sum():
        doubts.append(
            f"Only {len(used)} of {len(causes)} beats are alike, so this beat does not stand for the whole recording."
        )
    return BeatSet(
        r_peaks=np.round(times * stretch.fs).astype(np.int64).clip(0, stretch.length - 1),
        r_times=times,
        centres=centres,
        intervals=np.r_[np.nan, intervals],
        causes=causes,
        labels=np.concatenate(labels),
        heart_rate=float(60 / intervals[counted].mean()) if counted.any() else np.nan,
        doubts=doubts,
    )


def _unreadable(piece: Piece, vouched: bool) -> np.ndarray:
    """Fibrillation, long silences that are no pause, and beats lost in noise, unless the caller gave them."""
    rec, found = piece.rec, piece.beats
    silent = silences(rec, found, found.fibrillation)[1]
    if vouched:
        return lasting(united(found.fibrillation, silent), _PAUSE_S)
    lost = lost_in_noise(rec, found)
    return united(found.fibrillation, silent, spans_of(lost[:-1] & lost[1:], found.times))


def _own_spans(piece: Piece, spans: np.ndarray) -> np.ndarray:
    return between(spans + piece.offset_s, piece.start_s, piece.stop_s)


def _joined(parts: list[Aligned]) -> tuple[np.ndarray, np.ndarray, int]:
    """The times and causes of all beats, and the lead of the piece whose usual beat most beats share.

    Each piece chose its own usual beat and its own R. Those of that shape move to the same point of it.
    """
    shaped = [part for part in parts if part.shape is not None]
    counts = np.array([(part.causes == Cause.USED).sum() for part in shaped])
    shapes = np.array([part.shape for part in shaped])
    voters = np.argsort(-counts, kind="stable")[:_MOST_CANDIDATES]
    matches = [_matches(shapes, shapes[voter]) for voter in voters]
    best = int(np.argmax([counts @ (likeness > _SAME_SHAPE) for likeness, _ in matches]))
    for part, likeness, lag in zip(shaped, *matches[best], strict=True):
        if part is shaped[voters[best]]:
            continue
        if likeness > _SAME_SHAPE:
            part.times[part.dominant] += lag
        else:
            part.causes[part.causes == Cause.USED] = Cause.OTHER_SHAPE
    times, causes = zip(*((part.times, part.causes) for part in parts), strict=True)
    return np.concatenate(times), np.concatenate(causes), shaped[voters[best]].row


def _matches(shapes: np.ndarray, model: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The best correlation of each of (pieces, leads, SAMPLES) with the model's QRS, and how many seconds later."""
    shifted = sliding_window_view(
        shapes[..., QRS.start - _REACH : QRS.stop + _REACH], QRS.stop - QRS.start, axis=2
    )
    fits = np.einsum("plts,ls->pt", shifted, model[:, QRS])
    rows, best = np.arange(len(fits)), fits[:, 1:-1].argmax(1) + 1
    likeness = correlation(shifted[rows, :, best].reshape(len(fits), -1), model[:, QRS].ravel())
    return likeness, (best + vertex(*(fits[rows, best + step] for step in (-1, 0, 1))) - _REACH) / FS


def _rate_doubts(times: np.ndarray, counted: np.ndarray, gaps: np.ndarray, duration: float) -> list[str]:
    edges = np.r_[0, times, duration]
    seconds, is_pause = np.diff(edges) - covered(edges, gaps), np.r_[False, counted, False]
    long = seconds >= max(_PAUSE_S, _PAUSE_RATIO * np.median(np.diff(times)))
    doubts = []
    for which, meaning in (
        (long & is_pause, "counts as a pause. Check that no beat is missed there"),
        (long & ~is_pause, "leaves out. It may be noise, fibrillation, asystole or lost contact"),
    ):
        if which.any():
            at = np.argmax(seconds * which)
            doubts.append(
                f"No beat was found in {seconds[at]:.1f} s of signal after {edges[at]:.1f} s, which the heart "
                f"rate {meaning}."
            )
    lost = seconds[1:-1][~counted & (covered(times, gaps) == 0) & ~long[1:-1]].sum() / duration
    if lost > _MUCH_UNREADABLE:
        doubts.append(
            f"The heart rate leaves out {100 * lost:.0f} % of the time, in which beats may be missed or false."
        )
    return doubts


def cut_beats(stretch: Stretch, row: int, found: BeatSet, numbers: np.ndarray) -> np.ndarray:
    """(numbers, SAMPLES) in mV. Samples in a gap or past an end hold the median used beat's values."""
    (beats,), (missing,) = beat_windows(stretch, [row], found.centres[numbers], R_INDEX, SAMPLES)
    if not missing.any():
        return beats
    used = found.used[numbers]
    whole = used & ~missing.any(1)
    sample = spread_over(np.flatnonzero(whole if whole.any() else used))
    typical = np.ma.median(np.ma.array(beats[sample], mask=missing[sample]), axis=0).filled(0)
    for beat in np.flatnonzero(missing.any(1)):
        # Continued at the beat's own level, so that the join has no step.
        lacking, level = missing[beat], 0.0
        if not lacking.all():
            known = (beats[beat] - typical)[~lacking]
            known = ndimage.gaussian_filter1d(known, _LEVEL_SMOOTHING_S * FS, mode="nearest")
            level = np.interp(np.flatnonzero(lacking), np.flatnonzero(~lacking), known)
        beats[beat, lacking] = typical[lacking] + level
    return beats
