"""What might be a heart comes back, and only leads of one heart inform each other."""

import numpy as np
import pytest

import ecgsr
from ecgsr.benchmark.small import projection
from ecgsr.dsp.filters import bandpass, diagnostic_band, lowpass
from ecgsr.ecg.hearts import heart_of_each
from ecgsr.ecg.safeguard import safeguarded
from ecgsr.ecg.simulate import simulate_ecg

pytestmark = pytest.mark.filterwarnings("ignore::ecgsr.EcgsrWarning")
TIME = np.arange(5000) / 500


def heart(seed=2, seconds=10, rhythm="sinus"):
    return simulate_ecg(np.random.default_rng(seed), seconds, rhythm=rhythm)


def enhance(signal, fs=500):
    return ecgsr.enhance(ecgsr.Recording(signal, fs))


def after_a_model_that_keeps(kept, given):
    return safeguarded(given[None], kept[None], np.full_like(kept, 0.01)[None])[0]


LEAD = diagnostic_band(heart()[1:2])
PEAKS = np.flatnonzero(
    (LEAD[0] > 0.6 * LEAD.max()) & (LEAD[0] > np.roll(LEAD[0], 1)) & (LEAD[0] >= np.roll(LEAD[0], -1))
)


@pytest.mark.parametrize("side", ["start", "end", "gap"])
def test_a_cut_on_a_qrs_makes_no_false_wave(side):
    whole = heart(seconds=20)[1:2]
    expected, signal, peak = enhance(whole).signal, whole.copy(), PEAKS[6]
    span = {"start": slice(peak, None), "end": slice(peak + 1), "gap": slice(None)}[side]
    signal[:, peak : peak + 700 * (side == "gap")] = np.nan
    error = np.nan_to_num(enhance(signal[:, span]).signal - expected[:, span])
    assert np.abs(lowpass(error, 10)).max() < 0.1 * np.ptp(expected)


def test_fibrillation_that_a_model_erases_comes_back_untrusted():
    given, kept = LEAD.copy(), LEAD * (TIME < 4)
    given[:, 2000:] = 0.15 * np.sin(2 * np.pi * (5 * TIME + 0.3 * np.sin(3 * TIME)))[2000:]
    signal, std, quality = after_a_model_that_keeps(kept, given)
    assert projection(signal[:, 2750:], given[:, 2750:]) == pytest.approx(1, abs=0.05)
    assert not quality[:, 2750:].any() and std[:, 2750:].min() > 0.05
    np.testing.assert_array_equal(signal[:, :1500], kept[:, :1500])


def test_a_lone_beat_that_a_model_erases_comes_back():
    middle = TIME[PEAKS[4] + PEAKS[5] >> 1]
    beat = (np.exp(-(((TIME - middle) / 0.04) ** 2)) - 0.3 * np.exp(-(((TIME - middle - 0.25) / 0.08) ** 2)))[
        None
    ]
    given = LEAD + beat.astype(np.float32)
    np.testing.assert_allclose(after_a_model_that_keeps(LEAD, given)[0], given, atol=0.03)


def test_noise_among_plain_beats_stays_removed():
    noise = bandpass(np.random.default_rng(0).normal(size=(1, 5000)), 1, 15)
    signal, _, quality = after_a_model_that_keeps(LEAD, LEAD + noise * LEAD.std() / noise.std())
    np.testing.assert_array_equal(signal, LEAD)
    assert (quality == 1).all()


@pytest.mark.parametrize(("others", "own_heart", "back"), [(3, True, 0), (2, True, 1), (3, False, 1)])
def test_three_leads_of_the_same_body_vouch_for_a_lead_whose_beats_are_drowned(others, own_heart, back):
    kept = diagnostic_band(heart()[[1, 0, 10, 11]])[: 1 + others]
    waves = kept[0].std() * 3 * np.sin(2 * np.pi * (5 * TIME + 0.3 * np.sin(3 * TIME)))
    kept[0] *= own_heart
    given, std = kept.copy(), np.full_like(kept, 0.01)
    given[0] += waves
    std[0] = waves.std()
    output = safeguarded(given[None], kept[None], std[None])[0, 0]
    assert projection(output[0] - kept[0], waves) == pytest.approx(back, abs=0.05)


@pytest.mark.parametrize("beats_go_on", [True, False])
def test_three_seconds_of_waves_come_back_unless_the_beats_go_on(beats_go_on):
    during = np.abs(TIME - 5) < 1.5
    waves = during * 2 * LEAD.std() * np.sin(2 * np.pi * 4 * TIME)
    kept = LEAD if beats_go_on else LEAD * ~during
    output = after_a_model_that_keeps(kept, kept + waves)[0]
    assert projection((output - kept)[0], waves) == pytest.approx(1 - beats_go_on, abs=0.05)


@pytest.mark.parametrize(("in_pause", "back"), [(1, 0.7), (3, 1)])
def test_less_comes_back_in_a_pause_if_the_same_noise_lay_among_the_beats(in_pause, back):
    during = np.abs(TIME - 5) < 2.5
    # A sweep, since waves that repeat could be P waves in heart block.
    waves = 0.3 * LEAD.std() * np.sin(2 * np.pi * (3.5 + 0.15 * TIME) * TIME)
    waves[1500:3500] *= in_pause
    given_back = after_a_model_that_keeps(LEAD * ~during, LEAD * ~during + waves)[0, 0]
    assert projection(given_back[2200:2800], waves[2200:2800]) == pytest.approx(back, abs=0.05)


@pytest.mark.parametrize("fs", [130, 500])
def test_a_shock_is_not_drawn_as_a_flat_line(fs):
    time = np.arange(10 * fs) / fs
    since = np.maximum(0, time - 5)
    given = 0.3 * np.sin(2 * np.pi * (5 * time + 0.3 * np.sin(3 * time))) * (time < 5)
    given += 8 * np.sin(2 * np.pi * np.minimum(since, 0.3) / 0.3) * np.exp(-since / 0.3)
    out = enhance(given + np.random.default_rng(0).normal(0, 0.005, len(time)), fs)
    assert np.ptp(out.signal[:, 2450:2750]) > 0.7 * np.ptp(given) and not out.trusted[:, 2500:2650].any()


@pytest.mark.parametrize("shape", [[1], [0.6, 1, 0.3]])
@pytest.mark.parametrize("captured", ["none", "most"])
def test_a_pacing_spike_that_no_beat_follows_is_kept(shape, captured):
    signal = heart()[1:2] + np.random.default_rng(0).normal(0, 0.003, 5000)
    places = np.arange(200, 4900, 430) if captured == "none" else PEAKS[1:] - 25
    if captured == "most":
        signal[:, PEAKS[5] - 110 : PEAKS[5] + 220] = signal[:, [PEAKS[5] - 110]] + np.random.default_rng(
            1
        ).normal(0, 0.003, 330)
    spikes = np.zeros(5000)
    spikes[places] = 2
    signal += np.convolve(spikes, shape, "same")
    np.testing.assert_allclose(
        enhance(signal).signal[0, places], diagnostic_band(signal)[0, places], rtol=0.15
    )


@pytest.mark.parametrize(
    ("beats", "before_r", "kept"), [([4], 30, 1), ([2, 7], 30, 1), ([1, 4, 8], 30, 1), ([4], -190, 0)]
)
def test_few_spikes_come_back_if_beats_follow_them_as_in_pacing_on_demand(beats, before_r, kept):
    places, spikes = PEAKS[beats] - before_r, np.zeros(5000)
    spikes[places] = 1
    given = LEAD + np.convolve(spikes, [0.6, 1, 0.3], "same")
    output = after_a_model_that_keeps(LEAD, given)[0]
    np.testing.assert_allclose((output - LEAD)[0, places], kept, atol=0.05)


def test_a_settling_electrode_is_not_given_back():
    signal = heart()[1:2] + 17 * np.exp(-TIME / 0.6)
    assert np.abs(enhance(signal).signal).max() < 1.5 * LEAD.max()


def test_a_mouse_is_band_passed_not_erased():
    time = np.arange(20_000) / 2000
    mouse = np.exp(-(((time % 0.1 - 0.05) / 0.003) ** 2))[None]
    with pytest.warns(ecgsr.EcgsrWarning, match="600 a minute"):
        out = enhance(mouse, 2000)
    assert projection(out.signal, diagnostic_band(mouse[:, ::4])) == pytest.approx(1, abs=0.05)


def test_eight_people_in_one_array_each_keep_their_size():
    people = np.stack([heart(seed)[1] for seed in range(8)])
    assert min(map(projection, ecgsr.clean(people, 500), diagnostic_band(people))) > 0.97


def test_leads_are_sorted_into_their_hearts():
    window = diagnostic_band(np.vstack([heart(2)[[1, 7]], heart(5)[[1]], heart(2)[[10]], heart(5)[[8]]]))
    assert heart_of_each(window).tolist() == [0, 0, 2, 0, 2]


@pytest.mark.parametrize("level", [0, 0.4, "last"])
@pytest.mark.parametrize("fs", [130, 500])
def test_a_lead_that_sticks_is_not_a_trusted_pause(level, fs):
    signal = simulate_ecg(np.random.default_rng(2), 20, fs, rhythm="sinus")[[1, 7]].round(3)
    signal[0, 10 * fs : 12 * fs] = signal[0, 10 * fs] if level == "last" else level
    trusted = enhance(signal, fs).trusted
    assert not trusted[0, 5010:5990].any() and trusted[1].all()
    assert trusted[0, :4400].all() and trusted[0, 6600:].all()


def test_a_carts_short_padding_is_no_stuck_lead():
    signal = heart()[1:2]
    signal[:, -60:] = signal[:, [-60]]
    assert enhance(signal).trusted.all()


def test_coarse_rounding_is_no_stuck_lead():
    assert enhance(np.round(heart()[1:2] / 0.04) * 0.04).trusted.all()


@pytest.mark.parametrize(
    ("beats_s", "height", "steady", "back"),
    [(1.3, 0.15, True, 1), (0.6, 0.15, True, 0), (1.3, 0.15, False, 0), (1.3, 1.0, True, 0)],
    ids=["heart block", "a walker", "no rhythm", "larger than the heart"],
)
def test_removed_waves_come_back_if_they_may_be_blocked_p_waves(beats_s, height, steady, back):
    time = TIME[:, None]
    beats = np.exp(-0.5 * ((time - np.arange(0.3, 10, beats_s)) / 0.012) ** 2).sum(1)
    starts = np.cumsum(np.random.default_rng(0).uniform(*((0.54, 0.56) if steady else (0.2, 0.7)), 30))
    kept, waves = diagnostic_band(np.stack([beats, height * np.exp(-(((time - starts) / 0.06) ** 4)).sum(1)]))
    output = safeguarded(*(part[None, None] for part in (kept + waves, kept, 0 * kept)))[0, 0, 0]
    assert (output - kept) @ waves / (waves @ waves) == pytest.approx(back, abs=0.1)


def test_broad_p_waves_in_complete_block_are_kept(real_data):
    lead = ecgsr.read(real_data / "cudb" / "cu06.hea").signal[0, 405 * 250 : 435 * 250]
    given, made = (bandpass(each, 2, 20, 250) for each in (lead, ecgsr.clean(lead, 250)))
    # The P waves hold a seventh of the power.
    assert np.square(made - given).sum() < 0.01 * np.square(given).sum()
