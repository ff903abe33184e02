import numpy as np
import pytest
from scipy.signal import resample_poly

import ecgsr
from ecgsr.benchmark.field import snr_db
from ecgsr.dsp.filters import diagnostic_band
from ecgsr.ecg.pulses import without_pulses
from ecgsr.ecg.simulate import simulate_ecg


def heart(fs, rhythm="sinus"):
    signal = simulate_ecg(np.random.default_rng(1), 10, rhythm=rhythm)
    return resample_poly(signal, fs, 500, axis=1, padtype="line").astype(np.float32)


def train(hz, fs, phases=(1,), start=0, stop=10):
    """Pulses 2 mV high, made at 20 kHz."""
    fine = np.zeros(200_100)
    for tick in np.arange(start + 0.013, stop, 1 / hz):
        fine[round(tick * 20_000) + np.arange(8 * len(phases))] = np.repeat(phases, 8)
    sampled = resample_poly(fine[:200_000], fs, 20_000)
    return (2 * sampled / np.abs(sampled).max()).astype(np.float32)


@pytest.mark.parametrize("fs", [250, 360, 1000])
@pytest.mark.parametrize(
    ("hz", "phases", "span"), [(4.3, (1,), ()), (13.7, (1, -1), ()), (21.1, (1,), (3, 8))]
)
def test_a_train_is_subtracted_from_every_lead(fs, hz, phases, span):
    clean = heart(fs)
    added = np.array([1, 0.4, -0.6, *np.linspace(-1, 1, 9)])[:, None] * train(hz, fs, phases, *span)
    mended = without_pulses((clean + added).astype(np.float32), fs)
    assert np.square(mended - clean).sum() < 0.05 * np.square(added).sum()
    np.testing.assert_allclose(mended[0] + mended[2], mended[1], atol=1e-3)


@pytest.mark.parametrize("fs", [200, 500])
def test_a_fast_regular_heart_is_no_train(fs):
    phase = np.arange(10 * fs) / fs % 0.25
    signal = 3 * np.exp(-0.5 * ((phase - 0.1) / 0.008) ** 2, dtype=np.float32)[None]
    assert without_pulses(signal, fs) is signal


def test_rapid_pacing_that_captures_stays():
    phase = (np.arange(5000) / 500 - 0.013) % 0.25
    signal = (train(4, 500) + np.exp(-0.5 * ((phase - 0.09) / 0.03) ** 2))[None].astype(np.float32)
    assert without_pulses(signal, 500) is signal


def test_the_output_has_no_pulses_and_keeps_its_gap():
    clean = heart(500)[1:2]
    signal = clean + train(9.3, 500)
    signal[:, 4500:4600] = np.nan
    with pytest.warns(ecgsr.EcgsrWarning):
        out = ecgsr.enhance(ecgsr.Recording(signal, 500)).signal
    assert np.isnan(out[0, 4500:4600]).all()
    # It starts inside a T wave, which the network partly takes for wander.
    assert snr_db(out[:, 200:4000], diagnostic_band(clean)[:, 200:4000]) > 25
