import numpy as np

from ecgsr.dsp.overlap import overlap_add


def joined(windows, fade):
    return np.concatenate(list(overlap_add(windows, fade)), axis=-1)


def test_windows_of_one_signal_give_it_back():
    signal = np.random.default_rng(0).normal(size=(2, 3, 100)).astype(np.float32)
    found = joined([(a, signal[..., a:b]) for a, b in [(0, 40), (30, 70), (35, 50), (60, 100)]], 10)
    assert found.dtype == np.float32
    np.testing.assert_allclose(found, signal, atol=1e-6)


def test_one_window_fades_into_the_next():
    found = joined([(0, np.zeros(40)), (20, np.ones(40))], 20)
    rising = np.arange(20) + 0.5
    np.testing.assert_allclose(found[20:40], rising**2 / (rising**2 + (20 - rising) ** 2))


def test_a_sample_is_missing_only_if_every_window_lacks_it():
    found = joined([(0, np.full(4, np.nan)), (2, np.ones(4))], 2)
    np.testing.assert_array_equal(found, [np.nan, np.nan, 1, 1, 1, 1])
