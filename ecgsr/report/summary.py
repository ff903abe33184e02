"""A recording of any length boiled down, as it streams past, to what a page of a few MB can show."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

MAX_ROWS = 24
MAX_STRETCHES = 200

_PAGE_SECONDS = 10
# Samples of all rows together that are kept in full. Each takes five bytes, and a third more as text.
_FULL_SAMPLES = 600_000
_BINS = 1500
_JOIN_SECONDS = 0.5


@dataclass
class Stretch:
    """Samples `start` to `stop`, in which the rows flagged in `rows` are not to be trusted."""

    start: int
    stop: int
    rows: np.ndarray
    reasons: set[str]


class Summary:
    """Keeps the range of the whole recording, its longest untrusted stretches, and pages in full.

    A recording that is too long to keep is cut into sections, and each gives its first page and its worst.
    """

    def __init__(self, length: int, fs: float, leads: Sequence[str]) -> None:
        self.length, self.fs = length, fs
        self.leads, self.all_rows = list(leads[:MAX_ROWS]), len(leads)
        rows = len(self.leads)
        self.has_std = False
        self.untrusted_samples = np.zeros(rows, np.int64)
        self.stretch_count = 0
        self._stretches: list[Stretch] = []
        self._page = max(1, min(round(_PAGE_SECONDS * fs), _FULL_SAMPLES // (2 * rows)))
        self._page_count = -(-length // self._page)
        affordable = _FULL_SAMPLES // (rows * self._page)
        self._sections = self._page_count if self._page_count <= affordable else affordable // 2
        self._kept: dict[tuple[int, str], tuple[float, int, list[np.ndarray]]] = {}
        self._bin = -(-length // _BINS)
        bins = -(-length // self._bin)
        # Before, after and removed; the highs then have the uncertainty too.
        self._lows = np.full((3, rows, bins), np.nan, np.float32)
        self._highs = np.full((4, rows, bins), np.nan, np.float32)
        self._untrusted_in_bin = np.zeros((rows, bins), np.int64)
        self._pending: list[list[np.ndarray]] = []
        self._seen = 0

    def add(
        self,
        before: np.ndarray,
        after: np.ndarray,
        std: np.ndarray | None = None,
        untrusted: np.ndarray | None = None,
    ) -> None:
        """The next samples, each array shaped (rows, samples)."""
        self.has_std |= std is not None
        std = np.zeros_like(after) if std is None else std
        untrusted = np.isnan(after) if untrusted is None else untrusted
        arrays = [array[:MAX_ROWS] for array in (before, after, std, untrusted)]
        done = 0
        while done < after.shape[1]:
            count = min(after.shape[1] - done, self._page - self._seen % self._page)
            piece = [array[:, done : done + count] for array in arrays]
            done, self._seen = done + count, self._seen + count
            if self._seen % self._page and self._seen < self.length:
                self._pending.append([array.copy() for array in piece])
                continue
            if self._pending:
                piece = [np.concatenate(parts, axis=1) for parts in zip(*self._pending, piece, strict=True)]
                self._pending = []
            self._add_page(self._seen - piece[0].shape[1], piece)

    def _add_page(self, start: int, page: list[np.ndarray]) -> None:
        before, after, std, untrusted = page
        bins = np.arange(start // self._bin, (start + after.shape[1] - 1) // self._bin + 1)
        edges = np.maximum(bins * self._bin - start, 0)
        where = slice(bins[0], bins[-1] + 1)
        traces = (before, after, before - after, std)
        for extreme, store in ((np.fmin, self._lows), (np.fmax, self._highs)):
            for kept, trace in zip(store[:, :, where], traces, strict=False):
                extreme(kept, extreme.reduceat(trace, edges, axis=1), out=kept)
        badness = float(std.mean())
        if np.isnan(badness):
            badness = float(np.nansum(std)) / std.size
        if untrusted.any():
            counts = np.add.reduceat(untrusted, edges, axis=1, dtype=np.int64)
            self._untrusted_in_bin[:, where] += counts
            self.untrusted_samples += counts.sum(axis=1)
            gaps, no_output = np.isnan(before), np.isnan(after)
            doubts = untrusted & ~no_output
            causes = {"gap": gaps, "left out": no_output & ~gaps, "model unsure or input clipped": doubts}
            self._add_stretches(
                start, untrusted, {why: (untrusted & at).any(axis=0) for why, at in causes.items()}
            )
            badness += np.count_nonzero(doubts) / doubts.size
        section = start // self._page * self._sections // self._page_count
        if (section, "first") not in self._kept:
            self._kept[section, "first"] = (badness, start, [array.copy() for array in page])
        elif badness > self._kept.get((section, "worst"), (-1.0,))[0]:
            self._kept[section, "worst"] = (badness, start, [array.copy() for array in page])

    def _add_stretches(self, start: int, untrusted: np.ndarray, causes: dict[str, np.ndarray]) -> None:
        join = _JOIN_SECONDS * self.fs
        flagged = np.flatnonzero(untrusted.any(axis=0))
        for run in np.split(flagged, np.flatnonzero(np.diff(flagged) > join) + 1):
            span = slice(int(run[0]), int(run[-1]) + 1)
            rows = np.asarray(untrusted[:, span].any(axis=1))
            reasons = {why for why, at in causes.items() if at[span].any()}
            new = Stretch(start + span.start, start + span.stop, rows, reasons)
            if self._stretches and new.start - self._stretches[-1].stop < join:
                last = self._stretches[-1]
                last.stop, last.rows, last.reasons = new.stop, last.rows | rows, last.reasons | reasons
                continue
            if len(self._stretches) > 10 * MAX_STRETCHES:
                self._stretches = self.stretches()
            self._stretches.append(new)
            self.stretch_count += 1

    def stretches(self) -> list[Stretch]:
        """The longest untrusted stretches, in order of time."""
        longest = sorted(self._stretches, key=lambda each: each.start - each.stop)[:MAX_STRETCHES]
        return sorted(longest, key=lambda each: each.start)

    @property
    def is_whole(self) -> bool:
        return self._sections == self._page_count

    def data(self) -> dict[str, Any]:
        """What the page's script draws."""
        pages = [
            {"start": start, "before": _pack(before), "after": _pack(after), "std": _pack_std(std, untrusted)}
            for _, start, (before, after, std, untrusted) in sorted(
                self._kept.values(), key=lambda kept: kept[1]
            )
        ]
        overview = {"lows": list(map(_pack, self._lows)), "highs": list(map(_pack, self._highs))}
        overview["untrusted"] = [_pack(self._untrusted_in_bin / self._bin)]
        facts = {"length": self.length, "fs": self.fs, "leads": self.leads, "bin": self._bin}
        return facts | {"hasStd": self.has_std, "pages": pages, "overview": overview}


def _pack(rows: np.ndarray) -> list[dict[str, Any]]:
    """Each row as 16-bit steps above its least value. The highest code is a gap."""
    packed = []
    for row in rows.astype(float):
        known = np.isfinite(row)
        low, high = (row[known].min(), row[known].max()) if known.any() else (0.0, 0.0)
        step = (high - low) / 65534 or 1.0
        codes = np.where(known, np.rint((row - low) / step), 65535).astype("<u2")
        packed.append(
            {"low": float(low), "step": float(step), "codes": base64.b64encode(codes.tobytes()).decode()}
        )
    return packed


def _pack_std(std: np.ndarray, untrusted: np.ndarray) -> list[dict[str, Any]]:
    """A byte a sample: seven bits for the square root of the deviation, and the top one for untrusted."""
    packed = []
    for row, flags in zip(np.sqrt(np.nan_to_num(std, posinf=0)), untrusted, strict=True):
        step = float(row.max()) / 127 or 1.0
        codes = np.rint(row / step).astype(np.uint8) | (flags.astype(np.uint8) << 7)
        packed.append({"step": step, "codes": base64.b64encode(codes.tobytes()).decode()})
    return packed
