"""Stretches that were recorded in turn, put on one time axis with gaps around them."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ecgsr.errors import EcgsrError, warn
from ecgsr.io.contents import MAX_EXPANSION, Channel, Contents, from_rows

# Samples of all channels together, once gaps are filled in.
MAX_FILLED_VALUES = 2**28


class Piece(NamedTuple):
    """`onset` is in seconds, from any moment that all pieces share."""

    channel: Channel
    onset: float
    samples: np.ndarray


def assemble(path: Path, pieces: Sequence[Piece]) -> tuple[Contents, float]:
    """The contents, and the earliest onset. Onsets are rounded to a sample, at the rate that all pieces have.

    Pieces of one name and unit make one channel, unless they overlap and differ: no sample is overwritten.
    """
    fs, first = pieces[0].channel.fs or 1, min(piece.onset for piece in pieces)
    begins = [round((piece.onset - first) * fs) for piece in pieces]
    length = max(begin + len(piece.samples) for begin, piece in zip(begins, pieces, strict=True))
    held = sum(len(piece.samples) for piece in pieces)
    if length * len({piece.channel.name for piece in pieces}) > min(
        MAX_EXPANSION * held, held + MAX_FILLED_VALUES
    ):
        raise EcgsrError(f"{path} is nearly all gaps between its leads. Export each stretch by itself.")
    channels: list[Channel] = []
    rows: list[np.ndarray] = []
    for begin, (channel, _, samples) in zip(begins, pieces, strict=True):
        span = slice(begin, begin + len(samples))
        for index, each in enumerate(channels):
            is_namesake = channel.name and (each.name, each.unit) == (channel.name, channel.unit)
            if is_namesake and _fits(
                rows[index][span], samples, is_whole=len(samples) == length == each.length
            ):
                channels[index] = replace(each, caveat=each.caveat or channel.caveat)
                break
        else:
            index = len(rows)
            channels.append(replace(channel, length=len(samples)))
            rows.append(np.full(length, np.nan))
        np.copyto(rows[index][span], samples, where=~np.isnan(samples))
    return from_rows(rows, [replace(each, length=length) for each in channels]), first


def with_gaps(path: Path, contents: Contents, missing: dict[int, int], cause: str) -> Contents:
    """`missing[row]` samples of gap before each such row, in channels of one rate. Nothing is read yet."""
    length, fs = contents.channels[0].length, contents.channels[0].fs or 1
    rows = np.array([0, *sorted(row for row in missing if missing[row] > 0 and 0 < row < length)])
    if len(rows) == 1:
        return contents
    shifts = np.cumsum([0, *(missing[row] for row in rows[1:])])
    added, begins = int(shifts[-1]), rows + shifts
    if added > min(MAX_EXPANSION * length, MAX_FILLED_VALUES):
        raise EcgsrError(f"{path} is nearly all gaps between its stretches. Export each by itself.")
    warn(f"{path}: {cause}: {added:,} missing samples are kept as {len(rows) - 1:,} gap(s).")

    def fetch(indices: Sequence[int], start: int, stop: int) -> np.ndarray:
        places = np.arange(start, stop)
        stretch = np.searchsorted(begins, places, "right") - 1
        stored = places - shifts[stretch]
        held = stored < np.append(rows[1:], length)[stretch]
        out = np.full((len(indices), stop - start), np.nan, np.float32)
        if held.any():
            out[:, held] = contents.fetch(indices, stored[held][0], stored[held][-1] + 1)
        return out

    def moved(onset: float) -> float:
        return onset + shifts[np.searchsorted(rows[1:], onset * fs + 0.5)] / fs

    return replace(
        contents,
        channels=[replace(each, length=length + added) for each in contents.channels],
        fetch=fetch,
        annotations=lambda: [mark._replace(onset=moved(mark.onset)) for mark in contents.annotations()],
    )


def skips(places: np.ndarray) -> dict[int, int]:
    """For `with_gaps`, from each row's place."""
    steps = np.diff(places)
    return {int(row) + 1: int(steps[row]) - 1 for row in np.flatnonzero(steps > 1)}


def _fits(held: np.ndarray, samples: np.ndarray, is_whole: bool) -> bool:
    """Two whole channels stay two, even if they are the same."""
    return not is_whole and not (np.abs(held - samples) > 0).any()
