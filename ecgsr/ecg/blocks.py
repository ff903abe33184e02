"""The enhancer's output as a stream of blocks: changing its rate, and telling the user what not to trust."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, pairwise
from typing import Any, NamedTuple

import numpy as np

from ecgsr.dsp.filters import OUTPUT_FS
from ecgsr.dsp.resample import bridge_gaps, reach, resample, resample_mask
from ecgsr.errors import EcgsrError, warn

# Below this a QRS complex is lost; above that a slip of the finger would fill the disk.
_OUTPUT_RATES = (49.5, 20_000)
_STRETCHES_NAMED, _LEADS_NAMED = 3, 3


class Block(NamedTuple):
    """A piece of output, each field (leads, samples). `before` is the input at the same rate, unfiltered."""

    signal: np.ndarray
    std: np.ndarray | None
    before: np.ndarray
    quality: np.ndarray

    @property
    def trusted(self) -> np.ndarray:
        return self.quality > 0


def as_block(stacked: np.ndarray, has_std: bool) -> Block:
    """From joined windows. Where two grade a sample differently, the better grade needs most of the weight."""
    signal, std, quality, before = stacked
    return Block(signal, std if has_std else None, before, (quality + 0.25).astype(np.uint8))


def joined(blocks: Iterable[Block]) -> Block:
    fields: Iterable[Any] = zip(*blocks, strict=True)
    return Block._make(None if parts[0] is None else np.hstack(parts) for parts in fields)


def output_rate(asked: float | str, input_fs: float) -> float:
    """The rate in Hz that `output_fs` stands for."""
    if asked == "input":
        return input_fs
    try:
        rate = float(asked)
    except (TypeError, ValueError):
        rate = math.nan
    if not _OUTPUT_RATES[0] <= rate <= _OUTPUT_RATES[1]:
        raise EcgsrError(f"The output rate must be from 50 to 20000 Hz, or 'input', not {asked!r}.")
    return rate


class RateChanger:
    """Takes blocks at 500 Hz and gives them at `fs`, the same however they were cut."""

    def __init__(self, fs: float) -> None:
        self._step, self._start, self._done = OUTPUT_FS / fs, 0, 0
        self._held: list[Block] = []

    def push(self, block: Block, total: int | None = None) -> Block:
        """What is ready, or with the last block all that is left of `total` samples."""
        if self._step == 1:
            return block
        held, step = joined([*self._held, block]), self._step
        if total is None:
            total = max(self._done, math.floor((self._start + held.signal.shape[1] - 1 - reach(step)) / step))
        if total == self._done:
            self._held = [held]
            return _cut(held, slice(0))
        ready = _resampled(held, step, total - self._done, self._done * step - self._start)
        spent = max(0, math.floor(total * step) - reach(step) - self._start)
        self._held, self._start, self._done = [_cut(held, slice(spent, None))], self._start + spent, total
        return ready


def at_rate(blocks: Iterable[Block], fs: float, count: int) -> Iterator[Block]:
    """Blocks at 500 Hz as `count` samples at `fs`."""
    changer = RateChanger(fs)
    for block, following in pairwise(chain(blocks, [None])):
        if (
            block is not None
            and (ready := changer.push(block, count if following is None else None)).signal.size
        ):
            yield ready


def _cut(block: Block, span: slice) -> Block:
    return Block._make(None if part is None else part[:, span] for part in block)


def _resampled(block: Block, step: float, count: int, first: float) -> Block:
    positions = np.round(first + step * np.arange(count), 6).clip(0, block.signal.shape[1] - 1)
    left, right = np.floor(positions).astype(int), np.ceil(positions).astype(int)
    # Gaps were widened on the way to 500 Hz. Asking both neighbours undoes that at the input's own rate.
    gaps = np.isnan(block.signal[:, left]) & np.isnan(block.signal[:, right])
    signal, before = (
        resample(bridge_gaps(part), step, count, first) for part in (block.signal, block.before)
    )
    signal[gaps] = before[gaps] = np.nan
    std = None if block.std is None else np.fmax(block.std[:, left], block.std[:, right])
    lacks = [resample_mask(block.quality < grade, step, count, first) for grade in (1, 2)]
    return Block(signal, std, before, (2 - np.add(*lacks, dtype=np.uint8)).astype(np.uint8))


def warning_of_untrusted(blocks: Iterable[Block], leads: Sequence[str], prefix: str = "") -> Iterator[Block]:
    """The same blocks, and after the last a warning if any of them holds what is not to be trusted."""
    done, marked = 0, 0
    stretches: list[tuple[int, int, np.ndarray]] = []
    for block in blocks:
        untrusted = ~block.trusted
        marked += int(np.count_nonzero(untrusted))
        if len(stretches) <= _STRETCHES_NAMED:
            edges = np.flatnonzero(np.diff(untrusted.any(axis=0), prepend=False, append=False))
            for start, stop in edges.reshape(-1, 2)[: _STRETCHES_NAMED + 2]:
                rows = np.asarray(untrusted[:, start:stop].any(axis=1))
                if stretches and stretches[-1][1] == done + start:
                    first, _, earlier = stretches.pop()
                    stretches.append((first, done + stop, rows | earlier))
                else:
                    stretches.append((done + start, done + stop, rows))
        done += block.signal.shape[1]
        yield block
    if marked:
        share = 100 * marked / (done * len(leads))
        named = [_describe(*stretch, leads) for stretch in stretches[:_STRETCHES_NAMED]]
        warn(
            f"{prefix}{f'{share:.0f}' if share >= 1 else 'Under 1'} % of the output is not to be trusted: "
            f"{', '.join(named)}{' and more' * (len(stretches) > len(named))}. There the input has a gap, is "
            "clipped or stuck, or noise and heart cannot be told apart."
        )


def _describe(start: int, stop: int, rows: np.ndarray, leads: Sequence[str]) -> str:
    time = f"{math.floor(10 * start / OUTPUT_FS) / 10:.1f}-{math.ceil(10 * stop / OUTPUT_FS) / 10:.1f} s"
    names = [name for name, marked in zip(leads, rows, strict=True) if marked]
    if len(leads) == 1:
        return time
    return f"{time} ({', '.join(names) if len(names) <= _LEADS_NAMED else f'{len(names)} leads'})"
