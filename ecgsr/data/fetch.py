"""Download a public data set, or finish a copy: only the files that it lacks are fetched."""

import hashlib
import re
import tempfile
import zipfile
from collections.abc import Mapping
from pathlib import Path, PurePosixPath

import pooch
import requests
from tqdm import tqdm
from tqdm.contrib.concurrent import thread_map

from ecgsr.data.locations import UNFINISHED
from ecgsr.data.physionet import PublicSet
from ecgsr.errors import EcgsrError, warn
from ecgsr.files import write_whole

RETRIES = 4
_CONNECTIONS = 6
# Hidden, so that it is not listed among the recordings.
_ARCHIVES = ".archive"


def fetch(
    public: PublicSet, folder: Path, mirror: str | None = None, overwrite: bool = False
) -> tuple[int, int]:
    """Returns how many files were written, and how many the set has. `overwrite` also replaces those that differ."""
    url = f"{(mirror or public.server).rstrip('/')}/{public.project}"
    pooch.get_logger().setLevel("WARNING")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if not any(folder.iterdir()):
            (folder / UNFINISHED).touch()
        packed = _packed_files(url, public, folder / _ARCHIVES)
        checksums = {name: hashlib.sha256(content).hexdigest() for name, content in packed.items()}
        checksums = checksums or _listed_files(url, public)
        wanted = _wanted(checksums, folder, overwrite)
        for name in wanted.keys() & packed:
            write_whole(folder / name, packed[name])
        _download({name: (f"{url}/{name}", wanted[name]) for name in wanted if not packed}, folder)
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
        _download({"listing": (f"{url}/{public.listing}", None)}, Path(scratch))
        listing = Path(scratch, "listing").read_text("utf-8-sig", "replace")
    lines = re.findall(r"(?m)^([0-9a-fA-F]{64}) +\*?(\S+)\s*$", listing)
    listed = {PurePosixPath(public.listing).parent / name: checksum for checksum, name in lines}
    checksums = {
        str(path): checksum
        for path, checksum in listed.items()
        if re.fullmatch(public.files, str(path)) and not re.fullmatch(public.left_out, path.stem)
    }
    if not checksums:
        raise EcgsrError(
            f"{url}/{public.listing} lists none of the data set's files. Check --url, or your proxy."
        )
    return checksums


def _packed_files(url: str, public: PublicSet, folder: Path) -> dict[str, bytes]:
    """The files of a set that comes as one download."""
    if public.single is None:
        return {}
    name, checksum = public.single
    _download({name: (url, checksum)}, folder)
    if not name.endswith(".zip"):
        return {name: (folder / name).read_bytes()}
    with zipfile.ZipFile(folder / name) as packed:
        members = {PurePosixPath(member).name: member for member in packed.namelist()}
        return {
            name: packed.read(member) for name, member in members.items() if re.fullmatch(public.files, name)
        }


def _download(files: Mapping[str, tuple[str, str | None]], folder: Path) -> None:
    """`files` has the address and checksum of each path in `folder`."""
    urls, checksums = ({name: both[column] for name, both in files.items()} for column in (0, 1))
    store = pooch.create(folder, "", registry=checksums, urls=urls, retry_if_failed=RETRIES)
    # It keeps connections open, which matters with PTB-XL's 43,000 small files.
    session = requests.Session()

    def transfer(url: str, output: str, _: pooch.Pooch) -> None:
        (reply := session.get(url, timeout=30)).raise_for_status()
        Path(output).write_bytes(reply.content)
        # pooch's files are private, and a data folder is often shared.
        Path(output).chmod(folder.stat().st_mode & 0o666)

    def get(name: str) -> None:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        try:
            store.fetch(name, downloader=transfer)
        except requests.RequestException as error:
            reason = type(error).__name__ if error.response is None else f"HTTP {error.response.status_code}"
            raise EcgsrError(
                f"Cannot download {urls[name]} ({reason}). Check the connection and --url, then repeat the "
                "command: it keeps what has arrived."
            ) from error
        except ValueError as error:
            raise EcgsrError(
                f"{urls[name]} failed its checksum {RETRIES + 1} times and was not kept. "
                "Repeat the command later, or give a mirror with --url."
            ) from error

    with session:
        # An archive comes in this thread, where Ctrl-C reaches it.
        if len(files) == 1:
            return get(*files)
        thread_map(
            get, list(files), max_workers=_CONNECTIONS, desc=folder.name, unit="file", leave=False, delay=0.5
        )
