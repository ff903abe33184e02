"""Which of a table's columns of times or counts sets the rate, and where that puts each row."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

import numpy as np

from ecgsr.errors import EcgsrError, warn
from ecgsr.io.channels import listing
from ecgsr.io.clock.counters import counted_places, unwrapped
from ecgsr.io.clock.grid import NoGridError, fit_grid
from ecgsr.io.clock.packets import repeated
from ecgsr.io.clock.stamps import parse_stamps
from ecgsr.io.clock.units import SECONDS, plausible_unit, time_unit, unix_start, unix_unit
from ecgsr.io.contents import MAX_EXPANSION
from ecgsr.io.pieces import MAX_FILLED_VALUES
from ecgsr.io.tables.table import Table

# Relative difference within which a guessed time column bears out the rate that was given.
_SAME_RATE = 0.02

_TIME = re.compile(r"time|zeit|temps|tiempo|tempo\b|tijd|elapsed|epoch|^date|^ts?$|時間|时间|время", re.I)
ROW_NAME = re.compile(
    r"|#|n|nr\.?|no\.?|idx|index|row|unnamed: 0|samples?[ _]?(#|no\.?|nr|num(ber)?|index)?", re.I
)
INDEX = re.compile(
    rf"{ROW_NAME.pattern}|(sample[ _]?)?count(er)?|n?seq(uence)?\w*|(packet|frame)[\w ]*", re.I
)


@dataclass(frozen=True)
class Clock:
    """The rows that count, their places on the sampling grid, what the times say, and how many rows repeat."""

    rows: np.ndarray
    places: np.ndarray
    fs: float | None = None
    start: datetime | None = None
    guess: str | None = None
    repeats: int = 0


def is_time_name(name: str) -> bool:
    return bool(_TIME.search(name))


def count_rows(path: Path, counters: Sequence[tuple[str, np.ndarray]]) -> Clock | None:
    """By the first column that is named as a counter and shows a loss. One without a name may count anything."""
    for name, counter in counters:
        places = counted_places(counter)
        if places[-1] >= len(places) and name and INDEX.fullmatch(name):
            return Clock(np.arange(len(places)), places)
        if places[-1] >= len(places) and np.median(np.diff(counter)) <= 1:
            warn(f"{path}: a counter skips. If it counts samples, head it `seq` to keep the losses as gaps.")
    return None


def find_clock(
    path: Path,
    table: Table,
    headings: dict[int, tuple[str, str | None]],
    signals: np.ndarray,
    given: float | None,
    stated: float | None,
    counted: Clock | None,
    is_chosen: bool,
) -> tuple[Clock | None, str | None]:
    """The best timing column, and why the times give no rate if they should have.

    A device's own clock comes before wall-clock stamps, and a counter such as `counted` last.
    """
    clocks: list[Clock] = []
    fs, fault, start = given or stated, None, None
    for index in sorted(headings, key=lambda i: (i in table.text, headings[i][1] is None)):
        name, unit = headings[index]
        is_named = is_chosen or index in table.text or unit is not None or is_time_name(name)
        settled = any(clock.fs and not clock.guess for clock in clocks)
        if index in table.text:
            times, first = parse_stamps(table.text[index][: 1 if settled else None])
            start, unit = first or start, "s"
        else:
            times = np.asarray(table.values[:, index], float)
        if settled or np.count_nonzero(~np.isnan(times)) < 2:
            continue
        try:
            if np.isinf(times).any():
                raise NoGridError("are infinite")
            clock = _clock(times, signals, name, unit, is_chosen, fs, counted)
        except NoGridError as error:
            fault = fault or str(error)
            continue
        if given and not is_chosen and _rows_lost(signals, clock):
            fault = fault or "are incomplete"
        elif is_named or not (fs and clock.fs) or abs(clock.fs / fs - 1) < _SAME_RATE:
            clocks.append(clock if is_named or not fs else replace(clock, fs=None, guess=None))
    clocks += [counted] if counted else []
    # Row numbers go on over a loss, so of the columns without a rate the one that shows most is best.
    best = min(clocks, key=lambda c: (not c.fs, bool(c.guess), 0 if c.fs else -c.places[-1]), default=None)
    if best and best.guess and fs is None:
        warn(f"{path}: took {best.guess}, as no other unit fits. Overrule it with --fs or --time-column.")
    why_no_rate = None
    if fault and not (best and best.fs):
        why_no_rate = (
            f"has times that {fault}, so they give no sampling rate. "
            "Sort or split the table, or give the rate with --fs (fs= in Python)."
        )
        if fs:
            how = "placed by the counter" if best and best is counted else "taken as consecutive samples"
            warn(f"{path}: the times are uneven and were ignored: they {fault}. The rows are {how}.")
    return best and replace(best, start=start or best.start), why_no_rate


def _clock(
    times: np.ndarray,
    signals: np.ndarray,
    name: str,
    unit: str | None,
    is_chosen: bool,
    fs: float | None,
    counted: Clock | None,
) -> Clock:
    known = np.flatnonzero(~np.isnan(times))
    first = float(times[known[0]])
    times = times.copy()
    times[known] = unwrapped(times[known]) - first
    rows = _rows_with_time(times)
    times = np.interp(rows, known, times[known])
    again = repeated(times, signals[:, rows])
    rows, times = rows[~again], times[~again]
    word, _, since = (unit or "").partition(" since ")
    unit = time_unit(word) or unix_unit(first)
    likely = unit or plausible_unit(np.ptp(times) / len(times) or 1)
    grid = fit_grid(
        times,
        1 / (fs * SECONDS[likely]) if fs and likely else None,
        counted.places[rows] if counted else None,
    )
    guess = None
    if unit is None and abs(grid.step - 1) >= 1e-6 and (is_chosen or not (name and INDEX.fullmatch(name))):
        unit = plausible_unit(grid.step)
        if unit and not (unit == "s" and (is_chosen or is_time_name(name))):
            guess = f"{f'the column {listing([name])}' if name else 'the rising column'} as time in {unit}"
    clock = Clock(rows, grid.places, repeats=int(again.sum()))
    if unit is None:
        return clock
    rate = grid.rate(SECONDS[unit])
    start = datetime.fromisoformat(since) if since else unix_start(first, unit, rate)
    return replace(clock, fs=rate, start=start, guess=guess)


def _rows_with_time(times: np.ndarray) -> np.ndarray:
    """Rows with a time, and those without one that stand for a sample between two that have."""
    rows = np.flatnonzero(~np.isnan(times))
    if len(rows) < 3 or len(rows) == rows[-1] - rows[0] + 1:
        return rows
    intervals, spans = np.diff(times[rows]), np.diff(rows)
    step = np.median(intervals / spans)
    samples = np.repeat(np.abs(intervals - spans * step) <= step * 0.5 * np.sqrt(spans), spans)
    return np.union1d(rows, rows[0] + np.flatnonzero(samples))


def _rows_lost(rows: np.ndarray, clock: Clock) -> int:
    return max(0, int(np.sum(~np.isnan(np.delete(rows, clock.rows, axis=1)).all(0))) - clock.repeats)


def fill_gaps(path: Path, rows: np.ndarray, clock: Clock) -> np.ndarray:
    timed = rows[:, clock.rows]
    if lost := _rows_lost(rows, clock):
        warn(f"{path}: left out {lost} rows that have no time. Give --fs to keep them.")
    if clock.repeats:
        warn(
            f"{path}: left out {clock.repeats:,} repeated rows, which have the time and values of earlier ones."
        )
    length, count = int(clock.places[-1]) + 1, len(clock.rows)
    if length == count:
        return timed
    if length > count * MAX_EXPANSION or length * len(rows) > MAX_FILLED_VALUES:
        jump = clock.rows[np.argmax(np.diff(clock.places)) + 1] + 1
        raise EcgsrError(
            f"{path}: the time jumps at row {jump} of the data, and filling the gaps would turn "
            f"{count:,} rows into {length:,}, over the limit. Split the table there."
        )
    gaps = np.count_nonzero(np.diff(clock.places) > 1)
    shown = "the times show" if clock.fs else "the counter shows"
    warn(f"{path}: {shown} {length - count:,} dropped samples, kept as {gaps:,} gap(s).")
    filled = np.full((len(rows), length), np.nan, np.float32)
    filled[:, clock.places] = timed
    return filled
