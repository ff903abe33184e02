import numpy as np
import pytest

from ecgsr.dsp.filters import bandpass, diagnostic_band


@pytest.mark.parametrize("hz", [0.25, 0.5, 10, 150, 200])
def test_the_gain_is_that_of_a_butterworth_run_twice(hz):
    sine = np.sin(2 * np.pi * hz * np.arange(30_000) / 500)
    low, high, at = np.tan(np.pi * np.array([0.5, 150, hz]) / 500)
    gain = 1 / (1 + ((at**2 - low * high) / (at * (high - low))) ** 4)
    np.testing.assert_allclose(diagnostic_band(sine)[10_000:20_000], gain * sine[10_000:20_000], atol=1e-5)


def test_a_record_cut_on_a_qrs_gets_no_false_wave():
    beats = np.exp(-0.5 * (((np.arange(15_000) + 200) % 400 - 200) / 5) ** 2)
    cut = slice(4000, 8001)
    np.testing.assert_allclose(diagnostic_band(beats[cut]), diagnostic_band(beats)[cut], atol=0.01)


def test_a_gap_spoils_only_its_own_row():
    values = np.full((2, 9000), 7.0)
    values[1, 4000] = np.nan
    found = bandpass(values, 0.5, 150)
    assert np.abs(found[0]).max() < 1e-9 and np.isnan(found[1]).all()
