"""Samples on their way to a file. Writers need the whole signal's range and gaps before their first byte."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import datetime
from typing import IO

import numpy as np

from ecgsr.fields import Annotation
from ecgsr.io.channels import STD_SUFFIX
from ecgsr.io.provenance import Provenance

_CHUNK_VALUES = 2**20
_EDGE_BYTES_AT_ONCE = 2**14


class Runs:
    """Where each lead's mask is true. Only its edges are kept, in a `file`, so memory stays flat."""

    def __init__(self, file: IO[bytes], leads: int) -> None:
        self._file, self._state, self._length = file, np.zeros(leads, bool), 0

    def append(self, mask: np.ndarray) -> None:
        if mask.any() or self._state.any():
            samples, leads = np.nonzero(np.diff(mask, prepend=self._state[:, None]).T)
            self._file.write(np.stack([samples + self._length, leads], axis=1, dtype="<i8").tobytes())
            self._state = mask[:, -1].copy()
        self._length += mask.shape[1]

    def edges(self) -> Iterator[tuple[int, int, bool]]:
        """The sample, the lead and whether a run begins there or ends, in the order of time."""
        self._file.seek(0)
        inside = [False] * len(self._state)
        while data := self._file.read(_EDGE_BYTES_AT_ONCE):
            for sample, lead in np.frombuffer(data, "<i8").reshape(-1, 2).tolist():
                inside[lead] = not inside[lead]
                yield sample, lead, inside[lead]
        yield from ((self._length, lead, False) for lead, is_open in enumerate(inside) if is_open)

    def masks(self, sizes: Iterable[int]) -> Iterator[np.ndarray]:
        """The mask again, in blocks of these `sizes`."""
        edges, state, done = self.edges(), np.zeros((len(self._state), 1), bool), 0
        edge = next(edges, None)
        for size in sizes:
            flips = np.zeros((len(state), size), bool)
            while edge and edge[0] < done + size:
                flips[edge[1], edge[0] - done] = True
                edge = next(edges, None)
            mask = np.logical_xor.accumulate(flips, axis=1) ^ state
            state, done = mask[:, -1:], done + size
            yield mask

    def spans(self) -> Iterator[tuple[int, int, int]]:
        """The lead, first sample and end of each run, in the order of their ends."""
        began = {}
        for sample, lead, begins in self.edges():
            if begins:
                began[lead] = sample
            else:
                yield lead, began[lead], sample


def mask_of(spans: Iterable[Sequence[int]], leads: int, length: int) -> np.ndarray:
    """The mask that is true in `spans`, as `Runs.spans` gives them."""
    mask = np.zeros((leads, length), bool)
    for lead, begin, end in spans:
        mask[lead, max(0, begin) : max(0, end)] = True
    return mask


class Spool:
    """Float32 channels in a temporary file: the leads, then, `with_std`, the uncertainty of each.

    `gaps`, `untrusted` and `qrs_only` say where the leads are so. The second counts only if `has_trust`, and the
    third if `has_quality`. `band` is the pass band in Hz, if the signal was filtered.
    """

    def __init__(
        self,
        temporary: Callable[[], IO[bytes]],
        fs: float,
        leads: Sequence[str],
        start: datetime | None,
        with_std: bool,
    ) -> None:
        self.fs, self.leads, self.start, self.with_std = fs, list(leads), start, with_std
        self.names = self.leads + [lead + STD_SUFFIX for lead in self.leads if with_std]
        self.length = 0
        # Both include zero, so a channel that is flat or all gap has a range too.
        self.low, self.high = np.zeros(len(self.names)), np.zeros(len(self.names))
        self.has_trust = self.has_quality = False
        self.gaps, self.untrusted, self.qrs_only = (Runs(temporary(), len(leads)) for _ in range(3))
        self.provenance: Provenance | None = None
        self.band: tuple[float, float] | None = None
        self.annotations: list[Annotation] = []
        self._file = temporary()
        self.sizes: list[int] = []

    def append(
        self,
        signal: np.ndarray,
        std: np.ndarray | None = None,
        trusted: np.ndarray | None = None,
        quality: np.ndarray | None = None,
    ) -> None:
        self.has_trust |= trusted is not None or quality is not None
        self.has_quality |= quality is not None
        parts = [signal, std] if self.with_std and std is not None else [signal]
        step = max(1, _CHUNK_VALUES // len(self.names))
        for span in (np.s_[:, begin : begin + step] for begin in range(0, signal.shape[1], step)):
            block = np.concatenate([part[span] for part in parts], dtype="<f4")
            grades = np.full(signal[span].shape, 2, np.uint8) if quality is None else quality[span]
            self.gaps.append(np.isnan(signal[span]))
            self.untrusted.append(grades == 0 if trusted is None else np.logical_not(trusted[span]))
            self.qrs_only.append(grades == 1)
            self.low = np.fmin(self.low, np.fmin.reduce(block, axis=1))
            self.high = np.fmax(self.high, np.fmax.reduce(block, axis=1))
            self._file.write(np.ascontiguousarray(block).data)
            self.sizes.append(block.shape[1])
            self.length += block.shape[1]

    def grades(self) -> Iterator[np.ndarray]:
        """The quality of each of the `blocks`."""
        masks = zip(self.untrusted.masks(self.sizes), self.qrs_only.masks(self.sizes), strict=True)
        return (~untrusted * (np.uint8(2) - qrs_only) for untrusted, qrs_only in masks)

    def blocks(self, multiple: int = 1) -> Iterator[np.ndarray]:
        """All samples, in (channels, n) blocks. `multiple` divides the length of all but the last."""
        self._file.seek(0)
        rest = np.empty((len(self.names), 0), "<f4")
        for size in self.sizes:
            block = np.empty((len(self.names), size), "<f4")
            self._file.readinto(block.data)  # type: ignore[attr-defined]
            block = np.concatenate([rest, block], axis=1) if rest.size else block
            whole = block.shape[1] // multiple * multiple
            rest = block[:, whole:]
            if whole:
                yield block[:, :whole]
        if rest.size:
            yield rest


def quantise(block: np.ndarray, gains: np.ndarray, dtype: str, offset: float = 0) -> np.ndarray:
    """`block` times `gains` plus `offset`, rounded. The integer type's least value marks a gap."""
    scaled = block * gains.astype(np.float32 if dtype == "<i2" else np.float64)[:, None]
    return np.where(np.isnan(scaled), np.iinfo(dtype).min, np.rint(scaled + offset)).astype(dtype)
