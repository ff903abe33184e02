"""The small waves that training adds, and the loss that asks for them back."""

import numpy as np
import pytest
import torch
from scipy.signal import find_peaks

from ecgsr import EcgsrError
from ecgsr.data.ecg.simulated import SimulatedDataModule
from ecgsr.data.protocols import clean_signals, small_waves
from ecgsr.leads import LIMB_FROM_I_II
from ecgsr.modules.enhancer import EnhancerModule
from ecgsr.modules.enhancer_losses import small_wave_loss
from ecgsr.runtime.weights import find_weights, read_header

BEATS = np.arange(300, 4800, 400)


def bumps(places, width):
    return np.exp(-0.5 * ((np.arange(5000) - places[:, None]) / width) ** 2).sum(0)


RECORD = np.outer(np.r_[LIMB_FROM_I_II @ [0.6, 1], np.ones(6)], bumps(BEATS, 5) + 0.1 * bumps(BEATS - 80, 11))


def drawn(kind, seeds=8):
    return [kind(RECORD, np.random.default_rng(seed)) for seed in range(seeds)]


def peaks(wave):
    size = np.abs(wave).max(0)
    return find_peaks(size, height=0.5 * size.max(), distance=50)[0]


@pytest.mark.parametrize("kind", small_waves.KINDS, ids=lambda kind: kind.__name__)
def test_each_kind_is_small_and_needs_no_beats(kind):
    assert (
        0.02
        < np.median([np.abs(wave).max() for wave in drawn(kind)])
        < (3 if kind is small_waves.pacing else 0.4)
    )
    assert np.isfinite(kind(0 * RECORD, np.random.default_rng(0))).all()


def test_a_blocked_wave_is_the_records_own_between_two_beats():
    for wave in drawn(small_waves.blocked_p):
        found = peaks(wave)
        assert len(found) in (1, 2) and np.abs(found[:, None] - BEATS).min() > 100
        np.testing.assert_allclose(wave[:, found[0]] / wave[1, found[0]], RECORD[:, BEATS[0]], atol=1e-3)


def test_alternans_changes_sign_with_each_beat():
    for wave in drawn(small_waves.alternans):
        found = peaks(wave)
        assert np.ptp(found - BEATS) <= 1 and 85 < found[0] - BEATS[0] < 175
        np.testing.assert_allclose(wave[:, found[1:]], -wave[:, found[:-1]], atol=1e-3)
        np.testing.assert_allclose(wave[0] + wave[2], wave[1], atol=1e-6)


def test_only_some_beats_get_the_st_shift():
    shifted = np.array([wave[:, BEATS + 50].any(0) for wave in drawn(small_waves.intermittent_st, 20)])
    assert 0.2 < shifted.mean() < 0.5 and not shifted.all(1).any()


def test_some_pacemakers_fail_to_capture():
    captured = [((BEATS - peaks(wave)[:, None]) % 400 < 145).all() for wave in drawn(small_waves.pacing)]
    assert any(captured) and not all(captured)


@pytest.mark.parametrize("count", [1, 8])
def test_the_wave_that_the_loss_gets_is_the_one_in_the_signal(count, monkeypatch):
    def example(gain):
        monkeypatch.setattr(clean_signals, "draw_small_wave", lambda *_: gain * np.roll(RECORD, 200, 1))
        rng = np.random.default_rng(3)
        return clean_signals.draw_clean_signal(RECORD, np.arange(12), count, 2800, 0.2, 0.2, rng, 1)

    given, without = example(0.1), example(0)
    assert np.abs(given.small_wave).max() > 0.02
    np.testing.assert_allclose(given.signal - without.signal, given.small_wave, atol=1e-6)


@pytest.mark.parametrize(("kept", "expected"), [(1, 0), (0.5, 0.25), (0, 1), (1.5, 0.25), (-2, 5)])
def test_the_loss_is_the_square_of_the_share_lost(kept, expected):
    wave = torch.tensor(np.stack([RECORD, 0 * RECORD]))
    elsewhere = torch.tensor(RECORD).roll(200, 1)
    loss = small_wave_loss((kept - 1) * wave + elsewhere, wave)
    assert loss.item() == pytest.approx(expected / 2, abs=0.003)


@pytest.mark.parametrize(("noise_rms", "share"), [(0, 1), (1, 1 / 4), (3, 1 / 100)])
def test_a_wave_counts_less_the_further_it_lies_under_the_noise(noise_rms, share):
    wave = torch.tensor(bumps(BEATS, 20))[None, None]
    faded = small_wave_loss(-wave / 2, wave, torch.full_like(wave, noise_rms))
    assert faded.item() == pytest.approx(share * 0.5**2, rel=1e-3)


@pytest.mark.parametrize("rounded", [False, True])
def test_the_term_joins_the_enhancers_loss(rounded):
    data = SimulatedDataModule(20, protocol="field", field={"small_waves": 1, "lead_counts": "many"})
    batch = {
        name: torch.as_tensor(value) for name, value in data.examples("train").batch(np.arange(16), 0).items()
    }
    assert batch["small_wave"].any() and "small_wave" not in data.examples("val").batch(np.arange(1), 0)

    model = EnhancerModule([4, 4], [[[1], []], [[1, 1], [0]]], cues=True)

    def loss(weight):
        model.small_wave_weight = weight
        with torch.autocast("cpu", enabled=rounded):
            return model.loss(batch).item()

    output = model.run(batch, batch["filtered"], batch["leads"])[0]
    expected = small_wave_loss(output - batch["target"], batch["small_wave"]).item()
    assert loss(2) - loss(0) == pytest.approx(2 * expected, rel=0.05) and expected > 0


def test_until_their_epoch_the_examples_are_those_of_a_run_with_no_waves():
    plain, late = (
        SimulatedDataModule(20, protocol="field", field=field).examples("train")
        for field in ({}, {"small_waves": 1, "small_waves_from_epoch": 3})
    )
    early = late.batch(np.arange(8), 2)
    np.testing.assert_equal(early, plain.batch(np.arange(8), 2))
    assert "small_wave" not in early and late.batch(np.arange(8), 3)["small_wave"].any()


def test_a_weight_with_no_waves_is_refused():
    with pytest.raises(EcgsrError, match="small_waves above 0"):
        EnhancerModule([4], [[[1], []]], small_wave_weight=2).check_data(
            SimulatedDataModule(20, protocol="field")
        )


def test_the_shipped_networks_were_asked_for_the_waves_back():
    info = read_header(find_weights("enhancer"))["info"]
    for trained in (info["settings"], info["many_leads"]["settings"]):
        assert trained["model"]["small_wave_weight"] > 0 and trained["data"]["field"]["small_waves"] == 0.9
