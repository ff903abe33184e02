"""WFDB annotation files in the MIT format, after annot(5).

They are 16-bit words: six bits of code, and ten of the samples since the last mark. They are written here
because the wfdb package needs every mark in memory to write, and refuses a file without any.
"""

import re
import struct
import tempfile
from collections.abc import Iterable, Sequence
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ecgsr.errors import EcgsrError
from ecgsr.files import atomic_path
from ecgsr.io.provenance import TOKEN, Provenance

# By code, as in ecgcodes.h. A space is a code with no meaning.
SYMBOLS = ' NLRaVFJASEj/Q~ | sT*D"=pB^t+u?![]en@xf()r'
RHYTHM, NOTE, NOISE = '+"~'
_SKIP, _NUMBER, _SUBTYPE, _CHANNEL, _TEXT = range(59, 64)
_VALUE_BITS = 10
_MOST = 2**_VALUE_BITS - 1
_LONGEST_SKIP = 2**31 - 1
_LONGEST_TEXT = 255
_RATE = "## time resolution: "
# Without "## ", on which wfdb.rdann would never return.
_MADE_BY = "made by ecgsr "
# Its rate, its definitions of labels, and its maker.
_ABOUT_THE_FILE = re.compile(rf"## |\d+ \S+ |{_MADE_BY}")


class Mark(NamedTuple):
    sample: int
    symbol: str
    text: str = ""
    channel: int = 0
    subtype: int = 0
    number: int = 0


class Label(str):
    """The text of an annotation, which remembers the whole `mark` that it is in WFDB."""

    mark: Mark

    @staticmethod
    def of(text: str, mark: Mark) -> "Label":
        label = Label(text)
        label.mark = mark
        return label


def write_beat_marks(
    path: str | PathLike[str],
    samples: Iterable[int],
    fs: float,
    symbols: Sequence[str] | str = "N",
    provenance: Provenance | None = None,
) -> None:
    """Write beats, as sample numbers at `fs` Hz, to a file such as 100.qrs. It replaces one that exists.

    `symbols` is one WFDB beat label for all, or one for each. Detectors write N for a beat of any kind.
    """
    samples = [int(sample) for sample in samples]
    labels = [symbols] * len(samples) if isinstance(symbols, str) else symbols
    marks = sorted(Mark(*pair) for pair in zip(samples, labels, strict=True))
    if any(mark.sample < 0 or not is_symbol(mark.symbol) for mark in marks):
        raise EcgsrError(f"Cannot write {path}: give sample numbers from 0, and WFDB labels such as N or V.")
    with atomic_path(Path(path)) as partial:
        write_marks(partial, marks, fs, provenance or Provenance())


def marks_provenance(path: Path) -> Provenance | None:
    with path.open("rb") as file:
        found = re.search(f"(?s){_RATE}.{{,40}}{_MADE_BY}({TOKEN})", file.read(256).decode("latin-1"), re.A)
    return Provenance.parse(found[1]) if found else None


def is_symbol(text: str) -> bool:
    return len(text) == 1 and text in SYMBOLS.replace(" ", "")


def write_marks(path: Path, marks: Iterable[Mark], fs: float, provenance: Provenance | None = None) -> None:
    """`marks` come in the order of time."""
    with path.open("wb") as file:
        file.write(_word(SYMBOLS.index(NOTE)) + _text(_RATE + np.format_float_positional(fs, trim="-")))
        file.write(_word(SYMBOLS.index(NOTE)) + _text(f"{_MADE_BY}{provenance}") if provenance else b"")
        # A step back and an empty mark end the notes about the file itself.
        file.write(_skip(-1) + _word(0, 1))
        now = channel = number = 0
        for mark in marks:
            while mark.sample - now > _MOST:
                step = min(mark.sample - now, _LONGEST_SKIP)
                file.write(_skip(step))
                now += step
            file.write(_word(SYMBOLS.index(mark.symbol), mark.sample - now))
            file.write(_word(_SUBTYPE, mark.subtype & 0xFF) if mark.subtype else b"")
            file.write(_word(_CHANNEL, mark.channel) if mark.channel != channel else b"")
            file.write(_word(_NUMBER, mark.number & 0xFF) if mark.number != number else b"")
            file.write(_text(mark.text) if mark.text else b"")
            now, channel, number = mark.sample, mark.channel, mark.number
        file.write(_word(0))


def _word(code: int, value: int = 0) -> bytes:
    return struct.pack("<H", code << _VALUE_BITS | value)


def _skip(samples: int) -> bytes:
    return _word(_SKIP) + struct.pack("<hH", samples >> 16, samples & 0xFFFF)


def _text(text: str) -> bytes:
    data = text.encode(errors="replace")[:_LONGEST_TEXT]
    return _word(_TEXT, len(data)) + data + b"\0" * (len(data) % 2)


def read_marks(data: bytes) -> tuple[list[Mark], float | None]:
    """The marks, and the rate of their sample numbers if the file states one. ValueError if it is no such file."""
    import wfdb

    with tempfile.TemporaryDirectory() as folder, suppress(IndexError):
        # A sample later, since rdann drops every note at sample 0, and never returns from some.
        Path(folder, "marks.atr").write_bytes(_skip(1) + data)
        found = wfdb.rdann(f"{folder}/marks", "atr", return_label_elements=["label_store"])
        symbols = [SYMBOLS[code : code + 1].strip() or f"[{code}]" for code in found.label_store]
        texts = [
            note.encode("latin-1").partition(b"\0")[0].decode(errors="replace").strip()
            for note in found.aux_note
        ]
        details = (each.tolist() for each in (found.chan, found.subtype, found.num))
        marks = [
            Mark(*each) for each in zip((found.sample - 1).tolist(), symbols, texts, *details, strict=True)
        ]
        about = [mark for mark in marks if mark[:2] == (0, NOTE) and _ABOUT_THE_FILE.match(mark.text)]
        rate = next((float(mark.text[len(_RATE) :]) for mark in about if mark.text.startswith(_RATE)), None)
        if data.endswith(_word(0)):
            return [mark for mark in marks if mark.sample or mark not in about], rate
    raise ValueError("it is cut short")
