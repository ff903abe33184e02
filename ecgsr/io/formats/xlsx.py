"""Excel workbooks, through openpyxl. A sheet is read as the table that it would be saved as."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from ecgsr.errors import EcgsrError, import_extra
from ecgsr.io.channels import is_asked_for, is_ecg_name, judge
from ecgsr.io.contents import Contents, Hints, NotARecordingError, unknown_format
from ecgsr.io.formats import csv as tables
from ecgsr.io.packed import check_zip
from ecgsr.io.tables.text import MAX_TEXT_BYTES

# A full sheet of twelve leads, their uncertainty and the time. Empty cells count, as they cost the same.
MAX_CELLS = 2**25


def read(path: Path, hints: Hints) -> Contents:
    openpyxl = import_extra("openpyxl", "formats", "Reading xlsx")
    check_zip(path, MAX_TEXT_BYTES)
    with path.open("rb") as file:
        sheets = [
            tables.as_text(_rows(path, sheet))
            for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
        ]
    # A sheet's name may be the patient's, so sheets go by number. The longest is the likeliest.
    found: dict[int, Contents] = {}
    for number, text in sorted(enumerate(sheets, 1), key=lambda sheet: -sheet[1].count("\n")):
        try:
            found[number] = tables.from_text(path, text, replace(hints, separator="\t"))
        except NotARecordingError:
            continue
        except EcgsrError:
            if not found:
                raise
        if number in found and _merit(found[number], hints)[0]:
            break
    if not found:
        raise unknown_format(path, "it is a workbook with no table of numbers.")
    best = max(found, key=lambda number: _merit(found[number], hints))
    others = [
        (f"sheet {n}", "another sheet") for n, text in enumerate(sheets, 1) if n != best and text.strip()
    ]
    return replace(found[best], left_out=found[best].left_out + others)


def _merit(contents: Contents, hints: Hints) -> tuple[bool, bool]:
    names = [each.name or "" for each in contents.channels]
    is_named = any(is_asked_for(name, hints.leads) if hints.leads else is_ecg_name(name) for name in names)
    return is_named, not all(judge(contents, contents.channels))


def _rows(path: Path, sheet: Any) -> Iterator[tuple[object, ...]]:
    sheet.reset_dimensions()  # Writers state them wrongly.
    cells = 0
    for row in sheet.iter_rows(values_only=True):
        if (cells := cells + max(1, len(row))) > MAX_CELLS:
            raise EcgsrError(f"{path} has a sheet over the limit of {MAX_CELLS:,} cells. Save it as CSV.")
        yield row
