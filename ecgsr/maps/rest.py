"""The resting level of a channel whose beats follow each other too closely to show it.

A beat that takes off from the tail of the last one starts above rest, and its APD would come out short. So the beats
with the longest diastoles show how the tail goes on, and every beat's visible tail then tells how far rest lies below.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ecgsr.dsp.resample import bridge_gaps
from ecgsr.maps.apd import DIASTOLE_MS, Landmarks, find_landmarks
from ecgsr.maps.cut import FOOT_MS, Cut
from ecgsr.maps.wander import pauses, slow_curve
from ecgsr.maps.windows import UPSTROKE_MS, cut_windows, running_median, samples_in

# Tails are lined up at this level of repolarisation, and read at these times from there, in ms.
_ANCHOR, _STEP_MS = 70, 4
_TIMES = np.arange(-80, 500, _STEP_MS)
_ROUNDS = 4
# The mean tail goes as far as this many beats do, and this share of them.
_FEWEST, _LEAST_SHARE = 4, 0.05
# Rest is read over the end of each tail, for at most this long and where it is under this share of the height.
_READ_MS, _READ_BELOW = 80, 0.05
# A tail has settled once it is this long; that many of them are kept for the blocks to come.
_SETTLED_MS, _KEPT = 200, 24
# A foot departs from the curve before it by this share of the height, at most this long before the upstroke.
_FOOT, _LONGEST_FOOT_MS = 0.025, 32
# A slow foot, taken to be this long, shows only in alternans: APD90 then follows under this share of APD50's.
_SLOW_FOOT_MS, _FOLLOWS, _LEAST_ALTERNANS_MS = 36, 0.85, 4
# Tails are smoothed by a Gaussian in this range of widths, until their noise is this share of the height.
_BLUR_MS, _NOISE = (2, 8), 0.011
_SPIKE_MS = 15
# Shares of the height that a tail has left to fall: with more, rest is an estimate; with more still, unknown.
ESTIMATED_ABOVE, UNKNOWN_ABOVE = 0.01, 0.12
# Most tails land sooner than a logistic curve: simulated ones fall this share of what it would, and no more than this.
_OF_LOGISTIC, MOST_BEYOND = 0.45, 0.055


class Rest(NamedTuple):
    """The resting `level`; the `tails` to measure on, less that; each beat's share of the fall that no tail shows."""

    level: np.ndarray
    tails: np.ndarray
    unseen: np.ndarray


class _Tails(NamedTuple):
    """For each beat: its levels at _TIMES, as shares of its height; its APD at the anchor; and how long it fell."""

    levels: np.ndarray
    duration: np.ndarray
    fall: np.ndarray


class RestFinder:
    """It keeps what beats with long diastoles showed, for a block of a long channel that has none."""

    def __init__(self) -> None:
        self.settled = _Tails(np.empty((0, len(_TIMES))), np.empty(0), np.empty(0))
        self.lead_in: np.ndarray | None = None

    def __call__(
        self,
        plain: np.ndarray,
        cleaned: np.ndarray,
        wander: np.ndarray,
        cut: Cut,
        usable: np.ndarray,
        noise: float,
    ) -> Rest:
        """In a channel that has lost `wander` and hum, before and after the network."""
        lead_ins, foot_ms = self._lead_ins(plain, cut, usable)
        fit = partial(self._fit, plain - lead_ins, cleaned, wander, cut, usable, noise)
        rest = fit(foot_ms)
        if self.lead_in is None and _ends_with_the_next_beat(cleaned, rest, cut, usable):
            shorter = fit(_SLOW_FOOT_MS)
            # A beat that is cut off by the next ends with it too, and must stay as doubtful as it was.
            return shorter._replace(unseen=np.maximum(shorter.unseen, rest.unseen))
        return rest

    def _fit(
        self,
        plain: np.ndarray,
        cleaned: np.ndarray,
        wander: np.ndarray,
        cut: Cut,
        usable: np.ndarray,
        noise: float,
        foot_ms: int,
    ) -> Rest:
        fs, time, starts = cut.fs, np.arange(len(plain)), cut.starts
        is_tail = ~np.isnan(plain) & ~cut.near(len(plain), -foot_ms, _SPIKE_MS)
        smooth = _smoothed(plain, is_tail, np.clip((noise / _NOISE) ** 2, *_BLUR_MS), fs)
        found = channel_marks(cleaned, smooth, cut, usable)
        ends = np.r_[cut.upstrokes[1:] - samples_in(foot_ms, fs) - 1, time[-1]]
        quiet, quiet_levels = _quiet_levels(smooth, wander, cut, usable)
        rest, unseen, tails = np.zeros(len(plain)), np.zeros(len(usable)), self.settled
        for _ in range(_ROUNDS):
            height = found.height - np.interp(starts + found.crest, time, rest)
            marks = found._replace(smooth=found.smooth - np.nan_to_num(cut.cycles(rest)), height=height)
            anchor = np.fmin(marks.crossing(_ANCHOR), ends - starts)
            at = (starts + anchor)[:, None] + _TIMES * fs / 1000
            levels = np.where(at <= ends[:, None], np.interp(at, time, smooth - rest), np.nan)
            fall = anchor - marks.crossing(100 - _ANCHOR)
            if not (seen := (height > 0) & (fall > 0) & ~np.isnan(levels[:, _TIMES == 0][:, 0])).any():
                break
            at, levels, height = at[seen], levels[seen], height[seen, None]
            tails = _Tails(levels / height, (anchor - marks.upstroke)[seen], fall[seen])
            expected, beyond = _mean_tail(tails, self.settled)
            read = _last_stretch(levels, expected)
            places, above = (np.mean(each, axis=1, where=read) for each in (at, expected))
            offsets = np.mean(np.interp(at, time, smooth + wander), axis=1, where=read)
            # Higher up, a lower rest and a later tail look the same.
            offsets -= height[:, 0] * np.minimum(above, UNKNOWN_ABOVE)
            is_high = ndimage.minimum_filter1d(above, 5) > UNKNOWN_ABOVE
            unseen = np.where(np.interp(cut.upstrokes, places, is_high) > 0.5, 1, beyond)
            # A pause is read only where its beat's tail no longer is.
            reaches = np.r_[-np.inf, places + samples_in(2 * _READ_MS, fs)]
            later = quiet > reaches[np.searchsorted(starts[seen], quiet)]
            places, order = np.unique(np.r_[places, quiet[later]], return_index=True)
            offsets = np.r_[offsets, quiet_levels[later]][order]
            rest = slow_curve(places / fs, offsets, float(np.median(height)), time / fs) - wander
        settled = np.flatnonzero(~np.isnan(tails.levels[:, _TIMES == _SETTLED_MS][:, 0]))
        if len(settled) >= _FEWEST:
            self.settled = _Tails(*(part[settled[-_KEPT:]] for part in tails))
        return Rest(rest, smooth - rest, unseen)

    def _lead_ins(self, plain: np.ndarray, cut: Cut, usable: np.ndarray) -> tuple[np.ndarray, int]:
        """The stimulus and foot that each beat adds to the tail before it, and the ms that they still spoil."""
        rows = cut_windows(plain, cut.upstrokes, cut.fs, UPSTROKE_MS)
        earlier, cycles = (
            cut_windows(plain, cut.starts, cut.fs, UPSTROKE_MS),
            np.diff(cut.upstrokes, prepend=0),
        )
        whole = usable & ~np.isnan(rows + earlier).any(axis=1)
        late = whole & (cycles > samples_in(cut.window_ms + _READ_MS, cut.fs))
        if late.sum() >= _FEWEST:
            # The latest of them, since an undershoot may still be ending.
            late &= cycles >= 0.95 * np.sort(cycles[late])[-max(_FEWEST, late.sum() // 4)]
            self.lead_in = rows[late].mean(axis=0) - earlier[late, rows.shape[1] // 2 :].mean()
        lead_ins = np.zeros(len(plain))
        if self.lead_in is None:
            return lead_ins, _foot_ms(rows[whole], np.ptp(np.nanquantile(plain, [0.1, 0.9])), cut.fs)
        for start in cut.starts[cut.starts >= 0]:
            lead_ins[start : start + rows.shape[1]] = self.lead_in
        return lead_ins, FOOT_MS


def channel_marks(cleaned: np.ndarray, tails: np.ndarray, cut: Cut, usable: np.ndarray) -> Landmarks:
    """The crests are the network's. Its tails lean to what is usual, so the crossings are not."""
    upstrokes = np.where(usable, samples_in(UPSTROKE_MS, cut.fs), np.nan)
    marks = find_landmarks(cut.cycles(cleaned), cut.fs, upstrokes, rest=0)
    return marks._replace(smooth=bridge_gaps(cut.cycles(np.where(np.isnan(tails), cleaned, tails))))


def _ends_with_the_next_beat(cleaned: np.ndarray, rest: Rest, cut: Cut, usable: np.ndarray) -> bool:
    """Whether, in alternans, APD90 keeps time with the next upstroke and not with its own beat's fall."""
    marks = channel_marks(cleaned, rest.tails, cut, usable)
    ends = np.fmin(marks.crossing(90), np.r_[cut.upstrokes[1:], np.nan] - cut.starts)
    changes = np.diff([marks.crossing(50), ends]) * (-1) ** np.arange(len(ends) - 1)
    changes = changes[:, ~np.isnan(changes).any(axis=0)]
    if changes.shape[1] < 2 * _FEWEST:
        return False
    fall, end = np.median(changes, axis=1)
    return bool(abs(fall) > _LEAST_ALTERNANS_MS * cut.fs / 1000 and end / fall < _FOLLOWS)


def _smoothed(values: np.ndarray, used: np.ndarray, ms: float, fs: float) -> np.ndarray:
    """By a line through the `used` samples around each, which follows a tail up to where it is cut off."""
    width = max(ms * fs / 1000, 0.5)
    offsets = np.arange(-np.ceil(3 * width), np.ceil(3 * width) + 1)
    # The median drops what is left of a stimulus.
    weighed = used * running_median(bridge_gaps(values), 11, fs)

    def moment(of: np.ndarray, power: int) -> np.ndarray:
        return ndimage.correlate1d(
            of, offsets**power * np.exp(-0.5 * (offsets / width) ** 2), mode="constant"
        )

    count, centre, spread = (moment(1.0 * used, power) for power in range(3))
    line = (spread * moment(weighed, 0) - centre * moment(weighed, 1)) / (count * spread - centre**2).clip(
        1e-9
    )
    return np.where(used, line, np.nan)


def _quiet_levels(
    smooth: np.ndarray, wander: np.ndarray, cut: Cut, usable: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Samples at rest that no tail tells of, and their levels with the wander."""
    means = ndimage.uniform_filter1d(bridge_gaps(smooth + wander), samples_in(_READ_MS, cut.fs))
    # Before the first beat, and one after a refused one, the first estimate stands.
    untold = cut.starts[np.r_[True, ~usable[:-1]]].clip(0)
    means[untold] = wander[untold]
    quiet = np.union1d(untold, pauses(cut, len(smooth)) - samples_in(_READ_MS / 2, cut.fs))
    quiet = quiet[~np.isnan(smooth[quiet])]
    return quiet, means[quiet]


def _last_stretch(levels: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Where each tail is read: at its end, and before that while it is low."""
    known = ~np.isnan(levels)
    left_ms = np.cumsum(known[:, ::-1], axis=1)[:, ::-1] * _STEP_MS
    return np.asarray(known & (left_ms <= np.where(expected < _READ_BELOW, _READ_MS, _STEP_MS)))


def _mean_tail(own: _Tails, earlier: _Tails) -> tuple[np.ndarray, float]:
    """The share that each of `own` is expected to stand above rest, and that share where the longest tails end.

    Slopes are averaged, and not levels, since they do not depend on where rest was thought to be.
    """
    levels, duration, fall = map(np.concatenate, zip(own, earlier, strict=True))
    # A shorter beat may fall faster in proportion, or just earlier.
    length = np.log(duration / np.median(duration))
    power = np.sum(length * np.log(fall / np.median(fall))) / np.sum(length**2).clip(1e-9)
    stretch = np.exp(np.clip(np.nan_to_num(power), 0, 1) * length)
    alike = [np.interp(_TIMES * by, _TIMES, row) for row, by in zip(levels, stretch, strict=True)]
    drops = np.ma.masked_invalid(-np.diff(alike))
    counts = drops.count(axis=0)
    shown = np.flatnonzero(counts >= min(counts.max(), max(_FEWEST, _LEAST_SHARE * len(own.levels))))[-1] + 1
    drop = drops.mean(axis=0).filled(0)[:shown]
    beyond = _left_to_fall(drop)
    above = np.r_[np.cumsum(drop[::-1])[::-1], 0] + min(beyond, MOST_BEYOND)
    # A short tail that looks flat may be the floor of an undershoot.
    beyond = beyond if _TIMES[shown] >= _SETTLED_MS / 2 else max(beyond, 1.5 * ESTIMATED_ABOVE)
    return np.interp(_TIMES / stretch[: len(own.levels), None], _TIMES[: shown + 1], above), beyond


def _left_to_fall(drops: np.ndarray) -> float:
    """After these steps. A logistic curve's slope is 4 p (1 - p) of the steepest, with p to go."""
    drops = ndimage.uniform_filter1d(drops, 3, mode="nearest")
    steepest = int(drops.argmax())
    fallen = drops[steepest:].sum() - drops[steepest] / 2
    slowed = np.sqrt(1 - np.clip(drops[steepest:].min() / drops[steepest], 0, 0.99))
    return float(_OF_LOGISTIC * fallen * (1 / slowed - 1))


def _foot_ms(rows: np.ndarray, height: float, fs: float) -> int:
    """For how long before their end the mean of these rows has left a smooth curve."""
    for ms in range(FOOT_MS, _LONGEST_FOOT_MS + 1, 2) if len(rows) else ():
        curve = rows.mean(axis=0)[: -samples_in(ms - _STEP_MS, fs)]
        time = np.arange(len(curve))
        if np.abs(np.polyval(np.polyfit(time, curve, 2), time) - curve).max() < _FOOT * height:
            return ms
    return DIASTOLE_MS[1]
