"""CSV and other delimited text."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np

from ecgsr.files import atomic_path
from ecgsr.io.channels import STD_SUFFIX
from ecgsr.io.contents import MB, Contents, Hints, check_version, unknown_format
from ecgsr.io.formats import polar, shimmer
from ecgsr.io.provenance import TOKEN, Provenance
from ecgsr.io.screen import LEAST_ROWS, keep_flat_leads
from ecgsr.io.spool import Spool
from ecgsr.io.tables.columns import table_contents
from ecgsr.io.tables.table import parse_table
from ecgsr.io.tables.text import read_text, text_cell

# A table has no place for a version but a heading. Each kind of column states the version that brought it.
VERSION = 3
_GRADES = re.compile(r"(.*) (trusted|quality) \(format (\d+)\)")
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
    if versions := [int(match[3]) for name in table.names or [] if (match := _GRADES.fullmatch(name))]:
        check_version(path, max(versions), VERSION)
        return _with_grades(contents)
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


def _with_grades(contents: Contents) -> Contents:
    """Take the columns of trust and quality out of the channels. A lead whose column is gone is not trusted."""
    names = [each.name or "" for each in contents.channels]
    marks = {i: match for i, name in enumerate(names) if (match := _GRADES.fullmatch(name))}
    kept, kinds = [i for i in range(len(names)) if i not in marks], {match[2] for match in marks.values()}
    length, fetch = contents.channels[0].length, contents.fetch

    def where(kind: str, *grades: int) -> np.ndarray:
        mask, waiting = np.zeros((len(kept), length), bool), dict(marks)
        for row, index in zip(mask, kept, strict=True):
            if own := [i for i, match in waiting.items() if match.group(1, 2) == (names[index], kind)]:
                del waiting[own[0]]
                row[:] = np.isin(fetch(own[:1], 0, length)[0], grades)
        return mask

    channels = [contents.channels[i] for i in kept]
    return replace(
        contents,
        channels=keep_flat_leads(channels),
        fetch=lambda chosen, begin, end: fetch([kept[i] for i in chosen], begin, end),
        all_leads=all(each.unit == "mV" for each in channels),
        trusted=lambda: where("trusted", 1) if "trusted" in kinds else where("quality", 1, 2),
        qrs_only=(lambda: where("quality", 1)) if "quality" in kinds else None,
    )


def provenance(path: Path) -> Provenance | None:
    with path.open(encoding="utf-8-sig") as file:
        last = file.readline(MB).rpartition(",")[2].strip('"\n')
    made = _MADE_BY.fullmatch(last)
    return Provenance.parse(made[1]) if made else Provenance() if _GRADES.fullmatch(last) else None


class Lines:
    """The text of an output: one header, and then numbers only. The start stands in the time column's unit."""

    def __init__(
        self,
        time_decimals: int,
        leads: Sequence[str],
        start: datetime | None = None,
        *,
        std: bool = False,
        trusted: bool = False,
        quality: bool = False,
        provenance: Provenance | None = None,
    ) -> None:
        signals = [f"{lead}{part} (mV)" for part in ["", *[STD_SUFFIX] * std] for lead in leads]
        kinds = ["trusted (format 2)"] * trusted + ["quality (format 3)"] * quality
        marks = [f"{lead} {kind}" for kind in kinds for lead in leads]
        header = [f"time (s since {start.isoformat()})" if start else "time (s)"]
        header += [text_cell(" ".join(heading.split())) for heading in signals + marks]
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerow(
            header + [f"made by ecgsr ({provenance})"] * bool(provenance)
        )
        self._header = text.getvalue()
        self._row = (
            f"%.{time_decimals}f"
            + ",%.6f" * len(signals)
            + ",%d" * len(marks)
            + ",1" * bool(provenance)
            + "\n"
        )

    def rows(self, times: np.ndarray, *blocks: np.ndarray) -> str:
        """The next lines, the first time under the header. `blocks` are (leads, samples), in its order."""
        header, self._header = self._header, ""
        cells = np.vstack([times, *blocks]).T.ravel().tolist()
        return header + (self._row * len(times) % tuple(cells)).replace("nan", "")


def write(spool: Spool, path: Path) -> None:
    kinds = {"std": spool.with_std, "trusted": spool.has_trust, "quality": spool.has_quality}
    decimals, done = next((n for n in range(3, 9) if (10**n / spool.fs).is_integer()), 9), 0
    lines = Lines(decimals, spool.leads, spool.start, provenance=spool.provenance, **kinds)
    with atomic_path(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        for block, grades in zip(spool.blocks(), spool.grades(), strict=True):
            times = np.arange(done, done := done + block.shape[1]) / spool.fs
            file.write(
                lines.rows(times, block, *[grades > 0] * spool.has_trust, *[grades] * spool.has_quality)
            )
