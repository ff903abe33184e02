"""A run's stored settings: as the defaults of a later command, and compared with other settings."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from hydra.core.config_store import ConfigStore
from hydra.core.override_parser.overrides_parser import OverridesParser
from omegaconf import DictConfig, OmegaConf

from ecgsr.errors import EcgsrError, warn
from ecgsr.training.folder import RunFolder
from ecgsr.training.targets import set_import_path

_GROUPS = ("model", "data", "trainer", "logger", "callbacks")
_SHAPE_TRAINING = (
    "model.",
    "data.",
    "seed",
    "trainer.accumulate_grad_batches",
    "trainer.limit_train_batches",
)
_MAY_CHANGE = re.compile(r"(root|num_workers)$|^data\.roots\.")


def folder_named(key: str, words: Sequence[str]) -> RunFolder | None:
    """The folder that `key=FOLDER` gives on a command line."""
    overrides = OverridesParser.create().parse_overrides(
        [word for word in words if word.startswith(f"{key}=")]
    )
    if not overrides:
        return None
    if overrides[-1].is_sweep_override():
        raise EcgsrError(f"{key} takes one run at a time. To set runs side by side, use: ecgsr compare")
    value = overrides[-1].value()
    if value is None or isinstance(value, bool):
        return None
    # As typed, since a folder called 007 is not the number 7.
    typed = str(overrides[-1].input_line).partition("=")[2]
    run = RunFolder(typed if isinstance(value, int | float) else str(value))
    # Before PyTorch and the rest are imported.
    set_import_path(run)
    return run


def training_config_name(words: Sequence[str]) -> str:
    """`resume=FOLDER` swaps the usual defaults for that run's settings, which Hydra gets as `of_run`."""
    run = folder_named("resume", words)
    if run is None:
        return "train"
    stored: Any = OmegaConf.to_container(run.read_config())
    if "run" in stored:
        raise EcgsrError(f"{run.path} holds an evaluation. Give the folder of a training run.")
    if "save_dir" in (stored.get("logger") or {}):
        # The folder may have moved.
        stored["logger"]["save_dir"] = "${hydra:runtime.output_dir}"
    store = ConfigStore.instance()
    for group in _GROUPS:
        store.store("of_run", stored.pop(group, None) or {}, group=group)
    store.store("of_run", stored | {"hydra": {"run": {"dir": str(run.path)}}})
    return "resume"


def flat_settings(settings: DictConfig | Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Keys as they are typed, such as `model.lr`."""
    plain: Any = (
        OmegaConf.to_container(settings, resolve=True) if isinstance(settings, DictConfig) else settings
    )
    flat: dict[str, Any] = {}
    for key, value in plain.items():
        flat |= (
            flat_settings(value, f"{prefix}{key}.") if isinstance(value, dict) else {f"{prefix}{key}": value}
        )
    return flat


def keep_own_start(cfg: DictConfig, run: RunFolder) -> None:
    """A resumed run keeps its precision on another machine. Another `init` would only falsify its record."""
    stored = run.read_config()
    if cfg.trainer.get("precision") == "auto":
        cfg.trainer.precision = OmegaConf.select(stored, "trainer.precision", default="32-true")
    if (given := cfg.get("init")) != (began := stored.get("init")):
        warn(
            f"{run.path} began from {began or 'scratch'} and goes on from its checkpoint, so init={given or 'null'} "
            "has no effect. To start anew, choose another hydra.run.dir."
        )
        OmegaConf.update(cfg, "init", began, force_add=True)


def changes_on_resume(cfg: DictConfig, run: RunFolder) -> list[str]:
    """The keys that differ from the run's own. It refuses those that would make it another experiment."""
    old, new = flat_settings(run.read_config()), flat_settings(cfg)
    changed = [key for key in old | new if old.get(key) != new.get(key)]
    for key in changed:
        if key.startswith(_SHAPE_TRAINING) and not _MAY_CHANGE.search(key):
            raise EcgsrError(
                f"{run.path} was trained with {key}={old.get(key)}, not {new.get(key)}. "
                "Resume it with its own settings (resume=FOLDER alone does), or start a new run."
            )
    return changed
