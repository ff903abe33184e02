"""ISHNE Holter files. ecgdatakit would hold a day's samples in memory, so it is handed the header and one frame."""

import struct
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ecgsr.errors import warn
from ecgsr.io.contents import MB, Channel, Contents, Hints, cut_short
from ecgsr.io.formats.datakit import parse
from ecgsr.io.packed import mapped

_FIXED_BYTES, _LEAD_COUNT_AT, _FAULT = 522, 156, -32768


def read(path: Path, hints: Hints) -> Contents:
    with path.open("rb") as file:
        head = file.read(MB)
    comment_bytes, announced = struct.unpack_from("<ii", head, 10)
    offset, (count,) = _FIXED_BYTES + comment_bytes, struct.unpack_from("<h", head, _LEAD_COUNT_AT)
    length = mapped(path, "<i2", count, offset).shape[1]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "header.ecg").write_bytes(head[: offset + 2 * count])
        record = parse(path, "ISHNE", "ishne_holter", "ISHNEHolterParser", Path(folder, "header.ecg"))
    # Writers announce the samples of one lead, those of all, or the most that the recorder could hold.
    if announced > length and announced != length * count:
        warn(str(cut_short(path, f"it holds {length:,} of the {announced:,} samples that it announces")))
    channels = [
        Channel(
            lead.label, lead.resolution_unit or "counts", lead.sampling_rate, length, step=lead.resolution
        )
        for lead in record.leads
    ]

    def fetch(indices: Sequence[int], start: int, stop: int) -> np.ndarray:
        counts = mapped(path, "<i2", count, offset)[:, start:stop][list(indices)]
        return np.where(counts == _FAULT, np.nan, counts * [[channels[i].step] for i in indices])

    return Contents(channels, fetch, record.recording.date, all_leads=True)
