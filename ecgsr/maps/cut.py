"""Where the beats lie in what the user gave: a row each, or one after another in a continuous channel."""

from dataclasses import dataclass

import numpy as np

from ecgsr.errors import EcgsrError
from ecgsr.maps.apd import measure_beats
from ecgsr.maps.windows import (
    LONGEST_WINDOW_MS,
    UPSTROKE_MS,
    WINDOW_MS,
    Samples,
    cut_windows,
    find_upstrokes,
    samples_in,
)

# A window shows this much after APD90.
_TAIL_MS = 40
# An upstroke leaves the baseline up to this long before its steepest point.
FOOT_MS = 10
_BEATS_TO_SIZE_WINDOW = 200


@dataclass(frozen=True)
class Cut:
    """The beats of a channel. `upstrokes` are sample numbers, found before it is cleaned."""

    fs: float
    upstrokes: np.ndarray
    window_ms: float = WINDOW_MS

    @property
    def starts(self) -> np.ndarray:
        """The first sample of each window. It is negative for a beat at the very start."""
        return self.upstrokes - samples_in(UPSTROKE_MS, self.fs)

    def windows(self, values: Samples, beats: slice = slice(None)) -> np.ndarray:
        """(beats, samples), of anything as long as the channel."""
        return cut_windows(values, self.upstrokes[beats], self.fs, self.window_ms)

    def near(self, length: int, from_ms: float, to_ms: float) -> np.ndarray:
        """Whether each sample lies this long after an upstroke."""
        marked, offsets = (
            np.zeros(length, bool),
            np.arange(*(round(ms * self.fs / 1000) for ms in (from_ms, to_ms))),
        )
        marked[(self.upstrokes[:, None] + offsets).clip(0, length - 1)] = True
        return marked

    def cycles(self, values: np.ndarray) -> np.ndarray:
        """As `windows`, but each beat runs on to the next upstroke, so that a long one is whole."""
        rows = cut_windows(values, self.upstrokes, self.fs, LONGEST_WINDOW_MS)
        ends = np.r_[self.upstrokes[1:] - samples_in(FOOT_MS, self.fs), len(values)] - self.starts
        return np.where(np.arange(rows.shape[1]) < ends[:, None], rows, np.nan)[:, : ends.max()]


def cut_channel(channel: Samples, fs: float) -> Cut:
    """Into the standard windows, or longer ones in which nine beats in ten repolarise."""
    upstrokes = find_upstrokes(channel, fs)
    if not len(upstrokes):
        raise EcgsrError("Found no upstroke: the channel is flat or empty. Check the channel and the rate.")
    some = upstrokes[:: -(-len(upstrokes) // _BEATS_TO_SIZE_WINDOW)]
    durations = measure_beats(cut_windows(channel, some, fs, LONGEST_WINDOW_MS), fs)["apd90"]
    if np.isnan(durations).all():
        return Cut(fs, upstrokes)
    needed = UPSTROKE_MS + np.nanquantile(durations, 0.9) + _TAIL_MS
    return Cut(fs, upstrokes, float(np.clip(np.ceil(needed / 10) * 10, WINDOW_MS, LONGEST_WINDOW_MS)))
