"""Where samples were lost on the way, told from their times as they arrive."""

from collections.abc import Iterator

import numpy as np

from ecgsr.errors import EcgsrError
from ecgsr.io.live.feed import Packet

# Seconds of samples that show how the times jitter. The enhancer waits longer than this at the start in any case.
_PAST_S = 4.0
# A late packet is caught up with within a second, by a backlog of up to so many. A lost one never is.
_CATCH_UP_S, _LONGEST_BACKLOG_S = 1.0, 15.0
# A shorter pause in rows without times may be the computer's own.
_SHORTEST_PAUSE_S = 0.5
_JITTER_HALF_LIFE_S, _MOST_JITTER_S = 20.0, 1.0
# Times that go further back or forward than this, in seconds, are not filled in: they jump, after a short gap.
_SET_BACK_S, _LONGEST_GAP_S, _BREAK_S = 2.0, 60.0, 0.1
# Shares of the rate: how far a clock drifts, and how far off the rate is wrong.
_DRIFT, _RATE_TOLERANCE = 0.01, 0.1


class Timeline:
    """Gives packets of evenly spaced samples, with NaN for the lost ones, and a time for each.

    Losses are told from a `clock`: the source's own times if it `is_timed`, or else the times of arrival. `lost`
    counts the samples that it showed to be missing, and `late` those that came after they had been given up.
    """

    def __init__(self, fs: float, leads: int, is_timed: bool) -> None:
        self._fs, self._is_timed, self._shortest_s = fs, is_timed, 0.6 / fs if is_timed else _SHORTEST_PAUSE_S
        # Rows: the clock, the time and the leads.
        self._held, self._past = np.empty((2 + leads, 0)), np.empty(0)
        self._jitter = self._shift = self._last = 0.0
        self._given = self._since_gap = self._in_advance = self.lost = self.late = 0

    def push(self, clock: np.ndarray, times: np.ndarray, samples: np.ndarray) -> Iterator[Packet]:
        self._held = np.hstack([self._held, np.vstack([clock, times, samples])])
        if self._given or self._held.shape[1] >= _PAST_S * self._fs:
            yield from self.release(can_wait=True)

    def release(self, can_wait: bool = False) -> Iterator[Packet]:
        """The samples up to the first that is late and may yet be caught up with; or all."""
        if self._is_timed and not self._given:
            self._check_rate()
        while self._held.size:
            known, clock = len(self._past), np.r_[self._past, self._held[0]]
            lag = clock - np.arange(len(clock)) / self._fs
            steps = np.diff(lag, prepend=lag[0])
            since_gap = steps[max(0, known + 1 - self._since_gap) :]
            self._jitter = max(self._jitter, _jitter(since_gap, self._fs))
            jitter = min(self._jitter, _MOST_JITTER_S)
            # The first seconds show only some of the jitter.
            least = max(self._shortest_s, jitter * (0.6 + _PAST_S / (_PAST_S + self._given / self._fs)))
            # Where times jitter a packet at a time, a loss is of whole packets.
            if jitter > 2 / self._fs and (sizes := np.diff(np.flatnonzero(np.abs(steps) > jitter / 50))).size:
                least = max(least, min(sizes.min() / self._fs, _CATCH_UP_S) / 2)
            is_latest = np.diff(np.maximum.accumulate(lag), prepend=lag[0]) > jitter / 8
            odd = np.flatnonzero((((steps > least) & is_latest) | (steps < -_SET_BACK_S))[known:])
            if not odd.size or odd[0]:
                yield from self._take(odd[0] if odd.size else self._held.shape[1])
                continue
            beyond = np.flatnonzero(np.abs(clock[known:] - clock[known]) > _CATCH_UP_S)
            if can_wait and not beyond.size and self._held.shape[1] < _LONGEST_BACKLOG_S * self._fs:
                return
            after = lag[known : known + beyond[0] + 1] if beyond.size else lag[known:]
            seconds = after.min() - lag[:known][-round(_CATCH_UP_S * self._fs) :].min()
            if not -_SET_BACK_S < seconds < _LONGEST_GAP_S + self._in_advance / self._fs:
                self._shift, self.lost = self._shift + max(0, seconds), self.lost + round(_BREAK_S * self._fs)
                yield from self._break()
            elif seconds > least:
                count = round(seconds * self._fs)
                self._past, self._shift = self._past + count / self._fs, self._shift + count / self._fs
                covered = min(count, self._in_advance)
                self._in_advance, self.lost = self._in_advance - covered, self.lost + count
                yield self._gap(count - covered)
            yield from self._take(1)

    def give_up(self, seconds: float) -> Iterator[Packet]:
        """A gap for a source that is silent. Samples that still come for it are dropped."""
        yield from self.release()
        if self._past.size:
            self._in_advance += (count := round(seconds * self._fs))
            yield self._gap(count)

    def skip(self) -> Iterator[Packet]:
        """The packets that follow do not go on from the last."""
        yield from self.release()
        if self._past.size:
            yield from self._break()

    def _break(self) -> Iterator[Packet]:
        self._past, self._in_advance = np.empty(0), 0
        yield self._gap(round(_BREAK_S * self._fs))

    def _gap(self, count: int) -> Packet:
        self._since_gap = 0
        times = self._last + np.arange(1, count + 1) / self._fs
        self._last += count / self._fs
        return Packet(np.full((len(self._held) - 2, count), np.nan), times)

    def _take(self, count: int) -> Iterator[Packet]:
        taken, self._held = self._held[:, :count], self._held[:, count:]
        self._past = np.r_[self._past, taken[0]][-round(_PAST_S * self._fs) :]
        self._jitter *= 0.5 ** (count / self._fs / _JITTER_HALF_LIFE_S)
        self._since_gap += count
        late = min(count, self._in_advance)
        self._given, self._in_advance, self.late = (
            self._given + count,
            self._in_advance - late,
            self.late + late,
        )
        if count > late:
            times = taken[1, late:] + (0 if self._is_timed else self._shift)
            self._last = times[-1]
            yield Packet(taken[2:, late:], times)

    def _check_rate(self) -> None:
        """Where each sample has a time of its own. At too high a rate, every other sample would seem lost."""
        steps = np.diff(self._held[0]) * self._fs
        if len(steps) > self._fs and (usual := np.median(steps)) > 0.1 and (steps > 0).mean() > 0.9:
            ratio = steps[steps < 2.25 * usual].mean()
            if abs(ratio - 1) > _RATE_TOLERANCE and abs(usual - 1) > _RATE_TOLERANCE:
                raise EcgsrError(
                    f"The times give {self._fs / ratio:.4g} Hz, not {self._fs:g}. Give the right rate with --fs."
                )


def _jitter(steps: np.ndarray, fs: float) -> float:
    """The most by which the lag falls. Losses only ever add to it, and a clock that is fast or set back is none."""
    drift = np.median(steps) if steps.size else 0
    lag = np.cumsum(np.r_[0, steps - (drift if abs(drift) * fs < _DRIFT else 0)])
    fall = (np.maximum.accumulate(lag) - lag).max()
    return fall if fall < _SET_BACK_S else 0
