import numpy as np
import pytest
import wfdb
import wfdb.processing

from ecgsr import EcgsrError, EcgsrWarning, Recording, canonical_beat, find_beats, measure, read
from ecgsr.beats import detect
from ecgsr.beats.frames import FRAME_S, Frames, frame_probabilities, frame_times
from ecgsr.beats.pick import pick_beats

pytestmark = pytest.mark.filterwarnings("error::ecgsr.EcgsrWarning", "error::RuntimeWarning")


def find_r_peaks(signal, fs):
    return find_beats(Recording(signal, fs))


@pytest.mark.parametrize("fs", [50, 130, 300, 512.4, 2000])
@pytest.mark.parametrize("gain", [1, -1e-3])
def test_every_beat_is_found_at_any_rate_gain_and_polarity(ecg, fs, gain):
    lead, times = ecg(fs, noise=0.03)
    np.testing.assert_allclose(find_r_peaks(gain * (lead + 5), fs) / fs, times, atol=0.006 + 1 / fs)


def test_a_gap_loses_only_the_beats_in_it(ecg):
    lead, times = ecg(noise=0.02)
    lead[1200:2000] = np.nan
    outside = times[(times < 4) | (times > 2000 / 300)]
    np.testing.assert_allclose(find_r_peaks(lead, 300) / 300, outside, atol=0.01)


def test_blocks_of_a_long_irregular_recording_join_without_loss_or_repeat(ecg):
    times = np.cumsum(np.random.default_rng(1).uniform(0.4, 1.3, 500))
    lead, _ = ecg(100, times[-1] + 1, times, noise=0.02)
    np.testing.assert_allclose(find_r_peaks(lead, 100) / 100, times, atol=0.016)


def test_a_pause_is_not_filled_and_tall_t_waves_are_not_beats(ecg, normal_waves):
    times = np.array([0.6, 1.5, 2.4, 3.3, 7.8, 8.7, 9.6, 10.5])
    lead, _ = ecg(r_times=times, shape=[*normal_waves[:4], (0.26, 1.1, 0.035)], noise=0.02)
    np.testing.assert_allclose(find_r_peaks(lead, 300) / 300, times, atol=0.01)


@pytest.mark.parametrize("lead", [np.zeros(900), np.full(900, np.nan), np.arange(3.0), np.ones(1)])
def test_nothing_is_found_in_nothing(lead):
    peaks = find_r_peaks(lead, 300)
    assert peaks.shape == (0,) and peaks.dtype.kind == "i"


def test_a_rate_too_low_is_refused():
    with pytest.raises(EcgsrError, match="Check the rate"):
        find_r_peaks(np.zeros(100), 10)


def test_leads_make_up_for_each_other(ecg):
    lead, times = ecg(noise=0.02)
    first, second = lead.copy(), -0.4 * lead
    first[:1500], second[1800:] = np.nan, np.nan
    noise = np.random.default_rng(1).normal(0, 2, len(lead))
    np.testing.assert_allclose(find_r_peaks([first, noise, second, 0 * lead], 300) / 300, times, atol=0.01)


def test_ventricular_beats_count_and_pacing_spikes_do_not(ecg):
    lead, times = ecg(500, shape=lambda number: "ventricular" if number % 3 else "normal", noise=0.02)
    lead[np.round(500 * (times - 0.22)).astype(int)] += 4
    np.testing.assert_allclose(find_r_peaks(lead, 500) / 500, times, atol=0.02)


@pytest.mark.parametrize(
    "shape",
    [
        [(-0.22, 0.1, 0.02), (0, -1.3, 0.04), (0.32, 0.4, 0.06)],
        [(-0.1, 1.5, 0.001), (0, -1.0, 0.035), (0.06, -0.4, 0.03), (0.33, 0.5, 0.06)],
        [(-0.16, 0.08, 0.02), (0, 0.3, 0.012), (0.25, 1.2, 0.035)],
    ],
    ids=["wide", "paced", "tall T"],
)
def test_wide_paced_and_small_complexes_are_beats(ecg, shape):
    lead, times = ecg(500, shape=shape, noise=0.005)
    np.testing.assert_allclose(find_r_peaks(lead, 500) / 500, times, atol=0.05)


def test_a_lead_and_its_inverse_get_the_same_probabilities(ecg):
    lead = ecg(noise=0.2)[0][None]
    np.testing.assert_allclose(frame_probabilities(-lead, 300), frame_probabilities(lead, 300), atol=1e-5)


def peaks_at(times, heights, seconds):
    near = np.abs(frame_times(round(seconds / FRAME_S)) - np.asarray(times)[:, None]) < 0.04
    return (near * np.asarray(heights)[:, None]).max(0)


@pytest.mark.parametrize(
    ("heights", "are_beats"),
    [([0.98], True), ([0.92] * 3, True), ([0.75] * 9, True), ([0.92] * 2, False), ([0.6] * 9, False)],
)
def test_doubtful_peaks_are_beats_only_in_numbers(heights, are_beats):
    times = 3 + 0.5 * np.arange(len(heights))
    np.testing.assert_allclose(pick_beats(peaks_at(times, heights, 10))[0], times[: 9 * are_beats], atol=0.02)


@pytest.mark.parametrize("premature", [False, True], ids=["tall T", "premature beat"])
def test_a_doubtful_wave_that_follows_every_beat_is_no_beat(ecg, normal_waves, monkeypatch, premature):
    sure = np.arange(0.6, 9)
    marked = np.sort(np.r_[sure, sure[5] + (0.5 if premature else 0.26)])
    beats = marked if premature else sure
    lead, _ = ecg(500, 10, beats, shape=[*normal_waves[:4], (0.26, 1.1, 0.035)], noise=0.01)
    qrs = peaks_at(marked, np.where(np.isin(marked, sure), 0.99, 0.8), 10)
    monkeypatch.setattr(detect, "frame_probabilities", lambda *_: Frames(qrs, *np.zeros((5, len(qrs)))))
    np.testing.assert_allclose(find_r_peaks(lead, 500) / 500, beats, atol=0.01)


def test_smooth_wide_complexes_of_many_shapes_are_beats(ecg):
    rng = np.random.default_rng(1)
    for _ in range(12):
        p, width, t = rng.uniform((-0.15, 0.028, 0.2), (0.15, 0.045, 0.6))
        lead, times = ecg(250, shape=[(-0.22, p, 0.02), (0, 1.3, width), (0.32, -t, 0.06)], noise=0.004)
        np.testing.assert_allclose(detect.detect_beats(Recording(lead, 250)).times, times, atol=0.05)


def test_fibrillation_is_named_and_holds_no_beats(real_data):
    rec = read(real_data / "cudb" / "cu01.hea")
    # Its flutter and fibrillation begin at 214 s.
    with pytest.warns(EcgsrWarning) as caught:
        times = find_r_peaks(rec.signal[:, 190 * 250 : 300 * 250], 250) / 250
    assert any("flutter or fibrillation" in str(each.message) for each in caught)
    assert (times < 24).sum() > 20 and (times > 30).sum() == 0


def test_noise_alone_and_p_waves_alone_hold_no_beats(ecg, normal_waves):
    noise = np.random.default_rng(2).normal(size=9000)
    assert len(find_r_peaks(noise, 300)) == len(find_r_peaks(noise.cumsum(), 300)) == 0
    lead, times = ecg(seconds=24, shape=lambda number: normal_waves[: 5 if number < 10 else 1], noise=0.01)
    np.testing.assert_allclose(find_r_peaks(lead, 300) / 300, times[:10], atol=0.01)


def test_an_array_is_refused_with_the_remedy():
    with pytest.raises(EcgsrError, match="find_beats takes a Recording"):
        find_beats(np.zeros(1000))


def assert_named_too_fast(rec):
    with pytest.warns(EcgsrWarning, match="outside the human range"):
        find_beats(rec)
    for job in (canonical_beat, measure):
        with pytest.raises(EcgsrError, match=r"heart rate, about \d{3} a minute, is outside the human range"):
            job(rec)


def test_a_heart_too_fast_for_a_human_is_named(ecg):
    assert_named_too_fast(Recording(ecg(200, 30, noise=0.01)[0], 1800))


def test_so_is_a_mouse(real_data):
    assert_named_too_fast(read(real_data / "animals" / "mouse_24.hea"))


def test_f1_on_mitdb(real_data):
    hits = total = 0
    for name in (100, 105, 233):
        stem = str(real_data / "mitdb" / str(name))
        marks = wfdb.rdann(stem, "atr")
        truth = marks.sample[np.isin(marks.symbol, list("NLRAaJSVFejE/fQ"))]
        peaks = find_r_peaks(wfdb.rdrecord(stem).p_signal.T, 360)
        hits += wfdb.processing.compare_annotations(truth, peaks, 54).tp
        total += len(truth) + len(peaks)
    assert 2 * hits / total >= 0.997
