"""Files beside and inside others. Compressed ones are measured as they are unpacked, so none fills the memory."""

import re
import zipfile
import zlib
from importlib import import_module
from pathlib import Path
from typing import IO

import numpy as np
from numpy.typing import DTypeLike

from ecgsr.io.contents import MB, check_size, cut_short

# Compressed data that unpacks to more than the first may not expand by more than the second.
FREE_UNPACKED_BYTES, MAX_COMPRESSION = 256 * MB, 100
_HEAD_BYTES = 16384
_MODULES = {rb"\x1f\x8b\x08": "gzip", rb"BZh\d1AY&SY": "bz2", rb"\xfd7zXZ": "lzma"}
# Deflate expands at most about a thousandfold, so a piece this small cannot overshoot a limit by much.
_PIECE_BYTES = 2**14


def beside(path: Path, suffix: str) -> Path | None:
    options = (path.with_suffix(suffix), path.with_suffix(suffix.upper()))
    return next((option for option in options if option.is_file()), None)


def mapped(
    path: Path, dtype: DTypeLike, count: int, offset: int = 0, trailer: int = 0, by_channel: bool = False
) -> np.ndarray:
    """Bare samples as (channels, samples). Mapping the file anew for each stretch lets go of what was read."""
    length, rest = divmod(path.stat().st_size - offset - trailer, count * np.dtype(dtype).itemsize)
    if length <= 0 or rest:
        raise cut_short(path, "it does not hold a whole number of samples")
    return np.memmap(path, np.dtype(dtype), "r", offset, (count, length), order="C" if by_channel else "F")


def archive_of(path: Path) -> Path | None:
    """The file of several recordings in a path such as export.zip/ecg_2020-01-01.csv."""
    return next((each for each in path.parents if each.is_file()), None)


def _packer(path: Path) -> str | None:
    with path.open("rb") as file:
        head = file.read(16)
    return next((module for magic, module in _MODULES.items() if re.match(magic, head)), None)


def head_of(path: Path) -> tuple[bytes, bool]:
    """The first bytes, unpacked, and whether they had to be."""
    packer = _packer(path)
    with import_module(packer).open(path) if packer else path.open("rb") as file:
        try:
            return file.read(_HEAD_BYTES), bool(packer)
        except EOFError:
            raise cut_short(path, "its compressed data stops early") from None


def read_unpacked(path: Path, most: int, kind: str) -> bytes:
    """The whole file, which may be in gzip, bzip2 or xz, if it comes to at `most` that many bytes."""
    size, packer = path.stat().st_size, _packer(path)
    check_size(path, size, most, kind)
    if not packer:
        return path.read_bytes()
    pieces, unpacked = [], 0
    with import_module(packer).open(path) as file:
        while piece := file.read(4 * MB):
            pieces.append(piece)
            check_unpacked(path, unpacked := unpacked + len(piece), most)
    return b"".join(pieces)


def check_unpacked(path: Path, unpacked: int, most: int) -> None:
    limit = min(most, max(FREE_UNPACKED_BYTES, path.stat().st_size * MAX_COMPRESSION))
    check_size(path, unpacked, limit, "unpacking a file of its size")


def check_zip(path: Path, most: int) -> None:
    """Python's zipfile never unpacks more than a member announces."""
    with zipfile.ZipFile(path) as archive:
        check_unpacked(path, sum(member.file_size for member in archive.infolist()), most)


def inflated_size(file: IO[bytes], most: int, window: int = zlib.MAX_WBITS) -> int:
    """Of the deflated stream that `file` is at. Counting stops once it is past `most`."""
    inflater, size = zlib.decompressobj(window), 0
    while not inflater.eof and size <= most and (piece := file.read(_PIECE_BYTES)):
        size += len(inflater.decompress(piece))
    return size
