import json

import numpy as np
import pytest
import torch
from torch.distributions import Normal, kl_divergence

import ecgsr
from ecgsr import EcgsrError
from ecgsr.cli.main import main
from ecgsr.data.base import SPLITS
from ecgsr.data.maps.recorded import MapData
from ecgsr.data.maps.simulated import SimulatedMapData
from ecgsr.maps.apd import measure_beats
from ecgsr.maps.nets.beta_vae import BetaVAE
from ecgsr.maps.simulate.noise import KINDS
from ecgsr.modules.beta_vae import BetaVAEMethod
from ecgsr.modules.map_unet import duration_loss, small_wave_loss
from ecgsr.training.compose import train_with
from scripts.maps import tables as map_tables

TINY = ["data.patients=5", "data.beats=10", "trainer.max_epochs=1", "trainer.enable_progress_bar=false"]


def inputs(data, split, batch_size=None):
    return torch.cat([batch["input"] for batch in data.batches(split, batch_size)])


def test_folds_split_patients_and_test_each_once():
    tested = []
    for fold in range(5):
        data = SimulatedMapData(patients=11, beats=2, fold=fold)
        names = [name for split in SPLITS for name in data.patients(split)]
        assert sorted(names) == sorted(data.cohort)
        tested += data.patients("test")
    assert sorted(tested) == sorted(data.cohort)


def test_test_patients_leave_no_trace_in_training():
    plain, altered = (SimulatedMapData(patients=5, beats=10, noise=["ep"]) for _ in range(2))
    for beats in altered.patients("test").values():
        beats[0] = beats[0, ::-1]
    assert torch.equal(inputs(plain, "train"), inputs(altered, "train"))
    assert not torch.equal(inputs(plain, "test")[1:], inputs(altered, "test")[1:])


def test_test_noise_is_fixed_and_training_noise_is_fresh():
    data, again = (SimulatedMapData(patients=5, beats=10) for _ in range(2))
    assert torch.equal(inputs(data, "test", 3), inputs(again, "test", 32))
    first, second = (data.examples("train").batch(np.arange(4), epoch) for epoch in (0, 1))
    assert (first["target"] == second["target"]).all() and (first["input"] != second["input"]).any()


def test_a_folder_of_recordings_becomes_aligned_windows_by_patient(tmp_path, channel):
    (tmp_path / "c").mkdir()
    for name, fs in {"a": 500, "b": 2000, "c/rest": 1000, "c/paced": 977}.items():
        ecgsr.write(ecgsr.Recording(channel(fs), fs, "MAP"), tmp_path / f"{name}.hea")
    cohort = MapData(str(tmp_path)).cohort
    assert {name: beats.shape for name, beats in cohort.items()} == {
        "a": (8, 370),
        "b": (8, 370),
        "c": (16, 370),
    }
    np.testing.assert_allclose(
        measure_beats(np.concatenate([*cohort.values()]), 1000)["upstroke"], 50, atol=2
    )


def test_a_users_archive_trains_the_filter(tmp_path, cohort):
    np.savez(tmp_path / "beats.npz", **cohort)
    metrics = train_with(
        ["model=butterworth", "data=map", f"data.root={tmp_path}/beats.npz"], tmp_path / "run"
    )
    assert metrics["test/mse"] < metrics["baseline/mse"]
    assert 10 < metrics["val/low_pass_hz"] < 400
    for score in ("mse", "rmse", "pcc", "psnr", "apd30_error_ms", "apd90_error_ms", "upstroke_error_ms"):
        assert all(f"test/{score}/{kind}" in metrics for kind in KINDS)


def test_too_few_patients_or_none_are_explained(tmp_path, beats):
    with pytest.raises(EcgsrError, match="data=map_simulated"):
        MapData(str(tmp_path)).examples("train")
    np.save(tmp_path / "one.npy", beats)
    with pytest.raises(EcgsrError, match="at least 3"):
        MapData(str(tmp_path)).examples("train")


def test_the_vae_has_the_authors_size_and_the_right_divergence():
    net, beats = BetaVAE().eval(), torch.rand(3, 370)
    assert sum(parameter.numel() for parameter in net.parameters()) == 143_273
    features = net.encoder(beats[:, None])
    posterior = Normal(net.mean(features), (net.log_variance(features) / 2).exp())
    torch.testing.assert_close(net(beats)[1], kl_divergence(posterior, Normal(0, 1)).mean(1))
    assert torch.equal(net(beats)[0], net(beats)[0])
    assert not torch.equal(net.train()(beats)[0], net(beats)[0])


def test_beta_climbs_in_cycles_or_stays():
    cyclic = BetaVAEMethod(beta=2, beta_cycles=4)
    assert [cyclic.beta_at(step / 16) for step in range(8)] == [0, 1, 2, 2, 0, 1, 2, 2]
    assert BetaVAEMethod(beta=2, beta_ramp=0).beta_at(0) == 2


def test_the_duration_loss_is_in_ms_and_blind_to_gain_and_offset(textbook):
    target, later = (torch.tensor(textbook(apd50=apd50))[None] for apd50 in (220, 222))
    assert duration_loss(later - target, target, {90: 1}) == pytest.approx(2, abs=0.3)
    assert duration_loss(0.1 * target + 0.2, target, {90: 1}) < 0.3


def test_the_small_wave_loss_is_the_squared_share_that_is_lost():
    examples = SimulatedMapData(patients=5, beats=10, varied=True).examples("train")
    batch = {key: torch.as_tensor(value) for key, value in examples.batch(np.arange(48), 0).items()}
    target, twins = batch["target"], batch["twins"]
    error = torch.zeros_like(target)
    error[-len(twins) :] = -0.3 * (target[-len(twins) :] - target[twins])
    assert small_wave_loss(error + 0.1, target, twins) == pytest.approx(0.09, rel=0.01)


@pytest.mark.parametrize(
    "choice", [["model=beta_vae", "data=map_simulated"], ["experiment=map_shipped", "init=map"]]
)
def test_a_run_exports_to_weights_that_denoise_map_takes(tmp_path, textbook, channel, choice):
    metrics = train_with(
        [*choice, *TINY, "data.batch_size=8", "trainer.check_val_every_n_epoch=1"], tmp_path / "run"
    )
    assert (metrics["test/mse"] < metrics["baseline/mse"]) == ("init=map" in choice)
    assert (tmp_path / "run/figures/test.png").exists()
    assert main(["export", str(tmp_path / "run"), "-o", str(tmp_path / "own.safetensors")]) == 0
    own = ecgsr.denoise_map(textbook(), 1000, model=tmp_path / "own.safetensors")
    assert np.isfinite(own).all() and not np.allclose(own, ecgsr.denoise_map(textbook(), 1000))
    found = ecgsr.measure_map(channel(), 1000, model=tmp_path / "own.safetensors")
    assert found.cleaned.all() and np.isfinite(found.signal).all()
    assert not np.allclose(found.signal, ecgsr.measure_map(channel(), 1000).signal)
    assert np.isfinite(found.apd_std_ms[50]).tolist() == ["init=map" in choice] * 8


def test_the_papers_tables_come_from_one_command(tmp_path):
    map_tables.main(TINY, tmp_path)
    with_ep, without_ep = json.loads((tmp_path / "map_tables.json").read_text())["tables"]
    assert with_ep["rows"][-1][:2] == ["Test", "β-VAE"] and with_ep["rows"][-1][5] == "7.05 ± 0.89"
    noisy, filtered = (float(row[2].split(" ± ")[0]) for row in without_ep["rows"][3:5])
    assert 5 < filtered < noisy < 30
