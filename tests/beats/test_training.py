import numpy as np
import pytest
import torch

import ecgsr
from ecgsr import EcgsrError, Recording
from ecgsr.data.beats.mcsharry import McSharryData
from ecgsr.data.beats.wearable import WearableData
from ecgsr.modules.beat_estimators import FactorAnalysis
from ecgsr.runtime.weights import save_weights
from ecgsr.training.build import load_model
from ecgsr.training.compose import compose_config, train_with
from ecgsr.training.folder import RunFolder

QUIET = ["trainer.enable_progress_bar=false"]
SMALL = ["data=mcsharry", "data.train=400", "data.val=16", "data.test=64", *QUIET]


@pytest.fixture(autouse=True)
def no_pictures(monkeypatch, request):
    """Drawing takes longer than these runs do."""
    if "wearable" not in request.node.name:
        monkeypatch.setattr("ecgsr.modules.beat_base.BeatMethod.figure", lambda *_: None)


def test_the_mean_has_the_error_of_the_closed_form(tmp_path):
    metrics = train_with(["model=beat_mean", *SMALL, "data.tau=5", "data.beats=4"], tmp_path)
    assert metrics["test/sse"] == pytest.approx(493 / (5**2 * 4), rel=0.05)


@pytest.mark.parametrize(
    ("overrides", "share"),
    [
        (["model=oracle_bayes", "data.beats=4"], 0.1),
        (["model=fa", "data.beats=[1,8]"], 0.25),
        (["model=mog_fa", "data.beats=1", "model.known_noise=true"], 0.25),
        (["model=set_vae", "data.beats=4", "trainer.max_epochs=2"], 0.25),
    ],
)
def test_each_model_beats_the_mean_and_comes_back_from_its_checkpoint(tmp_path, overrides, share):
    metrics = train_with([*overrides, *SMALL], tmp_path)
    assert metrics["test/sse"] < share * metrics["baseline/sse"]
    settings = compose_config([*overrides, *SMALL]).data
    data = McSharryData(
        settings.beats if isinstance(settings.beats, int) else [*settings.beats], val=16, test=64
    )
    split = "val" if "model=oracle_bayes" in overrides else "test"
    batch = next(data.batches(split))
    with torch.no_grad():
        error = ((load_model(RunFolder(tmp_path)).estimate(batch) - batch["target"]) ** 2).sum(1).mean()
    assert float(error) == pytest.approx(metrics[f"{split}/sse"], rel=1e-3, abs=1e-9)


@pytest.mark.parametrize("known_noise", [True, False])
def test_a_module_fits_on_its_own_device(known_noise):
    model = FactorAnalysis(known_noise, rank=3, components=2, iterations=1).to("meta")
    model.fit(McSharryData(beats=2, train=8))
    assert {buffer.device.type for buffer in model.buffers()} == {"meta"}
    assert model.prior.basis.shape == (493, 3)


def test_a_recording_does_not_depend_on_how_many_there_are():
    few, many = (next(McSharryData([1, 6], test=count).batches("test")) for count in (3, 40))
    for name in ("input", "mask", "target", "tau"):
        torch.testing.assert_close(few[name], many[name][:3])
    assert set(many["mask"].sum(1).tolist()) == {1, 2, 3, 4, 5, 6}


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["model=fa", "data.beats=1"], "known_noise=true"),
        (["model=fa", "data.tau=[5,2]"], "data.tau"),
        (["model=fa", "data.beats=2.5"], "whole number"),
        (["model=fa", "model.rank=elbow"], "noise_edge or scree"),
        (["model=beat_prior"], "data=wearable"),
    ],
)
def test_bad_settings_are_explained(tmp_path, overrides, message):
    with pytest.raises(EcgsrError, match=message):
        train_with([*SMALL, *overrides], tmp_path)


@pytest.fixture(scope="module")
def folder(tmp_path_factory, ecg):
    """Ten recordings: the first has one ectopic beat, and the second is flat."""
    root = tmp_path_factory.mktemp("wearable")
    for number in range(10):
        odd = 4 if number == 0 else -1
        lead, _ = ecg(
            shape=lambda n, odd=odd: "ventricular" if n == odd else "normal", noise=0.05, seed=number
        )
        ecgsr.write(Recording(lead * (number != 1), 300, "I"), root / f"r{number}.hea")
    return root


def test_a_folder_is_split_cut_counted_and_delineated(folder, capsys):
    data = WearableData(str(folder))
    assert len(data.examples("train")) == 5
    assert capsys.readouterr().out == (
        "train: 6 recordings, 1 left out for too few beats. Beats: 59 used, 1 ectopic, 0 noisy, 0 incomplete\n"
    )
    batch = next(WearableData(str(folder), delineate=True).batches("test"))
    assert batch["mask"].sum(1).tolist() == [5, 5]
    assert batch["target"].argmax(1).tolist() == [160, 160]
    np.testing.assert_allclose(batch["waves"][:, [1, 4]], [[160 - 80, 160 + 135]] * 2, atol=6)


def test_a_prior_from_a_wearable_folder_serves_canonical_beat(folder, tmp_path, ecg):
    overrides = [
        "model=beat_prior",
        "model.rank=3",
        "model.components=1",
        "data=wearable",
        f"data.root={folder}",
    ]
    metrics = train_with([*overrides, *QUIET], tmp_path)
    assert metrics["test/sse"] < metrics["baseline/sse"] and RunFolder(tmp_path).figure.exists()
    save_weights(load_model(RunFolder(tmp_path)).export(), tmp_path / "mine.safetensors")
    beat = ecgsr.canonical_beat(Recording(ecg(noise=0.05)[0], 300), model=tmp_path / "mine.safetensors")
    assert np.abs(beat.signal - beat.beats.mean(0)).max() < 0.06


def test_a_folder_that_cannot_be_used_says_why(folder, tmp_path):
    with pytest.raises(EcgsrError, match="no lead V5"):
        WearableData(str(folder), lead="V5").examples("test")
    with pytest.raises(EcgsrError, match="five or more"):
        WearableData(str(tmp_path)).examples("test")
