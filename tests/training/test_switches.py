import math
import re

import pytest
import torch
from training.helpers import BEATS, DCAE, ECG, GRADIENT_MODELS, QUIET, last_weights

from ecgsr.modules.enhancer import EnhancerModule
from ecgsr.training import tasks
from ecgsr.training.build import load_model
from ecgsr.training.compose import compose_config, train_with
from ecgsr.training.folder import RunFolder

TWO_STEPS = [*QUIET, "trainer.max_steps=2", "trainer.limit_test_batches=0"]


@pytest.mark.parametrize("model", GRADIENT_MODELS)
def test_every_gradient_model_trains_in_mixed_precision(model, tmp_path):
    words = [f"model={model}", *GRADIENT_MODELS[model], *TWO_STEPS, "trainer.precision=bf16-mixed"]
    assert math.isfinite(train_with(words, tmp_path)["val/mse"])
    assert {weight.dtype for weight in load_model(RunFolder(tmp_path)).parameters()} == {torch.float32}


def test_scores_ignore_the_training_precision(tmp_path):
    words = ["model=wiener", "model.taps=3", *ECG, *QUIET, "trainer.limit_test_batches=0"]
    assert train_with([*words, "trainer.precision=bf16-mixed"], tmp_path / "a") == train_with(
        words, tmp_path / "b"
    )


def test_compile_trains_the_same_weights_under_the_same_names(tmp_path):
    graphs = []

    @torch._dynamo.register_backend
    def counting(graph, inputs):
        graphs.append(graph)
        return graph.forward

    train_with([*DCAE, *TWO_STEPS, "compile=counting"], tmp_path / "compiled")
    train_with([*DCAE, *TWO_STEPS], tmp_path / "plain")
    assert len(graphs) == 1
    assert torch.equal(last_weights(tmp_path / "compiled"), last_weights(tmp_path / "plain"))
    load_model(RunFolder(tmp_path / "compiled"))


def test_the_enhancer_is_compiled_for_its_common_shapes_alone():
    graphs = []

    @torch._dynamo.register_backend
    def keeping(graph, inputs):
        graphs.append(graph)
        return graph.forward

    def steps(length, count):
        signal = torch.randn(2, 1, length)
        batch = dict.fromkeys(("target", "filtered", "upsampled"), signal)
        batch |= {"leads": torch.zeros(2, 1, dtype=int), "fs": torch.tensor(500.0)}
        for _ in range(count):
            model.loss(batch)
        return len(graphs)

    model = EnhancerModule([4, 4], [[[1, 1], [0]]])
    model.compile_networks("keeping")
    assert steps(600, 5) == 0
    compiled = steps(600, 300)
    assert compiled > 0
    assert steps(700, 40) == compiled < steps(700, 40)


@pytest.mark.parametrize("words", [DCAE, ["model=beat_mean", *BEATS]])
def test_fast_dev_run_leaves_a_run_that_can_be_evaluated(command, tmp_path, words):
    command(*words, *QUIET, "+trainer.fast_dev_run=true", "hydra.run.dir=run")
    command("run=run", *QUIET, program="evaluate")
    (evaluation,) = (tmp_path / "run" / "evaluations").iterdir()
    assert RunFolder(evaluation).read_metrics()["test/mse"] == RunFolder("run").read_metrics()["test/mse"]


def test_runs_started_together_get_their_own_folders(command, tmp_path, monkeypatch):
    monkeypatch.setattr(tasks, "train", lambda cfg, folder: {})
    for _ in range(4):
        command("model=cubic")
    assert len(list((tmp_path / "runs").iterdir())) == 4


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["data=ptbxl", "data.root=nowhere"], "ecgsr data fetch ptbxl"),
        ([*DCAE, "seed=null"], "seed is None"),
        ([*DCAE, "compile=fast"], "compile is 'fast'"),
        ([*DCAE, "objective=test/mse"], "Choose a validation score: val/mse"),
        ([*DCAE, "trainer.precision=bf16-true"], "bf16-mixed"),
        ([*DCAE, "model.lr=1e30", "model.optimizer=adam"], "Lower model.lr"),
        ([*DCAE, "-m", "trainer=ddp", "trainer.devices=2"], "launcher=slurm, or loop"),
        (["model=cubic", *ECG, "trainer.limit_val_batches=0"], "limit_val_batches above 0"),
        (["resume=nowhere"], "not a run folder"),
        (["hydra.run.dir=/dev/null/run"], "Cannot use /dev/null/run"),
    ],
)
def test_a_mistake_ends_in_one_message(command, capsys, words, message):
    with pytest.raises(SystemExit, match=f"^error: .*{re.escape(message)}"):
        command(*sorted(words, key=lambda word: word != "-m"), *QUIET)
    assert "-m" in words or not capsys.readouterr().err


def test_ctrl_c_outside_training_ends_in_one_message(command, monkeypatch, capsys):
    def press_ctrl_c(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("ecgsr.modules.ecg.Cubic.estimate", press_ctrl_c)
    # Lightning goes on to ignore SIGINT, which would outlast this test.
    monkeypatch.setattr("signal.signal", lambda *_: None)
    with pytest.raises(SystemExit) as ending:
        command("model=cubic", *ECG, *QUIET)
    assert (ending.value.code, capsys.readouterr().err.strip()) == (130, "Interrupted.")


def test_a_forgotten_trainer_ddp_is_refused_under_torchrun(command, monkeypatch):
    for name, value in {"TORCHELASTIC_RUN_ID": "x", "WORLD_SIZE": "2", "LOCAL_WORLD_SIZE": "1"}.items():
        monkeypatch.setenv(name, value)
    with pytest.raises(SystemExit, match="Add trainer=ddp"):
        command(*DCAE)


@pytest.mark.parametrize("model", GRADIENT_MODELS)
def test_the_gradient_search_names_settings_that_each_model_has(model):
    cfg = compose_config([f"model={model}", "search=gradient"])
    assert {"lr", "weight_decay", "optimizer"} <= set(cfg.model)
