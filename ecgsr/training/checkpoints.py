"""The best weights, and a last checkpoint from which training goes on as if it had never stopped."""

import io
import math
import os
import shlex
import time
from pathlib import Path
from typing import Any

import numpy as np
import torch
from pytorch_lightning import LightningModule, Trainer
from pytorch_lightning.callbacks import Checkpoint
from pytorch_lightning.plugins import TorchCheckpointIO

from ecgsr.errors import EcgsrError
from ecgsr.files import atomic_path
from ecgsr.training.collapse import CollapseWarning
from ecgsr.training.folder import RunFolder, read_checkpoint
from ecgsr.training.lightning_state import check_placed, place_loop
from ecgsr.training.stopping import DeferredSignals

PROGRESS = "ecgsr_progress"
# Processes on GPUs must wait for each other to agree on saving, so they do it only this often.
_STEPS_BETWEEN_VOTES = 10


class WholeCheckpointIO(TorchCheckpointIO):
    """Lightning writes to the temporary folder and copies from there, which a kill can cut short."""

    def save_checkpoint(self, checkpoint: dict[str, Any], path: Any, storage_options: Any = None) -> None:
        # Through memory, so that a full disk is an OSError and not a RuntimeError of torch's.
        torch.save(checkpoint, content := io.BytesIO())
        with atomic_path(Path(path)) as partial, partial.open("wb") as file:
            file.write(content.getbuffer())
            file.flush()
            os.fsync(file.fileno())

    def load_checkpoint(self, path: Any, *_: Any, **__: Any) -> dict[str, Any]:
        return read_checkpoint(Path(path))


class RunCheckpoints(Checkpoint):
    """Writes the last checkpoint after each epoch, every `minutes` within one, and on a signal to stop."""

    def __init__(self, run: RunFolder, monitor: tuple[str, str], minutes: float = 5.0) -> None:
        if not isinstance(minutes, int | float) or minutes < 0:
            raise EcgsrError(f"checkpoint_minutes is {minutes!r}. Give a number from 0 up.")
        self.run, self.monitor, self.seconds = run, monitor, 60 * minutes
        self.signals = DeferredSignals()
        # The epoch under way, and how many of its batches are done.
        self.position = (0, 0)
        self.least_loss = math.inf
        self._collapse = CollapseWarning(monitor)
        self._generators: list[list[torch.Tensor]] = []
        self._saved_at = time.monotonic()
        self._just_placed = False

    def on_train_start(self, trainer: Trainer, model: LightningModule) -> None:
        if len(set(_from_every_process(trainer, self.position))) > 1:
            raise EcgsrError(f"Only some nodes see {self.run.last}. Put the run on a shared file system.")
        if self._generators:
            _set_generators(self._generators[trainer.global_rank], model.device)
        elif trainer.global_rank:
            # One seed would give every process the same dropout masks and latent noise.
            torch.manual_seed(
                np.random.default_rng([torch.initial_seed(), trainer.global_rank]).integers(2**63)
            )
        self._saved_at = time.monotonic()
        self.signals.hold()

    def on_train_batch_start(self, trainer: Trainer, model: LightningModule, batch: Any, index: int) -> None:
        if self._just_placed:
            self._just_placed = False
            check_placed(trainer, index, self.position)
        steps = _STEPS_BETWEEN_VOTES if trainer.world_size > 1 and model.device.type != "cpu" else 1
        # Only now has the step before been logged and, if it was due, validated.
        if index and index % (steps * trainer.accumulate_grad_batches) == 0:
            self._save_last(trainer, due=time.monotonic() - self._saved_at >= self.seconds)

    def on_train_batch_end(
        self, trainer: Trainer, model: LightningModule, outputs: Any, batch: Any, index: int
    ) -> None:
        epoch, ends_epoch = trainer.current_epoch, index + 1 == trainer.num_training_batches
        self.position = (epoch + 1, 0) if ends_epoch else (epoch, index + 1)
        if trainer.global_step == trainer.max_steps or self.position[0] == trainer.max_epochs:
            trainer.should_stop = True
        if trainer.should_stop:
            # The final weights are validated wherever training ends, so that they can be the best.
            trainer.check_val_every_n_epoch = 1

    def on_validation_end(self, trainer: Trainer, model: LightningModule) -> None:
        if trainer.state.fn != "fit" or trainer.sanity_checking:
            return
        name, mode = self.monitor
        if name not in trainer.callback_metrics:
            raise EcgsrError(f"The model's monitor, {name}, is not among its scores. Name one that is.")
        sign = 1 if mode == "min" else -1
        loss = sign * trainer.callback_metrics[name].item()
        if trainer.is_global_zero:
            self._collapse.check(sign * loss, sign * self.least_loss, trainer.global_step)
        if loss < self.least_loss:
            self.least_loss = loss
            trainer.save_checkpoint(self.run.best, weights_only=True)

    def on_train_epoch_end(self, trainer: Trainer, model: LightningModule) -> None:
        self._save_last(trainer, due=True)

    def on_train_end(self, trainer: Trainer, model: LightningModule) -> None:
        self.signals.release()

    def on_exception(self, trainer: Trainer, model: LightningModule, exception: BaseException) -> None:
        self.signals.release()

    def on_save_checkpoint(
        self, trainer: Trainer, model: LightningModule, checkpoint: dict[str, Any]
    ) -> None:
        checkpoint[PROGRESS] = {
            "position": self.position,
            "least_loss": self.least_loss,
            "generators": _from_every_process(trainer, _get_generators(model.device)),
        }

    def on_load_checkpoint(
        self, trainer: Trainer, model: LightningModule, checkpoint: dict[str, Any]
    ) -> None:
        progress = checkpoint[PROGRESS]
        self.position, self.least_loss = progress["position"], progress["least_loss"]
        self._generators = progress["generators"]
        trainer.datamodule.resume_at = self.position  # type: ignore[attr-defined]
        place_loop(checkpoint, self.position)
        self._just_placed = True

    def _save_last(self, trainer: Trainer, due: bool) -> None:
        received = self.signals.received
        if trainer.world_size > 1:
            wishes = torch.tensor([due, received], device=trainer.strategy.root_device)
            torch.distributed.all_reduce(wishes, torch.distributed.ReduceOp.MAX)
            due, received = wishes.tolist()
        if due or received:
            for logger in trainer.loggers:
                logger.save()
            trainer.save_checkpoint(self.run.last, weights_only=False)
            self._saved_at = time.monotonic()
        if received:
            command = f"python -m ecgsr.train resume={shlex.quote(str(self.run.path))}"
            self.signals.deliver(received, f"Stopped after step {trainer.global_step}. Go on with: {command}")


def _from_every_process(trainer: Trainer, value: Any) -> list[Any]:
    values = [value] * trainer.world_size
    if trainer.world_size > 1:
        torch.distributed.all_gather_object(values, value)
    return values


def _get_generators(device: torch.device) -> list[torch.Tensor]:
    return [torch.get_rng_state(), *([torch.cuda.get_rng_state(device)] if device.type == "cuda" else [])]


def _set_generators(states: list[torch.Tensor], device: torch.device) -> None:
    torch.set_rng_state(states[0])
    if device.type == "cuda" and len(states) > 1:
        torch.cuda.set_rng_state(states[1], device)
