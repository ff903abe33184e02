"""signal.csv of a Withings export: one row an ECG, with all its samples in one cell."""

import re
from pathlib import Path

import numpy as np

from ecgsr.io.clock.stamps import iso_stamp
from ecgsr.io.contents import Contents, Hints, NotARecordingError, cut_short, in_memory
from ecgsr.io.tables.layout import check_separator, split
from ecgsr.io.tables.text import read_text, to_float

# A watch's ECG is in µV. The export's notes give mV for the blood pressure monitor, which is worn higher up.
_WRISTS = ("0", "1")


def read_all(path: Path, hints: Hints) -> list[Contents]:
    lines = [line for line in read_text(path).split("\n") if re.search(r"\w", line)]
    header, *rows = lines[next(i for i, line in enumerate(lines) if "wearposition" in line.lower()) :]
    separator = check_separator(hints.separator) or max(",;\t|", key=header.count)
    names, held = [name.lower() for name in split(header, separator)], []
    for row in rows:
        # Taken out first, since it is longer than the csv module allows a cell to be.
        samples = re.search(r"\[([^\[\]]*)\]", row)
        if not samples and "[" in row:
            raise cut_short(path, "a row ends inside its samples")
        if not samples or not samples[1].strip():
            continue
        cells = dict(zip(names, split(row.replace(samples[0], ""), separator), strict=False))
        if re.search("(?i)pcg|stetho|sound", cells.get("type", "")):
            continue
        values = np.array(re.split("[,;]", samples[1]), float)
        unit = "uV" if cells.get("wearposition", "").removesuffix(".0") in _WRISTS else None
        fs = to_float(cells["frequency"]) if cells["frequency"] else None
        held.append(in_memory([values], ["I"], [unit], fs, start=iso_stamp(cells.get("date", ""))))
    if not held:
        raise NotARecordingError(f"{path} holds no ECG: it has no row with samples, or is cut short.")
    return held
