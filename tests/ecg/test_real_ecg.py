"""The reference figures, and the shipped weights on real recordings."""

import numpy as np
import pandas as pd
import pytest
import wfdb
from scipy.signal import resample_poly

import ecgsr
from ecgsr.benchmark import field, methods, small
from ecgsr.data.ecg.ptbxl import PtbxlDataModule
from ecgsr.data.ecg.qtdb import TEST_RECORDS, read_beats
from ecgsr.data.protocols.field import field_pair
from ecgsr.dsp.filters import bandpass, diagnostic_band
from ecgsr.ecg.noise.nstdb import electrode_noise, recorded_noise
from ecgsr.leads import LEADS_FROM_ELECTRODES, STANDARD_LEADS, UNKNOWN_LEAD
from ecgsr.metrics.waveform import mse, snr
from ecgsr.modules.ecg import Cubic, Wiener


@pytest.fixture(scope="module")
def noise(real_data):
    return recorded_noise(real_data / "nstdb", "test")


@pytest.fixture(scope="module")
def records(real_data):
    """Test-fold records of PTB-XL whose codes hold a given word."""
    table = pd.read_csv(real_data / "ptbxl/ptbxl_database.csv").query("strat_fold == 10")

    def having(code, count):
        names = table[table.scp_codes.str.contains(f"'{code}'")].filename_hr[:count]
        return [wfdb.rdsamp(str(real_data / "ptbxl" / name))[0].T for name in names]

    return having


def through(raw, noise, fs, snr, leads=None):
    known = np.arange(len(raw)) if leads is None else np.full(len(raw), UNKNOWN_LEAD)
    signal, target = field_pair(raw, known, noise, fs, snr, np.random.default_rng(0))
    return ecgsr.enhance(ecgsr.Recording(signal, fs, leads or STANDARD_LEADS[: len(raw)])).signal, target


def test_baselines_match_the_reference_figures(real_data):
    data, wiener = PtbxlDataModule(), Wiener()
    wiener.fit(data)
    batch = next(data.batches("test", 1000))
    for model, error, ratio, within in ((Cubic(), 0.190, 1.8, 1.25), (wiener, 0.0015, 15.4, 0.3)):
        output = model.estimate(batch)
        assert float(mse(output, batch["target"]).mean()) == pytest.approx(error, rel=0.2)
        assert float(snr(output, batch["target"]).mean()) == pytest.approx(ratio, abs=within)


def test_the_field_band_pass_matches_its_reference_figure(real_data):
    cases = field.ptbxl_cases(field.Row(12, 50, None))
    assert field.score("band-pass", methods.band(0.5, 150), cases).snr_db == pytest.approx(14.6, abs=0.1)


def test_the_deepfilter_test_set_has_its_published_size(real_data):
    assert sum(len(read_beats(real_data / "qtdb" / name)) for name in TEST_RECORDS) == 13_316


@pytest.mark.parametrize("row", [(12, 50, 6), (1, 130, 6), (1, 500, 0), (1, 500, 18)])
def test_the_band_covers_nine_samples_in_ten(row, real_data):
    cases = field.ptbxl_cases(field.Row(*row), limit=60)
    assert 0.85 <= field.score("ecgsr", methods.weights(None), cases).coverage <= 0.95


@pytest.mark.parametrize(("name", "symbols"), [("104", "/f"), ("119", "V"), ("208", "VF")])
@pytest.mark.parametrize("snr", [None, 6])
def test_ectopic_and_paced_beats_keep_their_place_and_shape(name, symbols, snr, real_data, noise):
    stem, end = str(real_data / "mitdb" / name), 120 * 360
    raw = resample_poly(wfdb.rdsamp(stem, sampto=end)[0].T, 25, 18, axis=-1, padtype="line")
    out, target = through(raw, noise, 360, snr, ["MLII", "V"])
    marks = wfdb.rdann(stem, "atr", sampfrom=360, sampto=end - 360)
    beats = [slice(at - 50, at + 150) for at in marks.sample[np.isin(marks.symbol, list(symbols))] * 25 // 18]
    likeness = [np.corrcoef(out[0, beat], target[0, beat])[0, 1] for beat in beats]
    heights = [np.ptp(out[0, beat]) / np.ptp(target[0, beat]) for beat in beats]
    lags = [np.correlate(out[0, beat], target[0, beat], "full").argmax() - 199 for beat in beats]
    assert len(beats) > 20 and np.percentile(likeness, 5) > 0.95 and np.abs(lags).max() <= 1
    assert np.median(heights) == pytest.approx(1, abs=0.07)


@pytest.mark.parametrize(("fs", "snr", "least"), [(500, None, 0.9), (50, None, 0.85), (500, 12, 0.7)])
def test_fibrillation_waves_are_kept(fs, snr, least, records, noise):
    kept = []
    for raw in records("AFIB", 8):
        out, target = (bandpass(values[6], 3.5, 10) for values in through(raw, noise, fs, snr))
        between = np.ones(5000, bool)
        for peak in ecgsr.find_beats(ecgsr.Recording(raw[7], 500)):
            between[max(0, peak - 50) : peak + 170] = False
        kept.append(
            [np.corrcoef(out[between], target[between])[0, 1], out[between].std() / target[between].std()]
        )
    assert np.median(kept, axis=0).min() > least


@pytest.mark.parametrize("count", [1, 2, 12])
def test_p_waves_at_their_own_rate_come_through_a_clean_record(count, records, noise):
    rng, kept = np.random.default_rng(0), []
    for raw in records("NORM", 12):
        peaks = ecgsr.find_beats(ecgsr.Recording(raw, 500))[1:]
        p_wave = np.mean([raw[:count, peak - 125 : peak - 35] for peak in peaks], axis=0)
        p_wave -= np.linspace(p_wave[:, 0], p_wave[:, -1], 90).T
        waves = np.tile(np.pad(p_wave, ((0, 0), (rng.integers(210, 360), 0))), 17)[:, :5000]
        with_them, without = (through(raw[:count] + more, noise, 500, None)[0] for more in (waves, 0))
        added = diagnostic_band(waves)
        kept.append(np.sum((with_them - without) * added) / np.sum(added**2))
    assert np.median(kept) > 0.9


@pytest.mark.parametrize("leads", [1, 12])
def test_p_waves_and_alternans_are_kept_under_noise_at_6_db(leads, real_data):
    trials = list(small.chapman_cases("val", 24).added(methods.weights(None), leads, 6))
    for kind, least in zip(small.ADDED, (0.8, 0.8, 0.75), strict=True):
        assert small.median_kept(trials, kind) > least


@pytest.mark.parametrize(("count", "fs", "snr"), [(12, 50, 6), (12, 500, None), (1, 130, 6), (1, 500, None)])
@pytest.mark.parametrize("size", [0.1, -0.1])
def test_an_st_shift_comes_through(count, fs, snr, size, records, noise):
    row, found = 7 if count == 12 else 0, []
    for raw in records("NORM", 6):
        peaks = ecgsr.find_beats(ecgsr.Recording(raw[10], 500))
        shifted = raw.copy()
        for peak in peaks:
            shifted[row] += size * np.interp(np.arange(5000) - peak, [15, 25, 90, 130], [0, 1, 1, 0])
        change = (
            through(shifted[:count], noise, fs, snr)[0][row] - through(raw[:count], noise, fs, snr)[0][row]
        )
        found.append(np.mean(change[peaks[1:-1] + 55] - change[peaks[1:-1] - 35]))
    assert np.mean(found) == pytest.approx(size, rel=0.15)


@pytest.mark.parametrize(("count", "fs"), [(12, 50), (1, 500)])
def test_recorded_noise_alone_gains_no_sharp_waves(count, fs, noise):
    for seed in range(8):
        alone = (
            0.15 * LEADS_FROM_ELECTRODES[:count] @ electrode_noise(noise, 5000, np.random.default_rng(seed))
        )
        out, _ = through(alone, noise, fs, None)
        assert np.abs(bandpass(out, 8, 30)).max() < np.abs(bandpass(alone, 8, 30)).max()
        # With no beats in sight, 2-25 Hz might be fibrillation, and comes back.
        assert out.std() < 0.85 * diagnostic_band(alone).std()


def test_ludb_as_it_loads_is_not_bent(real_data):
    raw = wfdb.rdsamp(str(real_data / "ludb/data/1"))[0].T
    out = ecgsr.enhance(ecgsr.Recording(raw, 500, [lead.lower() for lead in STANDARD_LEADS])).signal
    assert min(map(field.snr_db, out, diagnostic_band(raw))) > 22
