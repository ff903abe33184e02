"""BioSPPy's Simple Text Format: lines of `# Key:= value`, and then a column a channel."""

import re
from pathlib import Path

from ecgsr.io.clock.stamps import iso_stamp
from ecgsr.io.contents import Contents, Hints, cut_short
from ecgsr.io.screen import screened
from ecgsr.io.tables.layout import COMMENT
from ecgsr.io.tables.table import parse_rows
from ecgsr.io.tables.text import read_text, to_float
from ecgsr.io.units import COUNTS


def read(path: Path, hints: Hints) -> Contents:
    text = read_text(path)
    facts = {key.strip().lower(): value.strip(' ",;\t') for key, value in re.findall(r"# ?(.*?):=(.*)", text)}
    table = parse_rows(path, re.sub(rf'(?m)^"?{COMMENT}.*\n?', "", text), hints.separator)
    rows = table.values.T

    def each_channel(key: str, default: str | None = None) -> list[str | None]:
        value = facts.get(key, "")
        cells = next(
            (cells for mark in ("\t", "[,;|]", " +") if len(cells := re.split(mark, value)) == len(rows)),
            None,
        )
        if value and cells is None and key == "labels":
            raise cut_short(path, "its rows do not have the columns that its header lists")
        return [cell.strip(' "') or default for cell in cells or [value] * len(rows)]

    rate = facts.get("sampling rate (hz)")
    units = each_channel("units", COUNTS if "resolution" in facts else None)
    start = iso_stamp(facts.get("date", ""))
    return screened(rows, each_channel("labels"), units, to_float(rate) if rate else None, start=start)
