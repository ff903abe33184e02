"""WFDB annotation files in the MIT format, after annot(5).

They are 16-bit words: six bits of code, and ten of the samples since the last mark. Both ways are done here
because the wfdb package takes a second to import, and needs every mark in memory to write.
"""

import re
import struct
from collections.abc import Iterable, Iterator, Sequence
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


class Mark(NamedTuple):
    sample: int
    symbol: str
    text: str = ""
    channel: int = 0
    subtype: int = 0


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
        now = channel = 0
        for mark in marks:
            while mark.sample - now > _MOST:
                step = min(mark.sample - now, _LONGEST_SKIP)
                file.write(_skip(step))
                now += step
            file.write(_word(SYMBOLS.index(mark.symbol), mark.sample - now))
            file.write(_word(_SUBTYPE, mark.subtype) if mark.subtype else b"")
            file.write(_word(_CHANNEL, mark.channel) if mark.channel != channel else b"")
            file.write(_text(mark.text) if mark.text else b"")
            now, channel = mark.sample, mark.channel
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
    marks = list(_parse(data))
    about = [mark for mark in marks if mark.sample == 0 and mark.symbol == NOTE and _is_about(mark.text)]
    rate = next((float(mark.text[len(_RATE) :]) for mark in about if mark.text.startswith(_RATE)), None)
    return [mark for mark in marks if mark.symbol and (mark.sample or mark not in about)], rate


def _is_about(text: str) -> bool:
    """The file's own notes: its rate, and its definitions of labels."""
    return bool(re.match(rf"## |\d+ \S+ |{_MADE_BY}", text))


def _parse(data: bytes) -> Iterator[Mark]:
    words = np.frombuffer(data, "<u2").tolist()
    fields: list | None = None
    place = now = channel = 0
    while place < len(words) and words[place]:
        code, value = divmod(words[place], _MOST + 1)
        place += 1
        if code == _SKIP:
            if place + 2 > len(words):
                break
            high, low = struct.unpack_from("<hH", data, 2 * place)
            now, place = now + (high << 16 | low), place + 2
        elif code < _SKIP:
            if fields:
                yield Mark(*fields)
            now += value
            symbol = SYMBOLS[code : code + 1].strip() or (f"[{code}]" if code else "")
            fields = [now, symbol, "", channel, 0]
        elif fields is None:
            raise ValueError("a field before any mark")
        elif code == _TEXT:
            size = value & _LONGEST_TEXT
            fields[2] = (
                data[2 * place : 2 * place + size].partition(b"\0")[0].decode(errors="replace").strip()
            )
            place += (size + 1) // 2
        elif code == _CHANNEL:
            fields[3] = channel = value
        elif code == _SUBTYPE:
            fields[4] = value
    if place >= len(words) or any(words[place:]):
        raise ValueError("no end mark, or data after it")
    if fields:
        yield Mark(*fields)
