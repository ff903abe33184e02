"""Reading and writing recordings. Each format has a module, which is loaded when a file needs it."""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from datetime import datetime
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ecgsr.errors import EcgsrError, warn
from ecgsr.files import check_output, writing
from ecgsr.io.annotations import to_carry
from ecgsr.io.contents import parsing
from ecgsr.io.detect import format_module, locate, read_contents
from ecgsr.io.folders import list_recordings as list_recordings
from ecgsr.io.formats.wfdb_marks import write_beat_marks as write_beat_marks
from ecgsr.io.formats.wfdb_writer import MARKS_SUFFIX, QUALITY_SUFFIX, TRUST_SUFFIX, signal_file
from ecgsr.io.provenance import Provenance
from ecgsr.io.source import Source, hints_from
from ecgsr.io.spool import Spool
from ecgsr.io.tables.text import text_cell as text_cell
from ecgsr.recording import Annotation, Recording

_WRITERS = {".hea": "wfdb", ".edf": "edf", ".csv": "csv", ".npz": "numpy"}


def read(
    path: str | PathLike[str],
    *,
    fs: float | None = None,
    units: str | None = None,
    leads: Sequence[str] | str | None = None,
    gain: float | None = None,
    time_column: str | int | None = None,
    separator: str | None = None,
) -> Recording:
    """Read the ECG channels of a file. `fs` and `units` supply what it does not say, and overrule what it does.

    Args:
        path: A file in any format that ecgsr reads.
        fs: The sampling rate in Hz.
        units: "mV", "uV", "V" or "counts".
        leads: The channels to take, ECG or not, in this order. In a file without names, their names.
        gain: Counts per mV.
        time_column: A table's times, by name or by number from 1, or "none".
        separator: A table's separator: one character, or "tab", "space" or "none".

    Returns:
        A `Recording` whose signal is (leads, samples) in mV, with NaN for a gap.

    Warns:
        EcgsrWarning: With the channels that were left out, and anything that was guessed.

    Example:
        >>> np.savetxt("log.csv", 225 * ecgsr.example().signal[0], fmt="%d")
        >>> ecgsr.read("log.csv", fs=250, units="counts", gain=225)
        Recording(20 s at 250 Hz, leads ECG1)
    """
    source = open_source(
        path, fs=fs, units=units, leads=leads, gain=gain, time_column=time_column, separator=separator
    )
    return Recording(**vars(source.fields()))


def open_source(path: str | PathLike[str], **options: Any) -> Source:
    """As `read`, but the samples of WFDB and EDF stay on disk until they are asked for."""
    hints = hints_from(**options)
    with parsing(Path(path), "a recording"):
        file = locate(Path(path))
    return Source(file, read_contents(file, hints), hints)


def write(
    rec: Recording,
    path: str | PathLike[str],
    *,
    overwrite: bool = False,
    std: bool = False,
    keep_text: bool = False,
) -> None:
    """Write a recording in mV, with its trust, its quality and its beat and rhythm marks.

    Args:
        rec: What to write.
        path: Its extension chooses WFDB (.hea), EDF+ (.edf), .csv or .npz.
        overwrite: Replace a file that exists.
        std: Add a channel with each lead's standard deviation.
        keep_text: Also write annotations of free text, which may name a patient.

    Example:
        >>> ecgsr.write(ecgsr.example(), "example.hea")
        >>> ecgsr.read("example.hea").signal.shape
        (12, 5000)
    """
    if not isinstance(rec, Recording):
        raise EcgsrError(
            "write takes a Recording and then a path: write(Recording(signal, fs, leads), path)."
        )
    if std and rec.std is None:
        raise EcgsrError("This recording has no uncertainty to write. Enhance it first, or leave std=False.")
    with open_writer(
        path,
        rec.fs,
        rec.leads,
        start=rec.start,
        std=std,
        overwrite=overwrite,
        annotations=rec.annotations,
        keep_text=keep_text,
        band=rec.band,
    ) as writer:
        writer.append(rec.signal, rec.std, rec.trusted, rec.quality)


@contextmanager
def open_writer(
    path: str | PathLike[str],
    fs: float,
    leads: Sequence[str],
    *,
    start: datetime | None = None,
    std: bool = False,
    overwrite: bool = False,
    annotations: Sequence[Annotation] = (),
    keep_text: bool = False,
    provenance: Provenance | None = None,
    band: tuple[float, float] | None = None,
) -> Iterator[Spool]:
    """Yield a spool to `append` blocks to. The file appears when the block ends well, and not otherwise."""
    files = files_written(Path(path))
    path, module = files[0], _WRITERS[files[0].suffix.lower()]
    if module == "csv" and annotations:
        warn(
            f"{path}: {len(annotations):,} annotation(s) stayed behind, since CSV cannot hold them. Write WFDB or EDF."
        )
    marks = [] if module == "csv" else to_carry(path, annotations, keep_text)
    for file in files:
        if marks or file.suffix != MARKS_SUFFIX:
            check_output(file, overwrite=overwrite)
    # Beside the output, since the system's temporary folder is often small, or held in memory.
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    with writing(path), ExitStack() as stack:
        spool = Spool(lambda: stack.enter_context(tempfile.TemporaryFile(dir=folder)), fs, leads, start, std)
        spool.annotations, spool.provenance, spool.band = marks, provenance, band
        yield spool
        if not np.isfinite([spool.low, spool.high]).all():
            raise EcgsrError(f"Cannot write {path}: the signal holds infinite values. Use NaN for gaps.")
        format_module(module).write(spool, path)


def files_written(path: Path) -> list[Path]:
    """The files that writing to `path` may make. The first one appears last."""
    if path.suffix.lower() in (".hea", ".dat"):
        beside = map(path.with_suffix, (MARKS_SUFFIX, TRUST_SUFFIX, QUALITY_SUFFIX))
        return [path.with_suffix(".hea"), signal_file(path), *beside]
    if path.suffix.lower() not in _WRITERS:
        raise EcgsrError(f"Cannot tell which format to write from {path}. End it in {', '.join(_WRITERS)}.")
    return [path]


def provenance_of(path: Path) -> Provenance | None:
    """What an output records of its making, from its header alone. None unless ecgsr wrote it."""
    suffix = path.suffix.lower()
    with suppress(EcgsrError), parsing(path, "an output"):
        return format_module(_WRITERS.get(suffix, "wfdb")).provenance(path) if path.is_file() else None
    return None
