"""What users stored must open in every later release, so these tests write the formats out literally.

stored_1/ holds a tiny enhancer's run folder, exported weights and output as the first release wrote them.
Never write it again.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import torch
from safetensors.torch import save_file

import ecgsr
from ecgsr.cli.main import main
from ecgsr.runtime.weights import load_weights
from ecgsr.training.build import load_model
from ecgsr.training.compose import train_with
from ecgsr.training.folder import RunFolder, read_checkpoint

STORED = Path(__file__).with_name("stored_1")
RECORDING = ecgsr.Recording(np.sin(np.arange(500) / 5), 100)


def write_run(folder, run_version=1, checkpoint_version=1):
    (folder / "checkpoints").mkdir()
    config = f"format_version: {run_version}\nmodel: {{_target_: ecgsr.modules.ecg.Wiener, taps: 1}}\n"
    (folder / "config.yaml").write_text(config)
    state = {"fitted": torch.tensor(True), "weights": torch.tensor([[2.0], [1.0]])}
    torch.save(
        {"ecgsr_format_version": checkpoint_version, "state_dict": state}, folder / "checkpoints/best.ckpt"
    )
    return RunFolder(folder)


def write_weights(path, **changes):
    header = {
        "format_version": 1,
        "kind": "enhancer",
        "config": {"widths": [8], "stages": [[[1], []]]},
        "info": {},
    }
    save_file({"a": torch.ones(1)}, path, {"ecgsr": json.dumps(header | changes)})
    return path


def test_a_run_of_format_1_opens(tmp_path):
    ones = torch.ones(1, 1, 4)
    assert load_model(write_run(tmp_path)).estimate({"input": ones, "target": ones}).tolist() == [[[3.0] * 4]]


def test_weights_of_format_1_open(tmp_path):
    assert load_weights(write_weights(tmp_path / "w"), "enhancer").config["widths"] == [8]


def test_the_first_enhancers_still_give_their_output(tmp_path, odd_ends, monkeypatch):
    # Two steps around the network are newer than the stored output: these unrelated leads would be cleaned apart,
    # and the safeguard would give back some of what was removed.
    monkeypatch.setattr("ecgsr.ecg.windows.heart_of_each", lambda window, _: np.zeros(len(window), int))
    monkeypatch.setattr(
        "ecgsr.ecg.chunks.safeguarded", lambda _, mean, std: np.stack([mean, std, np.full_like(mean, 2)], 1)
    )
    assert main(["export", str(STORED / "run"), "-o", str(tmp_path / "again.safetensors")]) == 0
    stored = np.load(STORED / "enhanced.npz")
    for model in (STORED / "weights.safetensors", tmp_path / "again.safetensors"):
        outputs = [ecgsr.enhance(ecgsr.Recording(stored["input"][:n], 100), model=model) for n in (1, 2)]
        np.testing.assert_allclose(np.vstack([out.signal for out in outputs]), stored["output"], atol=1e-4)


@pytest.mark.parametrize("by_command", [False, True])
def test_the_first_enhancers_resume(by_command, tmp_path):
    run = RunFolder(shutil.copytree(STORED / "run", tmp_path / "run"))
    model = ["model=enhancer", "model.widths=[4,4]", "model.stages=[[[1],[]],[[1,1],[0]]]", "model.lr=0.02"]
    data = ["data=simulated", "data.records=10", "data.protocol=field", "data.batch_size=2"]
    model += ["model.block=glu", "model.optimizer=adam"]
    words = [*model, *data, "resume=true"] if by_command else [f"resume={run.path}"]
    train_with([*words, "trainer.max_epochs=2"], run.path)
    assert read_checkpoint(run.last)["global_step"] == 8


@pytest.mark.parametrize("versions", [(2, 1), (1, 2)])
def test_a_run_from_a_later_release_asks_for_an_upgrade(versions, tmp_path):
    with pytest.raises(ecgsr.EcgsrError, match="Upgrade"):
        load_model(write_run(tmp_path, *versions))


@pytest.mark.parametrize(
    ("changes", "words"),
    [({"format_version": 2}, "Upgrade"), ({"kind": "map"}, "holds map"), ({}, "do not fit")],
)
def test_wrong_weights_are_refused(changes, words, tmp_path):
    with pytest.raises(ecgsr.EcgsrError, match=words):
        ecgsr.enhance(RECORDING, model=write_weights(tmp_path / "w", **changes))


def test_a_pickle_is_never_run(tmp_path):
    class Marker:
        def __reduce__(self):
            return (tmp_path / "ran").touch, ()

    run = write_run(tmp_path)
    for path in (run.best, tmp_path / "w.safetensors"):
        torch.save(Marker(), path)
    with pytest.raises(ecgsr.EcgsrError, match="not an ecgsr checkpoint"):
        load_model(run)
    with pytest.raises(ecgsr.EcgsrError, match="not an ecgsr weights file"):
        ecgsr.enhance(RECORDING, model=tmp_path / "w.safetensors")
    assert not (tmp_path / "ran").exists()


def test_models_lists_what_ships(capsys):
    assert main(["models"]) == 0
    assert [line.split()[0] for line in capsys.readouterr().out.splitlines()] == [
        "beat_delineator",
        "beat_detector",
        "beat_labeller",
        "beat_prior",
        "checker",
        "enhancer",
        "map",
    ]
