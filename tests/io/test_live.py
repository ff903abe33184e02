"""Rows from a pipe, and gaps and delays of live sources. The wall clock is simulated."""

import io
import warnings
from collections import deque
from queue import Empty
from types import SimpleNamespace

import numpy as np
import pytest

from ecgsr.errors import EcgsrError
from ecgsr.io.live import follow
from ecgsr.io.live.feed import Feed, Packet
from ecgsr.io.live.rows import open_rows
from ecgsr.io.source import hints_from

FS = 130
WAVE = np.sin(np.arange(400) / 3).round(3)


def rows_of(data, **options):
    """The names, the samples and the times, when the bytes come a few at a time."""
    file = io.BytesIO(data if isinstance(data, bytes) else data.encode())
    with warnings.catch_warnings(action="ignore"):
        feed = open_rows(lambda _: file.read(97), 100, hints_from(**options))
        samples, times = zip(*feed.packets, strict=True)
    return feed.leads, np.hstack(samples), None if times[0] is None else np.hstack(times)


@pytest.mark.parametrize(
    ("head", "row", "leads", "start"),
    [
        ("", "{mv}\n", ["ECG1"], None),
        ("Strap ready\nII (µV)\r\n", "{uv:.0f}\r\n", ["II"], None),
        ("II (u V)\n", "{uv:.0f}\n", ["II"], None),
        ("timestamp,ecg (mV)\n,-\n", "2026-03-01T10:00:{s:06.3f},{mv}\n", ["ecg"], 0),
        ("", "{ms} {mv}\n", ["ECG1"], 5),
        ("n,I,II,Battery\n", "{n},{mv},{mv},80\n", ["I", "II"], None),
        ("Zeit [s];EKG [mV];\n", "{comma};\n", ["EKG"], 5),
        ("timestamp,ecg\n", "2026-03-01T10:00:{s:06.3f},{mv}\n", ["ecg"], 0),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_rows_as_programs_print_them(head, row, leads, start, encoding):
    text = head + "".join(
        row.format(
            n=n,
            s=5 + n / 100,
            ms=5000 + 10 * n,
            mv=mv,
            uv=1000 * mv,
            comma=f"{5 + n / 100};{mv}".replace(".", ","),
        )
        for n, mv in enumerate(WAVE)
    )
    names, samples, times = rows_of(text.encode(encoding))
    assert names == leads and np.allclose(samples, [WAVE] * len(leads))
    assert times is None if start is None else np.allclose(times, start + np.arange(400) / 100)


def test_a_garbled_row_is_a_lost_sample_and_a_message_is_none():
    rows = [f"{mv},{mv}" for mv in WAVE]
    rows[0], rows[200], rows[201], rows[202], rows[203] = "!", "0.3", "0.1,0.20.3,0.4", "0.#5,nan", ","
    rows.insert(300, "Battery low, 12 % left")
    samples = rows_of("\n".join(rows), units="counts", gain=2)[1]
    expected = np.where(np.isin(np.arange(400), [0, 200, 201, 202, 203]), np.nan, WAVE / 2)
    np.testing.assert_allclose(samples, [expected] * 2)


def test_thousands_are_not_taken_for_decimals():
    with pytest.raises(EcgsrError, match="thousands"):
        rows_of("II (uV)\n" + "".join(f'"{1100 * mv:,.0f}"\n' for mv in WAVE))


@pytest.mark.parametrize("negative", ["({})", "{}-"])
def test_a_spreadsheets_negative_numbers_are_not_taken_for_gaps(negative):
    cells = [negative.format(-mv) if mv < 0 else abs(mv) for mv in WAVE]
    with pytest.raises(EcgsrError, match="plain numbers"):
        rows_of("time,II (mV)\n" + "".join(f"{n / 100},{cell}\n" for n, cell in enumerate(cells)))


def test_a_row_of_totals_is_no_sample():
    rows = "".join(f"{n / 100},{mv}\n" for n, mv in enumerate(WAVE))
    np.testing.assert_allclose(rows_of(f"time,II (mV)\n{rows}Total,158.6\n")[1], [WAVE])


@pytest.fixture
def play(monkeypatch):
    """Follows (arrival, first sample, count, times) for each packet, and takes `cost` seconds for each of signal.

    A sample's value is its number. Gives those values, their times, when they came out, and what was said.
    """
    clock = SimpleNamespace(now=0.0, sleep=lambda seconds: None)
    clock.monotonic = lambda: clock.now

    class Recorded(deque):
        put, full = deque.append, staticmethod(bool)

        def __init__(self, size):
            super().__init__()

        def get(self, timeout):
            due = self[0].at if self[0] else clock.now
            clock.now = max(clock.now, min(due, clock.now + timeout))
            if due > clock.now:
                raise Empty
            return self.popleft()

    def play(script, cost=0.0):
        def packets():
            for clock.now, first, count, times in script:
                yield Packet(np.arange(first, first + count, dtype=float)[None], times)

        follower = follow.Follower(
            Feed("strap", FS, ["I"], packets(), script[0][3] is not None, True), (said := []).append
        )
        follower._thread.join()
        clock.now, given = 0.0, []
        for samples, times in follower:
            clock.now += cost * len(times) / FS
            given.append([samples[0], times, np.full(len(times), clock.now)])
        return *np.hstack(given), " ".join(said)

    monkeypatch.setattr(follow, "time", clock), monkeypatch.setattr(follow, "Queue", Recorded)
    return play


def strap(size, seconds=60, lost=(), stamps=None, jitter=0.0, rate=FS):
    """Packets in real time, without those that begin in the `lost` spans of seconds."""
    random, script = np.random.default_rng(size), []
    for first in range(0, seconds * FS, size):
        exact, late = np.arange(first, first + size) / rate, random.exponential(jitter)
        times = {None: None, "exact": exact, "packet": exact + late, "arrival": exact[-1] + late + 0 * exact}
        if not any(start <= first / FS < stop for start, stop in lost):
            arrival = max([exact[-1] + late, *(each[0] for each in script[-1:])])
            script.append((arrival, first, size, times[stamps]))
    return script


def misplaced_s(values):
    return np.nanmax(np.abs(values - np.arange(len(values)))) / FS


@pytest.mark.parametrize("rate", [FS, 1.002 * FS, 0.998 * FS])
def test_exact_times_show_each_lost_sample(play, rate):
    script = strap(1, 10, [(1, 1.005), (5, 5.02), (5.3, 5.5), (7, 9)], "exact", rate=rate)
    values, times, _, _ = play(script)
    assert misplaced_s(values) <= (rate != FS) / FS and np.isfinite(values).sum() == len(script)
    assert (times[np.isfinite(values)] == np.hstack([each[3] for each in script])).all()


@pytest.mark.parametrize("stamps", [None, "packet", "arrival"])
@pytest.mark.parametrize("size", [10, 73])
def test_jitter_is_no_gap_and_adds_no_delay(play, stamps, size):
    values, _, when, said = play(strap(size, 2 * size, stamps=stamps, jitter=0.03))
    assert (misplaced_s(values), np.isnan(values).sum(), said) == (0, 0, "")
    assert np.quantile((when - values / FS)[5 * FS :], 0.95) < size / FS + 0.1


@pytest.mark.parametrize("stamps", [None, "exact", "packet", "arrival"])
def test_a_dropout_is_a_gap_of_its_length_that_begins_while_it_lasts(play, stamps):
    script = strap(73, 150, [(10, 11), (20, 100)], stamps, jitter=0.02)
    values, _, when, said = play(script)
    assert misplaced_s(values) < 0.06 and np.isfinite(values).sum() == 73 * len(script)
    assert (when - np.arange(len(values)) / FS)[5 * FS :].max() < 5.5 and "Nothing comes from strap" in said


@pytest.mark.parametrize("stamps", [None, "exact"])
@pytest.mark.parametrize(("stall_s", "gap_s"), [(1.5, 0), (5, 3)])
def test_a_backlog_after_a_stall_keeps_its_place(play, stamps, stall_s, gap_s):
    script = [(max(at, 10 + stall_s) if at > 10 else at, *rest) for at, *rest in strap(13, 20, stamps=stamps)]
    values, _, _, said = play(script)
    assert (misplaced_s(values), len(values), "were dropped" in said) == (0, 20 * FS, bool(gap_s))
    assert np.isnan(values).sum() / FS == pytest.approx(gap_s, abs=0.3)


@pytest.mark.parametrize("jump_s", [-500, 1e9])
def test_a_clock_that_is_set_gives_a_short_gap(play, jump_s):
    script = [
        (at, n, size, times + jump_s * (at > 10)) for at, n, size, times in strap(13, 20, stamps="exact")
    ]
    values, times, _, _ = play(script)
    assert np.isnan(values).sum() == 13 and times[-1] == script[-1][3][-1]


@pytest.mark.parametrize("stamps", [None, "exact"])
def test_falling_behind_is_said_and_the_delay_stays_bounded(play, stamps):
    values, times, when, said = play(strap(26, 120, stamps=stamps), cost=2)
    real = np.isfinite(values)
    assert (when - times)[20 * FS :].max() < 4 and "fallen 3 s behind" in said and real.sum() > 40 * FS
    np.testing.assert_allclose(times[real], values[real] / FS)


def test_rows_from_a_file_are_never_dropped_and_its_pauses_are_no_gaps(play):
    script = [(at / 20 + 30 * (at > 50), *rest) for at, *rest in strap(130, 100)]
    values, _, _, said = play(script, cost=2)
    assert (values.tolist(), said) == (list(range(100 * FS)), "")


@pytest.mark.parametrize("size", [10, 73])
def test_lost_packets_under_jitter_are_gaps_and_no_slower_clock(play, size):
    script = strap(size, size, stamps="packet", jitter=size / 1500)
    kept = np.random.default_rng(0).random(len(script)) > 0.25
    values = play([each for each, is_kept in zip(script, kept, strict=True) if is_kept])[0]
    assert len(values) == pytest.approx(np.nanmax(values) - np.nanmin(values), rel=0.01)
