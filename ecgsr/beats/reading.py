"""Reading beats from a recording of any length, in memory or on disk, without holding it whole."""

import os
from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from ecgsr.beats.lead import SETTLING_S, FilteredLead, choose_lead, varies
from ecgsr.beats.pieces import excerpt, length_of
from ecgsr.errors import EcgsrError
from ecgsr.io import Source, open_source
from ecgsr.recording import Recording

Input = Recording | Source | str | os.PathLike[str]
# Seconds of beats that are read and filtered together.
_BLOCK_S = 600.0
# A long recording's leads are looked at in this many places, for this many seconds each.
_GLANCES, _GLANCE_S = 24, 5.0


def opened(rec: Input, caller: str) -> Recording | Source:
    if isinstance(rec, str | os.PathLike):
        return open_source(rec)
    if not isinstance(rec, Recording | Source):
        raise EcgsrError(
            f"{caller} takes a Recording or a path: use ecgsr.read(path) or Recording(signal, fs)."
        )
    return rec


@dataclass
class Stretch:
    """Samples `first` to `stop` of a recording, which are read only when asked for."""

    whole: Recording | Source
    first: int
    stop: int

    def __post_init__(self) -> None:
        self.fs, self.leads, self.length = self.whole.fs, self.whole.leads, self.stop - self.first
        self.start_s = self.first / self.fs
        self.start = self.whole.start and self.whole.start + timedelta(seconds=self.start_s)

    def read(self, start: int, stop: int) -> np.ndarray:
        return excerpt(self.whole, self.first + start, self.first + min(stop, self.length)).signal


def whole_of(source: Recording | Source) -> Stretch:
    return Stretch(source, 0, length_of(source))


def lead_row(stretch: Stretch, name: str | None) -> int:
    """`choose_lead`, for which a lead that is flat or empty nearly throughout is as good as none."""
    size = round(_GLANCE_S * stretch.fs)
    if stretch.length <= _GLANCES * size:
        seen = stretch.read(0, stretch.length)
    else:
        starts = np.linspace(0, stretch.length - size, _GLANCES).astype(int).tolist()
        seen = np.hstack([stretch.read(start, start + size) for start in starts])
    return choose_lead(Recording(seen, stretch.fs, stretch.leads), name)


def beat_windows(
    stretch: Stretch, rows: list[int], times: np.ndarray, before: int, samples: int
) -> tuple[np.ndarray, np.ndarray]:
    """`FilteredLead.windows` of the leads `rows`, as (rows, times, samples). A flat lead is missing."""
    beats = np.zeros((len(rows), len(times), samples), np.float32)
    missing, blocks = np.ones(beats.shape, bool), times // _BLOCK_S
    for block in np.unique(blocks):
        part = blocks == block
        first, stop = (round(edge * stretch.fs) for edge in times[part][[0, -1]] + (-SETTLING_S, SETTLING_S))
        first = max(first, 0)
        for place, lead in enumerate(stretch.read(first, stop)[rows]):
            if varies(lead):
                cut = FilteredLead(lead, stretch.fs).windows(
                    times[part] - first / stretch.fs, before, samples
                )
                beats[place, part], missing[place, part] = cut
    return beats, missing
