"""What a format's reader hands back, and the limits and errors that readers share."""

import errno
import logging
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from ecgsr.errors import EcgsrError, EcgsrWarning
from ecgsr.fields import Annotation

MB = 2**20
# Samples of all leads together that `read` will hold in memory: a day of twelve leads at 1 kHz.
MAX_VALUES = 2**30
MAX_CHANNELS = 256
# Filling in gaps may not make a recording more than this many times as long.
MAX_EXPANSION = 1000
# Of the files that `write` makes, unless their format's module gives another.
FORMAT_VERSION = 1

_PARSERS = (
    "bioread|ecgdatakit|dateutil|edfio|h5py|numpy|openpyxl|pandas|pyarrow|pydicom|pyxdf|scipy|soundfile"
)


class NotARecordingError(EcgsrError):
    """The file may well be sound, but it is of no kind that ecgsr reads."""


class UnparsedError(EcgsrError):
    """A parser gave up on the file, for no reason that can be told."""


@dataclass(frozen=True)
class Hints:
    """What the user said of a file. None leaves it to the file. The scale has no bearing on how it is parsed."""

    fs: float | None = None
    leads: Sequence[str] | None = None
    time_column: str | int | None = None
    separator: str | None = None
    units: str | None = field(default=None, compare=False)
    gain: float | None = field(default=None, compare=False)


@dataclass(frozen=True)
class Channel:
    """`name`, `unit` and `fs` are None where the file does not give them. `caveat` is told if it is used.

    Where a code or the values settle what the channel is, whatever its name, `is_ecg` is True, or `excluded`
    says why it is none. `alias` is a second name to ask for it by. `step` is the value of one stored count,
    in a format whose own gain the user's may replace.
    """

    name: str | None
    unit: str | None
    fs: float | None
    length: int
    caveat: str | None = None
    is_ecg: bool = False
    excluded: str | None = None
    alias: str | None = None
    step: float = 1.0


@dataclass
class Contents:
    """Every channel of a file, before any is chosen.

    `fetch(indices, start, stop)` gives those channels, which share one rate, as (channels, samples) in their
    own units.
    """

    channels: list[Channel]
    fetch: Callable[[Sequence[int], int, int], np.ndarray]
    start: datetime | None = None
    companions: list[Path] = field(default_factory=list)
    # The format usually holds other voltages too, so a channel is ECG only if its name says so.
    mixed: bool = False
    # The file holds nothing but leads, whatever their names.
    all_leads: bool = False
    # A voltage under a name that says nothing is a lead, even beside channels that are named as ECG.
    mostly_leads: bool = False
    # Annotations of one letter are WFDB's labels, and not sleep stages or the keys that someone pressed.
    has_labels: bool = False
    # The name of each part that is not even a channel, and what it is: ("n", "a counter").
    left_out: list[tuple[str, str]] = field(default_factory=list)
    # The grounds for a "rate" or "unit" that the file does not state.
    guessed: dict[str, str] = field(default_factory=dict)
    why_no_rate: str | None = None
    # These are read only when they are asked for. The masks are bool (leads, samples).
    annotations: Callable[[], list[Annotation]] = list
    unread_annotations: Callable[[], list[Path]] = list
    trusted: Callable[[], np.ndarray] | None = None
    qrs_only: Callable[[], np.ndarray] | None = None

    def rows(self) -> np.ndarray:
        """All samples of channels that share one rate."""
        return self.fetch(range(len(self.channels)), 0, self.channels[0].length)


@dataclass(frozen=True)
class Stack:
    """Many recordings, of which `get` reads one. `ids` name them, and `aliases` are the arrays that hold them."""

    count: int
    get: Callable[[int], Contents]
    ids: Sequence[str] | None = None
    aliases: Sequence[str] = ()


def from_rows(rows: Sequence[np.ndarray] | np.ndarray, channels: list[Channel], **facts: Any) -> Contents:
    """The contents of a file that was read whole: one row a channel. `facts` are the other fields of `Contents`."""
    return Contents(
        channels, lambda chosen, begin, end: np.stack([rows[i][begin:end] for i in chosen]), **facts
    )


def in_memory(
    rows: Sequence[np.ndarray] | np.ndarray,
    names: Sequence[str | None],
    units: Sequence[str | None],
    fs: float | None,
    step: float = 1.0,
    **facts: Any,
) -> Contents:
    """As `from_rows`, for channels that differ only in name and unit."""
    described = zip(rows, names, units, strict=True)
    return from_rows(
        rows, [Channel(name, unit, fs, len(row), step=step) for row, name, unit in described], **facts
    )


def check_size(path: Path, size: int, limit: int, kind: str) -> None:
    if size > limit:
        raise EcgsrError(
            f"{path} comes to {size / MB:,.0f} MB, over the limit of {limit // MB:,} MB for {kind}. "
            "Split it, or convert it to WFDB or EDF, which have no limit."
        )


def check_version(path: Path, version: int, newest: int = FORMAT_VERSION) -> None:
    if version > newest:
        raise EcgsrError(f"{path} was written by a newer ecgsr (format {version}). Upgrade ecgsr to read it.")


def cut_short(path: Path, detail: str) -> EcgsrError:
    return EcgsrError(f"{path} is cut short: {detail}. Copy or export it again.")


def unknown_format(path: Path, detail: str) -> EcgsrError:
    return NotARecordingError(f"{path} is not a format that ecgsr reads: {detail}")


@contextmanager
def parsing(path: Path, kind: str) -> Iterator[None]:
    """Turn whatever a parser raises on a damaged file into an EcgsrError.

    The parser's own message and warnings are dropped, since they may quote a patient's details.
    """
    levels = {logger: logger.level for logger in map(logging.getLogger, ("bioread", "pyxdf"))}
    try:
        for logger in levels:
            logger.setLevel(logging.CRITICAL)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module=_PARSERS)
            yield
    except (EcgsrError, EcgsrWarning):
        raise
    except MemoryError:
        raise EcgsrError(f"{path} does not fit in memory. Split it, or convert it to WFDB or EDF.") from None
    except Exception as error:
        if isinstance(error, OSError) and error.errno and error.errno != errno.EINVAL:  # A seek to nowhere
            culprit = error.filename or path
            raise EcgsrError(f"Cannot read {culprit}: {error.strerror}. Check the path.") from None
        raise UnparsedError(f"{path} is damaged, cut short or not {kind}. Copy or export it again.") from None
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)
