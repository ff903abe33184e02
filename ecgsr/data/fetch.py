"""Download a public data set, or finish a copy: only the files that it lacks are fetched."""

import hashlib
import re
import tempfile
import threading
import zipfile
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path, PurePosixPath

import pooch
import requests
from tqdm import tqdm

from ecgsr._version import __version__
from ecgsr.data.locations import UNFINISHED
from ecgsr.data.physionet import PublicSet
from ecgsr.errors import EcgsrError, warn
from ecgsr.files import atomic_path

RETRIES = 4
_CONNECTIONS = 6
# Hidden, so that it is not listed among the recordings.
_ARCHIVES = ".archive"


def fetch(public: PublicSet, folder: Path, server: str, overwrite: bool = False) -> tuple[int, int]:
    """Returns how many files were written, and how many the set has. `overwrite` also replaces those that differ."""
    url = f"{server.rstrip('/')}/{public.project}/"
    pooch.get_logger().setLevel("WARNING")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if not any(folder.iterdir()):
            (folder / UNFINISHED).touch()
        if public.archive:
            _download(url, dict([public.archive]), folder / _ARCHIVES)
            packed = _packed_files(folder / _ARCHIVES / public.archive[0], public.files)
            checksums = {name: hashlib.sha256(content).hexdigest() for name, content in packed.items()}
        else:
            checksums = _listed_files(url, public)
        wanted = _wanted(checksums, folder, overwrite)
        if public.archive:
            for name in wanted:
                with atomic_path(folder / name) as partial:
                    partial.write_bytes(packed[name])
        elif wanted:
            _download(url, wanted, folder)
        (folder / UNFINISHED).unlink(missing_ok=True)
    except OSError as error:
        raise EcgsrError(
            f"Cannot write to {folder}: {error.strerror or error}. Free some space, or choose another --root."
        ) from error
    return len(wanted), len(checksums)


def _wanted(checksums: Mapping[str, str], folder: Path, overwrite: bool) -> dict[str, str]:
    """A download takes its name only when whole, so a file that differs is the user's own, or was damaged since."""
    there = {name for name in checksums if (folder / name).exists()}
    checked = tqdm(sorted(there), "Checking", unit="file", leave=False, delay=0.5)
    changed = [name for name in checked if pooch.file_hash(str(folder / name)) != checksums[name].lower()]
    if overwrite:
        there -= set(changed)
    elif changed:
        warn(
            f"Kept {len(changed):,} file(s) that differ from the release's, such as {folder / changed[0]}. "
            "--overwrite replaces them."
        )
    return {name: checksum for name, checksum in checksums.items() if name not in there}


def _listed_files(url: str, public: PublicSet) -> dict[str, str]:
    with tempfile.TemporaryDirectory() as scratch:
        _download(url, {public.listing: None}, Path(scratch))
        listing = Path(scratch, public.listing).read_text("utf-8-sig", "replace")
    lines = re.findall(r"(?m)^([0-9a-fA-F]{64}) +\*?(\S+)\s*$", listing)
    listed = {PurePosixPath(public.listing).parent / name: checksum for checksum, name in lines}
    checksums = {
        str(path): checksum
        for path, checksum in listed.items()
        if re.fullmatch(public.files, str(path)) and not re.fullmatch(public.left_out, path.stem)
    }
    if not checksums:
        raise EcgsrError(
            f"{url}{public.listing} lists none of the data set's files. Check --url, or your proxy."
        )
    return checksums


def _packed_files(archive: Path, wanted: str) -> dict[str, bytes]:
    with zipfile.ZipFile(archive) as packed:
        members = {PurePosixPath(member).name: member for member in packed.namelist()}
        return {name: packed.read(member) for name, member in members.items() if re.fullmatch(wanted, name)}


def _download(url: str, checksums: Mapping[str, str | None], folder: Path) -> None:
    store = pooch.create(folder, url, registry=dict(checksums), retry_if_failed=RETRIES)
    for parent in {(folder / name).parent for name in checksums}:
        parent.mkdir(parents=True, exist_ok=True)
    # pooch's files are private, and a data folder is often shared.
    mode = folder.stat().st_mode & 0o666
    many = len(checksums) > 1
    progress = tqdm(
        desc=folder.name if many else next(iter(checksums)),
        total=len(checksums) if many else None,
        unit="file" if many else "B",
        unit_scale=not many,
        leave=False,
        delay=0.5,
    )
    downloader = _Downloader(None if many else progress)

    def get(name: str) -> None:
        try:
            store.fetch(name, downloader=downloader)
        except requests.RequestException as error:
            reason = type(error).__name__ if error.response is None else f"HTTP {error.response.status_code}"
            raise EcgsrError(
                f"Cannot download {url}{name} ({reason}). Check the connection and --url, then repeat the "
                "command: it keeps what has arrived."
            ) from error
        except ValueError as error:
            raise EcgsrError(
                f"{url}{name} failed its checksum {RETRIES + 1} times and was not kept. "
                "Repeat the command later, or give a mirror with --url."
            ) from error
        if url + name in downloader.fetched:
            (folder / name).chmod(mode)

    with progress, ThreadPoolExecutor(_CONNECTIONS) as pool:
        try:
            for _ in pool.map(get, checksums):
                progress.update(int(many))
        finally:
            downloader.stopped = True


class _Downloader:
    """For pooch. It keeps connections open, which matters with PTB-XL's 43,000 small files."""

    def __init__(self, bytes_progress: tqdm | None) -> None:
        self.progress, self.stopped = bytes_progress, False
        self.fetched: set[str] = set()
        self._of_thread = threading.local()

    def __call__(self, url: str, output: str, store: pooch.Pooch) -> None:
        self._check_stopped()
        if not hasattr(self._of_thread, "session"):
            self._of_thread.session = requests.Session()
            self._of_thread.session.headers["User-Agent"] = f"ecgsr/{__version__}"
        with self._of_thread.session.get(url, stream=True, timeout=30) as reply, open(output, "wb") as file:
            reply.raise_for_status()
            if self.progress is not None:
                self.progress.total = int(reply.headers.get("content-length", 0)) or None
                self.progress.n = 0
            for chunk in reply.iter_content(2**16):
                self._check_stopped()
                file.write(chunk)
                if self.progress is not None:
                    self.progress.update(len(chunk))
        self.fetched.add(url)

    def _check_stopped(self) -> None:
        if self.stopped:
            raise InterruptedError
