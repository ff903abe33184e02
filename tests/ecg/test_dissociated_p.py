"""Training examples whose P waves keep their own rate."""

import numpy as np
import pytest
from scipy.signal import find_peaks

from ecgsr import EcgsrError
from ecgsr.data.ecg.simulated import SimulatedDataModule
from ecgsr.data.protocols.augment import dissociated_p_waves
from ecgsr.ecg.simulate import rare_p_waves

BEATS = np.arange(300, 4800, 400)


def bumps(places, width):
    return np.exp(-0.5 * ((np.arange(5000) - places[:, None]) / width) ** 2).sum(0)


QRS, P_WAVES = bumps(BEATS, 5), 0.1 * bumps(BEATS - 80, 11)
RECORD = np.tile(QRS + P_WAVES, (12, 1))


def intervals(waves):
    return np.diff(find_peaks(np.abs(waves).max(0), height=0.3 * np.abs(waves).max())[0])


def test_added_waves_are_regular_at_an_atrial_rate_of_their_own():
    rates = []
    for seed in range(20):
        found = intervals(dissociated_p_waves(RECORD, np.random.default_rng(seed), False))
        assert found.std() < 0.1 * found.mean()
        rates.append(60 * 500 / found.mean())
    assert 47 < min(rates) < 65 and 115 < max(rates) < 137


def test_the_conducted_waves_often_give_way():
    def cancelled(seed):
        added = dissociated_p_waves(RECORD, np.random.default_rng(seed), True)
        return np.median((RECORD + added)[0, BEATS - 80]) < 0.02

    assert 0.4 < np.mean([cancelled(seed) for seed in range(50)]) < 0.8


def test_a_record_with_no_beat_gets_none():
    assert not dissociated_p_waves(np.zeros((12, 5000)), np.random.default_rng(0), True).any()


def test_rare_waves_fill_the_record_with_any_axis_and_some_are_broad():
    drawn = np.array([rare_p_waves(np.random.default_rng(seed), 5000) for seed in range(40)])
    np.testing.assert_allclose(drawn[:, 0] + drawn[:, 2], drawn[:, 1], atol=1e-6)
    assert 0.3 < np.mean(drawn[:, 1].sum(1) > 0) < 0.7
    sizes = np.abs(drawn).max(1)
    assert 0.08 < np.median(sizes.max(1)) < 0.25
    on = sizes > 0.2 * sizes.max(1, keepdims=True)
    assert on[:, :1000].any(1).all() and on[:, -1000:].any(1).all()
    widths_ms = 2 * on.sum(1) / (np.diff(on.astype(int)) == 1).sum(1)
    assert 0.2 < np.mean(widths_ms > 120) < 0.7


@pytest.mark.parametrize("setting", ["dissociated_p", "rare_p"])
def test_they_change_training_and_never_the_scores(setting):
    def targets(share, split):
        data = SimulatedDataModule(20, protocol="field", field={setting: share})
        return data.examples(split).batch(np.arange(2), 0)["target"]

    assert not np.array_equal(targets(1, "train"), targets(0, "train"))
    np.testing.assert_array_equal(targets(1, "val"), targets(0, "val"))


def test_a_percentage_is_refused():
    with pytest.raises(EcgsrError, match="share from 0 to 1"):
        SimulatedDataModule(20, protocol="field", field={"dissociated_p": 8})
