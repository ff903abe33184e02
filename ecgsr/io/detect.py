"""Which file a path means, which format that file is in, and the reader for it."""

import re
import warnings
from dataclasses import replace
from functools import lru_cache
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from ecgsr.errors import EcgsrError, warn
from ecgsr.io.channels import is_asked_for
from ecgsr.io.contents import Contents, Hints, Stack, UnparsedError, cut_short, parsing, unknown_format
from ecgsr.io.formats import apple, wfdb_header
from ecgsr.io.packed import archive_of, beside, head_of
from ecgsr.io.tables.text import decode, is_text


class Format(NamedTuple):
    """`magic` matches a file's first bytes and `opening` its first text. Only if none does, `suffixes` count.

    The module has `read(path, hints)`, or `read_all` for a format that holds `several` recordings.
    """

    title: str
    magic: bytes = b""
    opening: str = ""
    suffixes: tuple[str, ...] = ()
    several: bool = False


_BELOW_TITLES = r'(.*\n){0,8}?[ "]*'
# By module, in the order in which they are tried.
FORMATS = {
    "dicom": Format("DICOM", rb".{128}DICM", suffixes=(".dcm",)),
    "edf": Format("EDF or BDF", rb"\xffBIOSEMI|0 {7}[^\n]{160}\d\d\D\d\d\D\w\w\d\d\D", "", (".edf", ".bdf")),
    "numpy": Format(
        "a NumPy array", rb"\x93NUMPY|PK\x03\x04.{0,292}\.npy", suffixes=(".npy", ".npz"), several=True
    ),
    "xlsx": Format(
        "an Excel workbook", rb"PK\x03\x04.*xl/(work|_rels|theme|styles)", suffixes=(".xlsx", ".xlsm")
    ),
    "apple": Format("an Apple Health export", rb"PK\x03\x04|PK\x05\x06"),
    "hdf5": Format(
        "HDF5 or MATLAB 7.3", rb"(.{512})?\x89HDF\r\n|MATLAB 7\.3", suffixes=(".h5", ".hdf5"), several=True
    ),
    "matlab": Format("a MATLAB file", rb"MATLAB 5\.0", suffixes=(".mat", ".set"), several=True),
    "parquet": Format("Parquet", rb"PAR1", suffixes=(".parquet",)),
    "wav": Format("WAV", rb"(RIFF|RIFX|RF64).{4}WAVE", suffixes=(".wav",)),
    "xdf": Format("XDF", rb"XDF:", suffixes=(".xdf", ".xdfz")),
    "kardia": Format("a Kardia file", rb"ALIVE\0", suffixes=(".atc",)),
    "datakit": Format("SCP-ECG", rb".{8}\0\0.{6}SCPECG", suffixes=(".scp",)),
    "ishne": Format("an ISHNE Holter file", rb"ISHNE1\.0"),
    # No signature: a version from 30 to 200 and the header's length, in either byte order.
    "acq": Format(
        "a BIOPAC file", rb"\0\0([\x1e-\xc8]\0{3}.[^\0]\0\0|\0{3}[\x1e-\xc8]\0\0[^\0].)", "", (".acq",)
    ),
    "wfdb": Format("a WFDB record", suffixes=(".hea",)),
    "xml": Format("well-formed ECG XML", opening="<"),
    "json": Format("well-formed JSON", opening=r'\{\s*["}]|\[\s*[\[{]|\[\s*[-\d.e]+\s*,', several=True),
    "bard": Format("a Bard export", opening=r"\[Header\]"),
    "brainvision": Format(
        "a BrainVision header", opening=r"Brain ?Vision .*Header File", suffixes=(".vhdr",)
    ),
    "opensignals": Format("an OpenSignals file", opening=_BELOW_TITLES + r"# ?OpenSignals"),
    "biosppy": Format("a BioSPPy file", opening=_BELOW_TITLES + r"# ?Simple Text Format"),
    "openbci": Format("an OpenBCI file", opening=_BELOW_TITLES + r"% ?OpenBCI"),
    "labchart": Format("a LabChart export", opening=_BELOW_TITLES + r"Interval=.*\n\W*\w+=", several=True),
    "biopac_text": Format(
        "a BIOPAC export", opening=_BELOW_TITLES + r"\d[\d.,e-]* *\w+/sample.*\n\W*\d+ chan"
    ),
    "withings": Format(
        "a Withings export", opening=_BELOW_TITLES + r"(?=.*frequency).*wearposition", several=True
    ),
    "siemens": Format(
        "a Siemens physio log",
        opening=r"(.*\n){0,16}?\W*(ACQ_TIME_TICS|VOLUME\W+SLICE\W+ACQ_)|1 \d+ \d+ \d+ (\d+ )?5002 ",
    ),
    "bids": Format("a BIDS recording"),
    "prucka": Format("a Prucka export"),
    "csv": Format("a table"),
}
# Sound files that people often take for the recording.
_FOREIGN = {
    rb"%PDF|\x89PNG|\xff\xd8\xff|GIF8|II\*\0|MM\0\*": "it is a picture or a document. Export the samples themselves.",
    rb"\xd0\xcf\x11\xe0|PK.{28}mimetypeapplication/vnd.oasis": "it is an .xls, .ods or other office file. "
    "Save the sheet as CSV or xlsx.",
    rb"@.MFR |Brain ?Vision [^\r\n]*Marker": "it is MFER or a list of markers. Export EDF or CSV.",
    rb"7z\xbc\xaf|Rar!|\x28\xb5\x2f\xfd|.{257}ustar": "it is an archive. Unpack it first.",
}
_UNISENS = "unisens.xml"
_EXPORT = "Export it as EDF, WFDB or CSV, or as another of those in docs/formats.md."
# Every signature lies within these, so a file that is longer and has none was not merely cut short.
_MAGIC_BYTES = 1024


def locate(path: Path) -> Path:
    """The file to open: the header of a WFDB or BrainVision recording, the samples of a Prucka or BIDS one."""
    header = path.with_name(f"{path.name}.hea") if path.name else path
    if not path.is_file() and header.is_file():
        return header
    if (path / _UNISENS).is_file():
        return path / _UNISENS
    if path.is_dir():
        raise EcgsrError(f"{path} is a folder. Give one recording in it.")
    if not path.exists():
        if archive_of(path):
            return path
        raise EcgsrError(f"{path} does not exist. Check the path.")
    if not path.is_file():
        raise EcgsrError(f"{path} is not a regular file. Save the recording to a file first.")
    if path.suffix.lower() == ".inf":
        if samples := beside(path, ".txt"):
            return samples
        raise EcgsrError(f"{path} describes a Prucka export, but its .txt file is missing. Put it beside it.")
    if path.suffix != ".hea" and (named := beside(path, ".hea")):
        parts = wfdb_header.companions(named)
        if path in parts or (not parts and path.suffix in (".dat", ".mat")):
            return named
    if (named := beside(path, ".vhdr")) and path in format_module("brainvision").companions(named):
        return named
    if path.suffix.lower() == ".fdt":
        return beside(path, ".set") or path
    if (named := path.with_name(_UNISENS)).is_file() and path in format_module("unisens").companions(named):
        return named
    if path.name.endswith("physio.json"):
        return beside(path, ".tsv.gz") or beside(path, ".tsv") or path
    return path


def detect(path: Path) -> str:
    """The name of the module that reads `path`. Content decides; the extension only explains a failure."""
    if not path.exists() and (archive := archive_of(path)):
        return detect(archive)
    with parsing(path, "a recording"):
        head, is_packed = head_of(path)
    if not head:
        raise EcgsrError(f"{path} is empty. Copy or export it again.")
    foreign = next((why for magic, why in _FOREIGN.items() if re.match(magic, head, re.S)), None)
    if foreign and head[128:132] != b"DICM":  # DICOM's preamble may be that of a picture.
        raise unknown_format(path, foreign)
    suffix, text = path.suffix.lower(), decode(head)
    binary = _by_magic(head)
    named = next((name for name, each in FORMATS.items() if suffix in each.suffixes), "")
    if is_packed and binary != "xdf" and (binary or not is_text(text)):
        raise unknown_format(path, "it is compressed, and only text is read so. Unpack it first.")
    if binary:
        return named if binary == "apple" and named else binary
    if named == "wfdb" or (named and not (is_text(text) and text.count("\n") > 2)):
        return named
    if not is_text(text):
        raise _unreadable(path, head)
    for name, each in FORMATS.items():
        if each.opening and re.match(each.opening, text.lstrip(), re.I):
            return name
    if apple.is_apple(text):
        return "apple"
    if "physio.tsv" in path.name.lower() and format_module("bids").descriptions(path):
        return "bids"
    return "prucka" if suffix == ".txt" and beside(path, ".inf") else "csv"


def _by_magic(head: bytes) -> str:
    return next(
        (name for name, each in FORMATS.items() if each.magic and re.match(each.magic, head, re.S)), ""
    )


def _unreadable(path: Path, head: bytes) -> EcgsrError:
    if path.suffix.lower() == ".dat":
        return EcgsrError(
            f"{path} has no WFDB header {path.stem}.hea beside it, so its layout is unknown. "
            "Add the header, or save the samples as CSV."
        )
    if not head.strip(b"\0"):
        return cut_short(path, "it holds only zero bytes")
    return unknown_format(path, f"its content is of no known kind. {_EXPORT}")


def read_contents(path: Path, hints: Hints) -> Contents:
    """Every channel of the file that `locate` gave."""
    name = detect(path)
    try:
        return _read_as(name, path, hints)
    except UnparsedError:
        head = head_of(path)[0] if FORMATS[name].magic and path.is_file() else b""
        if len(head) < _MAGIC_BYTES or _by_magic(head):
            raise
    # Other programs use the same endings: an eye tracker's files end in .edf.
    raise unknown_format(path, f"it has the name of {FORMATS[name].title}, but not the content. {_EXPORT}")


def _read_as(name: str, path: Path, hints: Hints) -> Contents:
    archive = archive_of(path)
    with parsing(archive or path, FORMATS[name].title):
        if FORMATS[name].several:
            contents = _one_of(path, archive, _read_all(archive or path, name, hints), hints)
        elif archive and name != "apple":
            raise EcgsrError(f"{path} does not exist. Check the path.")
        else:
            contents = format_module(name).read(path, hints)
    return replace(contents, companions=[*contents.companions, archive]) if archive else contents


def members(path: Path) -> list[Path]:
    """A path for each recording in a file."""
    name = detect(path) if path.is_file() else "csv"
    if name == "apple" and head_of(path)[0].startswith(b"PK"):
        return format_module(name).list_archive(path)
    if not FORMATS[name].several:
        return [path]
    with parsing(path, FORMATS[name].title), warnings.catch_warnings(record=True) as caught:
        is_lone = name == "numpy" and not format_module(name).may_hold_several(path)
        held = [path] if is_lone else list(_read_all(path, name, Hints())[0])
    # A lone recording is parsed again when it is read, and tells of itself then.
    for each in caught if len(held) > 1 else ():
        warn(str(each.message))
    return held


def _one_of(path: Path, archive: Path | None, held: tuple[dict[Path, int], Stack], hints: Hints) -> Contents:
    numbers, stack = held
    asked = (i for i, alias in enumerate(stack.aliases) if not archive and is_asked_for(alias, hints.leads))
    if (number := numbers[path] if path in numbers else next(asked, None)) is not None:
        return stack.get(number)
    raise EcgsrError(
        f"{archive or path} holds {len(numbers):,} recording(s). Read one, such as {next(iter(numbers))}, "
        "or take them all with `ecgsr enhance` or ecgsr.io.list_recordings."
    )


def _read_all(path: Path, name: str, hints: Hints) -> tuple[dict[Path, int], Stack]:
    status, hashable = path.stat(), replace(hints, leads=tuple(hints.leads or ()) or None)
    held = _read_once(path, name, hashable, status.st_ino, status.st_size, status.st_ctime_ns)
    if len(held[0]) == 1:
        _read_once.cache_clear()
    return held


@lru_cache(maxsize=1)
def _read_once(path: Path, name: str, hints: Hints, *version: int) -> tuple[dict[Path, int], Stack]:
    """Each recording's path and number. A run over the ECGs of one export would otherwise parse it for each."""
    held = format_module(name).read_all(path, hints)
    stack = held if isinstance(held, Stack) else Stack(len(held), held.__getitem__)
    ids = stack.ids or [f"{number:0{len(str(stack.count))}}" for number in range(1, stack.count + 1)]
    paths = [path / f"{path.name.partition('.')[0]}_{each}" for each in ids] if stack.count > 1 else [path]
    return {each: number for number, each in enumerate(paths)}, stack


def format_module(name: str) -> ModuleType:
    return import_module(f"ecgsr.io.formats.{name}")
