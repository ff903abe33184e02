"""Text files of the OpenBCI GUI: a sample counter, the channels in µV, and then other sensors and times."""

import re
from pathlib import Path

from ecgsr.io.clock.counters import counted_places
from ecgsr.io.clock.stamps import parse_stamp, parse_stamps
from ecgsr.io.contents import Contents, Hints, cut_short
from ecgsr.io.pieces import skips, with_gaps
from ecgsr.io.screen import screened
from ecgsr.io.tables.layout import find_layout
from ecgsr.io.tables.table import parse_rows
from ecgsr.io.tables.text import read_text, to_float

# Channels of the boards, for the older files that do not say. Three accelerometer axes follow them.
_BOARDS, _AXES = (16, 8, 4), 3


def read(path: Path, hints: Hints) -> Contents:
    text = read_text(path)
    comments = "\n".join(re.findall(r"(?m)^\W*?%.*", text))
    body = re.sub(r'(?m)^[ "]*%.*\n?', "", text)
    table = parse_rows(path, body, hints.separator)
    if (width := table.values.shape[1]) == 1:
        raise cut_short(path, "its rows have no channels")
    headings = (find_layout(path, body, hints.separator).names or []) + [""] * width
    stated, rate = (
        re.search(rf"(?i){key} *= *(\d+([.,]\d+)?)", comments)
        for key in ("Number of channels", "Sample Rate")
    )
    count = sum(heading.upper().startswith(("EXG", "EEG")) for heading in headings) or (
        int(stated[1].split(",")[0]) if stated else next((n for n in _BOARDS if n + _AXES < width), width - 1)
    )
    rows = table.values.T[1 : count + 1]
    # The GUI heads its channels EEG or EXG whatever the electrodes are on.
    names = [
        heading.replace("EEG", "EXG") or f"Channel {i}"
        for i, heading in enumerate(headings[1 : len(rows) + 1], 1)
    ]
    contents = screened(rows, names, ["uV"] * len(rows), to_float(rate[1]) if rate else None)
    contents.left_out = [(headings[0] or "column 1", "a counter")]
    contents.left_out += [
        (headings[i] or f"column {i + 1}", "another sensor or a time") for i in range(count + 1, width)
    ]
    contents.start = next((parse_stamp(cells[0]) for cells in table.text.values()), None)
    fs, stamps = contents.channels[0].fs, next(iter(table.text.values()), None)
    samples = parse_stamps(stamps)[0] * fs if fs and stamps is not None else None
    return with_gaps(
        path, contents, skips(counted_places(table.values[:, 0], samples)), "the sample counter skips"
    )
