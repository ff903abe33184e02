"""BrainVision: a .vhdr header, which names a file of samples and one of markers.

Binary samples are read a stretch at a time. MNE would do too, but it keeps the file's units to itself.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from itertools import pairwise
from pathlib import Path

import numpy as np

from ecgsr.errors import EcgsrError, warn
from ecgsr.fields import Annotation
from ecgsr.io.contents import Channel, Contents, Hints, cut_short
from ecgsr.io.packed import beside, mapped
from ecgsr.io.pieces import with_gaps
from ecgsr.io.tables.text import read_text, to_float

_TYPES = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}
_CLOCK_ERROR_S = 0.1
_SUFFIXES = {"datafile": (".eeg", ".dat"), "markerfile": (".vmrk",)}


def _settings(path: Path) -> dict[str, str]:
    """The first value of each key. Later sections use Ch1 and so on again, and the comment is free text."""
    pairs = re.findall(r"(?m)^[ \t]*(\w+)[ \t]*=(.*)", read_text(path).partition("[Comment]")[0])
    return {key.lower(): value.strip() for key, value in reversed(pairs)}


def _fields(entry: str, count: int) -> list[str]:
    return [field.replace("\\1", ",").strip() for field in (entry.split(",") + [""] * count)[:count]]


def _named(path: Path, settings: dict[str, str], key: str) -> Path | None:
    """Only ever beside the header. People rename the three files without editing it."""
    name = re.split(r"[\\/]", settings.get(key, "").replace("$b", path.stem))[-1]
    options = [path.parent / name, *(beside(path, suffix) for suffix in _SUFFIXES[key])]
    return next((each for each in options if each and each.is_file()), None)


def companions(path: Path) -> list[Path]:
    with suppress(EcgsrError, OSError):
        settings = _settings(path)
        return [file for key in _SUFFIXES if (file := _named(path, settings, key))]
    return []


def read(path: Path, hints: Hints) -> Contents:
    settings = _settings(path)
    count = int(settings["numberofchannels"])
    if f"ch{count}" not in settings:
        raise cut_short(path, "it does not list all its channels")
    data = _named(path, settings, "datafile")
    if data is None:
        raise EcgsrError(f"{path} needs its data file, which is missing. Put the .eeg or .dat beside it.")
    if settings.get("datatype", "TIMEDOMAIN").upper() != "TIMEDOMAIN":
        raise EcgsrError(f"{path} holds no ECG: it is a spectrum. Export the samples.")
    by_channel = settings.get("dataorientation", "").upper() == "VECTORIZED"
    is_text = settings.get("dataformat", "").upper() == "ASCII"
    stored = (_from_text if is_text else _mapped)(data, settings, count, by_channel)
    if len(stored) != count or stored.shape[1] < int(settings.get("datapoints") or 0):
        raise cut_short(data, "it has fewer samples than its header announces")
    fs, length, channels = round(1e6 / to_float(settings["samplinginterval"]), 6), stored.shape[1], []
    for number in range(1, count + 1):
        name, _, resolution, unit = _fields(settings[f"ch{number}"], 4)
        channels.append(Channel(name or None, unit or "µV", fs, length, step=float(resolution or 1)))

    def fetch(indices: Sequence[int], start: int, stop: int) -> np.ndarray:
        counts = stored if is_text else _mapped(data, settings, count, by_channel)
        return np.stack([counts[i, start:stop] * channels[i].step for i in indices])

    contents = Contents(channels, fetch, companions=companions(path), mixed=True)
    segments: dict[int, datetime | None] = {}
    if markers := _named(path, settings, "markerfile"):
        try:
            segments, marks = _markers(markers, fs)
            contents.start, contents.annotations = segments.get(0), lambda: marks
        except (EcgsrError, ValueError):
            warn(f"{markers} is damaged or cut short, so the recording has no annotations and no start time.")
    return with_gaps(path, contents, _pauses(path, segments, fs), "the recording was paused")


def _pauses(path: Path, segments: dict[int, datetime | None], fs: float) -> dict[int, int]:
    """The samples missing before each segment, by its date and that of the one before."""
    missing: dict[int, int | None] = {}
    for (before, began), (row, date) in pairwise(sorted(({0: None} | segments).items())):
        missing[row] = round((date - began).total_seconds() * fs) - (row - before) if began and date else None
    if unknown := sum(each is None or each < -_CLOCK_ERROR_S * fs for each in missing.values()):
        warn(f"{path} was paused at {unknown} place(s) for an unknown time. Its segments are joined there.")
    return {row: each or 0 for row, each in missing.items()}


def _mapped(path: Path, settings: dict[str, str], count: int, by_channel: bool) -> np.ndarray:
    order = ">" if settings.get("usebigendianorder", "").upper() == "YES" else "<"
    offset, trailer = (int(settings.get(key) or 0) for key in ("dataoffset", "trailersize"))
    return mapped(
        path,
        order + _TYPES[settings.get("binaryformat", "INT_16").upper()],
        count,
        offset,
        trailer,
        by_channel,
    )


def _from_text(path: Path, settings: dict[str, str], count: int, by_channel: bool) -> np.ndarray:
    text = read_text(path)
    lines = text.replace(",", "." if settings.get("decimalsymbol") == "," else " ").split("\n")
    skipped = int(settings.get("skipcolumns") or 0)
    rows = [
        cells for line in lines[int(settings.get("skiplines") or 0) :] if (cells := line.split()[skipped:])
    ]
    values = np.array(rows, float)
    return values if by_channel else values.T


def _markers(path: Path, fs: float) -> tuple[dict[int, datetime | None], list[Annotation]]:
    """The date of each segment by its first row, and the other markers."""
    segments: dict[int, datetime | None] = {}
    marks = []
    for entry in re.findall(r"(?mi)^Mk\d+=(.*)", read_text(path)):
        kind, text, position, size, _, date = _fields(entry, 6)
        row = max(0, int(position) - 1)
        if kind == "New Segment":
            segments[row] = None
            with suppress(ValueError):
                segments[row] = datetime.strptime(date, "%Y%m%d%H%M%S%f")
        if row or kind != "New Segment":
            marks.append(Annotation(row / fs, int(size) / fs if int(size or 0) > 1 else 0.0, text or kind))
    return segments, marks
