"""Tables with one beat a row: which columns are samples, and which say whose beat it is."""

import re
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ecgsr.dsp.resample import bridge_gaps
from ecgsr.errors import EcgsrError, warn
from ecgsr.io.channels import listing
from ecgsr.io.tables.table import Table
from ecgsr.io.tables.text import plain_cell, to_float
from ecgsr.maps.windows import LOWEST_RATE, MAP_RATE, SHORTEST_WINDOW_MS

_PATIENT = re.compile(r"(patient|subject|pat|pt|case)[\W_]*(id|no|nr|number)?|p?id", re.I)
_TIME = re.compile(r"(time|t|zeit|temps)(?![a-z\d]|_\d)", re.I)
_SUMMARY = re.compile(r"((grand |sub)?totals?|sum(me)?|mean|average|median|st\.?d(ev)?)\W*", re.I)
_NUMBER = re.compile(r"-?\d+(?:[.,]\d+)?(?:[eE]-\d+)?")
_UNIT = re.compile(r"(?<![a-z])(ms|msec|milliseconds?|s|sec|seconds?)\W*$", re.I)
_FEWEST_SAMPLES = SHORTEST_WINDOW_MS * LOWEST_RATE / 1000
_MOST_LABELS, _ROWS_TO_JUDGE = 6, 2000
# A column is no sample if it differs from its neighbour this many times as much as samples do from theirs.
_APART = 5
# Times rise in this share of the rows at least, even if they start again with each patient.
_MOSTLY = 0.7
# A beat's outline, in shares of its range: it rises by the first within a tenth of its length, later falls by the
# second, and travels no further in all than the third.
_LEAST_RISE, _LEAST_FALL, _MOST_TRAVEL = 0.5, 0.3, 4


class BeatRows(NamedTuple):
    beats: np.ndarray
    patients: list[str] | None
    fs: float | None


def names_patient(heading: str, column: int = 0) -> bool:
    """Such a column is read as it was typed, since 007 and 7, or 3.1 and 3.10, are different people."""
    return bool(_PATIENT.fullmatch(plain_cell(heading)))


def beat_rows(path: Path, table: Table, fs: float | None) -> BeatRows | None:
    """None if time runs down the columns. `fs` is the user's rate, which says how wide a beat must be."""
    if table.values.shape[1] < _FEWEST_SAMPLES:
        return None
    table = _with_header(table)
    names = table.names or [""] * table.values.shape[1]
    samples = _sample_columns(table)
    stated = _stated_rate(table, names, _by_number(names, samples))
    if not samples or (not stated and _has_beats_in_columns(path, table, names, samples, fs)):
        return None
    samples = _by_number(names, samples)
    _check_header(path, [names[i] for i in samples])
    if words := [i for i in samples if i in table.text]:
        raise EcgsrError(f"{path}: column {words[0] + 1} holds text among the samples. Give numbers only.")
    labels = sorted(set(range(len(names))) - set(samples))
    patient = next((i for i in labels if names_patient(names[i])), None)
    if patient is None and table.names is None:
        patient = next((i for i in labels if i in table.text), None)
    if others := [names[i] or f"column {i + 1}" for i in labels if i != patient]:
        warn(f"{path}: left out {listing(others)}: not samples.")
    filled = ~np.isnan(table.values[:, samples]).all(axis=1)
    labelled = [table.text[i] for i in labels if i in table.text]
    if sums := sorted(
        {row for cells in labelled for row, cell in enumerate(cells) if _SUMMARY.fullmatch(cell)}
    ):
        warn(f"{path}: left out {len(sums)} row(s) labelled as a total or an average, which are not beats.")
        filled[sums] = False
    patients = None if patient is None else [plain_cell(cell) for cell in table.text[patient][filled]]
    return BeatRows(table.values[filled][:, samples], patients, stated)


def time_axis(values: np.ndarray) -> int | None:
    """The axis along which alone the mean has the outline of a beat, if there is one."""
    down, along = (_has_outline_of_beat(np.ma.masked_invalid(values).mean(axis)) for axis in (1, 0))
    return None if down == along else int(along)


def _has_outline_of_beat(mean: np.ma.MaskedArray) -> bool:
    if len(mean) < _FEWEST_SAMPLES:
        return False
    outline = ndimage.median_filter(bridge_gaps(mean.filled(np.nan)), len(mean) // 20 | 1, mode="nearest")
    span, tenth = np.ptp(outline), len(outline) // 10
    return bool(
        (outline[tenth:] - outline[:-tenth]).max() > _LEAST_RISE * span
        and outline.max() - outline[outline.argmax() :].min() > _LEAST_FALL * span
        and np.abs(np.diff(outline[:: len(outline) // 40 or 1])).sum() < _MOST_TRAVEL * span
    )


def _has_beats_in_columns(
    path: Path, table: Table, names: list[str], samples: list[int], fs: float | None
) -> bool:
    """Or channels. The table's shape and header decide, unless its values clearly say otherwise."""
    is_long, has_time = len(table.values) > len(samples), bool(_TIME.match(names[0]))
    if names[samples[0]].lower().startswith("beat"):
        return True
    if is_long and len(samples) < SHORTEST_WINDOW_MS * (fs or LOWEST_RATE) / 1000:
        return True
    axis = time_axis(table.values[:, samples])
    if axis == 0 and not has_time:
        warn(f"{path}: time runs down the columns, so each column is taken as a beat.")
    # The levels of a recording's few channels may have a beat's outline by chance.
    surely_rows = axis == 1 and len(samples) >= SHORTEST_WINDOW_MS * (fs or MAP_RATE) / 1000
    return axis == 0 or (is_long and has_time and not surely_rows)


def _with_header(table: Table) -> Table:
    """Find a header such as "patient,0,1,2", which passes for a title or for a row of data."""
    if table.names is not None:
        return table
    width = table.values.shape[1]
    for separator in ";\t|, " if table.titles else "":
        cells = [plain_cell(cell).strip('"') for cell in table.titles[-1].rstrip(separator).split(separator)]
        if len(cells) == width:
            return Table(table.values, cells, table.text, [])
    steps = np.diff(table.values[0, width // 4 : -width // 4])
    if len(table.values) > 1 and steps[0] > 0 and np.allclose(steps, steps[0], rtol=0.01):
        names = [
            table.text[i][0] if i in table.text else f"{value:g}" for i, value in enumerate(table.values[0])
        ]
        return Table(table.values[1:], names, {i: cells[1:] for i, cells in table.text.items()}, [])
    return table


def _sample_columns(table: Table) -> list[int]:
    """The run of those named alike but for a number; failing that, all but text and leading labels."""
    patterns = [_NUMBER.sub("#", name) for name in table.names or [""]]
    pattern, count = Counter(patterns).most_common(1)[0]
    if "#" in pattern and count > len(patterns) / 2:
        return list(range(patterns.index(pattern), len(patterns) - patterns[::-1].index(pattern)))
    columns = [i for i in range(table.values.shape[1]) if i not in table.text]
    if len(columns) < _FEWEST_SAMPLES:
        return columns
    values = np.ma.masked_invalid(table.values[:_ROWS_TO_JUDGE, columns])
    first, after = _count_labels(values, leading=True), _count_labels(values[:, ::-1], leading=False)
    return columns[first : len(columns) - after]


def _numbers_in(names: list[str]) -> np.ndarray:
    """NaN for a name that does not hold exactly one."""
    return np.array(
        [to_float(found[0]) if len(found) == 1 else np.nan for found in map(_NUMBER.findall, names)]
    )


def _by_number(names: list[str], samples: list[int]) -> list[int]:
    """In order of time, where a program has sorted them as text: t0, t1, t10, t100."""
    numbers = _numbers_in([names[i] for i in samples])
    # In "V-1, V-2" the sign is a hyphen, but times may also count up to zero.
    has_hyphens = (numbers <= 0).all() and not (np.diff(numbers) > 0).all()
    order = np.argsort(-numbers if has_hyphens else numbers)
    return [samples[i] for i in order] if _step(numbers[order]) else samples


def _step(numbers: np.ndarray) -> float:
    """From each to the next, or 0 unless they are even to within a rounding of the last digit."""
    if len(numbers) < 2:
        return 0
    even, step = np.linspace(numbers[0], numbers[-1], len(numbers), retstep=True)
    return float(step) if np.allclose(numbers, even, rtol=0, atol=abs(step) / 4) else 0


def _goes_both_ways(numbers: np.ndarray) -> bool:
    steps = np.diff(numbers[~np.isnan(numbers)])
    return bool((steps > 0).any() and (steps < 0).any())


def _check_header(path: Path, names: list[str]) -> None:
    """One bad cell makes a first beat pass for a header, and the beat would be lost."""
    numbers = _numbers_in(names)
    if np.isfinite(numbers).mean() > _MOSTLY and _goes_both_ways(numbers):
        raise EcgsrError(
            f"{path}: the first row of numbers is no header, since they do not count upwards, and no beat, since "
            "a cell is not a number. Correct that cell, or leave it empty to mark a gap."
        )


def _count_labels(values: np.ma.MaskedArray, leading: bool) -> int:
    """How many of the first columns hold a beat's number, time, cycle length or patient, and not samples."""
    steps = np.ma.diff(values, axis=1)
    jumps, scatters = np.ma.median(abs(steps), axis=0).filled(0), steps.std(axis=0).filled(0)
    middle = values[:, _MOST_LABELS:-_MOST_LABELS]
    height = np.ma.median(middle.max(axis=1) - middle.min(axis=1))
    whole = (values.filled(0) % 1 == 0).all(axis=0)
    count = 0
    for index in range(_MOST_LABELS):
        column = values[:, index].compressed()
        rises = np.diff(column)
        keeps_rising = len(rises) > 1 and (rises > 0).mean() >= _MOSTLY
        is_count = keeps_rising and (rises == 1).all()
        is_time = keeps_rising and scatters[index] > _APART * np.median(scatters)
        is_far = jumps[index] > max(height / 2, _APART * np.median(jumps))
        # A column of zeros is the first sample of beats whose baseline was subtracted.
        is_whole = leading and whole[index] and whole.mean() < 0.1 and column.any()
        if is_count or is_time or is_far or is_whole:
            count = index + 1
        elif not keeps_rising:  # One time may stand beside another, and differ little from it.
            break
    return count


def _stated_rate(table: Table, names: list[str], samples: list[int]) -> float | None:
    """From names such as "0 ms", "0.5 ms", or from a row of numbers that is labelled "time (ms)"."""
    cells = [names[i] for i in samples]
    if (step := _step(_numbers_in(cells))) <= 0:
        return None
    unit = _UNIT.search(cells[-1])
    if not unit and samples[0] > 0 and _NUMBER.fullmatch(cells[-1]):
        # Over a column of numbers that do not count the rows, the label is that column's: the time of each beat.
        below = table.values[:, 0]
        labels_row = np.isnan(below).all() or (np.diff(below) == 1).all()
        unit = _UNIT.search(names[0]) if labels_row else None
    return round((1000 if unit[1].lower().startswith("m") else 1) / step, 2) if unit else None
