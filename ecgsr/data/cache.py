"""Arrays that are computed once and then memory-mapped."""

import hashlib
import json
import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock
from tqdm import tqdm

from ecgsr.data.locations import cache_folder
from ecgsr.errors import EcgsrError


class CachedRows:
    """`count` rows of shape `shape`, made by `make_row` unless a cache with the same `settings` exists.

    The file takes its name only when whole, so an interrupted build is never read. One process builds
    it while the others wait. Narrow `kept` to hide rows.
    """

    def __init__(
        self,
        name: str,
        settings: Mapping[str, Any],
        count: int,
        shape: tuple[int, ...],
        make_row: Callable[[int], np.ndarray],
    ) -> None:
        self.shape, self.kept = (count, *shape), np.arange(count)
        key = hashlib.sha256(json.dumps([settings, self.shape], sort_keys=True).encode()).hexdigest()[:16]
        self.path = cache_folder() / "preprocessed" / f"{name}-{key}.f32"
        if self._is_whole():
            return
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with FileLock(self.path.with_suffix(".lock")):
                if not self._is_whole():
                    self._build(name, make_row)
        except OSError as error:
            raise EcgsrError(
                f"Cannot write the cache {self.path}: {error.strerror or error}. "
                "Set $ECGSR_CACHE to a folder with room."
            ) from error

    def __len__(self) -> int:
        return len(self.kept)

    def __getitem__(self, index: Any) -> np.ndarray:
        rows, *within = index if isinstance(index, tuple) else (index,)
        # Mapped afresh for each read, so that resident memory does not grow with the pages seen.
        return np.array(np.memmap(self.path, np.float32, "r", shape=self.shape)[self.kept[rows], *within])

    def _is_whole(self) -> bool:
        return self.path.is_file() and self.path.stat().st_size == 4 * math.prod(self.shape)

    def _build(self, name: str, make_row: Callable[[int], np.ndarray]) -> None:
        # A fixed name, under the lock: the next build reuses the space that a killed one left.
        partial: Path = self.path.with_suffix(".partial")
        try:
            with partial.open("wb") as file:
                # `disable=None` draws the bar only on a terminal.
                for row in tqdm(range(len(self)), f"Preparing {name}", leave=False, delay=1, disable=None):
                    file.write(np.asarray(make_row(row), np.float32).reshape(self.shape[1:]).tobytes())
            partial.replace(self.path)
        finally:
            partial.unlink(missing_ok=True)
