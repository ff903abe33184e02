"""The training noise, and the examples made with it."""

import numpy as np
import pytest
from scipy.signal import periodogram
from scipy.stats import kurtosis

from ecgsr.benchmark.unfamiliar import KINDS
from ecgsr.data.ecg.simulated import SimulatedDataModule
from ecgsr.ecg.noise import body, interference
from ecgsr.ecg.noise.varied import FAMILIES, Family, at_speeds, varied_noise
from ecgsr.errors import EcgsrError


def draws(make, count=12, electrodes=3):
    return [make(electrodes, 5000, np.random.default_rng(seed)) for seed in range(count)]


def strongest_hz(noise):
    hz, power = periodogram(noise, 500, "hann")
    return hz[np.atleast_2d(power).sum(axis=0).argmax()]


@pytest.mark.parametrize("name", FAMILIES)
@pytest.mark.parametrize("length", [540, 4920])
def test_a_family_is_finite_repeatable_and_differs_between_electrodes(name, length):
    make = FAMILIES[name].make
    noises = np.array([make(3, length, np.random.default_rng(seed)) for seed in (0, 0, *range(1, 8))])
    assert noises.shape == (9, 3, length) and np.isfinite(noises).all()
    assert np.array_equal(noises[0], noises[1]) and not np.array_equal(noises[0], noises[2])
    assert np.abs(noises[:, 0] - noises[:, 1]).max() > 0


@pytest.mark.parametrize("weight", [1, 4])
def test_a_weight_multiplies_the_odds_of_its_family(weight, monkeypatch):
    drawn = []

    def family(name):
        return Family(lambda count, length, rng: drawn.append(name) or rng.normal(size=(count, length)), 0.5)

    monkeypatch.setattr("ecgsr.ecg.noise.varied.FAMILIES", {name: family(name) for name in "ab"})
    monkeypatch.setattr("ecgsr.ecg.noise.varied._SECOND_FAMILY", 0)
    rng = np.random.default_rng(0)
    recorded = at_speeds(rng.normal(size=(1, 2, 500)))
    for _ in range(1500):
        varied_noise(recorded, 1, 100, rng, weights={"a": weight})
    assert drawn.count("a") / len(drawn) == pytest.approx(weight / (weight + 1), abs=0.04)


def test_the_weights_reach_the_training_examples_and_weights_of_one_change_none():
    def inputs(weights):
        data = SimulatedDataModule(
            20, protocol="field", field={"lead_counts": "few", "noise_weights": weights}
        )
        return data.examples("train").batch(np.arange(32), 0)["input"]

    assert np.array_equal(inputs({}), inputs({"footsteps": 1}))
    assert not np.array_equal(inputs({}), inputs({"footsteps": 100}))


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ({"steps": 2}, "Choose from muscle, footsteps"),
        *(({"white": bad}, "above 0") for bad in (0, np.nan, "2")),
    ],
)
def test_a_wrong_weight_is_refused(weights, message):
    with pytest.raises(EcgsrError, match=message):
        SimulatedDataModule(20, protocol="field", field={"noise_weights": weights})


def test_tones_cover_many_frequencies_above_any_heart_rhythm():
    found = [strongest_hz(noise) for noise in draws(interference.tones, 40)]
    assert min(found) > 10 and len(set(np.round(found, -1))) > 6


def test_rest_tremor_lies_where_flutter_does():
    found = [strongest_hz(noise) for noise in draws(lambda *args: body.tremor(*args, body.REST_TREMOR_HZ))]
    assert 3.5 < np.median(found) < 7


def test_spikes_are_sparse_and_a_stimulator_has_one_source():
    assert np.median([np.nanmax(kurtosis(noise, axis=1)) for noise in draws(interference.spikes)]) > 50
    sizes = np.array([np.linalg.svd(noise, compute_uv=False) for noise in draws(interference.pulse_train)])
    assert np.median(sizes[:, 1] / sizes[:, 0]) < 0.2


@pytest.mark.parametrize(
    ("kind", "low", "high"), [("railway", 16.5, 16.9), ("tremor", 3.8, 6.2), ("mains", 50, 60)]
)
def test_the_benchmarks_noise_has_its_stated_frequency(kind, low, high):
    assert low <= strongest_hz(KINDS[kind](np.random.default_rng(0))) <= high
