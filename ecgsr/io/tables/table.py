"""Delimited text as numbers, whatever its separator, decimal mark and title rows."""

import io
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ecgsr.errors import EcgsrError, warn
from ecgsr.io.clock.units import time_unit
from ecgsr.io.contents import cut_short, parsing
from ecgsr.io.tables.layout import COMMENT, MISSING, Layout, find_layout, kind, split
from ecgsr.io.tables.text import read_text
from ecgsr.io.units import millivolts

if TYPE_CHECKING:
    import pandas as pd

_CELLS_AT_ONCE = 2**22
# Cells that are enough to tell a column of text, or its decimal mark.
_PROBED_CELLS = 200
# Rows that must all have as many decimals before a last row with fewer counts as unfinished.
_LEAST_ALIKE = 8
_PADDING = " '\"\xa0\t"


@dataclass
class Table:
    """`values` is float64 (rows, columns), with NaN for an empty cell and all through a column of text.

    `text` holds the columns of text by index, `names` the header if there is one, and `titles` the lines
    above it, which may name a patient: never show them. Blank lines and wholly empty columns are dropped.
    `units` and `fs` are for formats that state them apart from the headings.
    """

    values: np.ndarray
    names: list[str] | None
    text: dict[int, np.ndarray]
    titles: list[str]
    blank_lines: int = 0
    units: list[str] | None = None
    fs: float | None = None


def read_table(
    path: str | PathLike[str],
    separator: str | None = None,
    text_columns: Callable[[str, int], bool] | None = None,
) -> Table:
    """`text_columns(heading, index)` tells the columns to keep as they were typed, such as ids."""
    return parse_table(Path(path), read_text(Path(path)), separator, text_columns)


def parse_table(
    path: Path,
    text: str,
    separator: str | None = None,
    text_columns: Callable[[str, int], bool] | None = None,
) -> Table:
    """`path` is for messages only."""
    with parsing(path, "a table"):
        layout = find_layout(path, text, separator)
        # The header may have passed for a title or a row, and a row with an id for the header.
        typed: list[int] = []
        for line in text.split("\n", layout.first + 1)[: layout.first + 1] if text_columns else ():
            if len(cells := split(line, layout.separator)) >= layout.width and text_columns:
                typed = typed or [i for i, name in enumerate(cells) if text_columns(name, i)]
        if typed:
            layout = find_layout(path, text, separator, typed)
        return _parse(path, text, layout, typed)


def parse_rows(path: Path, text: str, separator: str | None = None) -> Table:
    """The rows under a device's own header. Empty columns are kept, but for those at the end."""
    if not re.search(r"\d", text):
        raise cut_short(path, "it has no samples under its header")
    layout = find_layout(path, text, separator)
    filled = max(i for row in layout.sample for i, cell in enumerate(row) if cell)
    above = [split(line, layout.separator) for line in text.split("\n", layout.first)[: layout.first]]
    # There are no titles here, so a line with a number is a row, even if another of its cells is bad.
    first = next((i for i, row in enumerate(above) if "number" in map(kind, row)), layout.first)
    first += set(split(text.split("\n", first + 1)[first], layout.separator)) == {"-"}  # A row for units
    return _parse(path, text, replace(layout, first=first, names=["column"] * (filled + 1)))


def _parse(path: Path, text: str, layout: Layout, typed: Sequence[int] = ()) -> Table:
    body = _body(path, text, layout)
    decimal = _decimal_mark(path, (cell for row in layout.sample for cell in row))
    # One spare column takes a separator at the end of a row.
    width = max(layout.width, len(split(body[: body.find("\n") + 1 or None], layout.separator))) + 1
    kept: list[int] = []
    numbers, words, units = [], {}, {}
    for index, (_, column) in enumerate(_frame(path, body, layout, width, decimal, typed).items()):
        if index not in typed and (unit := _unit_in_cells(column)):
            column, units[index] = column.str.strip().str.removesuffix(unit), f" ({unit})"
        parsed = None if index in typed else _numbers(path, column, index, decimal)
        if parsed is None:
            words[len(kept)] = column.fillna("").astype(str).str.strip(" '\"[]").to_numpy(object)
            parsed = np.full(len(column), np.nan)
        elif np.isnan(parsed).all() and not _name(layout, index):
            continue
        elif index == width - 1:
            raise _too_many_cells(path, f"row {np.argmax(~np.isnan(parsed)) + 1} of the data")
        numbers.append(parsed)
        kept.append(index)
    names = [(_name(layout, index) + units.get(index, "")).strip() for index in kept]
    return Table(
        np.stack(numbers).T,
        names if layout.names is not None or units else None,
        words,
        layout.titles,
        body.count("\n\n"),
    )


def read_matrix(path: Path, text: str, samples: int, channels: int) -> np.ndarray:
    """Bare rows of numbers whose shape a header has given, as (channels, samples)."""
    import pandas as pd

    text = text.lstrip(" \n,;\t")
    first = text[: text.find("\n") + 1 or None].strip()
    separator = next((mark for mark in ";," if len(first.strip(mark).split(mark)) == channels > 1), None)
    if not first:
        raise cut_short(path, "it has no samples")
    data = io.BytesIO((text if separator == "," else text.replace(",", ".")).encode())
    frame = pd.read_csv(data, sep=separator or r"\s+", header=None, dtype=float)
    values = frame.dropna(how="all").to_numpy()
    if len(values) < samples or values.shape[1] < channels or np.isnan(values[-1, channels - 1]):
        raise cut_short(
            path, f"it does not hold the {samples:,} rows of {channels} numbers that it announces"
        )
    if not np.isnan(values[:, channels:]).all():
        raise EcgsrError(f"{path} has more columns than the {channels} that it announces. Export it again.")
    return values[:, :channels].T


def _unit_in_cells(column: "pd.Series") -> str | None:
    """The unit after every number, as in the "0.004 sec" of a MATLAB timetable."""
    first = column.dtype.kind == "O" and re.fullmatch(r"\s*[-+]?[\d.,]+ ?([^\W\d]+)\s*", str(column.iloc[0]))
    if first and (time_unit(first[1]) or millivolts(first[1])):
        return first[1] if column.dropna().str.fullmatch(rf"\s*([-+\d.,eE]+ ?{first[1]})?\s*").all() else None
    return None


def _name(layout: Layout, index: int) -> str:
    return layout.names[index] if layout.names and index < len(layout.names) else ""


def _body(path: Path, text: str, layout: Layout) -> str:
    """The lines of data, without title or footer."""
    begin = 0
    for _ in range(layout.first):
        begin = text.index("\n", begin) + 1
    last, end = text[text.rfind("\n") + 1 :], len(text)
    if re.match(r"[-+\d]", last) and _is_partial(split(last, layout.separator), layout):
        end -= len(last) + 1
        if end <= begin:
            raise cut_short(path, "its only row is incomplete")
        warn(
            f"{path}: dropped the last row, which is incomplete: the logger was stopped, or the file is cut short."
        )
    numeric = [i for i, cell in enumerate(layout.sample[len(layout.sample) // 2]) if kind(cell) != "text"]
    while (start := text.rfind("\n", begin, end) + 1) > begin:
        cells = split(text[start:end], layout.separator)
        kinds = [kind(cells[i]) for i in numeric if i < len(cells) and cells[i]]
        is_data = bool(kinds) and kinds[0] != "text"
        if is_data or (kinds and re.match(r"[-+\d]", cells[0])):
            break
        end = start - 1
    body = text[begin:end]
    return re.sub(rf"(?m)^{COMMENT}.*\n", "", body) if "#" in body else body


def _is_partial(row: list[str], layout: Layout) -> bool:
    """Whether a last row without a line end has fewer cells, or fewer decimals, than every other."""

    def decimals(cell: str) -> int:
        return len(re.split("[.,]", cell + ".")[1])

    others = layout.sample
    least = min(map(len, others)) if len(others) > 1 else len(layout.names or others[0])
    if len(row) < least or re.fullmatch(r"[-+]|[-+]?[\d.,]+[eE][-+]?", row[-1]):
        return True
    usual = {decimals(each[-1]) for each in others if each}
    return (
        len(others) > _LEAST_ALIKE
        and len(usual) == 1
        and kind(row[-1]) == "number"
        and decimals(row[-1]) < min(usual)
    )


def _frame(
    path: Path, body: str, layout: Layout, width: int, decimal: str | None, typed: Sequence[int]
) -> "pd.DataFrame":
    """Cells are numbers where pandas could read all of their column in a chunk, and otherwise text."""
    import pandas as pd

    try:
        return pd.concat(
            pd.read_csv(
                io.BytesIO(body.encode()),
                sep=r"\s+" if layout.separator == " " else layout.separator,
                decimal="," if decimal == "," and layout.separator != "," else ".",
                header=None,
                names=range(width),
                index_col=False,
                skipinitialspace=True,
                # The space keeps an id such as NA from being taken for a missing value.
                converters=dict.fromkeys(typed, " {}".format),
                low_memory=False,
                chunksize=max(1, _CELLS_AT_ONCE // width),
            )
        )
    except pd.errors.ParserError as error:
        if line := re.search(r"in line (\d+)", str(error)):
            raise _too_many_cells(path, f"line {int(line[1]) + layout.first}") from None
        raise


def _too_many_cells(path: Path, where: str) -> EcgsrError:
    return EcgsrError(f"{path}: {where} has more cells than the rows above it. Correct it.")


def _decimal_mark(path: Path, cells: Iterable[str]) -> str | None:
    """The decimal mark that these cells show, if any."""
    numbers = [cell for cell in cells if kind(cell) == "number"]
    marked = [cell for cell in numbers if "," in cell or "." in cell]
    if not marked:
        return None
    # "1,234" may be either; "0,123", "1,23" and "1.234,5" settle it.
    unclear = re.compile(r"[-+−]?[1-9]\d{0,2}(,\d{3})+|[-+−]?[1-9]\d{0,2}(\.\d{3})+")
    if clear := [cell for cell in marked if not unclear.fullmatch(cell)]:
        commas = sum(cell.rfind(",") > cell.rfind(".") for cell in clear)
        return "," if commas > len(clear) / 2 else "."
    if any(cell.count(",") > 1 or cell.count(".") > 1 for cell in marked):
        return "." if any(cell.count(",") > 1 for cell in marked) else ","
    if all("," in cell for cell in marked) and len(marked) < len(numbers) / 2:
        raise EcgsrError(
            f"{path}: the comma in {marked[0]} could mark decimals or thousands. "
            "Save the table without thousands separators."
        )
    return "," if all("," in cell for cell in marked) else "."


def _numbers(path: Path, column: "pd.Series", index: int, decimal: str | None) -> np.ndarray | None:
    """None for a column of text."""
    if column.dtype.kind in "iuf":
        return column.to_numpy(float)
    probed = column.dropna().iloc[:: max(1, column.count() // _PROBED_CELLS)]
    kinds = [kind(str(cell).strip(_PADDING)) for cell in probed]
    if kinds.count("number") < kinds.count("text") + kinds.count("stamp"):
        return None
    cells = {
        row: cell.strip(_PADDING).replace("−", "-")
        for row, cell in enumerate(column)
        if isinstance(cell, str)
    }
    marked = [cell for cell in cells.values() if "." in cell or "," in cell]
    decimal = decimal or _decimal_mark(path, marked[:_PROBED_CELLS]) or "."
    group = re.compile(f"[{',' if decimal == '.' else '.'}'’ \xa0\u202f]")
    grouped = re.compile(rf"[-+]?[1-9]\d{{0,2}}({group.pattern}\d{{3}})+({re.escape(decimal)}\d*)?")
    # A column may have decimal points, whatever the others have.
    has_points = decimal == "," and any("." in cell and not grouped.fullmatch(cell) for cell in marked)
    values = np.array([np.nan if isinstance(cell, str) else cell for cell in column], float)
    for row, cell in cells.items():
        if cell.lower() not in MISSING:
            number = group.sub("", cell) if not has_points and grouped.fullmatch(cell) else cell
            try:
                values[row] = float(number.replace(",", ".").replace("_", " "))
            except ValueError:
                raise EcgsrError(
                    f"{path}: row {row + 1} of the data, column {index + 1}, is not a number. "
                    "Correct it, or leave it empty to mark a gap."
                ) from None
    return values
