"""Tiny runs, callbacks that act on a run from inside, and ways to start other processes."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import torch
from pytorch_lightning import Callback

from ecgsr.training.folder import RunFolder, read_checkpoint

QUIET = ["trainer.enable_progress_bar=false"]
ECG = ["data=simulated", "data.records=10", "data.protocol=msecg", "data.batch_size=2"]
BEATS = ["data=mcsharry", "data.train=60", "data.val=5", "data.test=7", "data.beats=3", "data.batch_size=16"]
MAP = ["data=map_simulated", "data.patients=5", "data.beats=4", "data.batch_size=4"]
# Four steps an epoch, with dropout, fresh noise, a schedule and an optimiser with much state.
DCAE = [*ECG, "model.width=0.01", "model.optimizer=soap", "model.fan_in_scaling=false", "model.lr=0.01"]
DCAE += ["model.dropout=0.1"]
GRADIENT_MODELS = {
    "dcae_sr": DCAE,
    "enhancer": [
        *ECG,
        "data.protocol=field",
        "model.cues=true",
        "model.widths=[8,8]",
        "model.stages=[[[1],[]],[[1,1],[0]]]",
    ],
    "set_vae": [*BEATS, "model.latent=2", "model.features=4", "model.hidden=4"],
    "beta_vae": [*MAP, "model.latent=2"],
    "map_unet": [*MAP, "model.widths=[4,4]"],
}


class SignalAt(Callback):
    def __init__(self, step, name, rank=0):
        self.step, self.number, self.rank = step, signal.Signals[name], rank

    def on_before_backward(self, trainer, *_):
        if (trainer.global_step + 1, trainer.global_rank) == (self.step, self.rank):
            signal.raise_signal(self.number)


class NoteDraws(Callback):
    """Writes each process's first input, and what its generator would draw next."""

    def __init__(self, folder):
        self.folder = Path(folder)

    def on_train_batch_start(self, trainer, model, batch, index):
        if trainer.global_step == 0:
            with torch.random.fork_rng():
                draws = {"input": batch["input"].std().item(), "dropout": torch.rand(()).item()}
            (self.folder / f"draws{trainer.global_rank}.json").write_text(json.dumps(draws))


class SpoilWeights(Callback):
    """Just before the validation of `epoch`, so that no training step mends them."""

    def __init__(self, epoch):
        self.epoch = epoch

    def on_validation_start(self, trainer, model):
        if (trainer.state.fn, trainer.current_epoch) == ("fit", self.epoch):
            for weight in model.parameters():
                weight.data.add_(0.5)


def signal_at(step, name, rank=0):
    """During step number `step`, counted from 1."""
    return f"+callbacks.signal={{_target_:training.helpers.SignalAt,step:{step},name:{name},rank:{rank}}}"


def last_weights(folder):
    return torch.cat([t.flatten() for t in read_checkpoint(RunFolder(folder).last)["state_dict"].values()])


def start(arguments, folder, **variables):
    paths = [str(Path(__file__).parents[1]), str(Path(__file__).parents[2])]
    return subprocess.Popen(
        [sys.executable, *map(str, arguments)],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(paths)} | variables,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )


def finish(process):
    try:
        output = process.communicate(timeout=900)[0]
    finally:
        process.terminate()
    assert process.returncode == 0, output
    return output
