"""Resting ECGs that ecgdatakit decodes: SCP-ECG, and Philips' Sierra XML."""

import struct
import tempfile
import warnings
from binascii import crc_hqx
from importlib import import_module
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

from ecgsr.errors import import_extra, warn
from ecgsr.io.contents import MB, Channel, Contents, Hints, check_size, unknown_format
from ecgsr.io.pieces import Piece, assemble

# They hold seconds of signal, and their decoders work a sample at a time.
MAX_RESTING_BYTES = 16 * MB
# Of SCP-ECG: the bytes before the first section and before a section's body, and the section that lists leads.
_FILE_HEAD, _SECTION_HEAD, _LEADS = 6, 16, 3


def read(path: Path, hints: Hints) -> Contents:
    check_size(path, path.stat().st_size, MAX_RESTING_BYTES, "SCP-ECG")
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "copy.scp").write_bytes(_counted_from_one(bytearray(path.read_bytes())))
        return _contents(path, parse(path, "SCP-ECG", "scp_ecg", "SCPECGParser", Path(folder, "copy.scp")))


def _counted_from_one(data: bytearray) -> bytearray:
    """Some carts give a lead of 5,000 samples the range 0 to 5,000, or 0 to 4,999, which ecgdatakit refuses."""
    table = data[_FILE_HEAD + _SECTION_HEAD : _FILE_HEAD + struct.unpack_from("<I", data, _FILE_HEAD + 4)[0]]
    pointers = struct.iter_unpack("<HII", table[: len(table) // 10 * 10])
    size, begin = next(
        ((size, index - 1) for number, size, index in pointers if number == _LEADS and size), (0, 0)
    )
    ranges = [
        begin + _SECTION_HEAD + 2 + 9 * lead for lead in range(data[begin + _SECTION_HEAD] if size else 0)
    ]
    if ranges and min(struct.unpack_from("<I", data, place)[0] for place in ranges) == 0:
        checked = [(begin, begin + size), (0, len(data))]
        sound = [
            (a, b)
            for a, b in checked
            if struct.pack("<H", crc_hqx(data[a + 2 : b], 0xFFFF)) == data[a : a + 2]
        ]
        for place in ranges:
            first, last = struct.unpack_from("<II", data, place)
            struct.pack_into("<II", data, place, first + 1, last + (last - first) % 2)
        for a, b in sound:
            struct.pack_into("<H", data, a, crc_hqx(data[a + 2 : b], 0xFFFF))
    return data


def read_sierra(path: Path, root: Element) -> Contents:
    check_size(path, path.stat().st_size, MAX_RESTING_BYTES, "Philips XML")
    return _contents(path, parse(path, "Philips XML", "sierra_xml", "SierraXMLParser", path))


def parse(path: Path, title: str, module: str, parser: str, file: Path) -> Any:
    """ecgdatakit's record of `file`, which stands for `path`."""
    kit = import_extra("ecgdatakit", "formats", f"Reading {title}")
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            record = getattr(import_module(f"ecgdatakit.parsing.parsers.{module}"), parser)().parse(file)
        except kit.UnsupportedFormatError:
            raise unknown_format(
                path, f"its version or compression of {title} is not decoded. Export another."
            ) from None
    if any(issubclass(each.category, kit.ChecksumWarning) for each in caught):
        warn(f"{path} fails its checksum, so it was changed or damaged after its export.")
    return record


def _contents(path: Path, record: Any) -> Contents:
    pieces = [
        Piece(
            Channel(
                lead.label, lead.resolution_unit or None, float(lead.sampling_rate), 0, step=lead.resolution
            ),
            (int(lead.annotations.get("start_sample", 1)) - 1) / lead.sampling_rate,
            lead.samples * lead.resolution + lead.offset,
        )
        for lead in record.leads
    ]
    contents, _ = assemble(path, pieces)
    contents.start, contents.all_leads = record.recording.date, True
    return contents
