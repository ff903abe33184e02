"""A channel too long for memory."""

from typing import IO

import numpy as np


class OnDisk:
    """Read and written in slices. A memory map would count as memory once it had been read."""

    def __init__(self, file: IO[bytes], shape: tuple[int, ...], kind: type) -> None:
        self.file, self.shape, self.dtype = file, shape, np.dtype(kind)

    def __getitem__(self, part: slice) -> np.ndarray:
        return np.frombuffer(self.file.read(self._seek(part)), self.dtype)

    def __setitem__(self, part: slice, values: np.ndarray) -> None:
        self._seek(part)
        self.file.write(values.astype(self.dtype).tobytes())

    def _seek(self, part: slice) -> int:
        start, stop, _ = part.indices(self.shape[0])
        self.file.seek(start * self.dtype.itemsize)
        return max(0, stop - start) * self.dtype.itemsize
