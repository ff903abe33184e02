"""Lost samples are gaps, and never a slower clock."""

import numpy as np
import pytest

import ecgsr
from ecgsr.io.clock.counters import counted_places
from ecgsr.io.clock.grid import NoGridError, fit_grid
from tests.io.device_samples import xdf_file

pytestmark = pytest.mark.filterwarnings("ignore::ecgsr.EcgsrWarning")


def values(places):
    return np.round(np.sin(np.asarray(places) * 0.37), 4)


def held(rec):
    return np.flatnonzero(~np.isnan(rec.signal[0]))


@pytest.fixture
def read(tmp_path):
    def read(header, *columns, **options):
        table = np.transpose(columns)
        np.savetxt(tmp_path / "log.csv", table, "%.15g", ",", header=header, comments="")
        return ecgsr.read(tmp_path / "log.csv", **options)

    return read


def radio_log(random, fs, size, seconds, loss, jitter):
    """The samples that arrive, and their packets' times of arrival in seconds."""
    count = int(seconds * fs / size)
    burst = random.choice([1, 1, 4])
    kept = np.repeat(random.random(count) >= loss, burst)[:count]
    kept[[0, -1]] = True
    delays = [random.uniform(0, jitter, count), random.exponential(jitter / 2, count)]
    delays.append(random.normal(0, jitter / 2, count))
    arrivals = (np.arange(count) * size / fs + delays[random.integers(3)])[kept]
    return np.flatnonzero(np.repeat(kept, size)), np.repeat(np.maximum.accumulate(arrivals), size)


def test_no_log_gets_a_wrong_rate_and_few_are_refused():
    logs, refused = 300, 0
    for seed in range(logs):
        random = np.random.default_rng(seed)
        fs = random.choice([100, 125, 128, 130, 200, 250, 256, 360, 500, 512, 1000])
        size, seconds = random.choice([1, 4, 8, 10, 16, 20, 50, 73]), random.choice([10, 30, 60])
        loss, jitter = random.choice([0, 0.01, 0.03, 0.1, 0.2, 0.3]), random.choice([0, 1, 3, 10, 20]) / 1000
        places, times = radio_log(random, fs, size, seconds, loss, jitter)
        try:
            grid = fit_grid(times.round(random.choice([3, 6])))
        except NoGridError:
            refused += 1
            continue
        assert grid.rate(1) == pytest.approx(fs, rel=0.01), seed
        assert grid.places[-1] == pytest.approx(places[-1], rel=0.01), seed
    assert refused <= logs / 5


@pytest.mark.parametrize(("size", "jitter"), [(73, 0), (10, 0.015), (1, 0)])
@pytest.mark.parametrize("stamped", ["together", "while unpacking", "counting from the arrival"])
def test_each_packet_is_put_in_its_place(read, size, jitter, stamped):
    places, times = radio_log(np.random.default_rng(3), 130, size, 60, 0.2, jitter)
    times += places % size * {"together": 0, "while unpacking": 2e-5}.get(stamped, 1 / 130)
    rec = read("time (s),ECG (mV)", times.round(6), values(places))
    assert rec.fs == 130
    np.testing.assert_array_equal(held(rec), places)


@pytest.mark.parametrize("every", [4, 10])
def test_losses_may_come_like_clockwork(read, every):
    places = np.flatnonzero(np.arange(5000) // 20 % every != 2)
    rec = read("time (ms),ECG (mV)", places // 20 * 80, values(places))
    assert (rec.fs, held(rec).tolist()) == (250, places.tolist())


def test_a_radio_that_sends_at_its_own_intervals_loses_nothing(read):
    places = np.arange(7800)
    rec = read("time (ms),ECG (mV)", np.ceil(places // 10 / 13 / 0.06) * 60, values(places))
    assert (rec.fs, rec.signal.shape[1]) == (130, 7800)


def test_a_radio_that_sends_at_its_own_intervals_and_loses_packets(read):
    places, times = radio_log(np.random.default_rng(1), 250, 10, 30, 0.3, 0)
    rec = read("time (s),ECG (mV)", (np.ceil(times / 0.0225) * 0.0225).round(4), values(places))
    assert (rec.fs, held(rec).tolist()) == (250, places.tolist())


def test_losses_that_hide_in_the_jitter_need_a_rate_or_a_counter(read):
    places, _ = radio_log(np.random.default_rng(0), 250, 1, 30, 0.2, 0)
    times = np.sort(places / 250 + np.random.default_rng(0).uniform(0, 0.03, len(places)))
    with pytest.raises(ecgsr.EcgsrError, match="to tell lost samples from a slower clock"):
        read("time (s),ECG (mV)", times, values(places))
    assert read("time (s),ECG (mV)", times, values(places), fs=250).duration == pytest.approx(30, abs=0.05)
    rec = read("time (s),seq,ECG (mV)", times, places % 256, values(places))
    assert (rec.fs, held(rec).tolist()) == (250, places.tolist())


@pytest.mark.parametrize("lost", [range(2015, 2080), range(2000, 2500)])
def test_a_dropout_under_whole_seconds(read, lost):
    places = np.delete(np.arange(3900), lost)
    rec = read("time (s),ECG (mV)", places // 130, values(places))
    assert (rec.fs, held(rec).tolist()) == (130, places.tolist())


@pytest.mark.parametrize(("size", "shared"), [(1, False), (10, False), (10, True)])
def test_rows_that_were_logged_twice_count_once(read, size, shared):
    packets = np.sort(np.r_[0:300, 7:300:19])
    places = (packets[:, None] * size + np.arange(size)).ravel()
    with pytest.warns(ecgsr.EcgsrWarning, match=f"{16 * size} repeated rows"):
        rec = read("time (ms),ECG (mV)", 4 * (places - shared * (places % size)), values(places))
    assert rec.fs == 250
    np.testing.assert_allclose(rec.signal[0], values(range(300 * size)), atol=1e-6)


@pytest.mark.parametrize("then", [125, 215, 240, 500])
@pytest.mark.parametrize("size", [1, 20])
def test_a_change_of_rate_is_refused(read, then, size):
    times = np.r_[np.arange(5000) / 250, 20 + np.arange(20 * then) / then]
    with pytest.raises(ecgsr.EcgsrError, match="change of rate"):
        read("time (s),ECG (mV)", np.repeat(times[::size], size).round(4), values(range(len(times))))


def test_a_clock_that_overflows_runs_on(read):
    rec = read("time (ms),ECG (mV)", (60_000 + 4 * np.arange(5000)) % 2**16, values(range(5000)))
    assert (rec.fs, rec.signal.shape[1]) == (250, 5000)


@pytest.mark.parametrize(
    ("counter", "lost"),
    [
        (lambda n: n % 16, range(46, 51)),
        (lambda n: 2 * n % 256, range(120, 140)),
        (lambda n: 101 + n // 2 % 100, range(560, 660)),
        (lambda n: (n // 2 % 101 > 0) * 100 + n // 2 % 101, range(560, 660)),
        (lambda n: n // 10, range(560, 660)),
    ],
    ids=["BITalino", "Cyton with Daisy", "Ganglion", "Ganglion with packet 0", "packets"],
)
def test_a_counter_shows_a_loss_across_its_wrap(read, counter, lost):
    places = np.delete(np.arange(2000), lost)
    np.testing.assert_array_equal(counted_places(counter(places)), places)
    np.testing.assert_array_equal(held(read("seq,ECG (mV)", counter(places), values(places), fs=250)), places)


def test_stamps_tell_how_often_a_counter_went_round():
    places = np.delete(np.arange(3000), range(1000, 1600))
    late = np.random.default_rng(0).uniform(0, 40, len(places))
    np.testing.assert_array_equal(counted_places(places % 256, places + late), places)


def test_a_short_dropout_in_xdf(tmp_path):
    places = np.delete(np.arange(430), range(200, 230))
    np.testing.assert_array_equal(held(ecgsr.read(xdf_file(tmp_path, 500 + places / 100).path)), places)


def test_xdf_markers_keep_to_their_samples(tmp_path):
    times = 500 + np.arange(400) / 100.8
    rec = ecgsr.read(xdf_file(tmp_path, times, markers=times[[50, 350]]).path)
    assert [round(mark.onset * rec.fs) for mark in rec.annotations] == [50, 350]


@pytest.mark.parametrize(("date", "missing"), [("20210314092658000000", 4), ("", 0)])
def test_a_pause_in_brainvision(make, date, missing):
    sample = make("brainvision")
    whole, markers = ecgsr.read(sample.path), sample.path.with_suffix(".vmrk")
    row = round(whole.fs)
    missing *= row
    markers.write_text(
        markers.read_text() + f"\nMk8=New Segment,,{row + 1},1,0,{date}\nMk9=Stimulus,S1,{row + 1},1,0\n"
    )
    with pytest.warns(ecgsr.EcgsrWarning, match="was paused"):
        rec = ecgsr.read(sample.path)
    np.testing.assert_array_equal(rec.signal, np.insert(whole.signal, [row] * missing, np.nan, axis=1))
    assert rec.annotations[-1] == (1 + missing / rec.fs, 0, "S1")
