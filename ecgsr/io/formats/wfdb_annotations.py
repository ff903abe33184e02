"""Finding and reading the annotation files beside a WFDB header, which does not name them."""

import os
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

import numpy as np

from ecgsr.errors import warn
from ecgsr.fields import Annotation
from ecgsr.io.contents import MB, check_size
from ecgsr.io.formats.wfdb_marks import NOTE, RHYTHM, Label, read_marks
from ecgsr.io.formats.wfdb_writer import EDGES, MARKS_SUFFIX
from ecgsr.io.spool import mask_of

MAX_ANNOTATION_BYTES = 64 * MB

# Reference marks before a detector's, and those before any other annotator's.
_PREFERRED = (MARKS_SUFFIX, ".ari", ".qrsc", ".ecg", ".qrs")
# Binary files that may share a record's name.
_NO_ANNOTATORS = {".hea", ".dat", ".mat", ".edf", ".bdf", ".npy", ".npz", ".zip", ".xlsx", ".gz", ".wav"}
_NO_ANNOTATORS |= {".dcm", ".h5", ".acq", ".scp", ".atc", ".xdf", ".eeg", ".csv", ".html", *EDGES}
_END_MARK = b"\0\0"


def annotation_files(header: Path, signal_files: Sequence[Path]) -> list[Path]:
    """The record's annotation files, the best first."""
    folder = header.parent.absolute()
    files = map(
        header.with_suffix, dict.fromkeys([*_PREFERRED, *_suffixes(folder, folder.stat().st_mtime_ns)])
    )
    return [file for file in files if file not in signal_files and _may_hold_marks(file)]


@lru_cache(maxsize=1)
def _suffixes(folder: Path, changed: int) -> list[str]:
    found = {os.path.splitext(name)[1] for name in (os.listdir(folder) if os.access(folder, os.R_OK) else [])}
    return sorted(suffix for suffix in found if suffix[1:] and suffix.lower() not in _NO_ANNOTATORS)


def _may_hold_marks(file: Path) -> bool:
    if not (file.is_file() and os.access(file, os.R_OK) and 2 <= file.stat().st_size <= MAX_ANNOTATION_BYTES):
        return False
    with file.open("rb") as opened:
        opened.seek(-len(_END_MARK), os.SEEK_END)
        return opened.read() == _END_MARK or file.suffix == MARKS_SUFFIX


def read_annotations(header: Path, signal_files: Sequence[Path], fs: float) -> list[Annotation]:
    """The marks of the best file. `fs` is the rate of its sample numbers, unless it states its own."""
    files = annotation_files(header, signal_files)
    if not files:
        return []
    try:
        marks, stated = read_marks(files[0].read_bytes())
    except ValueError:
        warn(f"{files[0]} is cut short or is no WFDB annotation file, so the record has no annotations.")
        return []
    annotations = []
    for mark in marks:
        # A rhythm or a note is its text. Any other label stands apart from its text, which may be free.
        is_text = mark.text and mark.symbol in (RHYTHM, NOTE)
        labels = [] if is_text else [Label.of(mark.symbol, mark._replace(text=""))]
        labels += [Label.of(mark.text, mark)] if mark.text else []
        annotations += [Annotation(mark.sample / (stated or fs), 0.0, label) for label in labels]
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
