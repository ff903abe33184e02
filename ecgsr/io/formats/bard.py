"""Text exports of Bard's LabSystem Pro: 16-bit counts, in which 32768 is a channel's range."""

import re
from pathlib import Path

import numpy as np

from ecgsr.io.contents import Contents, Hints, cut_short, in_memory
from ecgsr.io.tables.table import read_matrix
from ecgsr.io.tables.text import read_text, to_float


def read(path: Path, hints: Hints) -> Contents:
    header, marker, body = read_text(path).partition("[Data]")
    if not marker:
        raise cut_short(path, "it ends before its [Data] line")

    def values(key: str, pattern: str = r"\d+") -> list:
        return re.findall(rf"(?im)^\s*{key}:[ \t]*{pattern}", header)

    labels = [label.strip() or None for label in values("Label", "(.*)")]
    ranges = values("Range", r"([\d.,]+) *(\S*)")
    counts = read_matrix(path, body, int(values("Samples per channel", r"(\d+)")[0]), len(labels))
    rows = counts * np.array([to_float(full) / 32768 for full, _ in ranges])[:, None]
    rates = values("Sample rate", r"(\d+(?:[.,]\d+)?)")
    fs = to_float(rates[0]) if rates else None
    return in_memory(rows, labels, [unit or None for _, unit in ranges], fs, mixed=True)
