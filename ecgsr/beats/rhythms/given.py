"""Beats and episodes that the caller brings: a table, a CSV file, or WFDB annotations."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ecgsr.beats.labels import LABEL_OF_SYMBOL
from ecgsr.beats.spans import spans_of, united
from ecgsr.errors import EcgsrError
from ecgsr.io.contents import parsing
from ecgsr.io.formats.wfdb_marks import RHYTHM, read_marks
from ecgsr.io.tables.table import parse_table
from ecgsr.io.tables.text import read_text

FORMAT_VERSION = 1
KINDS = ("af", "ventricular", "pause", "unreadable")
AF_NOTES = ("(AFIB", "(AFL")
_TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
# Marks of one beat in two leads, or a row that was pasted twice, lie closer than this many seconds.
_NEAREST_S = 0.05


def read_given(beats: Any, duration_s: float, fs: float | None = None) -> pd.DataFrame:
    """The caller's beats in order, as time_s and label, which is empty where none was given.

    `fs` is the recording's, for WFDB annotations that state no rate. If they mark rhythms, the table's
    `attrs["af"]` lists the spans of AF and flutter.
    """
    if isinstance(beats, str | os.PathLike) and Path(beats).suffix.lower() not in _TEXT_SUFFIXES:
        name, table = str(beats), _annotations(Path(beats), duration_s, fs)
    else:
        columns = isinstance(beats, str | os.PathLike | Mapping | pd.DataFrame)
        name, table = _table(beats if columns else {"time_s": beats}, "beats", ["time_s"])
    times = _seconds(table, "time_s", name, duration_s)
    typed = _words(table, "label") if "label" in table else pd.Series("", table.index)
    labels = typed.map({"": "", "n": "N", "s": "S", "v": "V", "q": "Q"} | LABEL_OF_SYMBOL)
    if labels.isna().any():
        raise EcgsrError(f"{name}: {typed[labels.isna()].iloc[0]!r} is no label of a beat. Use N, S, V or Q.")
    order = np.argsort(times, kind="stable")
    if (close := np.diff(times[order]) < _NEAREST_S).any():
        raise EcgsrError(f"{name}: two beats lie at {times[order][close.argmax()]:.2f} s. Remove one.")
    given = pd.DataFrame({"time_s": times[order], "label": labels.to_numpy(str)[order]})
    given.attrs = table.attrs
    return given


def read_episodes(episodes: Any, duration_s: float) -> dict[str, np.ndarray]:
    """The spans of each kind, from a table or a CSV file with kind, start_s and stop_s."""
    name, table = _table(episodes, "episodes", ["kind", "start_s", "stop_s"])
    kinds = _words(table, "kind").str.lower()
    spans = np.column_stack([_seconds(table, column, name, duration_s) for column in ("start_s", "stop_s")])
    if not kinds.isin(KINDS).all():
        raise EcgsrError(
            f"{name}: {kinds[~kinds.isin(KINDS)].iloc[0]!r} is no kind of episode. Use {', '.join(KINDS)}."
        )
    if (backward := spans[:, 1] <= spans[:, 0]).any():
        raise EcgsrError(
            f"{name}: the episode at {spans[backward][0, 0]:g} s stops before it starts. Correct it."
        )
    # Two pauses may share a beat, and stay two.
    return {kind: united(spans[kinds == kind], across_s=-1e-9 if kind == "pause" else 0) for kind in KINDS}


def _table(given: Any, what: str, needed: list[str]) -> tuple[str, pd.DataFrame]:
    """The name to give it in a message, and its rows."""
    name = str(given) if isinstance(given, str | os.PathLike) else f"{what}="
    try:
        table = _csv(Path(given), needed) if isinstance(given, str | os.PathLike) else pd.DataFrame(given)
    except (TypeError, ValueError):
        table = pd.DataFrame()
    table = table.rename(columns=lambda column: str(column).strip().lower())
    if not set(needed) <= set(table) or table.columns.has_duplicates:
        raise EcgsrError(f"{name} must be a table of {what}, with one column each for {', '.join(needed)}.")
    if "format_version" in table and (pd.to_numeric(table.format_version, errors="coerce") > 2).any():
        raise EcgsrError(f"{name} has a newer format than this ecgsr reads. Upgrade ecgsr.")
    return name, table


def _csv(path: Path, needed: list[str]) -> pd.DataFrame:
    text = re.sub(r"(?m)^[ ,;\t]*(\n|\Z)", "", read_text(path)).rstrip("\n")
    if "\n" not in text and all(column in text for column in needed):
        return pd.DataFrame(columns=needed)
    # With its line end, a last row is not taken for one that a logger left unfinished.
    table = parse_table(
        path, text + "\n", text_columns=lambda heading, _: heading.strip().lower() in ("label", "kind")
    )
    return pd.DataFrame(
        {name: table.text.get(at, table.values[:, at]) for at, name in enumerate(table.names or ())}
    )


def _words(table: pd.DataFrame, column: str) -> pd.Series:
    return table[column].astype(object).fillna("").astype(str).str.strip()


def _seconds(table: pd.DataFrame, column: str, name: str, duration_s: float) -> np.ndarray:
    if table[column].dtype.kind in "mM":
        raise EcgsrError(f"{name}: {column} must hold numbers of seconds from the first sample.")
    times = pd.to_numeric(table[column], errors="coerce").to_numpy(float)
    if np.isnan(times).any():
        raise EcgsrError(
            f"{name}: row {np.isnan(times).argmax() + 1} has no number for {column}. Correct it."
        )
    # A file's times are rounded.
    if (outside := (times < 0) | (times > duration_s + 0.01)).any():
        raise EcgsrError(
            f"{name}: {column} {times[outside][0]:g} lies outside the recording's {duration_s:g} s. Give "
            "seconds from the first sample of this recording."
        )
    return times.clip(max=duration_s)


def _annotations(path: Path, duration_s: float, fs: float | None) -> pd.DataFrame:
    with parsing(path, "a CSV table or a WFDB annotation file"):
        marks, stated = read_marks(path.read_bytes())
    if not (rate := stated or fs):
        raise EcgsrError(f"{path} states no sampling rate. Give the beats as a table with time_s.")
    beats = [(mark.sample / rate, mark.symbol) for mark in marks if mark.symbol in LABEL_OF_SYMBOL]
    if not beats:
        raise EcgsrError(f"{path} marks no beats. Give the annotation file that does.")
    table = pd.DataFrame(beats, columns=["time_s", "label"])
    if rhythms := [mark for mark in marks if mark.symbol == RHYTHM and mark.text.startswith("(")]:
        edges = np.array([*(mark.sample / rate for mark in rhythms), duration_s]).clip(0, duration_s)
        table.attrs["af"] = spans_of(np.array([mark.text in AF_NOTES for mark in rhythms]), edges).tolist()
    return table
