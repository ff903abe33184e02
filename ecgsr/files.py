"""Writing files without losing any."""

import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ecgsr.errors import EcgsrError


def check_output(path: Path, *, overwrite: bool, inputs: Iterable[Path] = ()) -> None:
    """Refuse an output that is an input, a folder, or an existing file that may not be replaced."""
    if not path.exists():
        return
    if any(source.exists() and path.samefile(source) for source in inputs):
        raise EcgsrError(f"{path} is an input, and an input is never replaced. Choose another output.")
    if path.is_dir():
        raise EcgsrError(f"{path} is a folder. Give a file name.")
    if not overwrite:
        raise EcgsrError(
            f"{path} exists. Choose another name, or replace it with --overwrite (overwrite=True in Python)."
        )


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """Yield a hidden name beside `path`, with its suffix, that becomes `path` only if the block succeeds."""
    partial = path.with_name(f".partial-{secrets.token_hex(4)}{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield partial
        os.replace(partial, path)
    except OSError as error:
        raise EcgsrError(
            f"Cannot write {path}: {error.strerror or error}. Check the folder's permissions and free space."
        ) from error
    finally:
        if partial.exists():
            partial.unlink()
