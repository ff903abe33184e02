"""`ecgsr.enhance` with the shipped weights: its contract, and that it neither invents nor erases."""

from datetime import datetime

import numpy as np
import pytest
from scipy.stats import kurtosis

import ecgsr
from ecgsr.benchmark.field import snr_db
from ecgsr.data.protocols.field import field_pair
from ecgsr.dsp.filters import bandpass, diagnostic_band
from ecgsr.dsp.resample import polyphase, resample
from ecgsr.ecg import chunks
from ecgsr.ecg.enhance import Enhancer
from ecgsr.ecg.noise.nstdb import electrode_noise
from ecgsr.ecg.noise.synthetic import stand_in_for_nstdb
from ecgsr.ecg.simulate import simulate_ecg
from ecgsr.leads import LEADS_FROM_ELECTRODES, STANDARD_LEADS

NOISE = stand_in_for_nstdb(np.random.default_rng(0))


def heart(seconds=10, seed=2, rhythm="sinus"):
    return simulate_ecg(np.random.default_rng(seed), seconds, rhythm=rhythm)


def noisy(raw, fs=500, snr=6):
    return field_pair(raw, np.arange(len(raw)), NOISE, fs, snr, np.random.default_rng(1))


def enhance(signal, fs=500, leads=None):
    return ecgsr.enhance(ecgsr.Recording(signal, fs, leads or STANDARD_LEADS[: len(signal)]))


@pytest.mark.parametrize("fs", [50, 62.5, 130, 256, 499.7, 512.414, 1000])
def test_any_rate_comes_back_at_500_hz_and_on_time(fs):
    raw = heart(25)[1:2]
    out = enhance(resample(raw, 500 / fs, int(25 * fs)), fs)
    assert (out.fs, out.signal.dtype) == (500, np.float32)
    assert out.signal.shape == out.std.shape == (1, round(int(25 * fs) * 500 / fs))
    target = diagnostic_band(raw)[:, 10000:12000]
    by_shift = [snr_db(out.signal[:, 10000 + shift : 12000 + shift], target) for shift in (-1, 0, 1)]
    assert np.argmax(by_shift) == 1 and by_shift[1] > (14 if fs < 100 else 24)


@pytest.mark.parametrize("samples", [100, 101, 999, 1001, 1003, 1900, 1903])
def test_any_length_from_one_second(samples):
    signal = polyphase(heart(20)[:2], 500, 100)[:, :samples]
    out = enhance(signal, 100)
    assert snr_db(out.signal, diagnostic_band(heart(20)[:2, : 5 * samples])) > 14


def test_it_beats_the_band_pass_and_is_deterministic():
    signal, target = noisy(heart(), 50)
    out = enhance(signal, 50)
    assert snr_db(out.signal, target) > snr_db(diagnostic_band(resample(signal, 0.1, 5000)), target) + 3
    np.testing.assert_array_equal(out.signal, enhance(signal, 50).signal)


def test_no_seams_between_windows_or_reads(monkeypatch):
    signal, target = noisy(heart(60)[:1], 130)
    out = enhance(signal, 130).signal
    steps = np.abs(np.diff(out - target)[0])
    edges = np.array([edge for start in range(4500, 25000, 4500) for edge in (start, start + 500)])
    assert steps[edges - 1].mean() < 3 * steps.mean()
    monkeypatch.setattr(chunks, "_MOST_WINDOWS", 1)
    np.testing.assert_allclose(enhance(signal, 130).signal, out, atol=2e-3)


def test_names_order_and_start_are_kept_and_do_not_matter():
    signal = noisy(heart(), 100)[0]
    order, start = np.random.default_rng(0).permutation(12), datetime(2020, 1, 2)
    names = [f"Lead {STANDARD_LEADS[row].upper()}" for row in order]
    out = ecgsr.enhance(ecgsr.Recording(signal[order], 100, names, start=start))
    assert (out.leads, out.start) == (names, start)
    np.testing.assert_allclose(out.signal, enhance(signal, 100).signal[order], atol=1e-4)


@pytest.mark.parametrize("gain", [-1, 0.1, 5])
def test_gain_polarity_and_offset_do_not_matter(gain):
    signal = noisy(heart()[:2], 250)[0]
    plain, changed = (enhance(values, 250, ["MLII", "V"]) for values in (signal, gain * signal + 3))
    np.testing.assert_allclose(changed.signal / gain, plain.signal, atol=1e-3)


def test_other_leads_help_even_with_unknown_names():
    signal, target = (values[[0, 1, 6, 7, 8, 9, 10, 11]] for values in noisy(heart(), snr=0))
    together = enhance(signal, leads=[f"ECG{number}" for number in range(8)]).signal
    alone = np.vstack([enhance(lead[None], leads=["watch"]).signal for lead in signal])
    assert snr_db(together, target) > snr_db(alone, target) + 0.5


def test_more_than_twelve_leads():
    raw = np.vstack([heart(4), heart(4)[[6, 8, 11]] - heart(4)[[9, 1, 7]]])
    assert snr_db(enhance(raw, leads=[*STANDARD_LEADS, "X", "Y", "Z"]).signal, diagnostic_band(raw)) > 20


def test_leads_of_another_heart_are_kept_or_marked():
    raw = np.vstack([heart(4), heart(4, seed=5)[:3]])
    out = enhance(raw, leads=[*STANDARD_LEADS, "X", "Y", "Z"])
    for lead, target, trusted in zip(out.signal, diagnostic_band(raw), out.trusted, strict=True):
        assert snr_db(lead, target) > 15 or trusted.mean() < 0.2


@pytest.mark.parametrize("level", [0, 0.7, -300])
def test_flat_in_gives_flat_out(level):
    assert not enhance(np.full((12, 500), level), 50).signal.any()
    signal = noisy(heart(), 100)[0]
    signal[[2, 8]] = level
    assert not enhance(signal, 100).signal[[2, 8]].any()


@pytest.mark.parametrize(("count", "fs"), [(12, 50), (12, 500), (1, 130), (1, 500)])
def test_a_pause_under_noise_stays_a_pause(count, fs):
    raw = heart()[:count]
    peaks = ecgsr.find_beats(ecgsr.Recording(raw[0], 500))
    cut = round(peaks[3] + 0.65 * (peaks[4] - peaks[3]))
    raw = np.hstack([raw[:, :cut], np.repeat(raw[:, cut : cut + 1], 1500, axis=1), raw[:, cut:]])[:, :5000]
    signal, target = noisy(raw, fs)
    error = (enhance(signal, fs).signal - target)[:, cut : cut + 1500]
    assert np.ptp(error, axis=1).max() < 0.2 * np.ptp(target, axis=1).max()


@pytest.mark.parametrize(("count", "fs"), [(12, 50), (12, 500), (1, 130), (1, 500)])
@pytest.mark.parametrize("kind", ["electrodes", "white"])
def test_noise_alone_gives_no_heartbeats(count, fs, kind):
    rng = np.random.default_rng(3)
    at_electrodes = electrode_noise(NOISE, 5000, rng) if kind == "electrodes" else rng.normal(size=(9, 5000))
    noise = 0.1 * LEADS_FROM_ELECTRODES[:count] @ at_electrodes
    signal = polyphase(noise, 500, fs).astype(np.float32)
    (block,) = Enhancer().stream(
        lambda start, stop: signal[:, start:stop], 10 * fs, fs, STANDARD_LEADS[:count]
    )
    before, after = bandpass(noise, 8, 30), bandpass(block.signal, 8, 30)
    assert np.abs(after).max() < np.abs(before).max()
    # What is left is either slight or still noise: Gaussian noise has a kurtosis of 0, and an ECG of 5 or more.
    assert np.abs(after).max() < 0.25 * np.abs(before).max() or kurtosis(after, axis=1).max() < 4
    assert block.trusted.mean() < 0.1


@pytest.mark.parametrize("fs", [50, 500, 1000])
def test_gaps_stay_gaps_and_harm_nothing_else(fs):
    raw = heart(20)
    signal = resample(raw, 500 / fs, 20 * fs)
    signal[:, 4 * fs : 6 * fs] = signal[1, 12 * fs : 13 * fs] = signal[7] = np.nan
    out = enhance(signal, fs)
    gaps = np.zeros(raw.shape, bool)
    gaps[:, 2000:3000] = gaps[1, 6000:6500] = gaps[7] = True
    found = np.isnan(out.signal)
    assert found[gaps].all() and (found & ~gaps).sum(axis=1).max() <= 18
    assert np.array_equal(found, np.isnan(out.std))
    assert snr_db(out.signal[~found], diagnostic_band(raw)[~found]) > 14
    assert np.nanmax(np.abs(out.signal[0] + out.signal[2] - out.signal[1])) < 1e-4


def test_a_recording_that_is_all_gap():
    assert np.isnan(enhance(np.full((2, 300), np.nan), 100).signal).all()


@pytest.mark.parametrize("rhythm", ["ectopic", "paced", "flutter", "block", "ventricular"])
@pytest.mark.parametrize("count", [1, 12])
def test_abnormal_rhythms_keep_their_shape(rhythm, count):
    signal, target = noisy(heart(rhythm=rhythm)[:count], 250, snr=12)
    assert snr_db(enhance(signal, 250).signal, target) > 15


@pytest.mark.parametrize("rows", [range(12), range(3), (0, 2, 3, 4, 7)])
def test_the_output_obeys_the_identities_where_the_input_does(rows):
    rows = list(rows)
    signal = np.round(noisy(heart(), 50)[0], 3)
    out = enhance(signal[rows], 50, [STANDARD_LEADS[row] for row in rows]).signal
    mixing = LEADS_FROM_ELECTRODES[rows]
    np.testing.assert_allclose(mixing @ np.linalg.pinv(mixing) @ out, out, atol=1e-4)


def test_leads_scaled_one_by_one_are_not_bent_to_fit():
    raw = heart() / np.ptp(heart(), axis=1, keepdims=True)
    out, target = enhance(raw).signal, diagnostic_band(raw)
    assert min(map(snr_db, out, target)) > 22
    assert snr_db(out[0] + out[2] - out[1], target[0] + target[2] - target[1]) > 15


@pytest.mark.parametrize(
    ("signal", "fs", "words"),
    [
        (heart() * 1000, 500, "units are probably µV"),
        (heart()[6:9] * [[1], [100], [1]], 500, r"loose electrode .*position: 2\)"),
        (heart() / 1000, 500, "units are probably volts"),
        (heart(), 40, "at least 50 Hz"),
        (heart(0.9), 500, "at least one second"),
    ],
)
def test_what_cannot_be_an_ecg_is_refused(signal, fs, words):
    with pytest.raises(ecgsr.EcgsrError, match=words):
        enhance(signal, fs)


def test_clipping_gaps_and_loose_electrodes_are_marked_untrusted():
    signal = noisy(heart(40)[:1], snr=18)[0]
    signal[:, 2000:2200], signal[:, 4000:4100] = 5, np.nan
    signal[:, 10000:15000] = np.random.default_rng(0).normal(0, 0.1, 5000)
    blocks = Enhancer().stream(lambda start, stop: signal[:, start:stop], 20000, 500, ["I"])
    (untrusted,) = np.hstack([~block.trusted for block in blocks])
    assert untrusted[2000:2200].all() and untrusted[4000:4100].all() and untrusted[11000:14000].all()
    assert not untrusted[6000:9000].any() and not untrusted[16500:].any()


def test_several_threads_give_what_one_does(monkeypatch):
    signal, outputs = noisy(heart(40), 50)[0], []
    for threads in "12":
        monkeypatch.setenv("OMP_NUM_THREADS", threads)
        outputs.append(enhance(signal, 50).signal)
    np.testing.assert_allclose(*outputs, atol=1e-5)
