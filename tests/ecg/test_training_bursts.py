"""Training examples whose noise lasts for only part of them."""

import numpy as np
import pytest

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
