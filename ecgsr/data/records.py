"""Finding and reading the records of a public set as it is released: in subfolders, and with its defects."""

import re
import warnings
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, TypeVar

from ecgsr.data.locations import how_to_get
from ecgsr.data.physionet import PUBLIC_SETS
from ecgsr.errors import EcgsrError, EcgsrWarning, warn

Item = TypeVar("Item")
Result = TypeVar("Result")


def require_sets(sets: Iterable[tuple[str, Path, str]]) -> None:
    """Name every set that is missing at once. Each is given as its name, its folder, and the setting for that."""
    missing = [(name, root, key) for name, root, key in sets if not any(root.glob(PUBLIC_SETS[name].sign))]
    if missing:
        names, roots, keys = zip(*missing, strict=True)
        where = ", ".join(f"{name} in {root}" for name, root in zip(names, roots, strict=True))
        raise EcgsrError(
            f"There is no {where}. {how_to_get(' '.join(names), ', '.join(dict.fromkeys(keys)))}"
        )


def wfdb_headers(root: Path, name: str) -> list[Path]:
    """In order of record, at any depth. A record that lies in two places counts once."""
    left_out = PUBLIC_SETS[name].left_out
    found = {path.stem: path for path in sorted(root.rglob("[!.]*.hea"), reverse=True)}
    if not (headers := [path for stem, path in sorted(found.items()) if not re.fullmatch(left_out, stem)]):
        raise EcgsrError(f"There are no {name} records in {root}. {how_to_get(name)}")
    return headers


def quietly(read: Callable[..., Result], *given: Any, **named: Any) -> Result:
    """Without the reader's warnings, which a set's every record would repeat: of its dates, or its other channels."""
    with warnings.catch_warnings(action="ignore", category=EcgsrWarning):
        return read(*given, **named)


def readable(items: Sequence[Item], read: Callable[[Item], Result], name: str) -> list[Result]:
    """`read` of each of a set's records, but for those on which it raises EcgsrError."""
    results, faults = [], []
    for item in items:
        try:
            results.append(quietly(read, item))
        except EcgsrError as error:
            faults.append(str(error))
    if faults:
        report_unreadable(name, len(faults), len(items), faults[0])
    return results


def report_unreadable(name: str, count: int, total: int, first: str) -> None:
    """A few bad records are passed over. A set that is mostly unreadable must not pass for the whole."""
    message = f"{count} of {total} {name} records cannot be read"
    if count > total / 2:
        raise EcgsrError(f"{message}. The first: {first}")
    warn(f"{message}, and are passed over. The first: {first}")
