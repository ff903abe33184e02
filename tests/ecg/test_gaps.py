"""A gap costs the rest of its window little, and makes it seem no cleaner."""

import numpy as np
import pytest

import ecgsr
from ecgsr.benchmark.field import snr_db
from ecgsr.data.protocols.field import field_pair
from ecgsr.ecg.gaps import splices
from ecgsr.ecg.noise.synthetic import stand_in_for_nstdb
from ecgsr.ecg.simulate import simulate_ecg
from ecgsr.leads import STANDARD_LEADS

NOISE = stand_in_for_nstdb(np.random.default_rng(0))


def noisy(leads, seed):
    rng = np.random.default_rng(seed)
    return field_pair(simulate_ecg(rng, 10, rhythm="sinus")[:leads], np.arange(leads), NOISE, 500, 6, rng)


def enhance(signal):
    return ecgsr.enhance(ecgsr.Recording(signal, 500, STANDARD_LEADS[: len(signal)]))


@pytest.mark.parametrize(
    ("leads", "rows", "fill"), [(1, [0], np.nan), (1, [0], 0), (12, range(12), np.nan), (12, [7], np.nan)]
)
def test_the_rest_is_cleaned_about_as_well_as_a_recording_of_its_length(leads, rows, fill):
    losses, raised = [], []
    for seed in range(6):
        signal, target = noisy(leads, seed)
        short = enhance(signal[:, :3000])
        signal[rows, 3000:] = fill
        outputs, rest = (short, enhance(signal)), np.s_[list(rows), :2900]
        losses.append(np.subtract(*(snr_db(out.signal[rest], target[rest]) for out in outputs)))
        raised.append(-np.subtract(*(np.mean(out.quality[rest] == 2) for out in outputs)))
    assert np.mean(losses) < 0.3 and np.mean(raised) < 0.05


def test_a_gap_does_not_raise_the_grade_of_a_noisy_lead():
    lead = ecgsr.example().signal[:1].copy()
    assert ecgsr.enhance(ecgsr.Recording(lead, 250)).quality.max() == 1
    lead[:, 1250:1900] = np.nan
    assert ecgsr.enhance(ecgsr.Recording(lead, 250)).quality.max() == 1


def test_whole_leads_are_cleaned_as_if_those_with_a_gap_were_absent():
    signal = noisy(12, 0)[0]
    signal[6:, 1000:2500] = np.nan
    np.testing.assert_allclose(enhance(signal).signal[:6], enhance(signal[:6]).signal, atol=0.002)


def test_half_a_second_between_long_gaps_is_not_in_the_top_grade():
    signal = np.full((1, 5000), np.nan)
    signal[:, 2000:2250] = simulate_ecg(np.random.default_rng(2), 10, rhythm="sinus")[1, 2000:2250]
    assert enhance(signal).quality.max() < 2


def test_leads_that_stick_a_few_samples_apart_stay_together_and_short_gaps_are_left():
    missing = np.zeros((4, 5000), bool)
    missing[0, 100:150] = missing[3] = True
    assert splices(missing) == []
    missing[1, 1000:2000] = missing[2, 1010:2010] = True
    whole, stuck = splices(missing)
    assert whole.own.tolist() == whole.heard.tolist() == [True, False, False, True] and whole.kept.all()
    assert stuck.own.tolist() == [False, True, True, False] and stuck.heard.all()
    assert not stuck.kept[1100:1900].any() and stuck.kept[~missing[1:3].all(axis=0)].all()
