"""What a table's columns are: time, row numbers or signals, and their rate, units and start."""

import re
from pathlib import Path

import numpy as np

from ecgsr.errors import EcgsrError, warn
from ecgsr.io.channels import ROW_NUMBERS, TIME_COLUMN, is_asked_for, is_ecg_name, listing
from ecgsr.io.clock.units import time_unit
from ecgsr.io.contents import MAX_CHANNELS, Channel, Contents, from_rows
from ecgsr.io.screen import LEAST_RISES, objection
from ecgsr.io.tables.clocks import INDEX, ROW_NAME, count_rows, fill_gaps, find_clock, is_time_name
from ecgsr.io.tables.layout import kind
from ecgsr.io.tables.table import Table
from ecgsr.io.tables.text import to_float
from ecgsr.io.units import millivolts

# Rows: a table with over MAX_CHANNELS columns and no more rows than this has one row a lead.
_MOST_LEAD_ROWS = 32
# Share of the rows that lie between the first and last value of a time column. A list of beats has far fewer.
_LEAST_SPAN = 0.5

_RATE = re.compile(
    r"(?:\bfs\b|sampl\w*[ _]*(?:rate|freq\w*)|sampled at|abtast\w+|^\W*rate)"
    r"[^\d\n]{0,12}(\d+(?:[.,]\d+)?)\W*(k?)",
    re.I,
)
_OTHER_UNITS = re.compile(r"mmhg|bpm|%|m?g|°?c|a\.?u\.?|nu|adc|adu|lsb|counts?|raw|no.units", re.I)


def table_contents(
    path: Path, table: Table, fs: float | None, time_column: str | int | None = None
) -> Contents:
    """`fs` is the user's rate, which lets a table with unusable times be read row by row.

    `time_column` is a name, a number from 1 or "none", and overrules the choice of one.
    """
    table = _one_row_a_sample(path, table)
    headings = [split_heading(name) for name in table.names or [""] * table.values.shape[1]]
    if table.units is not None:
        headings = [
            (name, unit) if unit else heading
            for name, unit, heading in zip(table.names or [], table.units, headings, strict=True)
        ]
    labels = [name or unit or f"column {i + 1}" for i, (name, unit) in enumerate(headings)]
    timing = [i for i in range(len(headings)) if _is_timing(table, i, *headings[i])]
    clocks = timing if time_column is None else _asked_for(path, table, labels, time_column)
    signals = [i for i in range(len(headings)) if i not in (*timing, *clocks, *table.text)]
    title_rate, title_unit = _from_titles(table.titles)
    stated = table.fs or title_rate
    rows = table.values.T[signals]
    reasons = [objection(row, headings[i][0]) for row, i in zip(rows, signals, strict=True)]
    counters = {i: row for row, i, why in zip(rows, signals, reasons, strict=True) if why == "a counter"}
    counted = count_rows(path, [(headings[i][0], row) for i, row in counters.items() if time_column is None])
    clock, why_no_rate = find_clock(
        path, table, {i: headings[i] for i in clocks}, rows, fs, stated, counted, time_column is not None
    )
    if clock:
        rows = fill_gaps(path, rows, clock)
    elif table.units is None:
        _tell_of_empty_rows(path, table, rows[[not reason for reason in reasons]])
    rate = table.fs or (clock and clock.fs) or stated
    channels = [
        Channel(headings[i][0] or None, headings[i][1] or title_unit, rate, rows.shape[1], excluded=why)
        for i, why in zip(signals, reasons, strict=True)
    ]
    contents = from_rows(rows, channels, start=clock and clock.start, why_no_rate=why_no_rate)
    contents.guessed = {"rate": clock.guess} if clock and clock.guess else {}
    for i in range(len(headings)):
        if i in timing or i in clocks:
            is_told = time_column is not None and i in clocks
            is_told |= bool(clock and clock.guess) and len(clocks) == 1
            contents.left_out.append((labels[i], _what_times(table, i, *headings[i], is_told)))
        elif i in table.text:
            contents.left_out.append((labels[i], "text"))
    return contents


def _what_times(table: Table, index: int, name: str, unit: str | None, is_told: bool) -> str:
    """`is_told` if the user chose this column as the time, or was warned that it was taken so."""
    if index in table.text or unit or is_time_name(name) or is_told:
        return TIME_COLUMN
    counts_rows = bool((np.diff(table.values[:, index]) == 1).all())
    if counts_rows and ROW_NAME.fullmatch(name):
        return ROW_NUMBERS
    return "a counter" if counts_rows or (name and INDEX.fullmatch(name)) else "a clock"


def _asked_for(path: Path, table: Table, labels: list[str], column: str | int) -> list[int]:
    for names in (table.names or [], labels):
        if found := [i for i, name in enumerate(names) if is_asked_for(name, [str(column)])]:
            return found[:1]
    if str(column).isdecimal() and 1 <= int(column) <= len(labels):
        return [int(column) - 1]
    if str(column).lower() == "none":
        return []
    raise EcgsrError(
        f"{path} has no column {column}. Give --time-column a number from 1 to {len(labels)}, none, "
        f"or one of {listing(labels)}."
    )


def _one_row_a_sample(path: Path, table: Table) -> Table:
    rows, columns = table.values.shape
    # A lead may come with its uncertainty, trust and quality.
    is_headed = table.names and any(millivolts(split_heading(name)[1]) for name in table.names[1:3])
    if columns <= MAX_CHANNELS or ((is_headed or _is_timed(table)) and columns <= 5 * MAX_CHANNELS):
        return table
    if rows > _MOST_LEAD_ROWS:
        raise EcgsrError(f"{path} has {rows} rows of {columns} columns. Save it with one column a lead.")
    if 0 in table.text:
        return Table(table.values[:, 1:].T, list(table.text[0]), {}, table.titles)
    return Table(table.values.T, None, {}, table.titles)


def _is_timed(table: Table) -> bool:
    """Whether the first column is named as time, and the others by more than the times of a lead's samples."""
    first, second = (table.names or ["", ""])[:2]
    return is_time_name(first) and kind(second) == "text"


def split_heading(heading: str) -> tuple[str, str | None]:
    """The name and unit in "II (mV)", "ecg_uV" or "t/ms". "Lead V" and "ECG (chest)" have no unit."""
    heading = heading.replace("（", "(").replace("）", ")")
    if match := re.fullmatch(r"(.*?)\s*[(\[]\s*(?:in )?([^()\[\]]*?)\s*[)\]]", heading, re.S):
        name, unit = match.groups()
        is_lead_v = unit == "V" and name.lower() == "lead"
        if not is_lead_v and (
            millivolts(unit) or time_unit(unit.split(" since ")[0]) or _OTHER_UNITS.fullmatch(unit)
        ):
            return name, unit
    if match := re.fullmatch(r"(?:(.*?)(?: in |\s*[_/, ]\s*))?([^\W\d_]+)", heading):
        name, unit = match[1] or "", match[2]
        is_lead_v = unit.upper() == "V" and "/" not in heading and " in " not in heading
        is_time = time_unit(unit) and (is_time_name(name) or (not name and unit.lower() != "h"))
        if is_time or (millivolts(unit) and not is_lead_v and heading != "MV"):
            return name, unit
    if match := re.fullmatch(r"(time|timestamp)(ms|us|ns|sec)", heading, re.I):
        return match[1], match[2]
    return heading, None


def _is_timing(table: Table, index: int, name: str, unit: str | None) -> bool:
    if index in table.text:
        return kind(next((cell for cell in table.text[index] if cell), "")) == "stamp"
    if millivolts(unit) or (is_ecg_name(name) and not is_time_name(name)):
        return False
    values = table.values[:, index]
    filled = np.flatnonzero(~np.isnan(values))
    if filled.size and filled[-1] - filled[0] + 1 < _LEAST_SPAN * len(values):
        return False
    if is_time_name(name) or (not name and time_unit(unit or "")):
        return True
    # Whatever its name, a column that only ever rises is no ECG.
    steps = np.diff(values[filled].astype(float))
    if table.values.shape[1] == 1 or not steps.size or (steps < 0).any():
        return False
    rises = steps[steps > 0]
    if len(rises) > len(steps) / 2:
        return bool(len(steps) > LEAST_RISES or INDEX.fullmatch(name))
    # The samples of a packet share a time, unless it is the packet's number that they share.
    return bool(len(rises) > LEAST_RISES and np.median(rises) != 1 and len(filled) == len(values))


def _from_titles(titles: list[str]) -> tuple[float | None, str | None]:
    text = "\n".join(titles)
    rate = _RATE.search(text)
    unit = re.search(r"(?i)(?:\bunits?|einheit|unité)\W+(\w+)", text)
    hertz = None
    if rate and not re.fullmatch(r"\d{1,2}[.,]000", rate[1]):
        hertz = to_float(rate[1]) * (1000 if rate[2] else 1)
    return hertz, unit[1] if unit and millivolts(unit[1]) else None


def _tell_of_empty_rows(path: Path, table: Table, rows: np.ndarray) -> None:
    """With no times, nothing shows whether an empty row stands for a sample."""
    if len(rows) and (empty := np.count_nonzero(np.isnan(rows).all(0))):
        warn(f"{path}: {empty:,} rows of empty cells are kept as gaps.")
    if len(rows) == 1 and 0 < table.blank_lines < rows.shape[1] - 1:
        warn(f"{path}: blank lines were skipped. If they stand for missing samples, write NaN on them.")
