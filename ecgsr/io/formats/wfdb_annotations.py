"""Finding and reading the annotation files beside a WFDB header, which does not name them."""

import os
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ecgsr.errors import warn
from ecgsr.io.contents import MB, check_size
from ecgsr.io.formats.wfdb_marks import NOTE, RHYTHM, read_marks
from ecgsr.io.formats.wfdb_writer import EDGES, MARKS_SUFFIX
from ecgsr.io.spool import mask_of
from ecgsr.recording import Annotation

MAX_ANNOTATION_BYTES = 64 * MB

# Reference marks before a detector's, and those before any other annotator's.
_PREFERRED = (MARKS_SUFFIX, ".ari", ".qrsc", ".ecg", ".qrs")
# Binary files that may share a record's name.
_NO_ANNOTATORS = {".hea", ".dat", ".mat", ".edf", ".bdf", ".npy", ".npz", ".zip", ".xlsx", ".gz", ".wav"}
_NO_ANNOTATORS |= {".dcm", ".h5", ".acq", ".scp", ".atc", ".xdf", ".eeg", ".csv", ".html", *EDGES}
_END_MARK = b"\0\0"
# A folder's time of change is too coarse to show a file that was added just now.
_SETTLED_SECONDS = 3
# A folder of more names is not listed again for every record, even while outputs keep changing it.
_MANY_NAMES = 1000


class _Listing(NamedTuple):
    """The `suffixes` of possible annotation files by stem, and when the folder had `changed` and was `listed`."""

    suffixes: dict[str, list[str]]
    names: int
    changed: float
    listed: float


_last_listing: dict[Path, _Listing] = {}


def annotation_files(header: Path, signal_files: Sequence[Path]) -> list[Path]:
    """The record's annotation files, the best first."""
    files = map(header.with_suffix, _listing(header.parent.absolute()).suffixes.get(header.stem, []))
    found = [file for file in files if file not in signal_files and _may_hold_marks(file)]
    return sorted(found, key=lambda file: ((*_PREFERRED, file.suffix).index(file.suffix), file.suffix))


def _listing(folder: Path) -> _Listing:
    changed, now = folder.stat().st_mtime, time.time()
    if last := _last_listing.get(folder):
        is_current = last.changed == changed and last.listed - changed > _SETTLED_SECONDS
        if is_current or (last.names > _MANY_NAMES and now - last.listed < _SETTLED_SECONDS):
            return last
    names = os.listdir(folder) if os.access(folder, os.R_OK) else []
    listing = _Listing({}, len(names), changed, now)
    for stem, suffix in map(os.path.splitext, names):
        if suffix[1:] and suffix.lower() not in _NO_ANNOTATORS:
            listing.suffixes.setdefault(stem, []).append(suffix)
    _last_listing.clear()
    _last_listing[folder] = listing
    return listing


def _may_hold_marks(file: Path) -> bool:
    if (
        not file.is_file()
        or not os.access(file, os.R_OK)
        or not 2 <= file.stat().st_size <= MAX_ANNOTATION_BYTES
    ):
        return False
    with file.open("rb") as opened:
        opened.seek(-len(_END_MARK), os.SEEK_END)
        return opened.read() == _END_MARK or file.suffix == MARKS_SUFFIX


def read_annotations(header: Path, signal_files: Sequence[Path], fs: float) -> list[Annotation]:
    """The marks of the best file. `fs` is the rate of its sample numbers, unless it states its own."""
    reference = header.with_suffix(MARKS_SUFFIX)
    files = [reference] if _may_hold_marks(reference) else annotation_files(header, signal_files)
    if not files:
        return []
    try:
        marks, stated = read_marks(files[0].read_bytes())
    except ValueError:
        warn(f"{files[0]} is cut short or is no WFDB annotation file, so the record has no annotations.")
        return []
    annotations = []
    for sample, symbol, text, _, _ in marks:
        # A rhythm or a note is its text. Any other label stands apart from its text, which may be free.
        texts = [text] if text and symbol in (RHYTHM, NOTE) else filter(None, [symbol, text])
        annotations += [Annotation(sample / (stated or fs), 0.0, each) for each in texts]
    return annotations


def read_mask(file: Path, leads: int, length: int) -> np.ndarray:
    """True in the stretches that ecgsr marked in a .trust or .quality file."""
    check_size(file, file.stat().st_size, 16 * MAX_ANNOTATION_BYTES, "marks of trust")
    began, spans = {}, []
    for mark in read_marks(file.read_bytes())[0]:
        if mark.text == EDGES[file.suffix][0]:
            began[mark.channel] = mark.sample
        else:
            spans.append((mark.channel, began.pop(mark.channel), mark.sample))
    return mask_of(spans, leads, length)
