"""The durations of cleaned beats, their standard deviations, and a note on each that is no plain measurement."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ecgsr.dsp.resample import bridge_gaps
from ecgsr.maps.apd import DIASTOLE_MS, Landmarks, find_landmarks
from ecgsr.maps.apd_error import apd_std, describe
from ecgsr.maps.channel import Block
from ecgsr.maps.model import Cleaned
from ecgsr.maps.rest import ESTIMATED_ABOVE, MOST_BEYOND, UNKNOWN_ABOVE, channel_marks
from ecgsr.maps.upstroke import UpstrokeTimer
from ecgsr.maps.windows import samples_in

# The first two go with an estimate, and the others with no value.
REDRAWN, ESTIMATED_REST = "redrawn_tail", "estimated_rest"
NO_REST, NOT_SEEN = "no_resting_level", "not_seen"
# The fitted SDs cover too few of the errors in simulated channels, by about this factor.
_WIDER = 1.2
# A row starts on the last beat's tail if it falls by this share of its height where rest is read.
_STILL_FALLING = 0.1
# A cut is a step in what was removed, over a period of the hum, of this share of the height and this many SDs.
_CUT_MS, _CUT_HEIGHT, _CUT_SDS = 20, 0.06, 3.5
# It is sought from this long after the upstroke, and counts until this long after a crossing.
_CUT_FROM_MS, _NEAR_MS = 80, 10


class Durations(NamedTuple):
    """The last axis is the beats'; the last three have a row a level.

    `seen_apd90_ms` is from the lowest level that was seen, not extrapolated. It is there even with NO_REST.
    """

    cleaned: np.ndarray
    upstroke_ms: np.ndarray
    height: np.ndarray
    change: np.ndarray
    seen_apd90_ms: np.ndarray
    apd_ms: np.ndarray
    std_ms: np.ndarray
    notes: np.ndarray

    @classmethod
    def joined(cls, parts: Sequence["Durations"]) -> "Durations":
        return cls(*(np.concatenate(each, axis=-1) for each in zip(*parts, strict=True)))

    def of(self, beats: np.ndarray) -> "Durations":
        return Durations(*(each[..., beats] for each in self))


def row_marks(after: Cleaned, timer: UpstrokeTimer) -> Landmarks:
    beats = np.where(after.refused.any(axis=1, keepdims=True), np.nan, after.signal)
    return find_landmarks(beats, timer.fs, timer(beats))


def block_marks(block: Block) -> tuple[np.ndarray, Cleaned, Landmarks]:
    """A channel's beats as rows, before and after cleaning, and their landmarks."""
    cycles = block.cut.cycles
    after = Cleaned(cycles(block.after.signal), cycles(block.after.std), ~block.passed[:, None])
    return (
        cycles(block.before),
        after,
        channel_marks(block.after.signal, block.rest.tails, block.cut, block.passed),
    )


def measure_durations(
    before: np.ndarray,
    after: Cleaned,
    marks: Landmarks,
    levels: Sequence[int],
    fs: float,
    unseen: np.ndarray | None = None,
) -> Durations:
    """Of rows. For those of a channel, `unseen` is the share of each beat's height by which rest is extrapolated."""
    cleaned, in_channel = np.logical_not(after.refused.any(axis=1)), unseen is not None
    crossings = np.array([marks.crossing(level) for level in levels])
    std = apd_std(describe(before, after, marks, levels, fs, in_channel)) * (_WIDER if in_channel else 1)
    if unseen is None:
        unseen = 1.0 * _starts_on_a_tail(marks, fs)
    higher = marks._replace(rest=marks.rest + np.minimum(unseen, MOST_BEYOND) * marks.height)
    higher = higher._replace(height=marks.height + marks.rest - higher.rest)
    std = np.hypot(std, (crossings - [higher.crossing(level) for level in levels]) * 1000 / fs)
    notes = np.full(crossings.shape, "", object)
    notes[:, unseen > ESTIMATED_ABOVE] = ESTIMATED_REST
    notes[_is_redrawn(before, after.signal, marks, crossings, fs, in_channel)] = REDRAWN
    notes[np.isnan(crossings)] = NOT_SEEN
    notes[:, unseen > UNKNOWN_ABOVE] = NO_REST
    notes[:, ~cleaned] = ""
    change = np.nansum(np.square(np.diff(before - after.signal)), axis=1)
    crossings[notes == NO_REST] = std[notes == NO_REST] = np.nan
    apd, seen = ((each - marks.upstroke) * 1000 / fs for each in (crossings, higher.crossing(90)))
    return Durations(cleaned, marks.upstroke * 1000 / fs, marks.height, change, seen, apd, std, notes)


def _starts_on_a_tail(marks: Landmarks, fs: float) -> np.ndarray:
    places = np.nan_to_num(marks.upstroke)[:, None] - np.linspace(*DIASTOLE_MS, 3) * fs / 1000
    levels = np.take_along_axis(marks.smooth, places.clip(0).round().astype(int), axis=1)
    falls = -np.diff(levels) / marks.height[:, None]
    # A tail flattens, whereas a deflection that leads into the upstroke grows.
    return np.asarray((falls.sum(axis=1) > _STILL_FALLING) & (falls[:, 0] > falls[:, 1]) & (falls[:, 1] > 0))


def _is_redrawn(
    before: np.ndarray,
    after: np.ndarray,
    marks: Landmarks,
    crossings: np.ndarray,
    fs: float,
    in_channel: bool,
) -> np.ndarray:
    """Whether the input stands still at each crossing, or a row was cut off before it."""
    near = samples_in(_NEAR_MS, fs)
    is_lost = ndimage.minimum_filter1d(np.diff(before, prepend=np.nan) == 0, max(near, 3))
    if not in_channel:
        is_lost |= np.logical_or.accumulate(_cuts(bridge_gaps(before), bridge_gaps(after), marks, fs), axis=1)
    after_crossing = (np.nan_to_num(crossings.T) + near).astype(int).clip(0, before.shape[1] - 1)
    return np.take_along_axis(is_lost, after_crossing, axis=1).T


def _cuts(before: np.ndarray, after: np.ndarray, marks: Landmarks, fs: float) -> np.ndarray:
    """Where the input steps away from the output, and is from there on more like a level than like the output."""
    width, removed, time = samples_in(_CUT_MS, fs), before - after, np.arange(before.shape[1])
    steps = np.abs(ndimage.correlate1d(removed, np.repeat([-1 / width, 1 / width], width)))
    usual = 1.48 * np.ma.median(np.ma.array(steps, mask=marks.gap), axis=1).filled(0)
    is_tall = steps > np.maximum(_CUT_HEIGHT * marks.height, _CUT_SDS * usual)[:, None]
    is_late = time > marks.upstroke[:, None] + samples_in(_CUT_FROM_MS, fs)

    def scatter_from(values: np.ndarray) -> np.ndarray:
        centred = np.where(marks.gap, 0, values - values.mean(axis=1, keepdims=True))
        squares, sums, count = (
            np.cumsum(each[:, ::-1], axis=1)[:, ::-1] for each in (centred**2, centred, ~marks.gap)
        )
        return np.asarray(squares - sums**2 / count.clip(1))

    early = slice(len(time) * 2 // 3)
    wander = np.outer(np.polyfit(time[early], removed[:, early].T, 1)[0], time)
    is_level = scatter_from(before - wander) < scatter_from(removed - wander)
    return np.asarray(is_tall & is_late & is_level & (steps == ndimage.maximum_filter1d(steps, 2 * width)))
