"""Train or evaluate one config into one run folder."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, redirect_stdout, suppress
from pathlib import Path
from typing import Any

import pandas as pd
import torch
from omegaconf import DictConfig
from pytorch_lightning import Trainer, seed_everything

from ecgsr.data.base import SignalDataModule, Split
from ecgsr.errors import EcgsrError
from ecgsr.files import write_whole
from ecgsr.modules.base import FittedMethod, Method
from ecgsr.report.paper import png
from ecgsr.training.build import build, build_model_and_data, build_trainer, load_state
from ecgsr.training.checkpoints import PROGRESS, RunCheckpoints
from ecgsr.training.folder import RunFolder, read_checkpoint, score_names
from ecgsr.training.hardware import warn_of_emulation
from ecgsr.training.loggers import WandbRunLogger, logging_run
from ecgsr.training.processes import is_first_process
from ecgsr.training.stored import changes_on_resume, keep_own_start
from ecgsr.training.targets import check_stored_targets


def train(cfg: DictConfig, folder: str | os.PathLike[str]) -> dict[str, float]:
    """Fit, then test the best checkpoint. Returns what `metrics.json` holds."""
    run = RunFolder(folder)
    with _working_in(run):
        if _is_finished(cfg, run):
            print(f"{run.path} has finished. To train it further, raise trainer.max_epochs or max_steps.")
            return run.read_metrics()
        if not isinstance(cfg.get("resume"), bool | None):
            check_stored_targets(cfg, run)
        model, data = _seeded_model_and_data(cfg)
        _check_objective(cfg, model, data)
        descends = not isinstance(model, FittedMethod)
        checkpoints = RunCheckpoints(run, model.monitor, cfg.get("checkpoint_minutes", 5))
        trainer = build_trainer(cfg, run, [checkpoints], model.mixed_precision)
        if not (descends or trainer.limit_val_batches):
            raise EcgsrError(
                "This model is fitted as validation starts. Set trainer.limit_val_batches above 0."
            )
        resumed_step = _resumed_step(run, trainer) if descends and run.last.exists() else 0
        if resumed_step:
            # Ahead of Lightning, since a model may swap its network here and that must precede compiling.
            model.on_load_checkpoint(read_checkpoint(run.last))
        elif cfg.get("init"):
            model.start_from(str(cfg.init))
        if cfg.get("compile") and descends:
            model.compile_networks(_compile_backend(cfg.compile))
        _prepare(
            data, {"train": descends, "val": trainer.limit_val_batches, "test": trainer.limit_test_batches}
        )
        _begin(cfg, run, trainer)
        with logging_run(trainer, cfg, resumed_step):
            if descends:
                _descend(trainer, model, data, run, run.last if resumed_step else None)
            # This fits a model with no gradient: DDP refuses to wrap one for Trainer.fit.
            (metrics,) = trainer.validate(model, data, verbose=False) or [{}]
            if not descends:
                trainer.save_checkpoint(run.best, weights_only=True)
                trainer.save_checkpoint(run.last, weights_only=True)
            return _test(trainer, model, data, run, dict(metrics), _starting_point(cfg, data))


def evaluate(cfg: DictConfig, folder: str | os.PathLike[str]) -> dict[str, float]:
    """Test the best checkpoint of `cfg.run` on `cfg.data`."""
    source, run = RunFolder(cfg.run), RunFolder(folder)
    if run.last.exists():
        raise EcgsrError(f"{run.path} holds a training run. Choose another hydra.run.dir for the scores.")
    check_stored_targets(cfg, source)
    with _working_in(run):
        model, data = _seeded_model_and_data(cfg)
        load_state(model, source)
        trainer = build_trainer(cfg, run, [])
        _prepare(data, {"test": True})
        _begin(cfg, run, trainer)
        with logging_run(trainer, cfg):
            return _test(trainer, model, data, run, {})


@contextmanager
def _working_in(run: RunFolder) -> Iterator[None]:
    """The first process holds the folder, and the others keep quiet."""
    with run.claimed() if is_first_process() else redirect_stdout(None):
        yield


def _is_finished(cfg: DictConfig, run: RunFolder) -> bool:
    """Whether a resumed run has nothing left to do. It refuses a folder that is not this run's to use."""
    resume = cfg.get("resume")
    if isinstance(resume, str) and Path(resume).expanduser().resolve() != run.path.resolve():
        raise EcgsrError(
            f"A run resumes in its own folder, {resume}. Leave out hydra.run.dir; for a sweep, repeat its "
            "command with resume=true hydra.sweep.dir=FOLDER."
        )
    if not run.last.exists():
        return False
    if resume is None or resume is False:
        raise EcgsrError(f"{run.path} already holds a run. Choose another hydra.run.dir, or add resume=true.")
    keep_own_start(cfg, run)
    changed = changes_on_resume(cfg, run)
    return run.metrics.is_file() and not any(key.startswith(("trainer.", "callbacks.")) for key in changed)


def _seeded_model_and_data(cfg: DictConfig) -> tuple[Method, SignalDataModule]:
    if not isinstance(cfg.seed, int) or not 0 <= cfg.seed < 2**32:
        raise EcgsrError(f"seed is {cfg.seed!r}. Give a whole number from 0 to {2**32 - 1}.")
    seed_everything(cfg.seed, verbose=False)
    return build_model_and_data(cfg)


def _check_objective(cfg: DictConfig, model: Method, data: SignalDataModule) -> None:
    scores = [f"val/{name}" for name in model.scores(data)]
    if cfg.get("objective") not in (None, "val/mse", *scores):
        raise EcgsrError(f"objective is {cfg.objective}. Choose a validation score: {', '.join(scores)}.")


def _compile_backend(setting: Any) -> str:
    backend = "inductor" if setting is True else str(setting)
    if backend not in torch.compiler.list_backends(exclude_tags=()):
        raise EcgsrError(f"compile is {setting!r}. Give true, false, or the name of a torch.compile backend.")
    return backend


def _resumed_step(run: RunFolder, trainer: Trainer) -> int:
    checkpoint = read_checkpoint(run.last)
    if PROGRESS not in checkpoint:
        raise EcgsrError(f"{run.last} holds weights but no state to resume from. Start a new run.")
    if (processes := len(checkpoint[PROGRESS]["generators"])) != trainer.world_size:
        raise EcgsrError(
            f"{run.path} was trained by {processes} process(es), not {trainer.world_size}, and its batches and "
            "schedule depend on that. Resume it with as many."
        )
    print(f"Resuming {run.path} after step {checkpoint['global_step']}.")
    return checkpoint["global_step"]


def _prepare(data: SignalDataModule, needed: Mapping[Split, object]) -> None:
    """Build the caches before training and before Lightning starts other processes, so bad data fails once."""
    for split, is_needed in needed.items():
        if is_needed:
            data.examples(split)


def _begin(cfg: DictConfig, run: RunFolder, trainer: Trainer) -> None:
    if cfg.trainer.get("precision") == "auto":
        cfg.trainer.precision = trainer.precision
    if trainer.is_global_zero:
        run.metrics.unlink(missing_ok=True)
        if not run.last.exists():
            # From a run that was killed before its first full checkpoint.
            run.best.unlink(missing_ok=True)
        run.write_config(cfg)


def _descend(
    trainer: Trainer, model: Method, data: SignalDataModule, run: RunFolder, start: Path | None
) -> None:
    if trainer.is_global_zero:
        warn_of_emulation(trainer.precision, trainer.strategy.root_device)
    trainer.fit(model, data, ckpt_path=start, weights_only=True)
    if not trainer.global_step:
        trainer.save_checkpoint(run.last, weights_only=False)
    if trainer.is_global_zero:
        # Lightning hands these weights to the other processes as validation starts.
        load_state(model, run)


def _starting_point(cfg: DictConfig, data: SignalDataModule) -> Method | None:
    """The model before fine-tuning, unless its file has gone since the run began, or does not fit."""
    with suppress(EcgsrError):
        if cfg.get("init"):
            model = build(cfg.model, "model")
            model.check_data(data)
            model.start_from(str(cfg.init))
            return model
    return None


def _test(
    trainer: Trainer,
    model: Method,
    data: SignalDataModule,
    run: RunFolder,
    metrics: dict[str, float],
    start: Method | None = None,
) -> dict[str, float]:
    baseline_name, baseline = model.baseline(data) or (None, None)
    loggers, trainer.loggers = trainer.loggers, []
    for prefix, other in (("baseline/", baseline), ("start/", start)):
        for scores in trainer.test(other, data, verbose=False) if other is not None else ():
            metrics |= {key.replace("test/", prefix, 1): value for key, value in scores.items()}
    trainer.loggers = loggers
    for scores in trainer.test(model, data, verbose=False):
        metrics |= scores
    if trainer.is_global_zero:
        if trainer.limit_test_batches:
            _draw(model, data, run)
        run.write_metrics(metrics)
        if isinstance(trainer.logger, WandbRunLogger):
            trainer.logger.log_results(metrics, data.groups)
        if score_names(metrics):
            print(score_table(metrics, baseline_name))
        print(f"Run folder: {run.path}")
    return metrics


def _draw(model: Method, data: SignalDataModule, run: RunFolder) -> None:
    figure = model.cpu().eval().draw(next(data.batches("test", 8)))
    if figure is not None:
        write_whole(run.figure, png(figure))


def score_table(metrics: dict[str, float], baseline: str | None) -> str:
    titles = {"test": "model", "start": "before tuning", "baseline": baseline}
    names = score_names(metrics)
    columns = {title: [metrics.get(f"{prefix}/{name}") for name in names] for prefix, title in titles.items()}
    table = pd.DataFrame(columns, names, dtype=float).dropna(axis=1, how="all").rename_axis(columns="test")
    return f"\n{table.to_string(float_format='{:.4g}'.format, na_rep='', col_space=14)}\n"
