"""Text saved by BIOPAC's AcqKnowledge or Student Lab: the interval, each channel's name and unit, the rows."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ecgsr.io.clock.stamps import parse_stamp
from ecgsr.io.clock.units import SECONDS, time_unit
from ecgsr.io.contents import Contents, Hints, cut_short
from ecgsr.io.screen import screened
from ecgsr.io.tables.table import parse_rows
from ecgsr.io.tables.text import read_text, to_float

_HEADER = re.compile(r"(?i)(\d[\d.,e-]*) *(\w+)/sample.*\n\W*(\d+) channels?.*\n")


def read(path: Path, hints: Hints) -> Contents:
    text = read_text(path)
    header = _HEADER.search(text)
    count = int(header[3]) if header else 0
    *described, body = text[header.end() if header else 0 :].split("\n", 2 * count)
    if not header or len(described) < 2 * count:
        raise cut_short(path, "it ends inside its header")
    described = [line.strip(' ",;\t') for line in described]
    # A row of channel numbers may follow, and under it one of the samples in each.
    headings = re.match(r"(?i)\s*(.*CH\d+.*)\n(.*\n)", body)
    lengths = [int(each) for each in re.findall(r"\d+", headings[2])] if headings else []
    is_lengths = bool(headings and ("samples" in headings[2] or re.match(r'["\s]*[\t,;]', headings[2])))
    is_lengths |= len(lengths) == count and min(lengths) >= body.count("\n") - 2
    body = body[headings.end(2 if is_lengths else 1) :] if headings else body
    rows = list(parse_rows(path, body, hints.separator).values.T[-count:])
    if len(rows) < count:
        raise cut_short(path, "its rows do not have the channels that its header lists")
    fs = round(1 / (to_float(header[1]) * SECONDS[time_unit(header[2]) or ""]), 6)
    rates = [fs] * count
    for i, length in enumerate(lengths if is_lengths else []):
        # A slower channel fills fewer cells.
        if length < max(lengths) and len(filled := rows[i][~np.isnan(rows[i])]) == length:
            rows[i], rates[i] = filled, fs / round(max(lengths) / length)
    contents = screened(rows, described[::2], [unit or None for unit in described[1::2]], fs, mixed=True)
    contents.channels = [replace(each, fs=rate) for each, rate in zip(contents.channels, rates, strict=True)]
    if began := re.search(r"Recording on: *(\d[-\d :.]+\d)", text[: header.start()]):
        contents.start = parse_stamp(began[1])
    return contents
