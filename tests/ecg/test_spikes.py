"""Lone bad samples go, and pacing spikes stay."""

import numpy as np
import pytest

import ecgsr
from ecgsr.ecg.simulate import RHYTHMS, simulate_ecg
from ecgsr.ecg.spikes import without_spikes


@pytest.mark.parametrize("fs", [250, 360, 1000])
def test_lone_samples_are_replaced_and_nothing_else_moves(fs):
    heart = simulate_ecg(np.random.default_rng(0), 10, fs, "sinus")[:3]
    heart[:, 5:20] = np.nan
    spiky, places = heart.copy(), np.round(fs * np.array([0.9, 2.05, 3.3, 6.1, 6.4, 8.77])).astype(int)
    spiky[1:, places] += [2, -2, 0.7, 30, -1, 2]
    mended = without_spikes(spiky, fs)
    np.testing.assert_allclose(mended, heart, atol=0.02)
    np.testing.assert_array_equal(np.delete(mended, places, 1), np.delete(heart, places, 1))


@pytest.mark.parametrize("fs", [50, 130, 200, 500])
@pytest.mark.parametrize("rhythm", RHYTHMS)
def test_no_wave_is_taken_for_a_spike(rhythm, fs):
    heart = simulate_ecg(np.random.default_rng(1), 10, fs, rhythm)
    assert without_spikes(heart, fs) is heart


def test_a_pacing_spike_of_one_sample_stays():
    since = np.arange(5000) % 430 - 100
    paced = (np.exp(-0.5 * ((since - 45) / 18) ** 2) * -1.2 + 2.0 * (since == 0))[None].astype(np.float32)
    assert without_spikes(paced, 500) is paced
    elsewhere = paced - 2 * (since == 0) + 2 * np.isin(np.arange(5000), [30, 700, 1500, 2890, 3333, 4200])
    assert without_spikes(elsewhere.astype(np.float32), 500).max() < 0.1


def test_the_spikes_of_2_mv_are_gone_from_the_output():
    heart = simulate_ecg(np.random.default_rng(0), 10, rhythm="sinus")[1]
    spiky = heart + 2 * (np.random.default_rng(0).random(5000) < 0.002)
    np.testing.assert_allclose(ecgsr.clean(spiky, 500), ecgsr.clean(heart, 500), atol=0.03)


def test_both_spikes_of_a_dual_chamber_pacemaker_stay():
    since = np.arange(5000) % 500 - 190
    beat = np.sin(since / 9) * np.exp(-0.5 * ((since - 45) / 18) ** 2)
    paced = (beat + np.isin(since, [-60, 0]))[None].astype(np.float32)
    assert without_spikes(paced, 500) is paced


def test_slight_jags_of_the_record_do_not_hide_tall_spikes():
    signal = np.zeros((1, 5000), np.float32)
    for start in range(100, 4900, 160):
        signal[0, start : start + 2] = 0.09, -0.03
    places = [530, 1810, 2330, 4090]
    signal[0, places] = 3, -2, 4, -5
    assert np.abs(without_spikes(signal, 500)[0, places]).max() < 0.01
