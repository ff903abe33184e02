"""ADInstruments LabChart's exports, as text or MATLAB. Each block of a file is a recording of its own."""

import re
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from ecgsr.errors import warn
from ecgsr.fields import Annotation
from ecgsr.io.clock.units import SECONDS, time_unit
from ecgsr.io.contents import Channel, Contents, Hints, cut_short, from_rows
from ecgsr.io.screen import screened
from ecgsr.io.tables.layout import check_separator, split
from ecgsr.io.tables.table import parse_rows
from ecgsr.io.tables.text import read_text, to_float

_EXCEL_EPOCH = datetime(1899, 12, 30)
_SETTING = re.compile(r'(?m)^[ "]*([A-Za-z]+)=.*\n?')
# After a row's last number: #* for all channels, or # and a channel's number.
_COMMENT = re.compile(r'(?m)"?#(?:\*|\d+)[ \xa0](.*)')


def read_all(path: Path, hints: Hints) -> list[Contents]:
    blocks = re.split(r'(?mi)^(?=[ "]*Interval=)', read_text(path))[1:]
    return [_block(path, text, check_separator(hints.separator)) for text in blocks]


def _block(path: Path, text: str, separator: str | None) -> Contents:
    mark = re.search(r'="? *([\t;,|])', text)
    separator = separator or (mark[1] if mark else "\t")
    facts = {line[1].lower(): split(line[0].strip("\n"), separator)[1:] for line in _SETTING.finditer(text)}
    body = _SETTING.sub("", text).lstrip("\n")
    values = parse_rows(path, _COMMENT.sub("", body), separator).values.T
    titles, ranges, named = (facts.get(key, []) for key in ("channeltitle", "range", "unitname"))
    count = max(
        (i + 1 for cells in (titles, ranges) for i, cell in enumerate(cells) if cell), default=len(values) - 1
    )
    if not 0 < count <= len(values):
        raise cut_short(path, "its rows do not have the channels that its header lists")
    # Values are in the unit of the range, unless they were converted. A star says that they were not.
    units = [
        (re.sub(r"^[-+\d.,eE]+ *", "", span) if unit == "*" else unit) or None
        for span, unit in zip(
            (ranges + [""] * count)[:count], (named or ["*"] * count) + [""] * count, strict=False
        )
    ]
    interval, unit = facts["interval"][0].split()
    fs = round(1 / (to_float(interval) * SECONDS[time_unit(unit) or ""]), 6)
    names = [title or None for title in (titles + [""] * count)[:count]]
    contents = screened(values[-count:], names, units, fs, mixed=True)
    with suppress(KeyError, IndexError, ValueError, OverflowError):
        is_timed = len(values) > count and facts["timeformat"][0] == "StartOfBlock"
        seconds = to_float(facts["exceldatetime"][0]) * 86400 + (values[-count - 1, 0] if is_timed else 0)
        contents.start = _EXCEL_EPOCH + timedelta(milliseconds=round(1000 * seconds))
    contents.annotations = lambda: [
        Annotation(row / fs, 0.0, comment[1].strip(' "\t'))
        for row, line in enumerate(filter(None, body.split("\n")) if "#" in body else ())
        if (comment := _COMMENT.search(line))
    ]
    return contents


def from_matlab(path: Path, arrays: dict[str, np.ndarray]) -> Contents | None:
    """None for another program's file. `data` holds every channel of every block, one after the other."""
    if (
        not {"data", "datastart", "dataend", "titles", "samplerate", "unittext", "unittextmap"}
        <= arrays.keys()
    ):
        return None
    titles, units = (
        [text.strip() for text in arrays[key].ravel().tolist()] for key in ("titles", "unittext")
    )
    begins, ends, rates, kinds = (
        arrays[key].reshape(len(titles), -1) for key in ("datastart", "dataend", "samplerate", "unittextmap")
    )
    block = int(np.argmax((ends - begins.astype(float)).max(axis=0)))
    if begins.shape[1] > 1:
        warn(f"{path}: read the longest of its {begins.shape[1]} blocks. Export it as text to take them all.")
    data, used = arrays["data"].ravel(), np.flatnonzero(begins[:, block] > 0)
    rows = [data[int(begins[i, block]) - 1 : int(ends[i, block])].astype(float) for i in used]
    if "scaleunits" in arrays:  # Saved in 16 bits
        scales, offsets = (
            arrays[key].reshape(len(titles), -1)[used, block] for key in ("scaleunits", "scaleoffset")
        )
        rows = [(row + offset) * scale for row, offset, scale in zip(rows, offsets, scales, strict=True)]
    channels = [
        Channel(titles[i], units[int(kinds[i, block]) - 1], float(rates[i, block]), len(row))
        for i, row in zip(used, rows, strict=True)
    ]
    return from_rows(rows, channels, mixed=True)
