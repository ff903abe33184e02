"""CSV and other delimited text."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ecgsr.files import atomic_path
from ecgsr.io.contents import MB, Contents, Hints, check_version, unknown_format
from ecgsr.io.formats import polar, shimmer
from ecgsr.io.provenance import TOKEN, Provenance
from ecgsr.io.screen import LEAST_ROWS, keep_flat_leads
from ecgsr.io.spool import Spool
from ecgsr.io.tables.columns import table_contents
from ecgsr.io.tables.table import parse_table
from ecgsr.io.tables.text import read_text, text_cell

# A table has no place for a version but a heading. Without columns of trust, it is as version 1 wrote it.
VERSION = 2
_TRUSTED = re.compile(r".* trusted \(format (\d+)\)")
_MADE_BY = re.compile(rf"made by ecgsr \(({TOKEN})\)")
_AS_WRITTEN = re.compile(r"time \(s( since \S+)?\),.*\(mV\)\"?\n0\.0{3,9}(,(-?\d+\.\d{6})?)+\n")


def read(path: Path, hints: Hints) -> Contents:
    return from_text(path, read_text(path), hints)


def from_text(path: Path, text: str, hints: Hints) -> Contents:
    table = parse_table(path, text, hints.separator)
    if len(table.values) < min(len(table.titles), LEAST_ROWS):
        raise unknown_format(path, "it is text with a few numbers in it, not a table of samples.")
    is_ours = bool(_AS_WRITTEN.match(text))
    if table.names and _MADE_BY.fullmatch(table.names[-1]):
        table, is_ours = replace(table, values=table.values[:, :-1], names=table.names[:-1]), True
    contents = table_contents(path, table, hints.fs, hints.time_column)
    if marks := [match for name in table.names or [] if (match := _TRUSTED.fullmatch(name))]:
        check_version(path, int(marks[0][1]), VERSION)
        return _with_trust(contents)
    if is_ours:
        contents.channels, contents.mostly_leads = keep_flat_leads(contents.channels), True
    return polar.with_known_unit(table, shimmer.with_known_leads(table, contents))


def as_text(rows: Iterable[Sequence[object]]) -> str:
    """Cells from another format as a table with tabs, so that one reader settles what they mean."""
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(
        [" ".join(cell.split()) if isinstance(cell, str) else cell for cell in row] for row in rows
    )
    return text.getvalue()


def _with_trust(contents: Contents) -> Contents:
    """Take the columns of trust out of the channels. A lead whose column was deleted is not trusted."""
    names = [each.name or "" for each in contents.channels]
    marks = [i for i, name in enumerate(names) if _TRUSTED.fullmatch(name)]
    kept = [i for i in range(len(names)) if i not in marks]
    length, fetch = contents.channels[0].length, contents.fetch

    def trusted() -> np.ndarray:
        mask, waiting = np.zeros((len(kept), length), bool), list(marks)
        for row, index in zip(mask, kept, strict=True):
            if own := [i for i in waiting if names[i].startswith(f"{names[index]} trusted (")]:
                waiting.remove(own[0])
                row[:] = fetch(own[:1], 0, length)[0] == 1
        return mask

    channels = [contents.channels[i] for i in kept]
    return replace(
        contents,
        channels=channels,
        fetch=lambda chosen, begin, end: fetch([kept[i] for i in chosen], begin, end),
        all_leads=all(each.unit == "mV" for each in channels),
        trusted=trusted,
    )


def provenance(path: Path) -> Provenance | None:
    with path.open(encoding="utf-8-sig") as file:
        last = file.readline(MB).rpartition(",")[2].strip('"\n')
    made = _MADE_BY.fullmatch(last)
    return Provenance.parse(made[1]) if made else Provenance() if _TRUSTED.fullmatch(last) else None


def write(spool: Spool, path: Path) -> None:
    """One header and then numbers only. The start time stands in the time column's unit."""
    since = f" since {spool.start.isoformat()}" if spool.start else ""
    marks = [f"{lead} trusted (format {VERSION})" for lead in spool.leads if spool.has_trust]
    headings = [f"{name} (mV)" for name in spool.names] + marks
    header = [f"time (s{since})", *(text_cell(" ".join(heading.split())) for heading in headings)]
    decimals = next((n for n in range(3, 9) if (10**n / spool.fs).is_integer()), 9)
    row = f"%.{decimals}f" + ",%.6f" * len(spool.names) + ",%d" * len(marks) + "\n"
    if spool.provenance:
        header.append(f"made by ecgsr ({spool.provenance})")
        row = row.replace("\n", ",1\n")
    with atomic_path(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerow(header)
        done = 0
        for block, untrusted in zip(spool.blocks(), spool.untrusted.masks(spool.sizes), strict=True):
            times = np.arange(done, done + block.shape[1]) / spool.fs
            cells = np.vstack([times, block, ~untrusted[: len(marks)]]).T.ravel().tolist()
            file.write((row * len(times) % tuple(cells)).replace("nan", ""))
            done += len(times)
