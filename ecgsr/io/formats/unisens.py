"""Unisens, as movisens writes it: unisens.xml lists files of samples. Binary ones are read a stretch at a time."""

import re
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from ecgsr.errors import EcgsrError
from ecgsr.io.channels import is_ecg_name, is_other_name
from ecgsr.io.clock.stamps import iso_stamp
from ecgsr.io.contents import Channel, Contents, cut_short
from ecgsr.io.packed import mapped
from ecgsr.io.tables.table import parse_rows
from ecgsr.io.tables.text import read_text, to_float


def companions(path: Path) -> list[Path]:
    """Every entry's file. Only ever beside the header."""
    with suppress(EcgsrError, OSError, ValueError):
        names = re.findall(r"""Entry\b[^>]*\sid=["']([^"'/\\]+)""", read_text(path))
        return [path.parent / name for name in names if (path.parent / name).is_file()]
    return []


def read(path: Path, root: Element) -> Contents:
    files = {file.name: file for file in companions(path)}
    texts = cache(lambda file, separator: parse_rows(file, read_text(file), separator).values.T)

    def stored(entry: Element) -> np.ndarray:
        file, count = files[entry.get("id", "")], len(entry.findall("{*}channel"))
        if (layout := entry.find("{*}csvFileFormat")) is not None:
            return texts(file, layout.get("separator", ";"))
        order: Any = (
            ">" if entry.findall("{*}binFileFormat")[0].get("endianess", "").upper() == "BIG" else "<"
        )
        kind = entry.get("dataType", "").lower()
        return mapped(file, np.dtype("float32" if kind == "float" else kind).newbyteorder(order), count)

    channels, homes, left_out = [], [], []
    for entry in root.findall("{*}signalEntry"):
        kind, name = entry.get("contentClass", ""), entry.get("id", "")
        is_ecg = is_ecg_name(kind or name)
        if name not in files and is_ecg:
            raise EcgsrError(f"{path} needs the file of its ECG, which is missing. Put it beside it.")
        if name not in files or (not is_ecg and is_other_name(kind or name)):
            left_out.append((kind or name, "another sensor"))
            continue
        fs, step = to_float(entry.get("sampleRate", "")), to_float(entry.get("lsbValue", "1"))
        if not (length := stored(entry).shape[1]):
            raise cut_short(files[name], "it has no samples")
        for row, each in enumerate(entry.findall("{*}channel")):
            channels.append(
                Channel(each.get("name"), entry.get("unit"), fs, length, is_ecg=is_ecg, step=step)
            )
            homes.append((entry, row))

    def fetch(indices: Sequence[int], start: int, stop: int) -> np.ndarray:
        chosen = [(*homes[i], channels[i].step) for i in indices]
        return np.stack(
            [
                (stored(e)[row, start:stop] - to_float(e.get("baseline", "0"))) * step
                for e, row, step in chosen
            ]
        )

    start = iso_stamp(root.get("timestampStart", ""))
    return Contents(channels, fetch, start, list(files.values()), mixed=True, left_out=left_out)
