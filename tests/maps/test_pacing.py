import numpy as np
import pytest

from ecgsr import EcgsrError, measure_map
from ecgsr.maps.apd import measure_beats
from ecgsr.maps.pacing import find_alternans, fit_restitution
from ecgsr.maps.simulate.patients import bump
from scripts.maps import channels

pytestmark = pytest.mark.filterwarnings("error")

CURVE = channels.Curve(plateau=270, drop=75, tau=60)


def noise(shape, sigma, seed=0):
    return sigma * np.random.default_rng(seed).standard_normal(shape)


@pytest.fixture
def study(textbook):
    """Logistic beats, added up, under breathing, hum and white noise."""

    def measured(pacing, foot=0, **options):
        time = np.arange(pacing.upstrokes[-1] + round(pacing.apd[-1] + pacing.di[-1]))
        channel = 0.7 * np.sin(time / 600) + 0.08 * np.sin(2 * np.pi * time / 20 + 1) + noise(len(time), 0.03)
        for upstroke, apd90 in zip(pacing.upstrokes, pacing.apd, strict=True):
            part = channel[upstroke - 50 : upstroke + 550]
            part += textbook(window=600, apd50=apd90 - 15 * np.log(9))[: len(part)]
            part[:50] -= foot
        return measure_map(channel, 1000, **options)

    return measured


@pytest.mark.parametrize("pacing", [channels.s1_s2(CURVE, drive=3), channels.ramp(CURVE, beats=10)])
def test_close_beats_are_measured_from_rest_and_give_the_true_slope(study, pacing):
    found, close = study(pacing, apd=[70]), pacing.di <= 40
    assert abs(np.mean((found.apd_ms[90] - pacing.apd)[close])) < 4
    assert np.mean((found.apd_ms[70] - pacing.apd)[close]) == pytest.approx(15 * np.log(7 / 27), abs=2)
    assert np.isfinite(found.apd_std_ms[70]).all() and set(found.apd_note[90]) == {""}
    np.testing.assert_allclose(found.cycle_ms[1:], np.diff(pacing.upstrokes), atol=2)
    assert np.abs(found.di_ms - pacing.di)[1:].mean() < 3.5
    assert found.restitution.steepest_slope == pytest.approx(75 / 60, rel=0.15)
    curve = found.plot(show=False).axes[5]
    assert f"{found.restitution.steepest_slope:.2f}" in curve.get_title() and len(curve.lines) == 4


@pytest.mark.parametrize("size", [0, 20])
def test_alternans_at_250_ms_has_its_size_and_hum_makes_none(study, size):
    found = study(channels.steady(250, 215, size, beats=40))
    (run,) = found.alternans
    assert run.size_ms == pytest.approx(size, abs=1.5) and run.present == bool(size)
    assert found.restitution is None


@pytest.mark.parametrize(
    "dip",
    [np.pad(np.hanning(30) ** 0.5, (20, 0)), np.linspace(-0.35, 0.7, 50).clip(0)],
    ids=["round", "slow"],
)
def test_a_wide_dip_before_the_upstroke_is_not_taken_for_the_tail(study, dip):
    pacing = channels.steady(250, 195, 20, beats=40)
    found = study(pacing, foot=0.3 * dip)
    assert found.alternans[0].size_ms == pytest.approx(20, abs=2)
    assert np.mean(found.apd_ms[90] - pacing.apd) == pytest.approx(0, abs=4)


def test_with_no_slow_beat_rest_is_an_estimate_or_unknown(study):
    estimated, unknown = (study(channels.steady(250, apd90, beats=48)) for apd90 in (230, 262))
    assert set(estimated.apd_note[90][:-1]) == {"estimated_rest"}
    assert np.mean(estimated.apd_ms[90][:-1]) == pytest.approx(230, abs=4)
    assert set(unknown.apd_note[50][:-3]) == {"no_resting_level"} and np.isnan(unknown.apd_ms[50][:-3]).all()


def test_a_row_that_starts_on_the_last_beats_tail_is_withheld(textbook):
    found = measure_map([textbook(), textbook() + textbook(onset=50 - 253 - 25)], 1000)
    assert found.apd_note[90].tolist() == ["", "no_resting_level"]
    assert np.isnan(found.apd_ms[90]).tolist() == [False, True] and found.cleaned.all()


@pytest.mark.parametrize("sigma", [0, 0.03])
def test_a_duration_in_a_truncated_tail_says_so(textbook, sigma):
    rows = np.stack([textbook(apd50=240), textbook(apd50=240), textbook(apd50=150)])
    rows[1:, 300:] = 0
    found = measure_map(rows + noise(rows.shape, sigma), 1000)
    assert found.apd_note[90].tolist() == ["", "redrawn_tail", ""]
    assert found.apd_note[30].tolist() == [""] * 3


@pytest.mark.parametrize("as_channel", [False, True])
def test_of_two_equal_rises_every_beat_takes_the_same(textbook, as_channel):
    onsets, time = 60 + np.arange(24) % 9, np.arange(500)
    early = np.random.default_rng(1).uniform(0.8, 1.2, (24, 1))
    spikes = early * bump(time, onsets[:, None] - 7, 1.5) + 0.4 * bump(time, onsets[:, None] + 1, 1.5)
    rows = np.stack([textbook(window=500, onset=at) for at in onsets]) + spikes + noise(spikes.shape, 0.01)
    assert np.ptp(measure_beats(rows, 1000)["upstroke"] - onsets) > 6
    found = measure_map(rows.ravel() if as_channel else rows, 1000)
    assert np.ptp(found.upstroke_ms % 500 - onsets) <= 1


def test_the_fit_returns_an_exact_curve_despite_an_outlier():
    di = np.geomspace(20, 600, 30)
    apd = CURVE(di)
    apd[12] += 60
    fit = fit_restitution(di + 250, di, apd, np.ones(30))
    assert (fit.plateau_ms, fit.tau_ms) == pytest.approx((270, 60), rel=0.02)
    assert fit.steepest_slope == pytest.approx(CURVE.slope(fit.shortest_di_ms), rel=0.02)


def test_alternans_is_seldom_found_in_noise_and_its_deviation_is_right():
    cycles, sign = np.repeat([400.0, 350, 300], 30), (-1.0) ** np.arange(90)
    channels = 200 + np.linspace(0, 20, 90) + noise((200, 90), 6)
    assert np.mean([any(run.present for run in find_alternans(cycles, each)) for each in channels]) <= 0.05
    runs = [run for each in channels for run in find_alternans(cycles, each + 10 * sign)]
    assert np.mean([abs(run.size_ms - 20) < 1.645 * run.std_ms for run in runs]) == pytest.approx(
        0.88, abs=0.04
    )


def test_levels_and_patients_are_checked(textbook):
    for options in ({"apd": [0]}, {"apd": [70.5]}, {"apd": "70"}, {"patients": ["a", "b"]}):
        with pytest.raises(EcgsrError, match=r"1 to 99|one a beat"):
            measure_map(textbook(), 1000, **options)
