"""Text exports of GE's Prucka CardioLab: samples in a .txt file, described by an .inf file beside it."""

import re
from pathlib import Path

from ecgsr.io.clock.stamps import parse_stamp
from ecgsr.io.contents import Contents, Hints, cut_short, in_memory
from ecgsr.io.packed import beside
from ecgsr.io.tables.table import read_matrix
from ecgsr.io.tables.text import read_text, to_float

_PRESSURE = re.compile(r"(?i)P\d|(ART|ABP|AO|BP|LAP|RAP|PAP|PCW)\b|PRES")


def read(path: Path, hints: Hints) -> Contents:
    description = beside(path, ".inf")
    assert description is not None
    facts, _, table = read_text(description).partition("Channel Label")

    def fact(key: str, pattern: str = r"\d+(?:[.,]\d+)?") -> str:
        match = re.search(rf"(?im)^\s*{key}\w* *= *({pattern})", facts)
        return match[1] if match else ""

    labels = [label.strip() for label in re.findall(r"(?m)^[ \t]*\d+[ \t]+(\S.*)", table)]
    if not labels or len(labels) != int(fact("Number of Channel")):
        raise cut_short(description, "it does not list all its channels")
    rows = read_matrix(path, read_text(path), int(fact("Points for Each Channel")), len(labels))
    rate, started = fact("Data Sampling Rate"), fact("Start Time", r"\S.*").strip()
    units = ["mmHg" if _PRESSURE.match(label) else "mV" for label in labels]
    # Only the United States' settings write AM and PM, and they put the month first.
    start = parse_stamp(started, month_first=started.endswith("M")) if started else None
    fs = to_float(rate) if rate else None
    return in_memory(rows, labels, units, fs, start=start, mixed=True, companions=[description])
