"""Rows of text from a pipe. The first second settles the layout, as the start of a file would."""

import codecs
import io
import math
import re
from collections.abc import Callable, Iterator
from itertools import chain
from pathlib import Path

import numpy as np

from ecgsr.errors import EcgsrError, warn
from ecgsr.io.channels import is_asked_for, is_ecg_name
from ecgsr.io.clock.stamps import parse_stamps
from ecgsr.io.clock.units import SECONDS, time_unit, unix_unit
from ecgsr.io.contents import MB, Channel, Hints
from ecgsr.io.live.feed import Feed, Packet, choose_leads
from ecgsr.io.screen import CONSTANT, objection
from ecgsr.io.tables.columns import is_time_name, split_heading
from ecgsr.io.tables.layout import MISSING, Layout, find_layout, kind, split
from ecgsr.io.tables.text import encoding_of, to_float
from ecgsr.io.units import millivolts

_NAME = "standard input"
_READ_BYTES, _LONGEST_HEAD = 2**16, 4 * MB
_HEAD_LINES = 100
_ROW = re.compile(r"""["'\[ \t]*([-+−]?[.,]?\d|[,;|\t])""")
_GROUPED = re.compile(r"[-+−]?[1-9]\d{0,2}([.,'’]\d{3})+([.,]\d*)?")
# A spreadsheet's ways to write a number: (0.5) and 0.5- for a negative one, and 1 250.
_SHEET_NUMBER = re.compile(r"\([\d.,]+\)|[\d.,]+-|[-+−]?\d{1,3}(\s\d{3})+([.,]\d*)?")
# Fewer may be garbled by chance.
_FEWEST_SHEET_NUMBERS = 3


def open_rows(read: Callable[[int], bytes], fs: float, hints: Hints) -> Feed:
    """`read` waits for some bytes, and gives none at the end."""
    batches = _lines(read, max(_HEAD_LINES, round(fs)))
    head = next(batches)
    if not any(map(str.strip, head)):
        raise EcgsrError("Nothing came on standard input. Pipe in a row for each sample, or give --lsl.")
    # An electrode may be off for long before the first number.
    judged = head if len(head) < 4 * _HEAD_LINES else head[: 2 * _HEAD_LINES] + head[-2 * _HEAD_LINES :]
    layout = find_layout(Path(_NAME), "\n".join([*judged, ""]), hints.separator)
    head = head[layout.first :]
    if layout.names and head and set(split(head[0], layout.separator)) - {""} == {"-"}:  # A row for units
        head = head[1:]
    cells = _cells(head, layout)
    headings = [split_heading(name) for name in (layout.names or []) + [""] * layout.width][: layout.width]
    channels = _channels(headings, cells, fs)
    clock = _time_column(channels, None if hints.time_column is None else str(hints.time_column))
    signals = [
        i for i, each in enumerate(channels) if i != clock and each.excluded not in ("empty", "the time")
    ]
    chosen, names, scale = choose_leads(_NAME, [channels[i] for i in signals], hints)
    columns = [signals[i] for i in chosen]
    _refuse_other_notations(cells[columns].ravel())
    seconds = None if clock is None else _Seconds(cells[clock], channels[clock].unit, fs)

    def packets() -> Iterator[Packet]:
        for lines in chain([head], batches):
            rows = _cells(lines, layout)
            if clock is not None:
                # The times alone say what is missing. A word in place of one, such as Total, is no sample.
                is_word = np.array([cell.isalpha() and kind(cell) == "text" for cell in rows[clock]], bool)
                rows = rows[:, (rows != "").any(axis=0) & ~is_word]
            if rows.size:
                yield Packet(
                    scale * _numbers(rows[columns], tell=True), seconds(rows[clock]) if seconds else None
                )

    return Feed(_NAME, fs, names, packets(), is_timed=clock is not None, can_wait=True)


def _lines(read: Callable[[int], bytes], first: int) -> Iterator[list[str]]:
    """Whole lines as they come: at first that many with a number in them."""
    data, count, more = b"", 0, b"\n"
    while count < first and len(data) < _LONGEST_HEAD and (more := read(_READ_BYTES)):
        data, count = data + more, count + len(re.findall(rb"\d[^\d\r\n]*[\r\n]", more))
    encoding = encoding_of(data[: len(data) // 4 * 4])
    decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)("replace"), translate=True)
    text = decoder.decode(data, not more).lstrip("\ufeff")
    while more:
        *lines, text = text.split("\n")
        if len(text) > MB:
            raise EcgsrError("Standard input has no line ends. Send a row of text for each sample.")
        yield lines
        text += decoder.decode(more := read(_READ_BYTES), not more)
    yield text.split("\n")


def _cells(lines: list[str], layout: Layout) -> np.ndarray:
    """(columns, rows). A garbled row is still a sample, but a device's message between rows is none."""
    rows = []
    for line in filter(None, (line.strip(" \0\x1a") for line in lines)):
        row = split(line, layout.separator)
        while len(row) > layout.width and not row[-1]:
            row.pop()
        is_whole = len(row) == layout.width
        if _ROW.match(line) or line.lower() in MISSING or (is_whole and kind(row[-1]) != "text"):
            rows.append(row if is_whole else ["" if line.lower() in MISSING else "(garbled)"] * layout.width)
        elif not line.startswith("#"):
            warn("Lines of text between the rows on standard input are passed over.")
    return np.array(rows, object).reshape(-1, layout.width).T


def _numbers(cells: np.ndarray, tell: bool = False) -> np.ndarray:
    def number(cell: str) -> float:
        try:
            return value if math.isfinite(value := to_float(cell)) else math.nan
        except ValueError:
            if tell and cell.lower() not in MISSING:
                warn("Garbled rows and cells on standard input are taken as lost samples.")
            return math.nan

    return np.array([number(cell) for cell in cells.flat]).reshape(cells.shape)


def _refuse_other_notations(cells: np.ndarray) -> None:
    if len(odd := list(filter(_SHEET_NUMBER.fullmatch, cells))) >= _FEWEST_SHEET_NUMBERS:
        raise EcgsrError(f"Standard input has {odd[0]}. Send plain numbers, such as -1250.5.")
    marked = [cell for cell in cells if kind(cell) == "number" and re.search("[.,'’]", cell)]
    is_among_wholes = len(marked) < len(cells) / 2 and all(map(_GROUPED.fullmatch, marked))
    for cell in marked:
        if is_among_wholes or len(re.findall("[.,'’]", cell)) > 1:
            raise EcgsrError(f"Standard input has {cell}. Send numbers without thousands separators.")


def _channels(headings: list[tuple[str, str | None]], cells: np.ndarray, fs: float) -> list[Channel]:
    """A second is too short to judge a lead by its values, so they count only where nothing else tells."""
    has_voltages = any(millivolts(unit) for _, unit in headings)
    channels = []
    for (name, unit), column, values in zip(headings, cells, _numbers(cells), strict=True):
        kinds, why = list(map(kind, column[-_HEAD_LINES:])), None
        is_time = is_time_name(name) or time_unit((unit or "").split(" since ")[0])
        if (is_time and not millivolts(unit)) or kinds.count("stamp") > len(kinds) / 2:
            why = "the time"
        elif not name and not any(column):
            why = "empty"
        elif kinds.count("text") > len(kinds) / 2:
            why = "text"
        elif has_voltages and not unit:
            why = "no voltage"
        elif len(headings) > 1 and not (unit or is_ecg_name(name)):
            why = {"a clock": "the time", CONSTANT: None}.get(found := objection(values, name) or "", found)
        channels.append(Channel(name or None, unit, fs, len(column), excluded=why or None))
    return channels


def _time_column(channels: list[Channel], asked: str | None) -> int | None:
    """Of several, one with a unit: a device's own clock has one, and the phone's date has none."""
    if asked is None:
        times = [i for i, each in enumerate(channels) if each.excluded == "the time"]
        return min(times, key=lambda i: not channels[i].unit, default=None)
    for i, each in enumerate(channels):
        if asked == str(i + 1) or is_asked_for(each.name, [asked, split_heading(asked)[0]]):
            return i
    if asked.lower() != "none":
        raise EcgsrError(
            f"Standard input has no column {asked}. Give --time-column a name, a number or none."
        )
    return None


class _Seconds:
    """Turns each packet's cells of time into seconds. A row without one follows the row before it."""

    def __init__(self, head: np.ndarray, unit: str | None, fs: float) -> None:
        self._step, self._last = 1 / fs, -1 / fs
        # The latest date or clock time, and its seconds since the first.
        self._stamp = next(((cell, 0.0) for cell in head if kind(cell) == "stamp"), None)
        rows = np.flatnonzero(~np.isnan(values := _numbers(head)))
        first, span = (values[rows[0]], values[rows[-1]] - values[rows[0]]) if rows.size else (0, 0)
        self._unit = SECONDS[time_unit((unit or "").split(" since ")[0]) or unix_unit(first) or "s"]
        if span > 0 and not unit:
            fitting = (rows[-1] - rows[0]) / fs / span
            self._unit = min(1, 1e-3, 1e-6, 1e-9, 1 / fs, key=lambda each: abs(math.log(each / fitting)))

    def __call__(self, cells: np.ndarray) -> np.ndarray:
        if self._stamp:
            times = parse_stamps(np.array([self._stamp[0], *cells], object))[0]
            times = times[1:] - times[0] + self._stamp[1]
            if (read := np.flatnonzero(~np.isnan(times))).size:
                self._stamp = cells[read[-1]], times[read[-1]]
        else:
            times = self._unit * _numbers(cells)
        times, rows = np.r_[self._last, times], np.arange(len(times) + 1)
        known = np.maximum.accumulate(np.where(np.isnan(times), 0, rows))
        times = times[known] + (rows - known) * self._step
        self._last = times[-1]
        return times[1:]
