"""`rhythm`: the beats, episodes and summary of a recording of any length."""

import math
import os
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import datetime
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ecgsr.beats.heartbeat import USUAL_RATES, outside_human_range
from ecgsr.beats.pieces import beat_pieces, excerpt, length_of
from ecgsr.beats.rhythms.given import KINDS, read_episodes, read_given
from ecgsr.beats.rhythms.labelling import read_rhythm
from ecgsr.beats.rhythms.strips import Strip, choose_strips
from ecgsr.beats.rhythms.summary import beat_table, summarise
from ecgsr.beats.spans import between, covered, inside, mask_spans, united, without
from ecgsr.errors import EcgsrError, warn
from ecgsr.io import open_source
from ecgsr.io.source import Source
from ecgsr.recording import Recording
from ecgsr.report.paper import Plots

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# A device that is sold as 100 Hz may run a little under.
LOWEST_RATE = 99.0
SHORTEST_EVERY_S = 10.0
_LEAST_READABLE = 0.5


@dataclass(frozen=True, eq=False)
class Rhythm(Plots):
    """What `rhythm` returns. Times are in seconds from the first sample.

    Attributes:
        beats: A row for each beat: `time_s`, to a fraction of a sample; `label`, N, S, V or Q; `rr_ms` since the
            beat before, NaN across unreadable time or fibrillation; and `nn`, whether that interval is NN.
        episodes: A row for each: `kind` ("af", "ventricular", "pause" or "unreadable"), `start_s` and `stop_s`.
        summary: The numbers for the whole recording. What is not known is NaN, and "reasons" says why.
        start: The time of the first sample, where the file gave one.
    """

    beats: pd.DataFrame = field(repr=False)
    episodes: pd.DataFrame = field(repr=False)
    summary: dict[str, Any]
    start: datetime | None = None
    strips: list[Strip] = field(default_factory=list, repr=False)

    def summary_every(self, seconds: float) -> pd.DataFrame:
        """The summary of each stretch of `seconds`, with its `start_s` and, where known, its clock `time`.

        A rest of under half a stretch joins the last one.

        Example:
            >>> ecgsr.rhythm(ecgsr.example()).summary_every(10)["start_s"].tolist()
            [0.0, 10.0]
        """
        check_every(seconds)
        duration, spans = self.summary["duration_s"], self.spans()
        starts = float(seconds) * np.arange(max(1, math.floor(duration / seconds + 0.5)))
        table = pd.DataFrame([summarise(self.beats, spans, *each) for each in pairwise([*starts, duration])])
        table.insert(0, "start_s", starts)
        if self.start:
            table.insert(1, "time", self.start + pd.to_timedelta(starts, "s"))
        return table

    def spans(self) -> dict[str, np.ndarray]:
        """The episodes of each kind, as (episodes, 2)."""
        times = self.episodes[["start_s", "stop_s"]].to_numpy(float)
        return {kind: times[self.episodes.kind == kind] for kind in KINDS}

    def _draw(self, figure: "Figure") -> None:
        from ecgsr.beats.rhythms.plots import draw_rhythm

        draw_rhythm(figure, self.beats, self.spans(), self.summary, self.start, self.strips)


def rhythm(
    rec: Recording | str | os.PathLike[str], *, beats: Any = None, episodes: Any = None, **reading: Any
) -> Rhythm:
    """Label every beat, find the episodes, and sum them up. For research, not for diagnosis.

    Args:
        rec: A raw recording of any leads and length, at any rate from 100 Hz; or its path, in which case WFDB and
            EDF are read a piece at a time.
        beats: Beats to take in place of ours: a table with `time_s` and perhaps `label`, an array of seconds, or
            the path of a CSV or WFDB annotation file. Beats without a label get one.
        episodes: Episodes to take in place of ours: a table or CSV file with `kind`, `start_s` and `stop_s`.
        **reading: With a path, the options of `read`, such as `fs`, `units` and `leads`.

    Example:
        >>> found = ecgsr.rhythm(ecgsr.example())
        >>> round(found.summary["mean_heart_rate_bpm"]), found.summary["af_share"], set(found.beats.label)
        (63, 0.0, {'N'})
    """
    if isinstance(rec, str | os.PathLike):
        return rhythm_of(open_source(rec, **reading), beats, episodes)
    if not isinstance(rec, Recording):
        raise EcgsrError("rhythm takes a path or a Recording: use Recording(signal, fs) for an array.")
    if reading:
        raise EcgsrError(f"{', '.join(reading)} can only be given with a path. Leave it out for a Recording.")
    return rhythm_of(rec, beats, episodes)


def check_every(seconds: float) -> None:
    if not (isinstance(seconds, int | float | np.number) and SHORTEST_EVERY_S <= seconds < math.inf):
        raise EcgsrError(
            f"A stretch must last a number of seconds from {SHORTEST_EVERY_S:g} up, not {seconds!r}."
        )


def rhythm_of(source: Recording | Source, beats: Any = None, episodes: Any = None) -> Rhythm:
    duration = length_of(source) / source.fs
    _check(source)
    given = None if beats is None else read_given(beats, duration, source.fs)
    corrected = {} if episodes is None else read_episodes(episodes, duration)
    times, labels, spans = _scan(source, given)
    if given is not None and "af" in given.attrs:
        spans["af"] = np.reshape(given.attrs["af"], (-1, 2))
    ours = True if given is None else given.label.to_numpy(str) == ""
    if (trusted := getattr(source, "trusted", None)) is not None:
        # Where `enhance` gave up, it may have flattened noise into what looks like a pause.
        doubted = without(mask_spans(~trusted.any(0), source.fs), spans["ventricular"])
        labels[ours & inside(times, doubted)] = "Q"
        silenced = covered(spans["pause"].ravel(), doubted)[::2] > 0
        spans["unreadable"] = united(spans["unreadable"], doubted, spans["pause"][silenced])
        spans["pause"] = spans["pause"][~silenced]
    spans |= corrected
    # What is early in our own rhythm may lie in the caller's AF.
    labels[ours & (labels == "S") & inside(times, spans["af"])] = "N"

    table = beat_table(times, labels, spans)
    summary = summarise(table, spans, 0.0, duration)
    for doubt in _doubts(summary):
        warn(doubt)
    every = np.concatenate([spans[kind] for kind in KINDS])
    kinds = np.repeat(KINDS, [len(spans[kind]) for kind in KINDS])
    listed = pd.DataFrame({"kind": kinds, "start_s": every[:, 0], "stop_s": every[:, 1]})
    listed = listed.sort_values("start_s", kind="stable", ignore_index=True)
    return Rhythm(table, listed, summary, source.start, choose_strips(source, table, spans))


def _check(source: Recording | Source) -> None:
    if source.fs < LOWEST_RATE:
        raise EcgsrError(
            f"Beats cannot be labelled at {source.fs:g} Hz: it takes 100. Check the sampling rate."
        )
    first_minute = excerpt(source, 0, min(length_of(source), round(60 * source.fs)))
    if why := outside_human_range(first_minute):
        raise EcgsrError(f"{why.capitalize()}. Check the sampling rate. ecgsr is made for human hearts.")


def _scan(
    source: Recording | Source, given: pd.DataFrame | None
) -> tuple[np.ndarray, np.ndarray, dict[str, np.ndarray]]:
    """The times and labels of all beats, and the spans of each kind of episode."""
    given_times = None if given is None else given.time_s.to_numpy()
    parts = defaultdict(list)
    for piece in beat_pieces(source, given_times):
        labels = None
        if given is not None:
            first = np.searchsorted(given.time_s, piece.offset_s)
            labels = given.label.iloc[first : first + len(piece.own)].to_numpy(str)
        reading = read_rhythm(piece.rec, piece.beats, labels)
        parts["times"].append(piece.beats.times[piece.own] + piece.offset_s)
        parts["labels"].append(reading.labels[piece.own])
        for kind in ("af", "ventricular", "unreadable"):
            parts[kind].append(between(getattr(reading, kind) + piece.offset_s, piece.start_s, piece.stop_s))
        # A pause stays whole, with the piece that has the beat before it.
        begins = piece.beats.times[piece.own] if piece.start_s else np.r_[0, piece.beats.times[piece.own]]
        parts["pause"].append(reading.pause[np.isin(reading.pause[:, 0], begins)] + piece.offset_s)
    spans = {kind: united(*parts[kind], across_s=-0.1 if kind == "pause" else 1e-6) for kind in KINDS}
    times = np.concatenate(parts["times"]) if given_times is None else given_times
    return times, np.concatenate(parts["labels"]), spans


def _doubts(summary: dict[str, Any]) -> list[str]:
    doubts, rate = [], summary["mean_heart_rate_bpm"]
    if summary["readable_share"] < _LEAST_READABLE:
        doubts.append(
            f"Only {summary['readable_share']:.0%} of the recording can be read, and the counts are of that part. "
            "Check that it is an ECG and that the sampling rate is right."
        )
    if rate < USUAL_RATES[0] or rate > USUAL_RATES[1]:
        doubts.append(f"A mean heart rate of {rate:.0f} a minute is unusual. Check the sampling rate.")
    return doubts
