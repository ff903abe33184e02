"""BIDS physiological recordings: a table without a header, described by a JSON file."""

import json
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from ecgsr.errors import EcgsrError
from ecgsr.io.channels import is_ecg_name
from ecgsr.io.contents import Contents, Hints, parsing
from ecgsr.io.screen import screened
from ecgsr.io.tables.layout import kind
from ecgsr.io.tables.table import parse_rows
from ecgsr.io.tables.text import read_text, to_float

_TABLE = re.compile(r"\.tsv(\.gz)?$", re.I)
# Folders above a recording that may hold its description: its session, its subject and the data set.
_LEVELS = 3


def descriptions(path: Path) -> list[Path]:
    """The JSON files that apply to a table, the most general first. Empty if it is not BIDS."""
    stem, is_table = _TABLE.subn("", path.name)
    if not is_table or not stem.endswith("physio"):
        return []
    folders = [path.parent, *path.absolute().parents[1 : _LEVELS + 1]]
    root = next((i for i, each in enumerate(folders) if (each / "dataset_description.json").is_file()), 0)
    found = [
        sorted(folder.glob("*physio.[jJ][sS][oO][nN]"), key=lambda file: len(file.name))
        for folder in folders[root::-1]
    ]
    return [file for files in found for file in files if set(file.stem.split("_")) <= set(stem.split("_"))]


def read(path: Path, hints: Hints) -> Contents:
    files = descriptions(path)
    facts: dict[str, Any] = {}
    for file in files:
        with parsing(file, "JSON"):
            facts |= json.loads(read_text(file))
    names, rows = facts.get("Columns", []), parse_rows(path, read_text(path), hints.separator).values.T
    if len(names) != len(rows):
        raise EcgsrError(
            f"{path} has {len(rows)} columns, but {files[-1].name} names {len(names)}. Correct it."
        )
    about: list[dict] = [facts[name] if isinstance(facts.get(name), dict) else {} for name in names]
    rate = str(facts.get("SamplingFrequency"))
    fs = to_float(rate) if kind(rate) == "number" else None
    units = [str(each.get("Units") or "") or None for each in about]
    contents = screened(rows, names, units, fs, mixed=True, companions=files)
    for i, (channel, each) in enumerate(zip(contents.channels, about, strict=True)):
        if names[i].lower().startswith("cardiac"):
            said = " ".join(map(str, each.values()))
            if re.search(r"(?i)E[CK]G|electrocardio", said):
                contents.channels[i] = replace(channel, is_ecg=True)
            elif not re.search(r"(?i)PPG|pleth|oxim", said) and not any(map(is_ecg_name, names)):
                caveat = f"took {names[i]} as the ECG, though in BIDS it may as well be a pulse wave."
                contents.channels[i] = replace(channel, is_ecg=True, caveat=caveat)
    return contents
