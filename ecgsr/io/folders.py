"""Finding the recordings in a folder."""

import os
import warnings
from collections.abc import Iterable, Iterator
from contextlib import suppress
from os import PathLike
from pathlib import Path

from ecgsr.errors import EcgsrError
from ecgsr.io.channels import judge
from ecgsr.io.contents import Hints, NotARecordingError
from ecgsr.io.detect import FORMATS, archive_of, beside, detect, format_module, locate, members, read_contents
from ecgsr.io.formats import wfdb_header
from ecgsr.io.formats.wfdb_annotations import annotation_files
from ecgsr.io.formats.wfdb_writer import QUALITY_SUFFIX, TRUST_SUFFIX
from ecgsr.io.packed import head_of
from ecgsr.io.tables.layout import find_layout, kind
from ecgsr.io.tables.text import decode

_HIDDEN = (".", "__MACOSX")
# The folder in which a long report keeps its samples.
_PIECES = ".pieces"
# These hold all kinds of things, so they count only with an ECG in them.
_CONTAINERS = {"matlab", "hdf5", "xlsx", "parquet", "json", "siemens"}
# The recordings of a longer stack are all of one kind.
_MOST_CHECKED = 16
# A file with one of these endings is meant as a recording, so it is worth an error if it is none.
_SUFFIXES = {".csv", ".tsv"}.union(
    *(each.suffixes for name, each in FORMATS.items() if name not in _CONTAINERS)
)
# Any text may hold some numbers, so a table counts only under these.
_TABLE_SUFFIXES = {".txt", ".dat", ".rec", ".asc", ".log", ".tab", ".ecg", ".gz", ".bz2", ".xz"}


def list_recordings(path: str | PathLike[str], *, exclude: Iterable[Path] = ()) -> list[Path]:
    """Paths for `read`, sorted: every recording under a folder or in a file of several, or the one at `path`.

    A WFDB record is listed once, by its header. Hidden files and the folders in `exclude` are passed over.

    Example:
        >>> ecgsr.write(ecgsr.example(), "ward/bed1.hea")
        >>> [path.name for path in ecgsr.io.list_recordings("ward")]
        ['bed1.hea']
    """
    return [each for each, is_recording in walk(Path(path), exclude) if is_recording]


def walk(path: Path, exclude: Iterable[Path] = ()) -> Iterator[tuple[Path, bool]]:
    """Each recording at `path` with True, and each file or hidden folder that is part of none with False.

    Only the names in the open folders are held, so that an archive of any size fits in memory.
    """
    if not path.is_dir():
        file = locate(path)
        yield from ((each, True) for each in (members if file.suffix.lower() == ".zip" else _members)(file))
    else:
        yield from _walk(path, {folder.resolve() for folder in exclude}, set())


def _walk(folder: Path, skipped: set[Path], above: set[str]) -> Iterator[tuple[Path, bool]]:
    """`above` gathers the parts that lie in a folder above their recording, as BIDS descriptions may."""
    try:
        with os.scandir(folder) as entries:
            is_folder = {entry.name: os.path.isdir(entry) for entry in entries}
    except OSError:
        yield folder, False
        return
    names, parts, others = sorted(is_folder), set(), []
    for name in names:
        if not is_folder[name] and not name.startswith(_HIDDEN):
            for part in files_of(folder / name)[1:]:
                if part.parent != folder:
                    above.add(os.path.abspath(part))
                elif part.name != name:
                    parts.add(part.name)
    for name in names:
        path = folder / name
        if name in parts or (is_folder[name] and (name.endswith(_PIECES) or path.resolve() in skipped)):
            continue
        if name.startswith(_HIDDEN) or (is_folder[name] and path.is_symlink()):
            others.append(name)
        elif is_folder[name]:
            yield from _walk(path, skipped, above)
        elif recordings := _recordings_in(path):
            yield from ((each, True) for each in recordings)
        else:
            others.append(name)
    yield from ((folder / name, False) for name in others if os.path.abspath(folder / name) not in above)


def files_of(path: Path) -> list[Path]:
    """The files on disk that make up the recording at `path`."""
    if path.suffix == ".hea":
        signals = wfdb_header.companions(path)
        marks = annotation_files(path, signals)[:1] if signals else []
        return [
            path,
            *signals,
            *marks,
            *filter(Path.is_file, map(path.with_suffix, (TRUST_SUFFIX, QUALITY_SUFFIX))),
        ]
    if path.suffix.lower() == ".vhdr":
        return [path, *format_module("brainvision").companions(path)]
    if path.name == "unisens.xml":
        return [path, *format_module("unisens").companions(path)]
    if path.suffix.lower() == ".set":
        return [path, *filter(None, [beside(path, ".fdt")])]
    if "physio.tsv" in path.name.lower():
        return [path, *format_module("bids").descriptions(path)]
    if not path.name or not path.is_file():
        return [path, *filter(None, [archive_of(path)])]
    return [path, *filter(None, [beside(path, ".inf") if path.suffix.lower() == ".txt" else None])]


def _members(path: Path) -> list[Path]:
    """A file that cannot be opened stands for itself, so that reading it gives the reason."""
    with suppress(EcgsrError):
        return members(path)
    return [path]


def _recordings_in(path: Path) -> list[Path]:
    suffix = path.suffix.lower()
    if suffix in _SUFFIXES:
        return [path] if suffix == ".hea" or not path.is_file() else _members(path)
    if not path.is_file():
        return []
    try:
        name = detect(path)
    except EcgsrError:
        # A signal file that has lost its header is worth an error; a picture or an archive is not.
        return [path] if suffix == ".xml" or (suffix == ".dat" and not beside(path, ".hea")) else []
    try:
        if name == "csv":
            return [path] if suffix in _TABLE_SUFFIXES and _is_table(path) else []
        if name == "xml":
            return [path] if format_module(name).may_be_ecg(decode(head_of(path)[0])) else []
        held = members(path)
        if len(held) > _MOST_CHECKED:
            return held if name not in _CONTAINERS or any(map(_holds_ecg, held[:_MOST_CHECKED])) else []
        return [each for each in held if name not in _CONTAINERS or _holds_ecg(each)]
    except NotARecordingError:
        return []
    except EcgsrError:
        return [] if name in ("csv", "apple") else [path]


def _is_table(path: Path) -> bool:
    cells = [cell for row in find_layout(path, decode(head_of(path)[0])).sample for cell in row]
    return sum(kind(cell) == "text" for cell in cells) < len(cells) / 2


def _holds_ecg(path: Path) -> bool:
    with warnings.catch_warnings(action="ignore"):
        contents = read_contents(path, Hints())
    return not all(judge(contents, contents.channels))
