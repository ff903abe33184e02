"""`quality` and `trusted`, and the warning that goes with them."""

import warnings

import numpy as np
import pytest

import ecgsr
from ecgsr.dsp.filters import bandpass, diagnostic_band
from ecgsr.ecg.blocks import Block, warning_of_untrusted
from ecgsr.ecg.safeguard import safeguarded
from ecgsr.ecg.simulate import simulate_ecg

HEART = simulate_ecg(np.random.default_rng(2), 30, rhythm="sinus")
CLEAN = diagnostic_band(HEART[[1, 7], :5000])


def doubtful(*parts):
    return safeguarded(*(part[None] for part in parts))[0, 2] == 0


def test_a_clean_recording_is_trusted_in_silence():
    rec = ecgsr.Recording(HEART[[1, 7]], 500, annotations=[(1.5, 0, "N")])
    with warnings.catch_warnings():
        warnings.simplefilter("error", ecgsr.EcgsrWarning)
        out = ecgsr.enhance(rec)
    assert rec.trusted is None and out.trusted.dtype == bool and out.trusted.all()
    assert out.quality.dtype == np.uint8 and (out.quality == 2).all()
    assert out.annotations == rec.annotations


def test_a_lead_that_comes_back_flat_is_marked_however_sure_the_model_is():
    output = CLEAN.copy()
    output[1, 2500:] *= 0.02
    mask = doubtful(CLEAN, output, np.zeros_like(output))
    assert mask[1, 3200:].mean() > 0.9 and not mask[0].any() and not mask[1, :2000].any()


@pytest.mark.parametrize("start", [0, 2000, 4500])
def test_a_huge_artifact_that_was_kept_does_not_excuse_its_own_error(start):
    output, place = CLEAN.copy(), np.s_[1, start : start + 500]
    std = np.zeros_like(output)
    output[place] += 15 * np.hanning(500)
    std[place] = 0.5
    mask = doubtful(output, output, std)
    assert mask[place].all() and not mask[0].any()


def test_a_lead_that_was_off_for_most_of_the_time_is_trusted_once_it_is_on():
    signal = HEART[1:2].copy()
    signal[:, :10_000] = 0
    trusted = ecgsr.enhance(ecgsr.Recording(signal, 500)).trusted
    assert not trusted[:, :10_000].any() and trusted[:, 10_500:].all()


def test_the_warning_gives_the_share_and_the_first_stretches_across_blocks():
    mask = np.zeros((2, 10_000), bool)
    mask[0, 900:1500] = mask[1, 1400:2100] = mask[1, 3000:3100] = mask[:, 5000:5250] = mask[0, 9900:] = True
    blocks = [Block(part, None, part, 2 * ~part) for part in np.split(mask, [1000, 2000, 5000], axis=1)]
    with pytest.warns(ecgsr.EcgsrWarning) as caught:
        assert len(list(warning_of_untrusted(blocks, ["I", "V5"], "a.edf: "))) == 4
    assert str(caught[0].message).startswith(
        "a.edf: 10 % of the output is not to be trusted: "
        "1.8-4.2 s (I, V5), 6.0-6.2 s (V5), 10.0-10.5 s (I, V5) and more."
    )


@pytest.mark.parametrize(
    ("unsure", "removed", "left"), [(0.3, 1, (0, 0.6)), (0.05, 1, (0.99, 1.01)), (0.3, 0, (0.99, 1.01))]
)
def test_hiss_goes_only_where_the_model_was_unsure_and_found_noise(unsure, removed, left):
    rng, size = np.random.default_rng(0), CLEAN.std(axis=1, keepdims=True)
    hiss = 0.15 * size * bandpass(rng.normal(size=CLEAN.shape), 40, 150)
    noise = removed * 0.3 * size * bandpass(rng.normal(size=CLEAN.shape), 2, 25)
    parts = CLEAN + hiss + noise, CLEAN + hiss, unsure * size * np.ones_like(CLEAN)
    output = safeguarded(*(part[None] for part in parts))[0, 0]
    assert left[0] < np.linalg.norm(output - CLEAN) / np.linalg.norm(hiss) < left[1]
    r_peak = CLEAN[0].argmax()
    assert output[0, r_peak] == pytest.approx((CLEAN + hiss)[0, r_peak], rel=0.02)


def test_slight_noise_costs_the_top_grade_only_as_a_burst():
    clean = CLEAN[:1]
    noise = bandpass(np.random.default_rng(0).standard_normal(clean.shape), 4, 18)
    noise *= np.sqrt(0.003) * clean.std() / noise.std()
    sure, burst = np.full_like(clean, 1e-3), np.abs(np.arange(5000) - 2500) < 750
    assert (safeguarded((clean + noise)[None], clean[None], sure[None])[0, 2] == 2).all()
    (grades,) = safeguarded((clean + burst * noise)[None], clean[None], sure[None])[0, 2]
    assert (grades[2000:3000] == 1).all() and (grades[:1000] == 2).all() and (grades[4000:] == 2).all()
