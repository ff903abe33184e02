"""The tables, annotations and page that `ecgsr rhythm` writes for a recording."""

import heapq
import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ecgsr.beats.rhythms.analysis import Rhythm
from ecgsr.beats.rhythms.given import AF_NOTES, FORMAT_VERSION
from ecgsr.beats.rhythms.plots import COLOURS
from ecgsr.beats.rhythms.text import describe
from ecgsr.beats.spans import inside
from ecgsr.dsp.filters import bandpass
from ecgsr.dsp.resample import mirror_gaps
from ecgsr.files import atomic_path
from ecgsr.io.formats.wfdb_marks import NOISE, RHYTHM, Mark, write_marks
from ecgsr.io.provenance import Provenance
from ecgsr.io.source import Source
from ecgsr.report.findings import Editable, Findings
from ecgsr.report.page import open_page

# WFDB's rhythms exclude each other, so the first of these that holds is written.
_NOTES = {"ventricular": "(VT", "pause": "(ASYS", "af": AF_NOTES[0]}
# The subtype of a change of signal quality after which no lead can be read.
_UNREADABLE = 255
_BAND_HZ, _BLOCK_S, _MARGIN_S = (0.5, 40.0), 300, 10


def cells(row: Mapping[str, Any]) -> dict[str, Any]:
    """A summary for the table: rounded, with None for what is not known."""

    def cell(name: str, value: Any) -> Any:
        if not isinstance(value, float):
            return value.isoformat(" ", "seconds") if name == "time" else value
        return round(value, 5 if name.endswith("share") else 2) if math.isfinite(value) else None

    return {name: cell(name, value) for name, value in row.items()}


def write_tables(found: Rhythm, beats: Path, episodes: Path) -> None:
    for path, table in ((beats, found.beats), (episodes, found.episodes)):
        table = table.round({"time_s": 6, "rr_ms": 3, "start_s": 6, "stop_s": 6})
        with atomic_path(path) as partial:
            table.assign(format_version=FORMAT_VERSION).to_csv(partial, index=False, lineterminator="\n")


def write_annotations(found: Rhythm, path: Path, fs: float, provenance: Provenance | None) -> None:
    """Beats, changes of rhythm and changes of signal quality, as in a database's .atr file."""
    last = round(found.summary["duration_s"] * fs) - 1
    samples = np.round(found.beats.time_s.to_numpy() * fs).astype(int).clip(0, last)
    beats = map(Mark, map(int, samples), found.beats.label)
    with atomic_path(path) as partial:
        marks = heapq.merge(sorted(_changes(found, fs, last)), beats, key=lambda mark: mark.sample)
        write_marks(partial, marks, fs, provenance or Provenance())


def _changes(found: Rhythm, fs: float, last: int) -> Iterator[Mark]:
    spans = {kind: np.round(its * fs).astype(int) for kind, its in found.spans().items()}
    edges = np.unique(np.concatenate([[0], *(spans[kind].ravel() for kind in _NOTES)]))
    edges = edges[edges <= last]
    notes = np.select([inside(edges, spans[kind]) for kind in _NOTES], list(_NOTES.values()), "(N")
    for sample, note in zip(edges.tolist(), notes.tolist(), strict=True):
        yield Mark(sample, RHYTHM, note)
    for start, stop in spans["unreadable"].tolist():
        yield Mark(start, NOISE, subtype=_UNREADABLE)
        if stop <= last:
            yield Mark(stop, NOISE)


def write_page(
    path: Path, source: Source, found: Rhythm, picture: bytes, notes: Sequence[str], stem: str
) -> None:
    beats, episodes = found.beats, found.episodes
    title = f"ecgsr rhythm: {source.path.name}"
    with open_page(
        path, title=title, fs=source.fs, leads=source.leads, length=source.length, start=source.start
    ) as page:
        for block in _filtered(source):
            page.add(block)
        values = {"RR (ms)": beats.rr_ms.round(), "Rate (/min)": (60_000 / beats.rr_ms).round()}
        editable = Editable("NSVQ", f"{stem}_corrected_beats.csv")
        tabs = [
            Findings("Episodes", episodes.start_s, episodes.kind, episodes.stop_s, colours=COLOURS),
            Findings(
                "Beats",
                beats.time_s,
                beats.label,
                values=values,
                labels=beats.label,
                usual="N",
                trend="Rate (/min)",
                editable=editable,
                colours=COLOURS,
            ),
        ]
        page.findings += tabs if len(episodes) else tabs[::-1]
        page.summary |= describe(found.summary)
        page.settings |= {
            "Input rate": f"{source.fs:g} Hz",
            "Trace": "{:g}-{:g} Hz, zero phase".format(*_BAND_HZ),
        }
        page.annotate(source.annotations)
        page.notes += [note.replace(str(source.path), source.path.name) for note in notes]
        page.images["Rate, ectopic beats and a strip of each finding"] = picture


def _filtered(source: Source) -> Iterator[np.ndarray]:
    block, margin = round(_BLOCK_S * source.fs), round(_MARGIN_S * source.fs)
    for start in range(0, source.length, block):
        first = max(start - margin, 0)
        raw = source.read(first, min(start + block + margin, source.length))
        shown = np.where(np.isnan(raw), np.nan, bandpass(mirror_gaps(raw), *_BAND_HZ, source.fs))
        yield shown[:, start - first :][:, :block]
