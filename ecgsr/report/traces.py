"""A recording's samples, packed into pieces as they stream past, and its range for the overview."""

import zlib
from typing import Any

import numpy as np

from ecgsr.report.findings import BINS
from ecgsr.report.pieces import Pieces

# A piece holds this many samples of all leads together, but no less than these seconds.
_PIECE_VALUES, _LEAST_PIECE_S = 2**18, 4.0
# A lead is stored in this many steps to the height of the piece's quietest beat: 2 µV for one of 1 mV.
_STEPS, _BEAT_S = 512, 2.0
_MOST_CODE = 2**30


class Traces:
    def __init__(self, pieces: Pieces, fs: float, leads: int, length: int) -> None:
        self._pieces, self._length = pieces, length
        self._piece = max(_PIECE_VALUES // leads, round(_LEAST_PIECE_S * fs))
        self._beat = max(2, round(_BEAT_S * fs))
        self._bin = -(-length // BINS)
        self._range = np.full((2, leads, -(-length // self._bin)), np.nan, np.float32)
        self._heights: list[float] = []
        self._names: list[str] = []
        self._held: dict[str, np.ndarray] = {}
        self.seen = 0

    def add(self, traces: dict[str, np.ndarray]) -> None:
        """The next (leads, samples) of "before", and of those of "after", "std" and "quality" that there are."""
        leads, count = traces["before"].shape
        if self.seen + count > self._length:
            raise ValueError(f"The page was opened for {self._length} samples, and is given more.")
        self._held = self._held or {name: np.empty((leads, self._piece), np.float32) for name in traces}
        done = 0
        while done < count:
            filled = self.seen % self._piece
            taken = min(count - done, self._piece - filled)
            for name, held in self._held.items():
                held[:, filled : filled + taken] = traces[name][:, done : done + taken]
            done, self.seen = done + taken, self.seen + taken
            if filled + taken == self._piece or self.seen == self._length:
                self._store({name: held[:, : filled + taken] for name, held in self._held.items()})

    def _store(self, piece: dict[str, np.ndarray]) -> None:
        main = piece.get("after", piece["before"])
        start = self.seen - main.shape[1]
        bins = np.arange(start // self._bin, (self.seen - 1) // self._bin + 1)
        edges = np.maximum(bins * self._bin - start, 0)
        for extreme, kept in zip((np.fmin, np.fmax), self._range[:, :, bins[0] : bins[-1] + 1], strict=True):
            extreme(kept, extreme.reduceat(main, edges, axis=1), out=kept)
        heights = self._beat_heights(main)
        if (heights > 0).any():
            self._heights.append(float(np.median(heights[heights > 0])))
        fine = _steps(heights)
        steps = {"before": _steps(self._beat_heights(piece["before"])), "quality": np.ones(len(main))}
        packed = pack(np.vstack(list(piece.values())), np.hstack([steps.get(name, fine) for name in piece]))
        self._names.append(self._pieces.add(packed, zlib.Z_RLE))

    def _beat_heights(self, rows: np.ndarray) -> np.ndarray:
        edges = np.arange(0, rows.shape[1], self._beat)
        return np.fmax.reduceat(rows, edges, axis=1) - np.fmin.reduceat(rows, edges, axis=1)

    def finish(self) -> dict[str, Any]:
        """What the page's script needs in order to find and draw the samples."""
        if self.seen != self._length:
            raise ValueError(f"The page was opened for {self._length} samples, and was given {self.seen}.")
        rows = self._range.reshape(-1, self._range.shape[2])
        return {
            "names": list(self._held),
            "pieceLength": self._piece,
            "pieces": self._names,
            "usualHeight": float(np.median(self._heights or [1.0])),
            "bin": self._bin,
            "range": self._pieces.add(pack(rows, np.zeros(len(rows)))),
        }


def _steps(heights: np.ndarray) -> np.ndarray:
    return np.nan_to_num(np.fmin.reduce(np.where(heights > 0, heights, np.nan), axis=1)) / _STEPS


def pack(rows: np.ndarray, steps: np.ndarray) -> bytes:
    """Each row's least value and step, and then the changes from sample to sample, in a form that deflates well.

    A sample's code is 1 plus its steps above the least value, or 0 in a gap. Changes 0, -1, 1, -2 are stored as
    0, 1, 2, 3: the lowest byte of each first, and so on to the fourth.
    """
    values = np.where(np.isfinite(rows), rows, np.nan).astype(float)
    lows = np.nan_to_num(np.fmin.reduce(values, axis=1))
    values -= lows[:, None]
    steps = np.fmax(steps, np.fmax.reduce(values, axis=1) / _MOST_CODE)
    steps[steps == 0] = 1
    codes = np.fmax(values / steps[:, None] + 1.5, 0).astype("<i4")
    changes = np.diff(codes, axis=1, prepend=np.int32(0))
    planes = ((changes << 1) ^ (changes >> 31)).reshape(-1, 1).view(np.uint8).T
    return np.column_stack([lows, steps]).astype("<f8").tobytes() + planes.tobytes()
