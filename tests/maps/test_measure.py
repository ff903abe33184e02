import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

from ecgsr import EcgsrError, EcgsrWarning, denoise_map, measure_map
from ecgsr.data.maps.recorded import MapData
from ecgsr.maps.apd import measure_beats
from ecgsr.maps.simulate.noise import add_noise, ep_library
from ecgsr.maps.simulate.patients import bump

pytestmark = pytest.mark.filterwarnings("error")

APD90_LESS_APD50 = 15 * np.log(9)
TIME = np.arange(10_000)


def noise(shape, sigma):
    return sigma * np.random.default_rng(0).standard_normal(shape)


def disturbed(clean):
    """Breathing as tall as a beat, hum and white noise."""
    return clean + 0.5 * np.sin(TIME / 650) + 0.03 * np.sin(2 * np.pi * TIME / 20) + noise(len(TIME), 0.03)


def train(textbook, onsets, apd50s, gains=1):
    beats = np.broadcast(onsets, apd50s, gains)
    return sum(gain * textbook(1000, len(TIME), onset, apd50) for onset, apd50, gain in beats)


@pytest.mark.parametrize("fs", [250, 1000, 2000])
def test_durations_match_the_closed_form_in_any_unit(textbook, fs):
    given = np.stack([textbook(fs, apd50=apd50) for apd50 in (160, 200, 240)])
    given += noise(given.shape, 0.02)
    found, scaled = measure_map(given, fs), measure_map(3000 * given - 1e5, fs)
    np.testing.assert_array_equal(found.signal, denoise_map(given, fs))
    assert found.cleaned.tolist() == [True] * 3
    np.testing.assert_allclose(found.upstroke_ms, 50, atol=3)
    for level in (30, 50, 90):
        true = np.array([160, 200, 240]) + 15 * np.log(level / (100 - level))
        np.testing.assert_allclose(found.apd_ms[level], true, atol=6)
        np.testing.assert_allclose(scaled.apd_std_ms[level], found.apd_std_ms[level], rtol=0.02)
    np.testing.assert_allclose(scaled.std, 3000 * found.std, rtol=0.01)


def test_one_beat_keeps_its_shape_and_type_and_padding_changes_nothing(textbook):
    beat = (textbook() + noise(370, 0.05)).astype(np.float32)
    alone, padded = measure_map(beat, 1000), measure_map(np.r_[beat, np.full(90, np.nan)], 1000)
    assert alone.signal.shape == alone.std.shape == (370,) and alone.signal.dtype == np.float32
    assert alone.apd_ms[90].shape == alone.cleaned.shape == (1,)
    assert padded.apd_std_ms[90] == pytest.approx(alone.apd_std_ms[90], rel=0.05)


def test_what_is_not_measured_has_no_deviation(textbook):
    with pytest.warns(EcgsrWarning, match="2 of 4 beats"):
        found = measure_map([textbook(), textbook(apd50=305), np.zeros(370), np.full(370, np.nan)], 1000)
    assert found.cleaned.tolist() == [True, True, False, False]
    assert np.isnan(found.apd_ms[90]).tolist() == [False, True, True, True]
    for level in (30, 50, 90):
        np.testing.assert_array_equal(np.isnan(found.apd_std_ms[level]), np.isnan(found.apd_ms[level]))


def test_noise_and_a_shallow_tail_widen_the_deviation(textbook):
    shallow = textbook() + 0.12 * (1 + np.tanh((TIME[:370] - 240) / 30)) * (1 - TIME[:370] / 500)
    quiet, loud, trailing = (
        np.nanmedian(measure_map(beat + noise((20, 370), sigma), 1000).apd_std_ms[90])
        for beat, sigma in ((textbook(), 0.01), (textbook(), 0.1), (shallow, 0.1))
    )
    assert 1.5 * quiet < loud < trailing


def check_interval(cohort, draws):
    beats = np.tile(np.concatenate(list(cohort.values())), (draws, 1))
    noisy, clean, _ = add_noise(beats, np.random.default_rng(0), library=ep_library(cohort.values()))
    found = measure_map(noisy, 1000)
    error, std = np.abs(found.apd_ms[90] - measure_beats(clean, 1000)["apd90"]), found.apd_std_ms[90]
    error, std = error[~np.isnan(error)], std[~np.isnan(error)]
    assert 0.85 <= np.mean(error <= 1.645 * std) <= 0.96
    assert np.median(std) <= 20
    assert error[std > np.median(std)].mean() > 1.5 * error[std < np.median(std)].mean()


@pytest.mark.filterwarnings("ignore::ecgsr.EcgsrWarning")
def test_the_interval_holds_simulated_beats(cohort):
    check_interval(cohort, draws=5)


@pytest.mark.filterwarnings("ignore::ecgsr.EcgsrWarning")
def test_the_interval_holds_real_beats(real_data):
    check_interval(MapData(str(real_data / "map")).cohort, draws=5)


def test_a_channel_loses_its_wander_and_keeps_its_alternans(textbook):
    onsets, sign = 100 + 330 * np.arange(30), (-1.0) ** np.arange(30)
    clean = train(textbook, onsets, 200 + 5 * sign, 1 + 0.05 * sign)
    found = measure_map(disturbed(clean), 1000)
    assert np.std(found.signal - clean) < 0.025
    np.testing.assert_allclose(found.upstroke_ms, onsets, atol=2)
    errors = np.abs(found.apd_ms[90] - (200 + 5 * sign + APD90_LESS_APD50))
    # No diastole follows the last beat, so the wander under it is extrapolated.
    assert errors[:-1].max() < 8 and errors[-1] < 15
    for level in (50, 90):
        assert np.mean(sign * found.apd_ms[level]) == pytest.approx(5, abs=1)
    assert np.mean(sign * found.signal[onsets + 80]) == pytest.approx(0.05, abs=0.01)


@pytest.mark.parametrize("delay", [190, 300, 480, 750, 1050])
def test_one_afterdepolarisation_survives_in_a_channel(textbook, delay):
    given = disturbed(train(textbook, 100 + 1200 * np.arange(8), 220))
    centre = 100 + 3 * 1200 + delay
    kept = measure_map(given + 0.15 * bump(TIME, centre, 20), 1000).signal - measure_map(given, 1000).signal
    assert 0.75 < kept[centre] / 0.15 < 1.15
    assert np.abs(kept[np.abs(TIME - centre) > 80]).max() < 0.03


def test_premature_and_long_beats_stay_as_they_are_and_a_pause_stays_flat(textbook):
    onsets = np.array([100, 700, 1300, 1900, 2500, 2790, 6000, 6600, 7200, 7800, 8400, 9000, 9600])
    apd50s = np.array([220] * 5 + [160] + [220] * 2 + [310] + [220] * 4)
    clean = train(textbook, onsets, apd50s)
    found = measure_map(disturbed(clean), 1000)
    np.testing.assert_allclose(found.apd_ms[50], apd50s, atol=5)
    assert found.apd_ms[90][8] == pytest.approx(310 + APD90_LESS_APD50, abs=8)
    assert np.ptp(found.signal[3200:5900]) < 0.05


def test_an_artefact_in_a_channel_is_refused_and_not_redrawn(textbook):
    given = train(textbook, 100 + 700 * np.arange(14), 220) + noise(len(TIME), 0.03)
    given[4950:5550] += 2 * np.sin(TIME[:600] / 12)
    with pytest.warns(EcgsrWarning, match="does not look like an action potential"):
        found = measure_map(given, 1000)
    assert found.cleaned[np.abs(found.upstroke_ms - 5250) > 400].sum() == 13 == found.cleaned.sum()
    assert np.isnan(found.std[5100:5500]).all()
    assert np.abs(np.diff((found.signal - given)[5100:5500])).max() < 0.005


@pytest.mark.parametrize("count", [1, 2, 3])
def test_a_channel_of_very_few_beats(textbook, count):
    given = train(textbook, 300 + 500 * np.arange(count), 220)[: 600 + 500 * count]
    found = measure_map(given + np.linspace(0, 0.05, len(given)), 1000)
    np.testing.assert_allclose(found.apd_ms[50], [220] * count, atol=3)


def test_a_flat_channel_is_explained():
    for level in (0, np.nan):
        with pytest.raises(EcgsrError, match="no upstroke"):
            measure_map(np.full(5000, level), 1000)


def test_plots_hold_the_output_and_open_a_window_only_to_show(textbook, channel, monkeypatch):
    shown, open_before = [], len(pyplot.get_fignums())
    monkeypatch.setattr(pyplot, "show", lambda: shown.append(len(pyplot.get_fignums())))
    for given in (textbook(), channel()):
        found = measure_map(given, 1000)
        figure = found.plot(show=False)
        assert isinstance(figure, Figure) and len(pyplot.get_fignums()) == open_before
        lines = [line.get_ydata() for axes in figure.axes for line in axes.lines]
        assert any(np.array_equal(line, found.signal) for line in lines)
    assert found._repr_png_().startswith(b"\x89PNG") and "Cleaned 8 of 8" in repr(found)
    pyplot.close(found.plot())
    assert shown == [open_before + 1]


def test_a_stretch_of_a_channel_can_be_drawn():
    ms = np.arange(500)
    beats = np.tile((1 + np.tanh((ms - 50) / 2)) * (1 - np.tanh((ms - 270) / 30)), (8, 1))
    axes = measure_map(beats.ravel(), fs=1000).plot(start=1.5, duration=2, show=False).axes[0]
    assert axes.get_xlim() == pytest.approx((1.5, 3.5), abs=0.002)
    with pytest.raises(EcgsrError, match="continuous channel"):
        measure_map(beats, fs=1000).plot(start=1.5)
