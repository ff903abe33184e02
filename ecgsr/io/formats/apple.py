"""Apple Watch ECGs, as CSV files or inside the Health app's export.zip.

The keys are translated, so rows are known by their place: rate, lead and unit come last before the samples.
"""

import re
import zipfile
from datetime import datetime
from pathlib import Path, PurePosixPath

import numpy as np

from ecgsr.errors import EcgsrError, warn
from ecgsr.io.contents import MB, Contents, Hints, check_size, cut_short, in_memory, parsing, unknown_format
from ecgsr.io.packed import archive_of, head_of
from ecgsr.io.tables.text import decode, read_text, to_float

MAX_MEMBER_BYTES = 16 * MB
# Real exports can fall a few seconds short of 30.
_LEAST_SECONDS = 24
APPLE_DATE = re.compile(r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d [-+]\d{4}")


def is_apple(text: str) -> bool:
    """An Apple Watch export in any language, whole or cut: rows of key and value, then one column."""
    lines = [line for raw in text.split("\n", 40)[:40] if (line := raw.replace('"', "").strip(" ,;\t"))]
    count = next((i for i, line in enumerate(lines) if re.match(r"[-−]?[.,]?\d", line)), len(lines))
    header = "\n".join(lines[:count])
    if re.search(r"[,;\t] ?Watch\d", header):
        return True
    has_rate = count > 3 and re.search(r"[,;\t] ?\d{3}([.,]\d+)?\s*[^\d\s.,]", lines[count - 3])
    return bool(APPLE_DATE.search(header) and (has_rate or count == len(lines)))


def list_archive(path: Path) -> list[Path]:
    """A path for each ECG in a Health export. Nothing is unpacked to disk."""
    with parsing(path, "a zip archive"), zipfile.ZipFile(path) as archive:
        found = [path / name for name in _candidates(archive) if _is_ecg(archive, name)]
    if not found:
        raise unknown_format(path, "it is a zip archive that holds no Apple Watch ECG. Unpack it first.")
    return found


def _candidates(archive: zipfile.ZipFile) -> list[str]:
    """Names that end in .csv, without hidden ones or any that would lead out of an output folder."""
    return sorted(
        name
        for name in set(archive.namelist())
        if name.lower().endswith(".csv") and not re.search(r"(^|/)[./]|[\\:]", name)
    )


def _is_ecg(archive: zipfile.ZipFile, name: str) -> bool:
    with archive.open(name) as member:
        return PurePosixPath(name).name.startswith("ecg_") or is_apple(decode(member.read(4096)))


def _member_text(path: Path, archive_path: Path) -> str:
    wanted = path.relative_to(archive_path).as_posix()
    with zipfile.ZipFile(archive_path) as archive:
        names = _candidates(archive)
        names = [wanted] if wanted in names else [name for name in names if name.endswith(f"/{wanted}")]
        if len(names) != 1:
            raise EcgsrError(f"{archive_path} does not hold exactly one {wanted}. Check the name.")
        check_size(path, archive.getinfo(names[0]).file_size, MAX_MEMBER_BYTES, "an ECG in a Health export")
        with archive.open(names[0]) as member:
            return decode(member.read(MAX_MEMBER_BYTES))


def read(path: Path, hints: Hints) -> Contents:
    if not path.exists() and (archive := archive_of(path)):
        return _parse(path, _member_text(path, archive))
    if not head_of(path)[0].startswith(b"PK"):
        return _parse(path, read_text(path))
    members = list_archive(path)
    if len(members) > 1:
        raise EcgsrError(
            f"{path} holds {len(members)} ECGs. Read one, such as {path / members[0].name}, "
            "or take them all with `ecgsr enhance` or ecgsr.io.list_recordings."
        )
    return _parse(members[0], _member_text(members[0], path))


def _parse(path: Path, text: str) -> Contents:
    lines = [line for raw in text.split("\n") if (line := raw.replace('"', "").strip(" ,;\t"))]
    first = next((i for i, line in enumerate(lines) if re.match(r"[-−]?[.,]?\d", line)), None)
    if first is None or first < 3:
        raise cut_short(path, "it has no samples under its header")
    rate, _, unit = (re.split(r"[,;\t]", line, maxsplit=1)[-1].strip() for line in lines[first - 3 : first])
    hertz = re.match(r"\d+([.,;\t٫]\d+)?", rate.replace(" ", ""))
    samples = _samples(path, lines[first:])
    fs = to_float(re.sub("[;\t]", ",", hertz[0])) if hertz else None
    if fs and len(samples) < _LEAST_SECONDS * fs:
        detail = f"it holds {len(samples) / fs:.1f} s, where the watch records about 30 s"
        if not text.endswith("\n"):
            raise cut_short(path, detail)
        warn(f"{path} may be cut short: {detail}.")
    # The birth date is never in this form, so it cannot be taken for the start.
    date = APPLE_DATE.search("\n".join(lines[:first]))
    start = datetime.strptime(date[0], "%Y-%m-%d %H:%M:%S %z") if date else None
    return in_memory([samples], ["I"], [unit], fs, start=start)


def _samples(path: Path, lines: list[str]) -> np.ndarray:
    """A spreadsheet that splits a decimal comma into two cells saves it as its own separator."""
    body = re.sub("[;\t]", ",", "\n".join(lines))
    thousands = "," if body.count(".") > body.count(",") else "."
    body = re.sub(rf"[{thousands} \xa0\u202f'’](?=\d{{3}}(?!\d))", "", body)
    try:
        return np.array([to_float(cell) for cell in body.split("\n")])
    except ValueError:
        raise EcgsrError(
            f"{path} is damaged or cut short: a sample is not a number. Export it again."
        ) from None
