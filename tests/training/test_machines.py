"""What differs on other machines, simulated on this one: GPUs, drivers, Python versions, workers and encodings."""

import argparse
import io
import os
import pickle
import signal
import sys
from contextlib import nullcontext
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import torch
from omegaconf import OmegaConf
from training.helpers import DCAE, GRADIENT_MODELS, QUIET

from ecgsr.data import base as data_base
from ecgsr.data.cache import CachedRows
from ecgsr.errors import EcgsrError, EcgsrWarning
from ecgsr.training import hardware
from ecgsr.training.build import build_model_and_data, build_trainer
from ecgsr.training.compose import compose_config, train_with
from ecgsr.training.folder import RunFolder

ONE_STEP = ["trainer.max_steps=1", "trainer.limit_val_batches=0", "trainer.limit_test_batches=0"]
ENHANCER = ["model=enhancer", *GRADIENT_MODELS["enhancer"]]


@pytest.mark.parametrize(
    "words",
    [
        *([f"model={name}", *words] for name, words in GRADIENT_MODELS.items()),
        [*ENHANCER, "data.protocol=msecg"],
    ],
    ids=[*GRADIENT_MODELS, "enhancer on msecg"],
)
def test_a_step_moves_nothing_off_its_device(words, tmp_path, monkeypatch):
    """A tensor on the meta device has no values, so reading one, as a copy or a sync would, raises."""
    cfg = compose_config([*words, *QUIET, *ONE_STEP], tmp_path)
    model, data = build_model_and_data(cfg)
    build_trainer(cfg, RunFolder(tmp_path), []).fit(model, data)
    model.zero_grad()
    # It does not know the meta device.
    monkeypatch.setattr(torch, "autocast", lambda *_, **__: nullcontext())
    batch = model.train().on_before_batch_transfer(next(data.batches("train")), 0)
    model.to("meta").log = lambda *_, **__: None
    # What a model works out as fitting starts is made on its device.
    vars(model).update(
        {name: value.to("meta") for name, value in vars(model).items() if torch.is_tensor(value)}
    )
    model.training_step({name: value.to("meta") for name, value in batch.items()}, 0).backward()
    assert any(weight.grad is not None for weight in model.parameters())


@pytest.mark.parametrize(
    ("device", "asked", "workers"), [("cuda", None, 3), ("cuda", 0, 0), ("cpu", None, 0)]
)
@pytest.mark.filterwarnings("ignore:This DataLoader will create")
def test_a_gpu_gets_workers_and_pinned_memory(device, asked, workers, monkeypatch):
    monkeypatch.setattr("loky.cpu_count", lambda: 8)
    data = build_model_and_data(compose_config([*DCAE, *(["data.num_workers=0"] if asked == 0 else [])]))[1]
    strategy = SimpleNamespace(root_device=torch.device(device))
    data.trainer = SimpleNamespace(strategy=strategy, num_devices=2, global_rank=0, world_size=2)
    loader = data.train_dataloader()
    assert (loader.num_workers, loader.pin_memory) == (workers, device == "cuda")


@pytest.mark.parametrize("words", [ENHANCER, DCAE, ["model=set_vae", *GRADIENT_MODELS["set_vae"]]])
def test_every_split_can_be_sent_to_a_spawned_worker(words):
    data = build_model_and_data(compose_config(words))[1]
    data.trainer = lambda: "as hard to pickle as a trainer"
    for split in data_base.SPLITS:
        sent, first = pickle.loads(pickle.dumps(data.examples(split))), np.arange(1)
        np.testing.assert_array_equal(
            sent.batch(first, 0)["input"], data.examples(split).batch(first, 0)["input"]
        )


@pytest.mark.skipif(not hasattr(signal, "SIGUSR2"), reason="needs POSIX signals")
def test_a_worker_outlasts_submitits_signal():
    data = build_model_and_data(compose_config([*DCAE, "data.num_workers=1", "data.batch_size=1"]))[1]
    former = signal.signal(signal.SIGUSR2, lambda *_: os._exit(1))
    try:
        batches = iter(data.train_dataloader())
        next(batches)
        os.kill(batches._workers[0].pid, signal.SIGUSR2)
        assert len(list(batches)) == 7
    finally:
        signal.signal(signal.SIGUSR2, former)


@pytest.mark.skipif(torch.cuda.is_available(), reason="needs a machine with no GPU")
def test_a_gpu_that_is_counted_but_does_not_work_is_passed_over(monkeypatch):
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 1)
    with pytest.warns(EcgsrWarning, match="cannot use the GPU"):
        assert hardware.choose_devices({"gpus": 1})["accelerator"] == "cpu"
    with pytest.raises(EcgsrError, match="its driver"):
        hardware.choose_devices({"accelerator": "gpu"})


@pytest.mark.parametrize(("capable", "chosen"), [(True, "bf16-mixed"), (False, "32-true")])
def test_precision_follows_the_device_and_a_stored_run_keeps_its_own(capable, chosen, tmp_path, monkeypatch):
    monkeypatch.setattr(hardware, "has_bfloat16", lambda _: capable)
    words = [*DCAE, *QUIET, *ONE_STEP]
    train_with(words, tmp_path)
    monkeypatch.setattr(hardware, "has_bfloat16", lambda _: not capable)
    train_with([*words, "resume=true", "trainer.max_steps=2"], tmp_path)
    assert RunFolder(tmp_path).read_config().trainer.precision == chosen


@pytest.mark.parametrize(
    ("capable", "precision", "warns"),
    [(False, "bf16-mixed", True), (True, "bf16-mixed", False), (False, "32-true", False)],
)
def test_emulated_bfloat16_is_warned_of(capable, precision, warns, tmp_path, monkeypatch, recwarn):
    monkeypatch.setattr(hardware, "has_bfloat16", lambda _: capable)
    train_with([*DCAE, *QUIET, *ONE_STEP, f"trainer.precision={precision}"], tmp_path)
    assert any("trainer.precision=32-true" in str(each.message) for each in recwarn) == warns


def test_no_experiment_asks_for_a_precision_that_a_device_may_lack():
    names = [path.stem for path in (Path(__file__).parents[2] / "conf/experiment").glob("*.yaml")]
    chosen = {compose_config([f"experiment={name}"]).trainer.precision for name in names}
    assert "few_leads" in names and chosen <= {"auto", "32-true"}


def test_hydras_parser_builds_under_the_check_of_python_3_14(command, monkeypatch, capsys):
    add = argparse.ArgumentParser._add_action

    def add_and_check(parser, action):
        parser._check_help(action)
        return add(parser, action)

    def check(parser, action):
        return action.help and "%" not in action.help

    monkeypatch.setattr(argparse.ArgumentParser, "_check_help", check, raising=False)
    monkeypatch.setattr(argparse.ArgumentParser, "_add_action", add_and_check)
    command("model=wiener", "--cfg", "job")
    assert "taps" in capsys.readouterr().out and argparse.ArgumentParser._check_help is check


def test_a_log_in_cp1252_gets_a_line_an_epoch_and_any_folder_name(command, monkeypatch):
    monkeypatch.setattr(sys, "stdout", log := io.TextIOWrapper(io.BytesIO(), "cp1252", newline="\n"))
    command(*DCAE, *ONE_STEP, "trainer.max_steps=8", "hydra.run.dir='опыт'")
    log.flush()
    text = log.buffer.getvalue().decode("cp1252")
    assert text.count("Epoch") == 2 and "\r" not in text and r"\u043e" in text
    assert "опыт" in Path("опыт/config.yaml").read_text(encoding="utf-8")


def test_a_config_that_windows_wrote_in_cp1252_opens(tmp_path):
    (tmp_path / "config.yaml").write_bytes("format_version: 1\nmodel: {_target_: é}".encode("cp1252"))
    assert OmegaConf.select(RunFolder(tmp_path).read_config(), "model._target_") == "é"


def test_a_large_cache_counts_as_whole_where_integers_have_32_bits(monkeypatch):
    monkeypatch.setattr(np, "prod", lambda values: np.multiply.reduce(values, dtype=np.int32))
    size = SimpleNamespace(st_size=4 * 8948 * 12 * 5000)
    path = SimpleNamespace(is_file=lambda: True, stat=lambda: size)
    assert CachedRows._is_whole(SimpleNamespace(path=path, shape=(8948, 12, 5000)))


@pytest.mark.parametrize(
    ("word", "advice"),
    [
        ("modle=fa", "Did you mean model?"),
        ("+modle=fa", "Did you mean model?"),
        ("experimnt=demo", "Did you mean experiment?"),
        ("model.lrr=1", "Did you mean model.lr?"),
        ("trainer.max_epoch=1", "Did you mean trainer.max_epochs?"),
        ("trainer.deterministic=true", "use +trainer.deterministic=true"),
    ],
)
def test_a_typo_gets_the_nearest_setting(command, word, advice):
    with pytest.raises(SystemExit) as ending:
        command(word)
    assert str(ending.value).endswith(advice) and ("+" in advice or "+" not in str(ending.value))
