"""Train or evaluate one config into one run folder."""

import os

import torch
from omegaconf import DictConfig
from pytorch_lightning import Trainer, seed_everything

from ecgsr.data.base import SignalDataModule
from ecgsr.errors import EcgsrError
from ecgsr.files import atomic_path
from ecgsr.modules.base import FittedMethod, Method
from ecgsr.training.build import build_model_and_data, build_trainer, checkpoint_callbacks, load_state
from ecgsr.training.folder import RunFolder


def train(cfg: DictConfig, folder: str | os.PathLike[str]) -> dict[str, float]:
    """Fit, then test the best checkpoint. Returns what `metrics.json` holds."""
    run = RunFolder(folder)
    if run.last.exists():
        raise EcgsrError(f"{run.path} already holds a run. Choose another hydra.run.dir.")
    seed_everything(cfg.seed, verbose=False)
    model, data = build_model_and_data(cfg)
    if cfg.get("init"):
        model.start_from(str(cfg.init))
    trainer = build_trainer(cfg, run, checkpoint_callbacks(model, run))
    if trainer.is_global_zero:
        run.write_config(cfg)
    if isinstance(model, FittedMethod):
        # Validation fits it. Trainer.fit would do too, but DDP refuses to wrap a model with no parameters.
        (metrics,) = trainer.validate(model, data, verbose=False)
        trainer.save_checkpoint(run.best)
        trainer.save_checkpoint(run.last)
    else:
        trainer.fit(model, data)
        if not run.last.exists():
            trainer.save_checkpoint(run.last)
        trainer.strategy.barrier()
        load_state(model, run)
        (metrics,) = trainer.validate(model, data, verbose=False) or [{}]
    return _test(trainer, model, data, run, dict(metrics))


def evaluate(cfg: DictConfig, folder: str | os.PathLike[str]) -> dict[str, float]:
    """Test the best checkpoint of `cfg.run` on `cfg.data`."""
    source, run = RunFolder(cfg.run), RunFolder(folder)
    if run.last.exists():
        raise EcgsrError(f"{run.path} holds a training run. Choose another hydra.run.dir for the scores.")
    seed_everything(cfg.seed, verbose=False)
    model, data = build_model_and_data(cfg)
    load_state(model, source)
    trainer = build_trainer(cfg, run, [])
    if trainer.is_global_zero:
        run.write_config(cfg)
    return _test(trainer, model, data, run, {})


def _test(
    trainer: Trainer, model: Method, data: SignalDataModule, run: RunFolder, metrics: dict[str, float]
) -> dict[str, float]:
    baseline = model.baseline(data)
    if baseline is not None:
        loggers, trainer.loggers = trainer.loggers, []
        (scores,) = trainer.test(baseline[1], data, verbose=False)
        trainer.loggers = loggers
        metrics |= {key.replace("test/", "baseline/", 1): value for key, value in scores.items()}
    metrics |= trainer.test(model, data, verbose=False)[0]
    if trainer.is_global_zero:
        _draw(model, data, run)
        run.write_metrics(metrics)
        print(score_table(metrics, baseline[0] if baseline else None))
        print(f"Run folder: {run.path}")
    return metrics


def _draw(model: Method, data: SignalDataModule, run: RunFolder) -> None:
    batch = next(data.batches("test", 8))
    with torch.no_grad():
        figure = model.figure(batch, model.cpu().eval().estimate(batch))
    if figure is not None:
        with atomic_path(run.figure) as partial:
            figure.savefig(partial, dpi=110)


def score_table(metrics: dict[str, float], baseline: str | None) -> str:
    names = [key.removeprefix("test/") for key in metrics if key.startswith("test/") and key.count("/") == 1]
    width = max(map(len, ["test", *names]))
    lines = [f"{'test':<{width}}  {'model':>10}" + (f"  {baseline:>14}" if baseline else "")]
    for name in names:
        other = metrics.get(f"baseline/{name}")
        lines.append(
            f"{name:<{width}}  {metrics[f'test/{name}']:>10.4g}"
            + ("" if other is None else f"  {other:>14.4g}")
        )
    return "\n".join(["", *lines, ""])
