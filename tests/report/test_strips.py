import pickle

import numpy as np
import pytest
from matplotlib import pyplot

import ecgsr
from ecgsr import EcgsrError, Recording


@pytest.fixture(scope="module")
def rec():
    return ecgsr.example()


def drawn(axes, label):
    return next(each for each in (*axes.lines, *axes.collections) if each.get_label() == label)


def strips(figure):
    return [(axes.texts[0].get_text(), *axes.get_xlim()) for axes in figure.axes]


def test_twelve_leads_in_any_order_make_a_printout(rec):
    figure = Recording(rec.signal[::-1], rec.fs, rec.leads[::-1]).plot(start=5, show=False)
    names = ["I", "aVR", "V1", "V4", "II", "aVL", "V2", "V5", "III", "aVF", "V3", "V6"]
    expected = [(name, 5 + i % 4 * 2.5, 7.5 + i % 4 * 2.5) for i, name in enumerate(names)]
    assert strips(figure) == [*expected, ("II", 5, 15)]
    times, values = drawn(figure.axes[6], "signal").get_data()
    np.testing.assert_array_equal(values, rec.signal[7, np.rint(times * rec.fs).astype(int)])
    assert not pyplot.get_fignums()

    figure.draw_without_rendering()
    for axes in figure.axes:
        across, up = np.diff(axes.transData.transform([(0, 0), (0.2, 0.5)]), axis=0)[0]
        assert up == pytest.approx(across, rel=0.1)


def test_other_stretches_show_every_lead_at_the_same_time(rec):
    assert {strip[1:] for strip in strips(rec.plot(3, 2, show=False))} == {(3, 5)}
    assert strips(rec.plot(start=15, leads=["v2", "I"], show=False)) == [("V2", 15, 20), ("I", 15, 20)]


def test_a_cleaned_recording_shows_its_input_band_and_untrusted_stretches(rec):
    noisy = Recording(rec.signal[1, ::2] + 300, rec.fs / 2, "II")
    trusted = np.ones((1, 5000), bool)
    trusted[0, 500:750] = False
    out = Recording(rec.signal[1], rec.fs, "II", std=np.full(5000, 0.1), trusted=trusted, original=noisy)
    axes = out.plot(show=False).axes[0]
    times, values = drawn(axes, "input").get_data()
    np.testing.assert_allclose(values, rec.signal[1, np.rint(times * rec.fs).astype(int)], atol=0.02)
    assert drawn(axes, "input").zorder < drawn(axes, "output").zorder
    band = drawn(axes, "90 % band").get_paths()[0].get_extents()
    assert band.ymax == pytest.approx(rec.signal[1, :2501].max() + 0.1645, abs=1e-5)
    shaded = drawn(axes, "untrusted").get_paths()[0].get_extents()
    assert (shaded.xmin, shaded.xmax) == (2, 3)
    assert "of the whole, 5 % untrusted" in out.plot(start=10, show=False).get_suptitle()


def test_each_grade_has_its_shade(rec):
    quality = np.full((2, 5000), 2)
    quality[1, 250:1250], quality[1, 1250:1500] = 1, 0
    figure = Recording(rec.signal[:2], rec.fs, ["I", "II"], quality=quality).plot(show=False)
    for label, extent in ("QRS only", (1, 5)), ("untrusted", (5, 6)):
        shaded = drawn(figure.axes[1], label).get_paths()[0].get_extents()
        assert (shaded.xmin, shaded.xmax) == extent
        assert label not in figure.axes[0].get_legend_handles_labels()[1]
    assert "10 % QRS only" in figure.get_suptitle()


def test_an_hour_is_thinned_without_losing_a_peak():
    signal = np.zeros(3600 * 250)
    signal[[123_457, 800_001]] = 3, -2
    values = drawn(Recording(signal, 250).plot(duration=np.inf, show=False).axes[0], "signal").get_ydata()
    assert len(values) < 20_000 and (values.min(), values.max()) == (-2, 3)


def test_labels_are_drawn_and_free_text_is_not(rec):
    marks = [(1, 0, "V"), (2, 0, "Jane Doe fainted"), (11, 0, "N")]
    axes = Recording(rec.signal[0], rec.fs, "I", annotations=marks).plot(show=False).axes[0]
    assert [text.get_text() for text in axes.texts] == ["I", "V"]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("signal", [[np.nan] * 500, [0.0], [1e30, -1e30] * 9, [4e6] * 500])
def test_any_recording_shows_itself(signal):
    assert Recording(signal, 250, r"$\x$")._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"start": 20}, "lasts 20 s"),
        ({"start": -1}, "within it"),
        ({"duration": 0}, "positive"),
        ({"start": "noon"}, "seconds"),
        ({"leads": "V9"}, "Choose from I, II"),
        ({"leads": []}, "Choose from I, II"),
    ],
)
def test_a_stretch_that_does_not_exist_is_refused(rec, options, words):
    with pytest.raises(EcgsrError, match=words):
        rec.plot(**options)
    assert not pyplot.get_fignums()


def test_a_recording_pickled_without_an_original_is_drawn(rec):
    old = Recording(rec.signal[0], rec.fs, "I")
    del old.__dict__["original"]
    assert strips(pickle.loads(pickle.dumps(old)).plot(show=False)) == [("I", 0, 10)]


def test_the_enhancers_output_is_drawn_over_its_input(rec):
    noisy = Recording(rec.signal[1, :500], rec.fs, "II")
    values = drawn(ecgsr.enhance(noisy).plot(show=False).axes[0], "input").get_ydata()
    assert np.ptp(values - noisy.signal[0]) < 1e-6
