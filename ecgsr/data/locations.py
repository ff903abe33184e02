"""Where data sets and caches live."""

import os
from pathlib import Path

from platformdirs import user_cache_path

from ecgsr.errors import EcgsrError

# Lies in a data set's folder until its first download is whole.
UNFINISHED = ".unfinished-download"


def cache_folder() -> Path:
    return Path(os.environ.get("ECGSR_CACHE") or user_cache_path("ecgsr"))


def data_root(root: str | os.PathLike[str] | None, name: str) -> Path:
    """`data_folder`, for reading: part of a data set must not pass for the whole."""
    folder = data_folder(root, name)
    if os.path.exists(folder / UNFINISHED):
        raise EcgsrError(f"The download into {folder} is not finished. Go on with `ecgsr data fetch {name}`.")
    return folder


def data_folder(root: str | os.PathLike[str] | None, name: str) -> Path:
    """`root` if given, else $ECGSR_DATA/name, else a folder in the user's cache."""
    if root is not None:
        return Path(str(root)).expanduser()
    return Path(os.environ.get("ECGSR_DATA") or cache_folder() / "data").expanduser() / name


def how_to_get(name: str, key: str = "data.root") -> str:
    """The remedy for public data sets that are missing."""
    return f"Run `ecgsr data fetch {name}`, or point {key} or $ECGSR_DATA at your copy."
