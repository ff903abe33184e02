"""Progress for a log file, where each update of a bar would be kept."""

import sys
import time
from datetime import timedelta
from typing import Any

from pytorch_lightning import LightningModule, Trainer
from pytorch_lightning.callbacks import ProgressBar

_SECONDS_BETWEEN_LINES = 60


def can_redraw() -> bool:
    return sys.stdout is not None and (sys.stdout.isatty() or "ipykernel" in sys.modules)


class ProgressLines(ProgressBar):
    """A line a minute, and one for each epoch."""

    _enabled = True

    def enable(self) -> None:
        self._enabled = True

    def disable(self) -> None:
        self._enabled = False

    def on_train_start(self, trainer: Trainer, model: LightningModule) -> None:
        self._started_at = self._printed_at = time.monotonic()

    def on_train_batch_end(
        self, trainer: Trainer, model: LightningModule, outputs: Any, batch: Any, index: int
    ) -> None:
        if time.monotonic() - self._printed_at >= _SECONDS_BETWEEN_LINES:
            self._print_line(trainer, f"batch {index + 1} of {trainer.num_training_batches}")

    def on_train_epoch_end(self, trainer: Trainer, model: LightningModule) -> None:
        self._print_line(trainer, f"ended at step {trainer.global_step}")

    def _print_line(self, trainer: Trainer, place: str) -> None:
        self._printed_at = time.monotonic()
        elapsed = timedelta(seconds=round(self._printed_at - self._started_at))
        scores = "".join(f", {name} {value:.4g}" for name, value in trainer.progress_bar_metrics.items())
        if self._enabled:
            print(f"[{elapsed}] Epoch {trainer.current_epoch}: {place}{scores}", flush=True)
