"""How a table is laid out: its separator, decimal mark, title rows and header."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ecgsr.errors import EcgsrError
from ecgsr.io.channels import is_ecg_name
from ecgsr.io.contents import unknown_format
from ecgsr.io.tables.text import plain_cell
from ecgsr.io.units import millivolts

# In order of preference. A space stands for any run of white space, and so for a single column too.
_SEPARATORS = ";\t|, "
# The names that a user may give one. No text holds the unit separator, so it leaves each line whole.
_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";", "none": "\x1f"}
_MAX_COLUMNS = 100_000
# The layout is judged on the file's first characters: enough for any header, and quick on a file of any size.
_SAMPLE_CHARS, _MOST_LINES = 2**17, 2000
# Lines that are looked at however long they are: a title, a header and two rows.
_LEAST_LINES = 4
# Rows from the end of that sample, well clear of the titles, that stand for the data.
_BODY_ROWS = 24
# Characters and cells of a row that are enough to compare separators on.
_PROBED_CHARS, _PROBED_CELLS = 2000, 50
# Lines below a row of few numbers that must hold numbers too, or else it is a title such as a date.
_LOOKAHEAD = 2
# Cells in a title that is a key and its value, such as "Gain;10".
_PAIR = 2
# Characters: a longer cell that mentions ECG is a sentence, not the name of a lead.
_LONGEST_NAME = 20

MISSING = {"", "nan", "-nan", "na", "n/a", "#n/a", "#nv", "null", "none", "-", "--", "–", "—", "?", "."}
MISSING |= {"<na>", "#na", "1.#qnan", "-1.#qnan", "1.#ind", "-1.#ind"}
# What the usual sketch for an AD8232 board prints while an electrode is off.
MISSING |= {"!"}
_NUMBER = re.compile(
    r"[-+−]?((\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?|\d{1,3}([.,'’\xa0\u202f]\d{3})+([.,]\d*)?|inf(inity)?)", re.I
)
_DATE = r"(\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}|\d\d?[- ][A-Za-z]{3,9}[- ]\d{4}|[A-Za-z]{3,9} \d\d?,? \d{4})"
# A spreadsheet's errors (#DIV/0!, #N/A, ###) are cells, not comments.
_SHEET_ERROR = r"#[A-Z/0]+[!?]"
COMMENT = r"[ \t]*#(?![A-Z/0]+[!?]|N/A|NV\b|#+[,;\t])"
# Text that ends in a decimal number, as "about 0.3" does.
_SPOILT = re.compile(r"\d[.,．]\d+$")
_CLOCK = r"\d+:\d\d(:\d\d)?([.,:]\d+)?"
_STAMP = re.compile(
    rf"\[?({_DATE}|({_DATE}[T ]+)?{_CLOCK} ?([AP]M)? ?(Z|UTC|[-+]\d\d:?\d\d)?( {_DATE})?)\]?", re.I
)
_PERSONAL = re.compile(r"\W*(\w+ )?(name|nom|nombre|patient|subject|dob|date of birth|birth|born|geb)", re.I)
_SETTING = re.compile(r"^[^(\[]*\w ?[:=]|\d ?(k?hz|hertz)\W*$|^\W*(units?|fs|[\w ]*rate)\b", re.I)
_SPACED_NAME = re.compile(r"""'[^']*'|"[^"]*"|\S+(?: [(\[].*?[)\]])?""")
_OTHER_UNIT = re.compile(
    r"[(\[]?(|-|[mnuµμ]?s|m?secs?|seconds|ticks|[hms:.]{5,}.*|yyyy.*|[\d.]+ sec"
    r"|no.units|m/.*|deg.*|k?ohms?|kpa|mmhg|bpm|g|local.*)[)\]]?\*?",
    re.I,
)
# Shimmer's row between the names and the units.
_CALIBRATION = {"CAL", "RAW", "UNCAL", ""}


@dataclass(frozen=True)
class Layout:
    """`first` is the index of the first line of data. `names` holds a unit row, if any, in brackets."""

    separator: str
    first: int
    width: int
    names: list[str] | None
    titles: list[str]
    sample: list[list[str]]


def split(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = line.replace("\t", " ").strip()
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    return [plain_cell(cell) for cell in cells]


def kind(cell: str) -> str:
    if cell.lower() in MISSING:
        return "missing"
    return "number" if _NUMBER.fullmatch(cell) else "stamp" if _STAMP.fullmatch(cell) else "text"


def check_separator(separator: str | None) -> str | None:
    """The character that the user means."""
    mark = _SEPARATOR_NAMES.get(str(separator).lower(), separator) if separator is not None else None
    if mark is not None and not (isinstance(mark, str) and re.fullmatch(r'[^\w"\r\n.-]', mark)):
        raise EcgsrError(f"The separator must be one mark, or tab, space or none, not {separator!r}.")
    return mark


def find_layout(path: Path, text: str, separator: str | None = None, typed: Sequence[int] = ()) -> Layout:
    """The `typed` columns are text, whatever they hold."""
    lines = _first_lines(text)
    filled = [line for line in lines if re.search(r"\d", line) and not re.match(COMMENT, line)]
    if not filled:
        raise _no_numbers(path, lines)
    if max(line.count(mark) for line in filled for mark in _SEPARATORS[:-1]) > _MAX_COLUMNS:
        raise EcgsrError(f"{path} has over {_MAX_COLUMNS:,} columns. Save it with one row a sample.")
    if len(filled) > 1 and filled[-1] == lines[-1] and re.match(r"[-+\d]", filled[-2]):
        filled.pop()  # Without a line end, it may be cut short.
    body = filled[len(filled) // 2 :][-_BODY_ROWS:]
    if separator := check_separator(separator):
        return _lay_out(path, lines, body, separator, typed)
    present = [
        mark for mark in _SEPARATORS if mark == " " or sum(mark in line for line in body) > len(body) / 2
    ]
    layout = _lay_out(path, lines, body, max(present, key=lambda mark: _share_understood(body, mark)), typed)
    if layout.separator == "," and _is_one_column(path, layout, lines):
        return _lay_out(path, lines, body, ";", typed)
    return layout


def _first_lines(text: str) -> list[str]:
    end = 0
    for _ in range(_LEAST_LINES):
        end = text.find("\n", end) + 1 or len(text)
    return text[: text.find("\n", max(end, _SAMPLE_CHARS)) + 1 or len(text)].split("\n")[:_MOST_LINES]


def _no_numbers(path: Path, lines: list[str]) -> EcgsrError:
    doubt = ", or is cut short" if len(lines) <= (_BODY_ROWS if lines[-1] else _LEAST_LINES) else ""
    return unknown_format(path, f"it holds no table of numbers{doubt}. If it has one, give its --separator.")


def _share_understood(lines: list[str], separator: str) -> float:
    cells = [cell for line in lines for cell in split(line[:_PROBED_CHARS], separator)[:_PROBED_CELLS]]
    # "0.5 s" is one cell, and "0.5," is none.
    understood = [cell for cell in cells if kind(re.sub(r"(?<=\d) (m?s|sec|[mµu]?V)$", "", cell)) != "text"]
    return sum(len(cell) for cell in understood if not cell.endswith(",")) / max(1, sum(map(len, cells)))


def _lay_out(path: Path, lines: list[str], body: list[str], separator: str, typed: Sequence[int]) -> Layout:
    sample = [split(line, separator) for line in body]
    width = Counter(map(len, sample)).most_common(1)[0][0]
    kinds = [Counter(kind(row[i]) for row in sample if i < len(row)) for i in range(width)]
    numeric = [i for i, seen in enumerate(kinds) if seen["number"] + seen["stamp"] > seen["text"]]
    numeric = [i for i in numeric if i not in typed]
    if not any(kinds[i]["number"] for i in numeric):
        raise _no_numbers(path, lines)
    if separator == " " and width == 1:
        separator = ";"  # Keeps a header such as "ECG (mV)" in one piece.

    def kinds_in(line: str) -> Counter[str]:
        row = split(line, separator)
        return Counter(kind(row[i]) for i in numeric if i < len(row) and row[i])

    used = [i for i, line in enumerate(lines) if line.strip(f'{separator} \t"')]
    for place, first in enumerate(used):
        seen = kinds_in(lines[first])
        if re.match(COMMENT, lines[first]) or not seen:
            continue
        if seen["text"]:
            above = split(lines[used[place - 1]], separator) if place else []
            if _has_bad_cell(split(lines[first], separator), above, seen, width):
                break
            continue
        lone = seen.total() < len(numeric) or seen["stamp"] == seen.total()
        if not (lone and any(not kinds_in(lines[i])["number"] for i in used[place + 1 :][:_LOOKAHEAD])):
            break
    else:
        raise _no_numbers(path, lines)
    if _counts_columns(split(lines[first], separator)) and place + 1 < len(used):
        return Layout(separator, used[place + 1], width, None, [], sample)
    names, titles = _header([lines[i] for i in used[:place]], separator, width, numeric)
    return Layout(separator, first, max(width, len(names or [])), names, titles, sample)


def _has_bad_cell(row: list[str], above: list[str], seen: Counter[str], width: int) -> bool:
    """Whether a row with text among its numbers is data all the same. Taken for a title, it would be lost."""
    has_numbers = bool(seen["number"] or seen["stamp"])
    if any(re.fullmatch(_SHEET_ERROR, cell) for cell in row):
        return True
    if len(above) == width and any(map(is_ecg_name, above)):
        return has_numbers or row[0].startswith("#") or bool(_SPOILT.search(row[-1]))
    is_spoilt = any(_SPOILT.search(cell) for cell in row if kind(cell) == "text")
    return len(row) == width and has_numbers and seen["text"] == 1 and is_spoilt


def _counts_columns(row: list[str]) -> bool:
    """Whether this is pandas' header for an array: 0, 1, 2 and so on, after a blank for any index."""
    numbers = row[1:] if row[0] == "" else row
    return (len(row) > _PAIR or row[0] == "") and numbers == [str(i) for i in range(len(numbers))]


def _header(
    above: list[str], separator: str, width: int, numeric: list[int]
) -> tuple[list[str] | None, list[str]]:
    """The names of the columns, if the last lines `above` the data give any, and the titles."""

    def cells(line: str) -> list[str]:
        line = re.sub(r"^[#%]+ *(?=[\w\"'])", "", line)
        if separator != " ":
            return split(line, separator)
        return [plain_cell(cell).strip('"') for cell in _SPACED_NAME.findall(line)]

    above = [line for line in above if re.search(r"\w", line)]
    if not above:
        return None, []
    names, units, titles = cells(above[-1]), [], above[:-1]
    if len(titles) > 1 and set(cells(titles[-1])) <= _CALIBRATION:
        titles = titles[:-1]
    if titles and _is_unit_row(names) and len(cells(titles[-1])) >= len(names):
        names, units, titles = cells(titles[-1]), names, titles[:-1]
    if len(names) == width - 1 > 1 and numeric[-1] == width - 1 and all(map(is_ecg_name, names[1:])):
        names = ["", *names]  # R writes no name over its row numbers.
    if len(names) <= numeric[-1] or _is_title(above[len(titles)], names, width):
        return None, above
    for i, unit in enumerate(units[: len(names)]):
        names[i] += f" ({_bare(unit)})" if kind(unit) != "missing" else ""
    return names, titles


def _is_title(line: str, cells: list[str], width: int) -> bool:
    """A title taken for a header would put a patient's name in every output, so doubt makes a title."""
    filled = [cell for cell in cells if cell]
    if len(filled) <= _PAIR and _SETTING.search(line):
        return True
    if any(is_ecg_name(cell) and len(cell) < _LONGEST_NAME for cell in filled) or re.search(
        r"\b[muµμ]V\b", line
    ):
        return len(filled) == 1 and width > _PAIR
    kinds = [kind(cell) for cell in filled]
    return (
        bool(_PERSONAL.match(line) or re.search(_DATE, line))
        or len(filled) > width
        or (len(filled) == 1 and (width > _PAIR or bool(re.fullmatch(r"[^\W\d]+[ ,.^]+\D+", filled[0]))))
        or (len(filled) == _PAIR and "number" in kinds)
        or (line.startswith("#") and not all(cell.isidentifier() for cell in filled[1:]))
    )


def _bare(unit: str) -> str:
    """Without the brackets around it, or the star of a footnote."""
    return re.sub(r"^[(\[](.*)[)\]]$", r"\1", unit.strip("*")).strip("*")


def _is_unit_row(cells: list[str]) -> bool:
    voltages = [cell for cell in cells if millivolts(_bare(cell))]
    others = [cell for cell in cells if cell not in voltages and not _OTHER_UNIT.fullmatch(cell)]
    if set(voltages) <= {"V"}:  # V is also a lead.
        return bool(voltages or "-" in cells) and not others
    return len(others) <= len(cells) / 2 and not any(map(is_ecg_name, others))


def _is_one_column(path: Path, layout: Layout, lines: list[str]) -> bool:
    """Whether rows such as `-65,732` are one number each, not two."""
    rows = [line.strip() for line in lines[layout.first :] if re.search(r"\d", line)]
    if not all(re.fullmatch(r"[-+−]?\d+(,\d+([eE][-+]?\d+)?)?", row) for row in rows):
        return False
    if layout.names and len(layout.names) == _PAIR:
        return False
    if any(re.search(r"^[-−]0,|,0\d|^[^,]+$", row) for row in rows):
        return True
    if layout.titles and is_ecg_name(layout.titles[-1]):
        return True
    wholes = [int(row.split(",")[0].replace("−", "-")) for row in rows]
    if wholes == sorted(set(wholes)):
        return False
    raise EcgsrError(
        f"{path}: line {layout.first + 1} could be two whole numbers or one with a decimal comma. "
        "Give --separator , or --separator none, or add a header that names the columns."
    )
