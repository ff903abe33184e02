"""EEGLAB's .set: a MATLAB struct in µV, whose samples are in it or in an .fdt file beside it."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ecgsr.errors import EcgsrError, warn
from ecgsr.fields import Annotation
from ecgsr.io.channels import is_ecg_name
from ecgsr.io.contents import Channel, Contents, cut_short
from ecgsr.io.packed import beside, mapped
from ecgsr.io.pieces import with_gaps


def from_matlab(path: Path, arrays: dict[str, Any]) -> Contents | None:
    """None for another program's file."""
    fields = {
        name.removeprefix("EEG.").removeprefix("EEG/").replace("/", "."): each
        for name, each in arrays.items()
    }
    if not {"data", "nbchan", "pnts", "srate"} <= fields.keys():
        return None
    if np.max(fields.get("trials", 1)) > 1:
        raise EcgsrError(f"{path} is cut into epochs. Give the continuous data set that they came from.")
    count, length, fs = (
        int(fields["nbchan"].item()),
        int(fields["pnts"].item()),
        float(fields["srate"].item()),
    )
    data, file = fields["data"], None
    if data.dtype.kind == "U":
        # People rename the two files without editing the .set.
        options = [beside(path, ".fdt"), path.with_name(re.split(r"[\\/]", data.item())[-1])]
        if (file := next((each for each in options if each and each.is_file()), None)) is None:
            raise EcgsrError(f"{path} needs its data file, which is missing. Put the .fdt beside it.")
        if mapped(file, "<f4", count).shape[1] < length:
            raise cut_short(file, "it has fewer samples than its .set announces")

    def fetch(indices: Sequence[int], start: int, stop: int) -> np.ndarray:
        # The .dat of old versions has one channel after the other.
        rows = (
            mapped(file, "<f4", count, by_channel=file.suffix == ".dat")
            if file
            else np.reshape(data, (count, -1))
        )
        return rows[:, start:stop][list(indices)]

    places = _structs(fields, "chanlocs")
    channels = [
        Channel(
            str(each.get("labels", "")).strip() or None,
            "uV",
            fs,
            length,
            is_ecg=is_ecg_name(str(each.get("type"))),
        )
        for each in (places + [{}] * count)[:count]
    ]
    events = [each for each in _structs(fields, "event") if "latency" in each]
    spans = [float(np.nan_to_num(each.get("duration", 0))) for each in events]
    # A boundary lies between two samples, and lasts as long as what was cut out there.
    cuts = {
        int(each["latency"]): round(span)
        for each, span in zip(events, spans, strict=True)
        if each.get("type") == "boundary"
    }
    if unknown := sum(not span and 1 < row < length for row, span in cuts.items()):
        warn(
            f"{path} was paused or cut at {unknown} place(s) for an unknown time. Its parts are joined there."
        )
    marks = [
        Annotation(
            (each["latency"] - 1) / fs,
            span / fs * (span > 1),
            re.sub(r"^(\d+)\.0$", r"\1", str(each.get("type", ""))),
        )
        for each, span in zip(events, spans, strict=True)
        if each.get("type") != "boundary"
    ]
    contents = Contents(
        channels, fetch, companions=[file] if file else [], mixed=True, annotations=lambda: marks
    )
    return with_gaps(path, contents, cuts, "stretches were cut out")


def _structs(fields: dict[str, Any], name: str) -> list[dict[str, Any]]:
    """The single values in each element of a struct array, such as event(2).type."""
    found: dict[int, dict[str, Any]] = {}
    for key, value in fields.items():
        if (match := re.fullmatch(rf"{name}(?:\((\d+)\))?\.(\w+)", key)) and value.size == 1:
            found.setdefault(int(match[1] or 1), {})[match[2]] = value.item()
    return [found.get(number, {}) for number in range(1, max(found, default=0) + 1)]
