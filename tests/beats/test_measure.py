from contextlib import nullcontext
from datetime import datetime, timedelta

import numpy as np
import pytest
from scipy.signal import sawtooth

from ecgsr import EcgsrError, EcgsrWarning, Recording, canonical_beat, measure, write

pytestmark = pytest.mark.filterwarnings("error::ecgsr.EcgsrWarning", "error::RuntimeWarning")

# (start in s, stop in s, mV) of half sines, whose ends are beyond doubt: PR 170, QRS 90 and QT 390 ms.
P, QRS, T = [(-0.2, -0.1, 0.1)], [(-0.03, 0.03, 1.0), (0.03, 0.06, -0.3)], [(0.18, 0.36, 0.3)]


def lead_of(arches, cycles=(1.0,) * 10, noise=0.005):
    time = np.arange(round(500 * sum(cycles))) / 500
    lead = np.random.default_rng(len(arches)).normal(0, noise, len(time))
    for r_time in np.cumsum(cycles) - 0.55:
        for start, stop, height in arches:
            lead += height * np.sin(np.pi * np.clip((time - r_time - start) / (stop - start), 0, 1))
    return lead


@pytest.mark.parametrize("sign", [1, -1])
def test_intervals_match_waves_of_known_extent(sign):
    rec = Recording(lead_of(QRS) + sign * lead_of(P + T), 500)
    expected = {"pr": 170, "qrs": 90, "qt": 390}
    assert canonical_beat(rec).intervals_ms == pytest.approx(expected, abs=16)
    found = measure(rec)
    assert found.intervals_ms == pytest.approx(expected | {"qtc": 390}, abs=16) and found.reasons == {}
    assert measure(Recording(-2 * rec.signal, 500)).intervals_ms == pytest.approx(found.intervals_ms)


def test_a_long_pr_and_a_long_qt_are_measured_and_corrected_for_rate():
    found = measure(Recording(lead_of([(-0.35, -0.25, 0.12), *QRS, (0.33, 0.57, 0.3)], (1.5,) * 8), 500))
    assert found.heart_rate == pytest.approx(40, abs=0.1)
    assert [found.intervals_ms[name] for name in ("pr", "qt")] == pytest.approx([320, 600], abs=20)
    assert found.intervals_ms["qtc"] == pytest.approx(found.intervals_ms["qt"] / 1.5 ** (1 / 3), abs=0.5)


@pytest.mark.parametrize(
    ("arches", "qrs", "qt"),
    [
        ([*P, (-0.03, 0.03, 0.3), (0.03, 0.06, -0.08), (0.19, 0.36, 1.2)], 90, 390),
        ([(-0.09, 0.09, -1.5), (0.15, 0.39, 0.5)], 180, 480),
        ([(-0.1, -0.094, 3.0), (-0.09, 0.08, -1.0), (0.12, 0.37, 0.4)], 175, 465),
    ],
    ids=["T four times R", "smooth and wide", "paced"],
)
def test_unusual_beats_are_measured(arches, qrs, qt):
    found = measure(Recording(lead_of(arches), 500))
    assert found.heart_rate == pytest.approx(60, abs=0.1)
    assert [found.intervals_ms[name] for name in ("qrs", "qt")] == pytest.approx([qrs, qt], abs=20)


@pytest.mark.parametrize("waves", [2, 4])
def test_flutter_gets_no_pr(waves):
    lead = lead_of([*QRS, (0.12, 0.27, 0.2)], (0.7, *(0.21 * waves,) * 20))
    lead += 0.12 * sawtooth(2 * np.pi * np.arange(len(lead)) / (500 * 0.21), 0.7)
    found = measure(Recording(lead, 500))
    assert np.isnan(found.intervals_ms["pr"]) and found.intervals_ms["qrs"] == pytest.approx(90, abs=16)


def test_what_is_not_there_is_nan_with_a_reason():
    irregular = np.random.default_rng(0).uniform(0.6, 1.2, 12)
    for cycles in (irregular, (1.0,) * 10):
        found = measure(Recording(lead_of(QRS + T, cycles), 500))
        assert np.isnan(found.intervals_ms["pr"]) and list(found.reasons) == ["pr"]
        assert "no P wave" in found.reasons["pr"]
    found = measure(Recording(lead_of(P + QRS), 500))
    assert np.isnan([found.intervals_ms["qt"], found.intervals_ms["qtc"]]).all()
    assert "T wave" in found.reasons["qt"] and found.reasons["qtc"] == found.reasons["qt"]


def test_every_lead_gets_its_beat_and_st_level_and_bad_leads_do_no_harm():
    normal, raised = lead_of(P + QRS + T), lead_of([*P, *QRS, (-0.02, 0.26, 0.2), *T])
    noise = np.random.default_rng(5).normal(0, 1, len(normal))
    rec = Recording([noise, normal, raised, -raised, np.nan * normal], 500, ["II", "V1", "V2", "aVR", "V3"])
    found = measure(rec)
    assert [found.st_mv[lead] for lead in ("V1", "V2", "aVR")] == pytest.approx([0, 0.2, -0.2], abs=0.025)
    assert set(found.reasons) == {"st_II", "st_V3", "qrs_axis", "t_axis"} and np.isnan(found.axes_deg["qrs"])
    assert "too noisy" in found.reasons["st_II"] and "flat or empty" in found.reasons["st_V3"]
    assert found.intervals_ms["qt"] == pytest.approx(390, abs=16)
    assert found.beat.leads == rec.leads and found.beat.fs == 500
    assert found.beat.signal[1, found.r_index] == pytest.approx(1, abs=0.03)
    titles = [axes.get_title("left") for axes in found.plot(show=False).axes]
    assert "II   no ST level" in titles and f"V2   ST {found.st_mv['V2']:+.2f} mV" in titles


@pytest.mark.parametrize(("qrs_axis", "t_axis"), [(60, 30), (-45, 150), (120, -90)])
@pytest.mark.parametrize("leads", [["I", "II", "III", "aVR", "aVL", "aVF"], ["III", "-aVR"]])
def test_the_axes_are_those_of_the_hearts_vector(qrs_axis, t_axis, leads):
    def limb_leads(degrees):
        one, foot = np.cos(np.radians(degrees)), np.sqrt(0.75) * np.sin(np.radians(degrees))
        two = foot + one / 2
        by_name = {"I": one, "II": two, "III": two - one, "aVF": foot, "aVL": one - two / 2}
        by_name |= {"aVR": -(one + two) / 2, "-aVR": (one + two) / 2}
        return np.array([[by_name[lead]] for lead in leads])

    signal = limb_leads(qrs_axis) * lead_of(P + QRS, noise=0) + limb_leads(t_axis) * lead_of(T, noise=0)
    found = measure(Recording(signal + np.random.default_rng(0).normal(0, 0.005, signal.shape), 500, leads))
    assert found.axes_deg == pytest.approx({"qrs": qrs_axis, "t": t_axis}, abs=4)


def test_the_heart_rate_counts_long_intervals_and_pauses():
    cycles = np.array([0.6, 0.55, 1.9, 0.62, 0.5, 0.58, 1.8, 0.6, 0.65, 2.3, 0.6, 0.57, 0.6])
    found = measure(Recording(lead_of(QRS + T, np.r_[1, cycles]), 500))
    assert found.heart_rate == pytest.approx(60 / cycles.mean(), abs=0.1)
    with pytest.warns(EcgsrWarning, match=r"5\.0 s of signal after 4\.5 s, which the heart rate counts"):
        found = measure(Recording(lead_of(P + QRS + T, (1.01, 1, 1, 1, 1, 5, 1, 1)), 500))
    assert found.heart_rate == pytest.approx(60 * 7 / 11, abs=0.1)


@pytest.mark.parametrize("filling", [np.nan, 0.0])
def test_the_heart_rate_leaves_out_a_gap_and_a_lead_that_is_off(filling):
    lead = lead_of(P + QRS + T, (1.0,) * 16)
    lead[3000:5500] = filling
    with pytest.warns(EcgsrWarning, match="heart rate leaves out") if filling == 0 else nullcontext():
        assert measure(Recording(lead, 500)).heart_rate == pytest.approx(60, abs=0.1)


def test_a_gap_that_cuts_a_complex_bends_no_beat_beside_it():
    whole = 3 * lead_of(P + QRS + T, noise=0.001)
    cut = whole.copy()
    cut[2225:3000] = np.nan
    before, after = (canonical_beat(Recording(lead, 500)) for lead in (whole, cut))
    beside = np.abs(after.r_times - 6.45).argmin()
    assert np.abs(after.beats[beside] - before.beats[6]).max() < 0.1


def test_the_callers_beats_set_the_rate_and_ectopic_ones_are_not_averaged():
    rec = Recording(lead_of(P + QRS + T), 500)
    times = np.delete(np.arange(10) + 0.47, 4)
    found = measure(rec, beats={"time_s": times, "label": list("NNVNNNNSN")})
    assert found.heart_rate == pytest.approx(60 * 8 / 9) and found.r_times.tolist() == times.tolist()
    assert np.flatnonzero(found.status == "ectopic").tolist() == [2, 7]
    assert found.intervals_ms["qt"] == pytest.approx(measure(rec).intervals_ms["qt"], abs=4)
    assert measure(rec, beats=times, every=5).table.beats_found.tolist() == [4, 5]
    with pytest.raises(EcgsrError, match="Give seconds"):
        measure(rec, beats=500 * times)


def test_rr_intervals_are_finer_than_a_sample(ecg):
    times = 0.6 + np.cumsum(np.random.default_rng(0).normal(0.9, 0.0023, 30))
    found = measure(Recording(ecg(130, 29, times, noise=0.01)[0], 130))
    rmssd, true = (1000 * np.sqrt(np.mean(np.diff(each, 2) ** 2)) for each in (found.r_times, times))
    assert rmssd == pytest.approx(true, abs=0.3)


def test_every_gives_a_table_with_clock_times_and_a_trend():
    slow, fast = lead_of(P + QRS + T), lead_of(P + QRS + T, (0.8,) * 13)
    rec = Recording(np.r_[slow, 0 * slow, fast], 500, "II", start=datetime(2020, 1, 1, 23, 59, 50))
    with pytest.warns(EcgsrWarning, match="Of 3 stretches, 1 failed"):
        trend = measure(rec, every=10)
    table = trend.table
    assert table.time.tolist() == [rec.start + timedelta(seconds=start) for start in (0, 10, 20)]
    np.testing.assert_allclose(table.heart_rate_bpm, [60, np.nan, 75], atol=0.1)
    assert "flat" in table.error[1] and table.st_II_mv.count() == 2
    rate, *_, last = trend.plot(show=False).axes
    np.testing.assert_array_equal(rate.lines[0].get_ydata(), table.heart_rate_bpm)
    assert last.get_xlabel() == "Clock time"
    with pytest.raises(EcgsrError, match="every takes"):
        measure(rec, every=0)


def test_a_file_read_in_pieces_gives_the_beat_that_most_of_it_has(ecg, tmp_path, monkeypatch):
    def shape(number):
        # R and S are about as tall, so two pieces time the same shape at different deflections.
        waves = [
            (-0.16, 0.12, 0.02),
            (0, 0.4 if number < 40 else 0.55, 0.011),
            (0.035, -1, 0.011),
            (0.27, 0.3, 0.04),
        ]
        return waves if number < 80 else "ventricular"

    lead, times = ecg(200, 120, 0.5 + np.arange(120), shape, noise=0.01)
    write(Recording(lead, 200), path := tmp_path / "long.hea")
    monkeypatch.setattr("ecgsr.beats.pieces._LENGTHS_S", (40, 40))
    monkeypatch.setattr("ecgsr.beats.pieces._MARGIN_S", 5)
    beat = canonical_beat(path)
    assert beat.used.tolist() == [True] * 80 + [False] * 40 and set(beat.why_dropped[80:]) == {
        "another shape"
    }
    assert np.ptp(beat.r_times[:80] - times[:80]) < 0.004 and beat.signal.min() < -0.9
    assert measure(path).heart_rate == pytest.approx(60, abs=0.05)


def test_heavy_noise_is_warned_of_and_noise_alone_refused():
    with pytest.warns(EcgsrWarning, match="Look at the recording"):
        assert measure(Recording(lead_of(P + QRS + T, noise=0.55), 500)).warnings
    with pytest.raises(EcgsrError, match="No heartbeat found"):
        measure(Recording(lead_of([], noise=0.3), 500))
