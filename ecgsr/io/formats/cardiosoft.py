"""GE CardioSoft's XML, as in UK Biobank: the strip of a resting ECG, or the whole of an exercise test."""

import re
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from ecgsr.errors import EcgsrError
from ecgsr.io.contents import Contents, cut_short, in_memory
from ecgsr.io.tables.text import to_float
from ecgsr.leads import standard_name

_DATE = ("Year", "Month", "Day", "Hour", "Minute", "Second")


def read(path: Path, root: Element) -> Contents:
    if strip := root.findall("StripData/WaveformData"):
        part, names, rows = (
            "StripData",
            [each.get("lead", "") for each in strip],
            [_counts(each.text) for each in strip],
        )
        if min(map(len, rows)) < max(
            *map(len, rows), int(root.findtext(f"{part}/ChannelSampleCountTotal") or 0)
        ):
            raise cut_short(path, "a lead has fewer samples than it announces")
    elif len(counts := _counts(root.findtext("FullDisclosure/FullDisclosureData"))):
        part, names = "FullDisclosure", re.findall(r"[^,\s]+", root.findtext("FullDisclosure/LeadOrder", ""))
        # A second of each lead in turn.
        seconds = counts.reshape(-1, len(names), int(root.findtext(f"{part}/SampleRate", "")))
        rows = list(np.hstack(list(seconds)))
    else:
        raise EcgsrError(f"{path} holds no ECG rhythm strip. Export it again with its waveforms.")
    fs, step = (to_float(root.findtext(f"{part}/{tag}", "")) for tag in ("SampleRate", "Resolution"))
    unit = root.findall(f"{part}/Resolution")[0].get("units", "").removesuffix("perLsb") or None
    leads = [standard_name(name) or name for name in names]
    contents = in_memory([row * step for row in rows], leads, [unit] * len(rows), fs, step, all_leads=True)
    with suppress(ValueError):
        date = " ".join(root.findtext(f"ObservationDateTime/{tag}", "") for tag in _DATE)
        contents.start = datetime.strptime(date, "%Y %m %d %H %M %S")
    return contents


def _counts(text: str | None) -> np.ndarray:
    return np.array((text or "").replace(",", " ").split(), float)
