"""What tells one source, one set of settings and one model from another."""

import argparse
import hashlib
import re
import zipfile
from base64 import b32encode
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

from ecgsr._version import __version__
from ecgsr.io import Provenance, provenance_of
from ecgsr.io.detect import archive_of
from ecgsr.io.folders import files_of
from ecgsr.runtime.weights import find_weights, shipped_weights

# These say where and how the work is done. The model counts by its content.
_NO_SETTINGS = {
    *("inputs", "output", "format", "full_names", "overwrite", "skip_done", "report"),
    *("command", "began", "jobs", "scheduler", "device", "model"),
}
# As switches, these only ask for further files.
_EXTRA_FILES = {"pictures", "beats"}
_RECORDED = re.compile(rb"([a-z2-7]{16})[/,]([a-z2-7]{16})[/,]")
_END_BYTES = 2**16


def fingerprint(*facts: Any) -> str:
    """In base 32, since a spreadsheet takes some hexadecimal words for numbers."""
    return b32encode(hashlib.sha256(ascii(facts).encode()).digest()[:10]).decode().lower()


def of_command(name: str, args: argparse.Namespace, models: Sequence[str | Path]) -> Provenance:
    """All but the source. A flag that is not given does not count, so a later release may add some."""
    weights = fingerprint(*(_content(file) for model in models for file in _files_of_model(model)))
    settings = sorted(
        (flag, _content(value) if isinstance(value, Path) and value.is_file() else str(value))
        for flag, value in vars(args).items()
        if flag not in _NO_SETTINGS and value is not None and value is not False
        if not (flag in _EXTRA_FILES and value is True)
    )
    return Provenance("", fingerprint(name, settings, weights), __version__, weights)


def of_source(path: Path, outputs: Sequence[Path]) -> str:
    """By content, so a recording may be moved. Beat marks that the job writes beside it are no part of it."""
    archive = archive_of(path)
    member = archive and path.relative_to(archive).as_posix()
    if archive and member and archive.suffix.lower() == ".zip":
        # Each Health export holds the earlier ones' ECGs again.
        with zipfile.ZipFile(archive) as opened:
            return fingerprint(hashlib.sha256(opened.read(member)).hexdigest())
    ours = {file.resolve() for file in outputs if file.suffix == ".qrs"}
    files = [file for file in files_of(path) if file.is_file() and not (ours and file.resolve() in ours)]
    return fingerprint(member, *map(_content, files))


def recorded_in(output: Path, beside: Sequence[Path] = ()) -> tuple[str, ...]:
    """The source and the settings that an output names, or a table or JSON file beside it, or two empty words."""
    if any(made := provenance_of(output) or ()):
        return made[:2]
    for path in filter(
        Path.is_file, [output, *(each for each in beside if each.suffix in (".csv", ".json"))]
    ):
        # They stand in a heading, in every row or under a key, and NumPy's text is UTF-32.
        with path.open("rb") as file:
            start = file.read(_END_BYTES)
            file.seek(max(0, path.stat().st_size - _END_BYTES))
            if found := _RECORDED.search((start + file.read()).replace(b"\0", b"")):
                return found[1].decode(), found[2].decode()
    return "", ""


def _files_of_model(model: str | Path) -> list[Path]:
    if model not in shipped_weights() and (run := Path(model).expanduser()).is_dir():
        return sorted(run.rglob("*.ckpt"))
    return [find_weights(model)]


def _content(path: Path) -> str:
    status = path.stat()
    return _hashed(path.absolute(), status.st_ino, status.st_size, status.st_ctime_ns)


@lru_cache(maxsize=4)
def _hashed(path: Path, *version: int) -> str:
    """A file of many recordings is read once."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
