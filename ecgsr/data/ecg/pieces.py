"""Cut a recording of any rate and length into 10 s pieces at 500 Hz. Piece n starts at 10 n seconds."""

import math
from collections.abc import Sequence

import numpy as np

from ecgsr.data.protocols.base import RECORD_SAMPLES
from ecgsr.dsp.filters import OUTPUT_FS
from ecgsr.dsp.resample import bridge_gaps, resample
from ecgsr.io import Source
from ecgsr.leads import UNKNOWN_LEAD, lead_indices

_SECONDS = RECORD_SAMPLES / OUTPUT_FS
# A lead is flat where it moves less than this, in mV, for a fifth of a piece.
_FLAT_MV = 1e-3
# The resampler's reach, in samples of the slower rate.
_MARGIN = 9


def find_pieces(source: Source, most: int) -> tuple[list[int], list[int]]:
    """The rows worth keeping, and up to `most` evenly spread pieces in which none of them is gapped or flat."""
    count = int((source.length + 0.5) / (_SECONDS * source.fs))
    if not count or source.fs < 1:
        return [], []
    sound = np.array([_sound_leads(source.read(*_span(source, number))) for number in range(count)])
    # A lead that is mostly dead is dropped, rather than every piece that it spoils.
    rows = np.flatnonzero(sound.sum(0) > sound.sum(0).max() / 2)
    numbers = np.flatnonzero(sound[:, rows].all(1)) if len(rows) else rows
    spread = np.linspace(0, len(numbers) - 1, min(most, len(numbers))).round().astype(int)
    return rows.tolist(), numbers[spread].tolist()


def lead_order(names: Sequence[str], rows: Sequence[int]) -> tuple[list[int], list[int]]:
    """At most 12 of `rows`, the standard leads first and in their order, and each one's lead index."""
    leads: dict[int, int] = {}
    for row, lead in zip(rows, lead_indices([names[row] for row in rows]).tolist(), strict=True):
        leads[row] = UNKNOWN_LEAD if lead in leads.values() else lead
    order = sorted(leads, key=leads.__getitem__)[:12]
    return order, [leads[row] for row in order]


def read_piece(source: Source, number: int) -> np.ndarray:
    step = source.fs / OUTPUT_FS
    start, stop = _span(source, number, math.ceil(_MARGIN * max(1, step)))
    # Only the margins can hold a gap.
    signal = bridge_gaps(source.read(start, stop))
    return resample(signal, step, RECORD_SAMPLES, number * _SECONDS * source.fs - start)


def _span(source: Source, number: int, margin: int = 0) -> tuple[int, int]:
    start, stop = (round(edge * _SECONDS * source.fs) for edge in (number, number + 1))
    return max(0, start - margin), min(source.length, stop + margin)


def _sound_leads(piece: np.ndarray) -> np.ndarray:
    # NaN fails the comparison too.
    return np.all([np.ptp(part, axis=1) >= _FLAT_MV for part in np.array_split(piece, 5, axis=1)], axis=0)
