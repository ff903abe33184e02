"""`logger=wandb`, and what any logger needs when a run starts, resumes and ends."""

import csv
import secrets
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from omegaconf import DictConfig, OmegaConf
from pytorch_lightning import Callback, Trainer
from pytorch_lightning.loggers import CSVLogger, WandbLogger

from ecgsr.data.base import Batch
from ecgsr.errors import EcgsrError, warn
from ecgsr.files import write_whole
from ecgsr.training.folder import RunFolder, score_names
from ecgsr.training.lightning_state import wandb_arguments


class WandbRunLogger(WandbLogger):
    """One W&B run for one run folder, `save_dir`. Other arguments are those of `wandb.init`."""

    def __init__(self, save_dir: str, name: str | None = None, offline: bool = False, **init: Any) -> None:
        self.run = RunFolder(save_dir)
        name = name or "/".join(filter(None, [init.get("group"), self.run.path.name]))
        super().__init__(save_dir=save_dir, name=name, **init)
        if offline:
            wandb_arguments(self)["mode"] = "offline"

    def start(self, cfg: DictConfig) -> None:
        import wandb

        # Left open by a notebook or an earlier job, a run would swallow this one.
        wandb.finish()
        try:
            self._choose_mode()
            wandb_arguments(self)["id"] = wandb_arguments(self)["id"] or self._lasting_id()
            self.log_hyperparams(OmegaConf.to_container(cfg, resolve=True))  # type: ignore[arg-type]
        except wandb.Error as error:
            raise EcgsrError(
                f"W&B did not start the run: {error} Check `wandb login`, or set logger.offline=true."
            ) from error

    def log_results(self, metrics: dict[str, float], groups: Sequence[str]) -> None:
        import wandb

        self.experiment.summary.update(metrics)
        if self.run.figure.is_file():
            self.log_image("test/reconstructions", [str(self.run.figure)])
        names = score_names(metrics)
        rows = [[group, *(metrics.get(f"test/{name}/{group}") for name in names)] for group in groups]
        rows = [row for row in rows if any(value is not None for value in row[1:])]
        self.log_table(
            "test/by_group", ["group", *names], [["all", *(metrics[f"test/{n}"] for n in names)], *rows]
        )
        if self.run.last.is_file():
            # Laid out as a run folder, so that a download can be evaluated and exported.
            artifact = wandb.Artifact(f"model-{self.experiment.id}", type="model")
            for path in (self.run.config, self.run.metrics, self.run.best_checkpoint()):
                artifact.add_file(str(path), name=path.relative_to(self.run.path).as_posix())
            self.experiment.log_artifact(artifact)

    def _choose_mode(self) -> None:
        import wandb

        mode = wandb_arguments(self).get("mode") or wandb.setup().settings.mode
        if mode == "online" and not wandb.login(prompt=False, verify=False):
            mode = "offline"
            warn(
                "There is no W&B login, so this run is logged offline. To upload it later: "
                f"wandb login && wandb sync {self.run.path}/wandb/offline-run-*"
            )
        wandb_arguments(self).update(mode=mode, resume="allow" if mode == "online" else None)

    def _lasting_id(self) -> str:
        if not self.run.wandb_id.is_file():
            write_whole(self.run.wandb_id, secrets.token_hex(6) + "\n")
        return self.run.wandb_id.read_text().strip()


class ValidationPictures(Callback):
    """Sends W&B a picture of the first batch of each validation."""

    def on_validation_batch_start(
        self, trainer: Trainer, model: Any, batch: Batch, index: int, dataloader_idx: int = 0
    ) -> None:
        is_due = index == 0 and trainer.state.fn == "fit" and trainer.is_global_zero
        if (
            is_due
            and isinstance(trainer.logger, WandbRunLogger)
            and (figure := model.draw(batch)) is not None
        ):
            trainer.logger.log_image("val/reconstructions", [figure], step=trainer.global_step)


@contextmanager
def logging_run(trainer: Trainer, cfg: DictConfig, resumed_step: int = 0) -> Iterator[None]:
    logger = trainer.logger if trainer.is_global_zero else None
    if isinstance(logger, CSVLogger) and resumed_step:
        _keep_rows(logger, resumed_step)
    if not isinstance(logger, WandbRunLogger):
        yield
        return
    logger.start(cfg)
    exit_code = 1
    try:
        yield
        exit_code = 0
    finally:
        # Or the next job of a sweep would log into this run.
        logger.experiment.finish(exit_code)


def _keep_rows(logger: CSVLogger, before_step: int) -> None:
    """Lightning empties the file when it opens it."""
    path = Path(logger.log_dir) / "metrics.csv"
    if path.is_file():
        rows = list(csv.DictReader(path.read_text().splitlines()))
        # A kill can leave the last row cut short.
        whole = [row for row in rows if None not in row.values() and row.get("step", "").isdigit()]
        logger.experiment.metrics += [row for row in whole if int(row["step"]) < before_step]
        logger.save()
