"""Writing files without losing any."""

import os
import secrets
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from ecgsr.errors import EcgsrError

_LONGEST_NAME = 255
# A file that waits in a staging folder, and its true path. With no file, that path is to be removed.
Staged = tuple[Path | None, Path]
STAGE: ContextVar[tuple[Path, list[Staged]] | None] = ContextVar("stage", default=None)


def check_output(path: Path, *, overwrite: bool) -> None:
    """Refuse an output that is a folder, or an existing file that may not be replaced."""
    if not os.path.lexists(path):
        return
    if path.is_dir():
        raise EcgsrError(f"{path} is a folder. Give a file name.")
    if not overwrite:
        raise EcgsrError(
            f"{path} exists. Choose another name, or replace it with --overwrite (overwrite=True in Python)."
        )


def check_writable(path: Path) -> None:
    """Refuse now what would fail after the work. The folders above `path` need not exist yet."""
    folder = path.parent
    while not os.path.lexists(folder) and folder != folder.parent:
        folder = folder.parent
    if not folder.is_dir():
        raise EcgsrError(f"Cannot write {path}: {folder} is not a folder. Choose another output.")
    if not os.access(folder, os.W_OK | os.X_OK):
        raise EcgsrError(f"Cannot write {path}: {folder} is read-only. Choose another output.")
    if any(len(os.fsencode(name)) > _LONGEST_NAME for name in path.parts):
        raise EcgsrError(f"Cannot write {path}: the name is too long. Choose another output.")


@contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise EcgsrError(
            f"Cannot write {path}: {error.strerror or error}. Check the folder's permissions and free space."
        ) from error


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """Yield a hidden name beside `path`, with its suffix, that becomes `path` only if the block succeeds."""
    folder, staged = STAGE.get() or (path.parent, None)
    partial, is_staged = folder / f".partial-{secrets.token_hex(8)}{path.suffix}", False
    try:
        with writing(path):
            if staged is None:
                folder.mkdir(parents=True, exist_ok=True)
                yield partial
                _replace(partial, path)
            else:
                yield partial
                staged.append((partial, path))
                is_staged = True
    finally:
        if not is_staged and partial.exists():
            partial.unlink()


def write_whole(path: Path, content: bytes | str) -> None:
    with atomic_path(path) as partial:
        partial.write_bytes(content.encode() if isinstance(content, str) else content)


def remove_outdated(path: Path) -> None:
    """Remove what belonged to an output that was just replaced, or where that is staged, once it has been."""
    if stage := STAGE.get():
        stage[1].append((None, path))
    else:
        path.unlink(missing_ok=True)


@contextmanager
def staging_folder(output: Path) -> Iterator[Path]:
    """A hidden folder on the file system of `output`, so that a worker may be killed at any moment, or work twice."""
    parent = next(each for each in (output.absolute(), *output.absolute().parents) if os.path.isdir(each))
    folder = parent / f".partial-{secrets.token_hex(8)}"
    with writing(output):
        folder.mkdir()
    try:
        yield folder
    finally:
        # Renamed first, so that a worker which is still running can add nothing.
        with suppress(OSError):
            folder = folder.rename(folder.with_suffix(".ended"))
        shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def staged_in(folder: Path) -> Iterator[list[Staged]]:
    """Within it, `atomic_path` leaves each finished file in `folder`, and adds it to this list."""
    files: list[Staged] = []
    token = STAGE.set((folder, files))
    try:
        yield files
    finally:
        STAGE.reset(token)


def put_in_place(files: Sequence[Staged]) -> None:
    """In the order in which they were finished. They belong together, so an interruption waits for the last."""
    try:
        for staged, path in files:
            if staged:
                _move(staged, path)
            else:
                path.unlink(missing_ok=True)
                with suppress(OSError):
                    path.parent.rmdir()
    except (KeyboardInterrupt, SystemExit):
        put_in_place([(staged, path) for staged, path in files if not staged or staged.exists()])
        raise


def _replace(new: Path, path: Path) -> None:
    """A file that was private stays so."""
    with suppress(OSError):
        shutil.copymode(path, new)
    os.replace(new, path)


def _move(staged: Path, path: Path) -> None:
    try:
        _replace(staged, path)
    except OSError:
        # Its folder is new, or lies on another file system.
        with atomic_path(path) as partial:
            shutil.copyfile(staged, partial)
