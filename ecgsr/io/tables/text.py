"""Text as people save it: any encoding, line end or decimal mark."""

import math
import re
from pathlib import Path

from charset_normalizer import from_bytes

from ecgsr.errors import EcgsrError
from ecgsr.io.contents import MB, parsing
from ecgsr.io.packed import read_unpacked

MAX_TEXT_BYTES = 1024 * MB

_ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252", "cp932", "gb18030", "cp949", "cp1251", "cp850"]
_ENCODINGS += ["utf_16_le", "utf_16_be"]
# A header has too few letters for statistics: by those alone, "µV" in Windows' own code page is Korean.
_WORDS = re.compile(
    r"[0-9][0-9.,]+|[µμ](V|s\b)|心電図|心电图|심전도|ЭКГ|мк?В|時間|时间|시간|[Вв]ремя|誘導|导联"
)
_FORMULA_STARTS = ("=", "+", "-", "@")


def decode(data: bytes) -> str:
    """Text with "\\n" line ends. `data` may stop in the middle of a character."""
    text = data.decode(encoding_of(data), errors="replace").lstrip("\ufeff").rstrip("\x1a")
    return re.sub(r"\r+\n|\r", "\n", text) if "\r" in text else text


def encoding_of(data: bytes) -> str:
    """The one that spells most of what an ECG's file says."""
    head = data[:65536]
    head = (
        head[: len(head) // 4 * 4] if b"\0" in head else head.rstrip(bytes(range(128, 256)))
    )  # Whole characters
    fitting = from_bytes(head, cp_isolation=_ENCODINGS, threshold=math.inf, preemptive_behaviour=False)
    merit = {name: len(_WORDS.findall(str(each))) for each in fitting for name in each.could_be_from_charset}
    return max(_ENCODINGS, key=lambda name: merit.get(name, -1))


def is_text(text: str) -> bool:
    head = text.rstrip("\0")[:4096] or text
    return "\0" not in head and len(re.findall("[\x01-\x08\x0e-\x19\ufffd]", head)) <= len(head) / 20


def read_text(path: Path, most: int = MAX_TEXT_BYTES) -> str:
    with parsing(path, "text"):
        # A logger that is stopped may leave the rest of its last block as zeros.
        text = decode(read_unpacked(path, most, "such text")).rstrip("\0")
    if not text or text.isspace():
        raise EcgsrError(f"{path} is empty. Copy or export it again.")
    if not is_text(text) or "\0" in text:
        raise EcgsrError(f"{path} is not a text file, or is damaged. Save it as CSV.")
    return text


def to_float(text: str) -> float:
    """A lone number with either decimal mark."""
    return float(text.replace(",", ".").replace("٫", ".").replace("−", "-"))


def text_cell(text: str) -> str:
    """`text` for a CSV cell, with an apostrophe in front if a spreadsheet would take it for a formula."""
    risky = text.lstrip().startswith(_FORMULA_STARTS) or text.startswith(("\t", "\r"))
    return f"'{text}" if risky else text


def plain_cell(cell: str) -> str:
    """Without padding, single quotes or the apostrophe of `text_cell`."""
    cell = cell.strip()
    if cell.startswith("'") and cell[1:].lstrip().startswith(_FORMULA_STARTS):
        cell = cell[1:].removesuffix("'")
    return cell[1:-1].strip() if len(cell) > 1 and cell[0] == cell[-1] == "'" else cell
