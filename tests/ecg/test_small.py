"""The `small` protocol, on denoisers whose answer is known."""

import numpy as np
import pytest

from ecgsr import Recording
from ecgsr.benchmark import small
from ecgsr.dsp.filters import diagnostic_band
from ecgsr.ecg.simulate import simulate_ecg


@pytest.fixture(scope="module")
def cases():
    rng = np.random.default_rng(1)
    sinus, af = (small.with_beats(0, simulate_ecg(rng, rhythm=name)) for name in ("sinus", "fibrillation"))
    return small.Small([sinus], [af], rng.normal(size=(3, 2, 9000)), "val")


def scaled(gain):
    return lambda rec: Recording(gain * diagnostic_band(rec.signal), rec.fs, rec.leads)


@pytest.mark.parametrize(("leads", "gain"), [(1, 1), (12, 0.4)])
def test_a_gain_is_the_share_kept_of_every_wave(cases, leads, gain):
    trials = [*cases.added(scaled(gain), leads, 0, draws=2), *cases.af_waves(scaled(gain), leads, None)]
    for kind in (*small.ADDED, small.AF):
        assert small.median_kept(trials, kind) == pytest.approx(gain, abs=1e-3)
    waves = [wave for trial in trials for wave in trial.waves]
    assert len(waves) > 20 and {wave.lost for wave in waves} == {gain < 0.5}


def test_the_waves_are_those_of_the_protocol(cases):
    record = cases.sinus[0]
    waves = small.added_waves(record, np.random.default_rng(0))
    assert 65 <= 60 * 500 / np.diff([start for start, _ in waves["dissociated"]]).mean() <= 110
    [(start, shape)] = waves["blocked"]
    assert np.abs((record.beats[1:] + record.beats[:-1]) / 2 - start - shape.shape[1] / 2).min() <= 1
    bumps = np.array([shape for _, shape in waves["alternans"]])
    np.testing.assert_allclose(bumps[:, 1].sum(1)[:2], np.array([1, -1]) * 0.05 * 22 * 2.5066, rtol=0.01)
    np.testing.assert_allclose(bumps[:, 0] + bumps[:, 2], bumps[:, 1])


def test_a_wave_has_the_grade_of_the_leads_where_it_is_large():
    shape = np.array([[1.0, 1], [0.3, 0.3], [0.3, 0.3]])
    quality = np.array([[2, 2], [1, 1], [1, 1]])
    assert small.Wave(shape, 0, quality).in_top_grade
    assert not small.Wave(shape, 0, quality[::-1]).in_top_grade
