"""Physiological logs of Siemens MRI scanners: the table of CMRR's sequences, and the PMU's own row of numbers."""

import re
from pathlib import Path

import numpy as np

from ecgsr.errors import warn
from ecgsr.io.contents import MAX_EXPANSION, Contents, Hints, NotARecordingError, cut_short, in_memory
from ecgsr.io.tables.text import read_text
from ecgsr.io.units import COUNTS

_TICS_A_SECOND = 400
_APART = r"""[ \t,;|"']+"""
# In the PMU's row: the numbers that open it, a sample's range, and how far apart the channels' ranges lie.
_OPENING, _RANGE, _SPACING = 5, 4096, 8192


def read(path: Path, hints: Hints) -> Contents:
    text = read_text(path)
    return _table(path, text) if "ACQ_" in text[:4096].upper() else _row(path, text)


def _table(path: Path, text: str) -> Contents:
    """Each row has a tic, a channel and a value. Channels may follow one another or take turns."""
    head, *body = re.split(r"(?i)ACQ_TIME_TICS.*\n", text, maxsplit=1)
    lines = "".join(body).rpartition("\n")
    rows = re.findall(rf"(?m)^\W*(\d+){_APART}([A-Za-z]\w*){_APART}(\d+)\b(?![.,]\d)", lines[0])
    if last := re.fullmatch(rf"\W*(\d+){_APART}([A-Za-z]\w*){_APART}(\d{{4}}|\d+ )\D*", lines[2]):
        rows.append(last.groups())
    elif lines[2].strip():
        rows = [row for row in rows if row[0] != rows[-1][0]]
        warn(f"{path}: dropped the last row, which is incomplete: the file is cut short.")
    if not rows:
        raise NotARecordingError(
            f"{path} holds no ECG: it has no samples, or is cut short. Give the _ECG.log."
        )
    tics, labels, values = (np.array(each) for each in zip(*rows, strict=True))
    stated = re.search(r"(?i)SampleTime\W+(\d+)", head)
    interval = int(stated[1]) if stated else 1
    places = (tics.astype(np.int64) - tics.astype(np.int64).min()) // interval
    if places.max() > MAX_EXPANSION * len(places):
        raise ValueError("the tics jump")
    names, channels = np.unique(labels, return_inverse=True)
    signal = np.full((len(names), places.max() + 1), np.nan, np.float32)
    signal[channels, places] = values.astype(float)
    if missing := np.isnan(signal).any(0).sum():
        warn(f"{path}: the tics show {missing:,} dropped samples, kept as gaps.")
    return in_memory(signal, names.tolist(), [COUNTS] * len(names), _TICS_A_SECOND / interval, mixed=True)


def _row(path: Path, text: str) -> Contents:
    """Codes from 5000 stand between the samples: triggers, remarks from 5002 to 6002, and 5003 at the end."""
    row, *footer = re.split(r"\b5003\b", re.sub(r"(?s)\b5002\b.*?\b6002\b", "", text), maxsplit=1)
    if not footer:
        raise cut_short(path, "its samples have no end mark")
    numbers = np.array(row.split()[_OPENING:], int)
    channels, values = np.divmod(numbers[numbers % _SPACING < _RANGE], _SPACING)
    rows = [values[channels == each] for each in np.unique(channels)]
    if len(rows) < 2:
        raise NotARecordingError(
            f"{path} holds no ECG: it is a Siemens log of pulse or breathing. Give the .ecg."
        )
    length = min(map(len, rows))
    names = [f"ECG{number + 1}" for number in np.unique(channels)]
    # The rate is not stated, so the log's own times must bear it out.
    began, ended = (re.search(rf"Log{each}MDHTime\D+(\d+)", footer[0]) for each in ("Start", "Stop"))
    seconds = (int(ended[1]) - int(began[1])) / 1000 if began and ended else 0
    fs = _TICS_A_SECOND if abs(length - seconds * _TICS_A_SECOND) < 0.02 * length else None
    return in_memory([each[:length] for each in rows], names, [COUNTS] * len(names), fs)
