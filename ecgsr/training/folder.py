"""The run folder: its files and their formats."""

import json
import locale
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import yaml
from charset_normalizer import from_path
from filelock import FileLock, Timeout
from omegaconf import DictConfig, OmegaConf

from ecgsr.errors import EcgsrError
from ecgsr.files import write_whole
from ecgsr.runtime.migration import migrate_checkpoint, migrate_settings

_PACKAGE = Path(__file__).resolve().parent.parent
# A wheel holds the configs inside the package; a checkout holds them beside it.
CONFIG_PATH = str(_PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf")
RUN_FORMAT = 1
# The data workers of a killed run hold its lock for up to five seconds more.
_LOCK_SECONDS = 8


class RunFolder:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(str(path)).expanduser()
        self.config = self.path / "config.yaml"
        self.metrics = self.path / "metrics.json"
        self.checkpoints = self.path / "checkpoints"
        self.best = self.checkpoints / "best.ckpt"
        self.last = self.checkpoints / "last.ckpt"
        self.figure = self.path / "figures" / "test.png"
        self.wandb_id = self.path / "wandb-id.txt"

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """Keep a second run from writing here at the same time."""
        lock = FileLock(self.path / ".lock")
        # Some cluster file systems have no locks, and a folder that cannot be written is reported later.
        with suppress(OSError, NotImplementedError):
            try:
                lock.acquire(timeout=_LOCK_SECONDS)
            except Timeout:
                raise EcgsrError(
                    f"A run is at work in {self.path}. Stop it, or choose another folder."
                ) from None
        try:
            for left_by_a_kill in self.checkpoints.glob(".partial-*"):
                left_by_a_kill.unlink()
            yield
        finally:
            lock.release()

    def write_config(self, cfg: DictConfig) -> None:
        write_whole(self.config, f"format_version: {RUN_FORMAT}\n{OmegaConf.to_yaml(cfg, resolve=True)}")

    def read_config(self) -> DictConfig:
        if not self.config.is_file():
            raise EcgsrError(f"{self.path} is not a run folder: it has no config.yaml. Give a run's folder.")
        try:
            # The first release wrote the system's encoding, which on Windows is not UTF-8.
            text = from_path(self.config, cp_isolation=["utf_8", locale.getencoding(), "cp1252"]).best()
            stored = yaml.safe_load(str(text))
            version = int(stored.pop("format_version"))
            if is_more_than_values(stored) or not stored["model"]["_target_"]:
                raise ValueError
        except (yaml.YAMLError, AttributeError, KeyError, TypeError, ValueError, RecursionError) as error:
            raise EcgsrError(
                f"{self.config} is damaged or not an ecgsr run's. Give a run's folder."
            ) from error
        _check_version(self.config, version, RUN_FORMAT)
        return OmegaConf.create(migrate_settings(stored))

    def write_metrics(self, metrics: dict[str, float]) -> None:
        write_whole(self.metrics, json.dumps(metrics, indent=1) + "\n")

    def read_metrics(self) -> dict[str, float]:
        """Empty for a run that has not finished."""
        if not self.metrics.is_file():
            return {}
        try:
            return {key: float(value) for key, value in json.loads(self.metrics.read_text()).items()}
        except (ValueError, TypeError, AttributeError) as error:
            raise EcgsrError(
                f"{self.metrics} is damaged. Delete it, and resume the run to score it."
            ) from error

    def best_checkpoint(self) -> Path:
        """The best checkpoint, or the last where validation never ran."""
        for path in (self.best, self.last):
            if path.is_file():
                return path
        raise EcgsrError(
            f"{self.path} has no checkpoint. Give the folder of a run that trained for an epoch."
        )


def is_more_than_values(node: Any, depth: int = 0) -> bool:
    """A config is stored resolved. Interpolations and defaults lists would pull in what it does not show."""
    if isinstance(node, dict):
        # Hydra reads a defaults list at the top of a config, and of each group.
        if depth < 2 and "defaults" in node:
            return True
        node = list(node.values())
    if isinstance(node, list):
        return any(is_more_than_values(value, depth + 1) for value in node)
    return not isinstance(node, str | int | float | None) or "${" in str(node)


def score_names(metrics: dict[str, float]) -> list[str]:
    """The test scores over all examples, without their prefix."""
    return [key.removeprefix("test/") for key in metrics if key.startswith("test/") and key.count("/") == 1]


def read_checkpoint(path: Path) -> dict[str, Any]:
    # Imported here so that reading settings and scores stays quick.
    import torch

    from ecgsr.modules.base import CHECKPOINT_FORMAT

    try:
        checkpoint = torch.load(path, map_location="cpu", weights_only=True)
        version = checkpoint["ecgsr_format_version"]
    except Exception as error:  # Unpickling a damaged file raises many kinds.
        raise EcgsrError(
            f"{path} is damaged or not an ecgsr checkpoint. Restore it or train again."
        ) from error
    _check_version(path, version, CHECKPOINT_FORMAT)
    return migrate_checkpoint(checkpoint)


def _check_version(path: Path, found: int, supported: int) -> None:
    if found > supported:
        raise EcgsrError(f"{path} has format {found}, newer than this ecgsr reads. Upgrade ecgsr.")
