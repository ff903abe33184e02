"""MATLAB files up to version 7. Version 7.3 is HDF5."""

import math
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from ecgsr.io.arrays import MAX_ARRAY_BYTES, flattened
from ecgsr.io.cohorts import recordings_in
from ecgsr.io.contents import Contents, Hints, Stack, check_size, cut_short
from ecgsr.io.formats import eeglab, labchart
from ecgsr.io.packed import check_unpacked, inflated_size

_HEADER_BYTES, _TAG_BYTES = 128, 8
# The types of an element, and the classes of a matrix, as the MAT-file format numbers them.
_MATRIX, _COMPRESSED, _NUMBERS = 14, 15, {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _SPARSE, _PLAIN, _OPAQUE = 1, 2, 5, range(4, 16), 17
_COMPLEX_BIT = 11
# Elements that open a matrix: its flags, shape and name. A sparse one has two more, for its rows and columns.
_OPENING = 3


def read_all(path: Path, hints: Hints) -> list[Contents] | Stack:
    from scipy.io import loadmat

    check_size(path, path.stat().st_size, MAX_ARRAY_BYTES, "MATLAB files")
    _check_variables(path)
    with path.open("rb") as file:
        variables = loadmat(file, simplify_cells=True)
    arrays = dict(flattened({name: each for name, each in variables.items() if not name.startswith("__")}))
    return from_variables(path, arrays, hints)


def from_variables(path: Path, arrays: dict[str, Any], hints: Hints) -> list[Contents] | Stack:
    known = labchart.from_matlab(path, arrays) or eeglab.from_matlab(path, arrays)
    return [known] if known else recordings_in(path, arrays, hints, is_matlab=True)


def _check_variables(path: Path) -> None:
    """Each is whole, and all together unpack to no more than the limit."""
    size, unpacked = path.stat().st_size, 0
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
        if not header.startswith(b"MATLAB"):
            return  # Version 4 has neither header nor compression.
        order, place = "<" if header.endswith(b"IM") else ">", _HEADER_BYTES
        while place + _TAG_BYTES <= size:
            file.seek(place)
            kind, length = struct.unpack(f"{order}II", file.read(_TAG_BYTES))
            place += _TAG_BYTES + length
            if kind == _MATRIX and place <= size:
                _check_matrix(file, order, place - length, place)
            elif kind == _COMPRESSED and place <= size:
                unpacked += inflated_size(file, MAX_ARRAY_BYTES - unpacked)
                check_unpacked(path, unpacked, MAX_ARRAY_BYTES)
        if place > size:
            raise cut_short(path, "it ends inside a variable")


def _check_matrix(file: IO[bytes], order: str, begin: int, end: int) -> None:
    """SciPy trusts what a matrix says of itself, and crashes the process if that is untrue.

    A compressed matrix has a checksum instead.
    """
    parts = list(_elements(file, order, begin, end))
    if not parts:
        return

    def integers(index: int) -> tuple[int, ...]:
        _, first, last = parts[index]
        file.seek(first)
        return struct.unpack(f"{order}{(last - first) // 4}I", file.read(last - first))

    flags, inner = integers(0)[0], [part for part in parts if part[0] == _MATRIX]
    kind, is_sound = flags & 0xFF, parts[0][2] - parts[0][1] == _TAG_BYTES
    if kind not in (_SPARSE, _OPAQUE):
        is_sound &= math.prod(integers(1)) <= end - begin
    if kind in _PLAIN:
        expected = _OPENING + 2 * (kind == _SPARSE) + 1 + (flags >> _COMPLEX_BIT & 1)
        is_sound &= not inner and len(parts) == expected and bool(integers(1))
    elif kind in (_CELL, _STRUCT):
        # A struct gives the width of its fields' names, and then all of them.
        names = parts[_OPENING + 1] if kind == _STRUCT else None
        fields = (names[2] - names[1]) // max(1, integers(_OPENING)[0]) if names else 1
        is_sound &= len(inner) == fields * math.prod(integers(1))
    if not is_sound:
        raise ValueError("a matrix is not what it says")
    for _, first, last in inner:
        _check_matrix(file, order, first, last)


def _elements(file: IO[bytes], order: str, place: int, end: int) -> Iterator[tuple[int, int, int]]:
    """The type of each, and where its data begin and end."""
    while place < end:
        file.seek(place)
        kind, length = struct.unpack(f"{order}II", file.read(_TAG_BYTES))
        first = place + _TAG_BYTES
        place = first + length + -length % _TAG_BYTES
        if kind >> 16:  # Up to four bytes lie in the tag itself.
            kind, length, first, place = kind & 0xFFFF, kind >> 16, first - _TAG_BYTES // 2, first
        if (kind != _MATRIX and kind not in _NUMBERS) or first + length > min(place, end):
            raise ValueError("no element")
        yield kind, first, first + length
