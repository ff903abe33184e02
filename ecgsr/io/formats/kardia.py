"""AliveCor Kardia's .atc, after version 1.7 of its specification: blocks of name, length, data and checksum."""

import struct
import zlib
from pathlib import Path

import numpy as np

from ecgsr.errors import warn
from ecgsr.fields import Annotation
from ecgsr.io.clock.stamps import iso_stamp
from ecgsr.io.contents import MB, Contents, Hints, check_size, cut_short, in_memory, unknown_format
from ecgsr.leads import STANDARD_LEADS

MAX_ATC_BYTES = 64 * MB

_FIRST_BLOCK, _DATE_BYTES = 12, 32
_SIGNED_16_BITS = 1
_LEADS = {f"ecg{mark}".encode(): lead for mark, lead in zip(" 23456789abc", STANDARD_LEADS, strict=True)}
# WFDB's labels for beats that are unknown, normal, ventricular, atrial, fused, junctional and paced.
_BEATS = dict(enumerate("QNVAFJ/"))


def read(path: Path, hints: Hints) -> Contents:
    check_size(path, path.stat().st_size, MAX_ATC_BYTES, "Kardia files")
    blocks = _blocks(path, path.read_bytes())
    leads = {lead: np.frombuffer(blocks[name], "<i2") for name, lead in _LEADS.items() if blocks.get(name)}
    if not leads or len({len(row) for row in leads.values()}) > 1:
        raise cut_short(path, "it has no samples, or leads of different lengths")
    encoding, fs, nanovolts = struct.unpack_from("<BHH", blocks[b"fmt "])
    if encoding != _SIGNED_16_BITS:
        raise unknown_format(path, "its samples are not the 16-bit ones of Kardia's specification.")
    step = nanovolts / 1000
    rows = [row * step for row in leads.values()]
    start = iso_stamp(blocks.get(b"info", b"")[:_DATE_BYTES].rstrip(b"\0").decode(errors="replace"))
    contents = in_memory(rows, list(leads), ["uV"] * len(leads), fs or None, step, start=start)
    if marks := blocks.get(b"ann "):
        contents.has_labels = True
        contents.annotations = lambda: [
            Annotation(tick / struct.unpack_from("<I", marks)[0], 0.0, _BEATS.get(kind, _BEATS[0]))
            for tick, kind in struct.iter_unpack("<IH", marks[4:])
        ]
    return contents


def _blocks(path: Path, data: bytes) -> dict[bytes, bytes]:
    blocks, place = {}, _FIRST_BLOCK
    while place < len(data) and any(data[place : place + 4]):
        name, end = data[place : place + 4], place + 8 + int.from_bytes(data[place + 4 : place + 8], "little")
        if end + 4 > len(data):
            raise cut_short(path, "it ends inside a block")
        # The specification says CRC32, but the app writes the sum of the bytes.
        sums = (
            int(np.frombuffer(data[place:end], np.uint8).sum(dtype=np.uint32)),
            zlib.crc32(data[place:end]),
        )
        if name in (b"fmt ", *_LEADS) and int.from_bytes(data[end : end + 4], "little") not in sums:
            warn(f"{path} fails its checksum, so it was changed or damaged after its export.")
        blocks[name], place = data[place + 8 : end], end + 4
    return blocks
