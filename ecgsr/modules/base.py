"""What every model shares. Subclass `GradientMethod` or `FittedMethod`."""

import math
from contextlib import nullcontext
from typing import Any, ClassVar

import torch
from matplotlib.figure import Figure
from pytorch_lightning import LightningModule
from torch import Tensor

from ecgsr.data.base import Batch, SignalDataModule, Split
from ecgsr.errors import EcgsrError
from ecgsr.metrics.base import Score, ScoreTable
from ecgsr.metrics.waveform import mse
from ecgsr.modules.optimizers import make_optimizer, make_schedule
from ecgsr.runtime.weights import Weights

CHECKPOINT_FORMAT = 1
# Reading a loss makes the program wait for the GPU, so losses are read this many at a time.
_STEPS_BETWEEN_CHECKS = 20


class DivergedError(EcgsrError):
    """Training ran into NaN or infinity, which a search counts as a bad trial and not as a fault."""


class Method(LightningModule):
    """A model that turns a batch into an estimate of its "target".

    A run rebuilds a model from its config, so constructor arguments are plain values. `task` must equal
    the data set's. `monitor` is the validation score that picks the best checkpoint, and its direction.
    With `mixed_precision`, training runs in bfloat16 by default, on devices that have it.
    """

    task: ClassVar[str]
    monitor: tuple[str, str] = ("val/mse", "min")
    mixed_precision: ClassVar[bool] = False
    _compiled = False

    def estimate(self, batch: Batch) -> Tensor:
        raise NotImplementedError

    def check_data(self, data: Any) -> None:
        """Raise EcgsrError if this model cannot work on `data`, whose task is known to match."""

    def scores(self, data: Any) -> dict[str, Score]:
        return {"mse": mse}

    def baseline(self, data: Any) -> tuple[str, "Method"] | None:
        """The name and an instance of a method that needs no fitting, to score beside this one."""
        return None

    def figure(self, batch: Batch, output: Tensor) -> Figure | None:
        """A picture of input, output and target for a test batch. The tensors are on the CPU."""
        return None

    def start_from(self, source: str) -> None:
        """Take the weights of a shipped model's name or an exported file, to fine-tune them."""
        raise EcgsrError(
            f"{type(self).__name__} cannot start from exported weights. Remove the setting init."
        )

    def export(self) -> Weights:
        """The weights for `ecgsr export`, which adds the run's scores and settings to their `info`."""
        raise EcgsrError(
            f"{type(self).__name__} has no weights that a command of ecgsr can use. "
            "Score its run with: python -m ecgsr.evaluate run=RUN"
        )

    def compile_networks(self, backend: str) -> None:
        """In place, so that weights keep their names."""
        for network in self.children():
            network.compile(backend=backend)
        self._compiled = True

    def draw(self, batch: Batch) -> Figure | None:
        output = self._exact_estimate({name: value.to(self.device) for name, value in batch.items()})
        return self.figure({name: value.cpu() for name, value in batch.items()}, output.cpu())

    def on_validation_epoch_start(self) -> None:
        self._start_scoring()

    def validation_step(self, batch: Batch, index: int) -> None:
        self._score(batch, "val")

    def on_validation_epoch_end(self) -> None:
        self._log_scores("val")

    def on_test_epoch_start(self) -> None:
        self._start_scoring()

    def test_step(self, batch: Batch, index: int) -> None:
        self._score(batch, "test")

    def on_test_epoch_end(self) -> None:
        self._log_scores("test")

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint["ecgsr_format_version"] = CHECKPOINT_FORMAT

    @property
    def data(self) -> SignalDataModule:
        return self.trainer.datamodule  # type: ignore[attr-defined]

    def _start_scoring(self) -> None:
        self._tables = [ScoreTable(self.scores(self.data), self.data.groups).to(self.device)]

    def _exact_estimate(self, batch: Batch, rounded: bool = False) -> Tensor:
        """Not compiled, and unless `rounded` in full precision, as the weights will be used."""
        eager = torch.compiler.set_stance("force_eager") if self._compiled else nullcontext()
        with (
            eager,
            torch.no_grad(),
            nullcontext() if rounded else torch.autocast(self.device.type, enabled=False),
        ):
            return self.estimate(batch)

    def _score(self, batch: Batch, split: Split, table: int = 0) -> None:
        if self.global_rank >= len(self.data.examples(split)):
            return
        # Between epochs the scores only choose a checkpoint, so they may be as quick as the training.
        output = self._exact_estimate(batch, self.mixed_precision and self.trainer.state.fn == "fit")
        if not output.isfinite().all():
            raise DivergedError("The model's output is NaN or infinite. Check the data, or lower model.lr.")
        with torch.autocast(self.device.type, enabled=False):
            self._tables[table].update(output.to(batch["target"].dtype), batch["target"], batch.get("groups"))

    def _log_scores(self, stage: str) -> None:
        for name, value in (score for table in self._tables for score in table.compute().items()):
            # The table has already been summed over processes; syncing equal values only quiets Lightning.
            key = f"{stage}/{name}"
            self.log(key, value, prog_bar=key == self.monitor[0], sync_dist=True, reduce_fx="max")


class GradientMethod(Method):
    """Trained by descending `loss`. `optimizer` is adam, adamw or soap; `schedule` is constant or linear."""

    def __init__(
        self, lr: float = 1e-3, optimizer: str = "adam", schedule: str = "constant", weight_decay: float = 0.0
    ) -> None:
        super().__init__()
        self.lr, self.weight_decay = lr, weight_decay
        self.optimizer_name, self.schedule_name = optimizer, schedule
        self._unchecked_losses: list[Tensor] = []

    def loss(self, batch: Batch) -> Tensor:
        raise NotImplementedError

    def training_step(self, batch: Batch, index: int) -> Tensor:
        loss = self.loss(batch)
        self._unchecked_losses.append(loss.detach())
        self.log("train/loss", loss, batch_size=1)
        return loss

    def on_train_batch_end(self, outputs: Any, batch: Batch, index: int) -> None:
        if len(self._unchecked_losses) >= _STEPS_BETWEEN_CHECKS:
            self._check_losses()

    def on_validation_start(self) -> None:
        self._check_losses()

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        self._check_losses()
        super().on_save_checkpoint(checkpoint)

    def _check_losses(self) -> None:
        losses, self._unchecked_losses = self._unchecked_losses, []
        if not losses:
            return
        mean = torch.stack(losses).float().mean().item()
        if not math.isfinite(mean):
            raise DivergedError(
                f"The loss became {mean} by step {self.global_step}. Lower model.lr (now {self.lr:g}), "
                "set trainer.gradient_clip_val, or check the data for extreme values."
            )
        # Not through `log`, which would fetch it for the bar at every step.
        self.trainer.progress_bar_metrics["train/loss"] = mean

    def _parameter_groups(self) -> list[dict[str, Any]]:
        return [{"params": list(self.parameters())}]

    def configure_optimizers(self) -> Any:
        # On a CPU only the fused step passes over the weights once. Lightning cannot clip for it.
        fused = self.device.type == "cpu" and not self.trainer.gradient_clip_val
        fused = fused and all(weight.is_floating_point() for weight in self.parameters())
        groups = self._parameter_groups()
        optimizer = make_optimizer(self.optimizer_name, groups, self.lr, self.weight_decay, fused)
        schedule = make_schedule(self.schedule_name, optimizer, self.trainer.estimated_stepping_batches)
        return {"optimizer": optimizer, "lr_scheduler": {"scheduler": schedule, "interval": "step"}}


class FittedMethod(Method):
    """A model with no gradient. `fit` runs once, on the trainer's device, on all the data in every process."""

    fitted: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.automatic_optimization = False
        self.register_buffer("fitted", torch.tensor(False))

    def fit(self, data: Any) -> None:
        """Read `data.batches("train")` (they are on the CPU), and keep the result with `store`."""

    def store(self, **state: Tensor) -> None:
        """Keep tensors of any shape as attributes that go into checkpoints."""
        for name, tensor in state.items():
            self.register_buffer(name, tensor.to(self.device))

    def on_validation_start(self) -> None:
        if not self.fitted:
            with (
                torch.inference_mode(False),
                torch.no_grad(),
                torch.autocast(self.device.type, enabled=False),
            ):
                self.fit(self.data)
                self.store(fitted=torch.tensor(True))

    def on_train_start(self) -> None:
        self.on_validation_start()
        self.trainer.should_stop = True

    def training_step(self, batch: Batch, index: int) -> None:
        """There is nothing to descend; this lets `Trainer.fit` serve as it does for other models."""

    def configure_optimizers(self) -> None:
        return None

    def _load_from_state_dict(
        self, state_dict: dict[str, Tensor], prefix: str, *args: Any, **kwargs: Any
    ) -> None:
        # The shapes of fitted state are known only from the checkpoint.
        own = {key.removeprefix(prefix): value for key, value in state_dict.items() if key.startswith(prefix)}
        self.store(**{name: torch.empty_like(value) for name, value in own.items() if "." not in name})
        super()._load_from_state_dict(state_dict, prefix, *args, **kwargs)
