"""Keeping up with a live source: a thread takes what it sends, and what cannot wait is given up."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import suppress
from queue import Empty, Queue
from typing import NamedTuple

import numpy as np

from ecgsr.io.live.feed import Feed, Packet
from ecgsr.io.live.timeline import Timeline

# Seconds between reads, so that single rows are handled a few at a time; and so ten seconds in the queue.
_READ_EVERY_S, _QUEUED = 0.04, 250
_TICK_S = 0.25
# Seconds: of silence before a gap begins, and that a sample may wait for its turn. Once behind, only fresh ones count.
_PATIENCE_S, _STALE_S, _FRESH_S = 2.0, 3.0, 0.5
# A source that cannot be held up may send a backlog at once.
_STALE_BACKLOG_S = 10.0
_PACE_OVER_S, _TELL_EVERY_S = 2.0, 10.0


class _Arrival(NamedTuple):
    """`is_paced` if the source sends in real time. Only then does the wall clock say anything about it."""

    samples: np.ndarray
    times: np.ndarray
    clock: np.ndarray
    at: float
    is_paced: bool


# None is the end.
_Item = _Arrival | Exception | None


class Follower:
    """Starts reading at once. Iterating gives packets that a `Timeline` has evened out, until `stop` or the end."""

    def __init__(self, feed: Feed, tell: Callable[[str], None]) -> None:
        self._feed, self._tell, self._told = feed, tell, dict[str, float]()
        self._queue: Queue[_Item] = Queue(_QUEUED)
        self._timeline, self._is_stopped = Timeline(feed.fs, len(feed.leads), feed.is_timed), False
        self._thread = threading.Thread(target=self._receive, daemon=True)
        self._thread.start()

    def stop(self) -> None:
        self._is_stopped = True

    def close(self) -> None:
        """A pipe's reader may wait for ever, but liblsl must not be in use when the process ends."""
        self.stop()
        if not self._feed.can_wait:
            self._thread.join()

    def __iter__(self) -> Iterator[Packet]:
        timeline, lost, late = self._timeline, 0, 0
        for packet in self._evened():
            if timeline.late > late:
                self._say("Samples came over {:g} s late, and were dropped.", _PATIENCE_S)
            if timeline.lost > lost:
                self._say(
                    "Samples were lost, or their times jump: {:.2f} s of gaps so far.",
                    timeline.lost / self._feed.fs,
                )
            lost, late = timeline.lost, timeline.late
            yield packet

    def _evened(self) -> Iterator[Packet]:
        timeline, began, is_behind = self._timeline, time.monotonic(), False
        arrival: _Item = None
        while isinstance(arrival := (yield from self._next(arrival)), _Arrival):
            limit = _STALE_S if arrival.is_paced else math.inf if self._feed.can_wait else _STALE_BACKLOG_S
            waited = time.monotonic() - max(arrival.at, began)
            if is_behind := waited > (_FRESH_S if is_behind and limit < math.inf else limit):
                self._say("The output has fallen {:.0f} s behind, so it skips ahead.", waited)
                yield from timeline.skip()
            else:
                yield from timeline.push(arrival.clock, arrival.times, arrival.samples)
        yield from timeline.release()
        if arrival:
            raise arrival

    def _next(self, last: _Item) -> Generator[Packet, None, _Item]:
        """Returns what comes next, and yields a gap for as long as that is overdue."""
        patience, ticked = math.inf, time.monotonic()
        if isinstance(last, _Arrival) and last.is_paced:
            patience = _PATIENCE_S + min(_STALE_S, len(last.times) / self._feed.fs)
        while not self._is_stopped:
            with suppress(Empty):
                return self._queue.get(timeout=_TICK_S)
            # A process that was suspended has not heard silence.
            passed, ticked = min(1, time.monotonic() - ticked), time.monotonic()
            if (patience := patience - passed) < 0:
                self._say("Nothing comes from {}, so the output has a gap.", self._feed.name)
                yield from self._timeline.give_up(min(passed, -patience))
        return None

    def _say(self, message: str, value: object) -> None:
        if time.monotonic() - self._told.get(message, -math.inf) > _TELL_EVERY_S:
            self._told[message] = time.monotonic()
            self._tell(f"warning: {message.format(value)}")

    def _receive(self) -> None:
        fs, count, delay, is_paced = self._feed.fs, 0, 0.0, False
        recent = deque[tuple[float, int]]()
        try:
            for packet in self._feed.packets:
                if self._is_stopped:
                    return
                if not (size := packet.samples.shape[1]):
                    continue
                now, counted = time.monotonic(), np.arange(count, count := count + size) / fs
                recent.append((now, count))
                is_paced = _is_paced(recent, fs, was_paced := is_paced)
                delay += now - recent[-2][0] - size / fs if was_paced and is_paced else 0
                times, clock = (counted, counted + delay) if packet.times is None else (packet.times,) * 2
                if self._queue.full() and not is_paced:
                    # Time that is spent waiting for room says nothing of the source's pace.
                    recent.clear()
                self._put(
                    _Arrival(packet.samples, times, clock, now, is_paced),
                    self._feed.can_wait and not is_paced,
                )
                time.sleep(_READ_EVERY_S * (size < fs))
            self._put(None, may_wait=True)
        except Exception as error:
            self._put(error, self._feed.can_wait)

    def _put(self, item: _Item, may_wait: bool) -> None:
        if self._queue.full() and not may_wait:
            with suppress(Empty):
                self._queue.get_nowait()
        self._queue.put(item)


def _is_paced(recent: deque[tuple[float, int]], fs: float, was: bool) -> bool:
    """From the time of each recent packet, and the samples up to it. A pause changes nothing."""
    while len(recent) > 4 and recent[-1][0] - recent[1][0] > _PACE_OVER_S:
        recent.popleft()
    times, counts = np.array(recent).T
    taken, sent = times[-1] - times[0], (counts[-1] - counts[0]) / fs
    if sent > 1.5 * max(taken, _PACE_OVER_S):
        return False
    return was or (taken > _PACE_OVER_S and 0.7 < sent / taken < 1.3 and np.diff(times).max() < taken / 2)
