"""Noise that lasts for only part of a recording: in training, and through the shipped weights."""

import numpy as np
import pytest

import ecgsr
from ecgsr.benchmark import field
from ecgsr.data.ecg.simulated import SimulatedDataModule
from ecgsr.ecg.noise.draws import passing


def test_noise_has_its_full_size_for_a_while_and_is_often_absent_otherwise():
    levels = np.array([passing(5000, np.random.default_rng(seed)) for seed in range(100)])
    assert levels.min() == 0 and np.median(levels.max(1)) == 1 and levels.min(1).max() <= 0.25
    assert 0.3 < np.mean(levels > 0.5) < 0.45 and 0.35 < np.mean(levels.min(1) == 0) < 0.65


@pytest.mark.parametrize(("bursts", "uneven"), [(0, (0, 0.15)), (1, (0.6, 1))])
def test_the_setting_leaves_a_quiet_stretch_in_noisy_examples(bursts, uneven):
    settings = {"bursts": bursts, "recorded_noise_only": 1, "lead_counts": "few"}
    examples, found = SimulatedDataModule(40, protocol="field", field=settings).examples("train"), []
    for epoch in range(4):
        batch = examples.batch(np.arange(24), epoch)
        noise = (batch["filtered"] - batch["target"])[batch["source_fs"] >= 250, 0]
        powers = np.square(noise).reshape(len(noise), 5, -1).mean(-1)
        found += [each.max() > 30 * each.min() for each in powers if each.max() > 1e-4]
    assert uneven[0] <= np.mean(found) <= uneven[1]


@pytest.mark.filterwarnings("ignore::ecgsr.EcgsrWarning")
@pytest.mark.parametrize("leads", [1, 12])
def test_a_burst_is_cleaned_as_well_as_steady_noise(leads, real_data):
    share, found = np.clip(5 - np.abs(np.arange(5000) - 2500) / 200, 0, 1), []
    both = (field.ptbxl_cases(field.Row(leads, 500, snr), "val", limit=30) for snr in (6, None))
    for noisy, (rec, target, _) in zip(*both, strict=True):
        noise = noisy.recording.signal - rec.signal
        noise -= noise[:, share == 1].mean(axis=1, keepdims=True)
        for added in (noise, share * noise):
            out = ecgsr.enhance(ecgsr.Recording(rec.signal + added, 500, rec.leads)).signal
            found.append(field.snr_db(out[:, share == 1], target[:, share == 1]))
    steady, burst = np.reshape(found, (-1, 2)).mean(axis=0)
    assert burst > steady - 1
