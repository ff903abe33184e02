"""Gather finished runs, each labelled with what sets it apart from the others of its protocol."""

import json
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from ecgsr.errors import EcgsrError, warn
from ecgsr.training.folder import RunFolder, score_names
from ecgsr.training.stored import flat_settings

_SEEDS = ("seed", "data.seed")
# Settings that say where and how visibly a run went, not what it computed.
_INCIDENTAL = re.compile(
    r"logger\b|callbacks\.progress|resume|checkpoint_minutes|objective|compile|data\.num_workers"
    r"|trainer\.(gpus|accelerator|enable_progress_bar|log_every_n_steps)"
)


@dataclass
class _Run:
    model: str
    protocol: str
    settings: dict[str, Any]
    metrics: dict[str, float]


def compare_runs(
    folders: Sequence[Path], metrics: Sequence[str] = (), pool: Sequence[str] = ()
) -> pd.DataFrame:
    """A row for each run. Those that differ only in their seed, or in settings of `pool`, share a label."""
    runs = _finished_runs(folders)
    tests = [f"test/{name}" for run in runs for name in score_names(run.metrics)]
    for key in metrics:
        if not any(key in run.metrics for run in runs):
            raise EcgsrError(f"No run has the score {key}. Give keys of metrics.json, such as test/mse.")
    for key in pool:
        if not any(key in run.settings for run in runs):
            raise EcgsrError(f"No run has the setting {key}. Give keys of config.yaml, such as data.fold.")
    if not (keys := list(dict.fromkeys(metrics or tests))):
        raise EcgsrError("No run has test scores. Name others with --metrics, such as val/mse.")

    runs, pooled = _without_repeats(runs), {*_SEEDS, *pool}
    runs.sort(key=lambda run: run.protocol)
    labels = [
        (
            run.protocol,
            run.model,
            _what_differs(run, [each for each in runs if each.protocol == run.protocol], pooled),
        )
        for run in runs
    ]
    index = pd.MultiIndex.from_tuples(labels, names=["protocol", "model", "settings"])
    return pd.DataFrame([run.metrics for run in runs], index, keys)


def _finished_runs(folders: Sequence[Path]) -> list[_Run]:
    runs, unfinished = [], []
    for path in dict.fromkeys(path for folder in folders for path in _run_folders(folder)):
        run = RunFolder(path)
        try:
            settings, metrics = flat_settings(run.read_config()), run.read_metrics()
        except EcgsrError as error:
            warn(f"Left out: {error}")
            continue
        if metrics:
            settings = {key: value for key, value in settings.items() if not _INCIDENTAL.match(key)}
            data = [_class_name(settings.get("data._target_")), settings.get("data.protocol")]
            runs.append(_Run(_model_name(path, settings), ", ".join(filter(None, data)), settings, metrics))
        else:
            unfinished.append(str(path))
    if unfinished:
        warn(f"Left out {len(unfinished)} unfinished: {', '.join(unfinished[:5])}")
    if not runs:
        raise EcgsrError(
            f"There is no finished run in {', '.join(map(str, folders))}. Give a folder of runs."
        )
    return runs


def _run_folders(folder: Path) -> list[Path]:
    """In order of job number. It does not look inside a run, where its evaluations and Hydra's copy lie."""
    if not folder.is_dir():
        raise EcgsrError(f"There is no folder {folder}. Give a sweep's folder, or one that holds runs.")
    if RunFolder(folder).config.is_file():
        return [folder.resolve()]
    inside = [path for path in folder.glob("[!.]*") if path.is_dir()]
    inside.sort(key=lambda path: path.name.zfill(9))
    return [run for path in inside for run in _run_folders(path)]


def _model_name(path: Path, settings: dict[str, Any]) -> str:
    """As it was typed, where Hydra kept that; else the class."""
    with suppress(OSError, ValueError, KeyError, TypeError, yaml.YAMLError):
        hydra = yaml.safe_load((path / ".hydra" / "hydra.yaml").read_bytes())["hydra"]
        if (name := hydra["runtime"]["choices"]["model"]) != "of_run":
            return str(name)
    return _class_name(settings.get("model._target_"))


def _class_name(target: Any) -> str:
    return str(target).rpartition(".")[2]


def _without_repeats(runs: list[_Run]) -> list[_Run]:
    """The same run twice would make the spread look smaller than it is."""
    unique = {json.dumps(run.settings, sort_keys=True): run for run in runs}
    if repeats := len(runs) - len(unique):
        warn(f"Left out {repeats} that repeat another run's settings and seed.")
    return list(unique.values())


def _what_differs(run: _Run, others: list[_Run], pooled: set[str]) -> str:
    """A model's own settings are held only against the same model's."""
    words = []
    for key, value in run.settings.items():
        group, _, name = key.partition(".")
        if key in pooled or key == "model._target_":
            continue
        peers = others
        if group == "model":
            peers = [other for other in others if other.model == run.model]
        elif group == "trainer" and name != "limit_test_batches":
            # Epochs and the like mean nothing to a model with no learning rate.
            peers = [
                other
                for other in others
                if other.model == run.model or all("model.lr" in each.settings for each in (run, other))
            ]
        if any(other.settings.get(key) != value for other in peers):
            if key.endswith("._target_"):
                key, value = key.removesuffix("._target_"), _class_name(value)
            words.append(f"{key}={_as_typed(value)}")
    return " ".join(words)


def _as_typed(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.6g}"
    return value if isinstance(value, str) else json.dumps(value, separators=(",", ":"))
