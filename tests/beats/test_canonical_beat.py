import subprocess
import sys

import numpy as np
import pytest
from scipy import signal as sps

from ecgsr import EcgsrError, EcgsrWarning, Recording, canonical_beat

pytestmark = pytest.mark.filterwarnings("error::ecgsr.EcgsrWarning", "error::RuntimeWarning")


def error_from(waves, beat):
    """The largest difference from the closed form, whose level the high-pass filter changes."""
    time = beat.time_ms / 1000
    difference = beat.signal - sum(mv * np.exp(-0.5 * ((time - at) / width) ** 2) for at, mv, width in waves)
    return np.abs(difference - np.median(difference)).max()


@pytest.mark.parametrize("fs", [130, 300, 512.4, 1000])
def test_the_beat_is_recovered_at_any_rate(ecg, normal_waves, fs):
    lead, times = ecg(fs, noise=0.02)
    beat = canonical_beat(Recording(lead, fs))
    assert error_from(normal_waves, beat) < 0.035
    assert beat.fs == 500 and beat.signal.argmax() == beat.r_index
    assert beat.beats.shape == (len(times), len(beat.signal)) and beat.used.all()
    np.testing.assert_allclose(beat.r_peaks / fs, times, atol=0.002 + 1 / fs)
    np.testing.assert_allclose(beat.r_times, times, atol=0.001)
    assert beat.heart_rate == pytest.approx(60 / np.diff(times).mean(), rel=0.01)


def test_gain_and_polarity_carry_through(ecg):
    lead, _ = ecg(noise=0.08)
    upright, inverted = canonical_beat(Recording(lead, 300)), canonical_beat(Recording(-3 * lead, 300))
    np.testing.assert_allclose(inverted.signal, -3 * upright.signal, atol=1e-3)
    np.testing.assert_allclose(inverted.std, 3 * upright.std, rtol=0.01)
    assert upright.tau == pytest.approx(1 / 0.08, rel=0.15) == 3 * inverted.tau


def test_noise_is_cut_further_than_by_the_mean_and_the_band_covers(ecg):
    clean = canonical_beat(Recording(ecg(seconds=6)[0], 300)).signal
    wander = sps.sosfilt(sps.butter(2, 4, fs=300, output="sos"), np.random.default_rng(3).normal(size=1800))
    beat = canonical_beat(Recording(ecg(seconds=6, noise=0.05)[0] + 0.6 * wander, 300))
    assert np.sum((beat.signal - clean) ** 2) < 0.6 * np.sum((beat.beats.mean(0) - clean) ** 2)
    assert np.mean((beat.band[0] < clean) & (clean < beat.band[1])) > 0.85


@pytest.mark.parametrize(
    "extra",
    [(0.11, 0.25, 0.04), (0.08, 0.08, 0.004), (0.27, -0.9, 0.04), (-0.16, -0.12, 0.02), (0.44, 0.3, 0.015)],
    ids=["raised ST", "epsilon wave", "inverted T", "no P", "late spike"],
)
def test_an_unseen_shape_is_not_pulled_toward_normal(ecg, normal_waves, extra):
    lead, _ = ecg(500, shape=[*normal_waves, extra], noise=0.005)
    beat = canonical_beat(Recording(lead, 500))
    assert np.abs(beat.signal - beat.beats.mean(0)).max() < 0.01


def test_identical_beats_come_back_unchanged(ecg):
    lead, _ = ecg(500, 40, np.arange(0.5, 40))
    beat = canonical_beat(Recording(lead, 500))
    np.testing.assert_allclose(beat.signal, beat.beats[20], atol=1e-3)
    assert np.isfinite(beat.tau) and (beat.std < 0.005).all()


@pytest.mark.parametrize(("seconds", "times"), [(2.2, [0.6, 1.5]), (1.4, [0.2, 1.05])])
def test_two_beats_are_enough_even_if_the_ends_cut_them(ecg, normal_waves, seconds, times):
    beat = canonical_beat(Recording(ecg(300, seconds, times, noise=0.01)[0], 300))
    assert beat.used.tolist() == [True, True]
    assert error_from(normal_waves, beat) < 0.06


def test_gaps_are_worked_around(ecg, normal_waves):
    lead, times = ecg(seconds=20, noise=0.02)
    lead[1200:2000] = lead[::97] = np.nan
    cut = round(300 * times[12])
    lead[cut + 10 : cut + 120] = np.nan
    beat = canonical_beat(Recording(lead, 300))
    assert beat.status[np.abs(beat.r_peaks - cut).argmin()] == "incomplete"
    assert np.isfinite(beat.beats).all() and error_from(normal_waves, beat) < 0.035
    assert beat.heart_rate == pytest.approx(60 / 0.93, rel=0.02)


@pytest.mark.parametrize("every", [2, 3, 7])
def test_ventricular_beats_are_set_aside_and_counted(ecg, normal_waves, every):
    ectopic = np.arange(21) % every == 1
    times = 0.6 + np.arange(21) - 0.35 * ectopic
    lead, _ = ecg(300, 22, times, lambda n: "ventricular" if ectopic[n] else "normal", noise=0.02)
    beat = canonical_beat(Recording(lead, 300))
    assert (beat.status == "ectopic").tolist() == ectopic.tolist()
    assert beat.dropped == {"ectopic": ectopic.sum(), "noisy": 0, "incomplete": 0}
    assert error_from(normal_waves, beat) < 0.15


def test_an_early_beat_of_the_usual_shape_is_ectopic_and_cuts_the_last_one_short(ecg):
    times = 0.6 + 0.9 * np.arange(12)
    times[6] -= 0.4
    beat = canonical_beat(Recording(ecg(r_times=times, noise=0.02)[0], 300))
    assert beat.why_dropped[4:7].tolist() == ["", "cut by an ectopic beat", "early"]
    assert beat.status.tolist() == ["used"] * 5 + ["incomplete", "ectopic"] + ["used"] * 5


def test_hum_in_step_with_the_heart_is_removed(ecg, normal_waves):
    lead, _ = ecg(500, 12, np.arange(0.5, 12), noise=0.01)
    beat = canonical_beat(Recording(lead + 0.3 * np.sin(2 * np.pi * 50 * np.arange(6000) / 500), 500))
    assert error_from(normal_waves, beat) < 0.035


def test_the_default_lead_is_ii_then_i_and_never_an_empty_one(ecg):
    lead, _ = ecg(noise=0.02)
    three = Recording([lead, 2 * lead, 3 * lead], 300, ["V1", "I", "Lead II"])
    assert canonical_beat(three).lead == "Lead II"
    assert np.ptp(canonical_beat(three, lead="v1").signal) < 1.5
    assert canonical_beat(Recording([lead, lead, 0 * lead], 300, ["V1", "I", "II"])).lead == "I"
    with pytest.raises(EcgsrError, match="Choose one of: V1, I, Lead II"):
        canonical_beat(three, lead="V5")


TIME = np.arange(3000) / 300
NOISE = np.random.default_rng(0).normal(size=3000)


@pytest.mark.parametrize(
    ("lead", "reason"),
    [
        (np.ones(3000), "is flat"),
        (np.full(3000, np.nan), "only a gap"),
        (
            np.interp(TIME[:400], [0.57, 0.6, 0.63, 0.66, 0.75, 0.88, 0.96], [0, 1, -0.3, 0, 0, 0.3, 0]),
            "(one|no) QRS",
        ),
        (np.arange(5.0), "no QRS"),
        (NOISE, ""),
        (NOISE.cumsum(), ""),
        (np.sin(2 * np.pi * 1.2 * TIME), ""),
        (np.sin(2 * np.pi * 50 * TIME), ""),
        (sps.square(2 * np.pi * TIME), "steps"),
    ],
)
def test_a_recording_with_no_heartbeat_is_refused_with_the_reason(lead, reason):
    with pytest.raises(EcgsrError, match=f"No heartbeat found: .*{reason}"):
        canonical_beat(Recording(lead, 300))


def test_a_faint_trace_of_a_heart_in_noise_is_refused(ecg):
    with pytest.raises(EcgsrError, match="tiny and noisy"):
        canonical_beat(Recording(0.03 * ecg(500, noise=0.45)[0], 500))


def test_doubtful_results_come_with_a_warning(ecg):
    with pytest.warns(EcgsrWarning, match="Check the units"):
        canonical_beat(Recording(1000 * ecg(noise=0.02)[0], 300))
    with pytest.warns(EcgsrWarning, match="blunted"):
        canonical_beat(Recording(sps.resample_poly(ecg(noise=0.02)[0], 1, 6), 50))


def test_intervals_come_from_all_leads_unless_one_is_named(ecg, normal_waves):
    no_t, whole = (ecg(shape=shape, noise=0.005)[0] for shape in (normal_waves[:4], normal_waves))
    rec = Recording([no_t, whole], 300, ["II", "V5"])
    together, alone = canonical_beat(rec), canonical_beat(rec, lead="II")
    assert together.lead == "II" and 360 < together.intervals_ms["qt"] < 440
    assert np.isnan(alone.intervals_ms["qt"]) and "T wave" in alone.reasons["qt"]


def test_nothing_heavy_is_loaded():
    code = (
        "import sys, numpy as np, ecgsr;"
        "rec = ecgsr.Recording(np.exp(-((np.arange(900) % 300 - 150) / 4) ** 2), 300);"
        "ecgsr.canonical_beat(rec).intervals_ms, ecgsr.find_beats(rec), ecgsr.measure(rec);"
        "print({'torch', 'hydra', 'neurokit2', 'pandas', 'matplotlib'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
