"""What `python -m ecgsr.train` and `python -m ecgsr.evaluate` share: plain errors, and a job's surroundings."""

import argparse
import logging
import os
import re
import secrets
import signal
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import NoReturn
from unittest.mock import patch

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from ecgsr.errors import EcgsrError, EcgsrWarning, escape_what_cannot_be_printed, show_warnings_plainly
from ecgsr.training.folder import CONFIG_PATH
from ecgsr.training.processes import is_first_process
from ecgsr.training.stopping import Stopped
from ecgsr.training.typos import advice, refuse_unread_additions

_NEEDLESS_WARNINGS = (
    ".*does not have many workers",
    ".*is smaller than the logging interval",
    ".*Checkpoint directory .* exists and is not empty",
    ".*Experiment logs directory .* exists and is not empty",
    ".*LeafSpec",
    ".*You have overridden `on_before_batch_transfer` in `LightningModule`",
    # The data sets do resume within an epoch, and shard without repeats.
    ".*your dataloader is not resumable",
    ".*it is recommended to use `Trainer.devices=1",
    # In a process with no share of the examples.
    ".*ScoreTable was called before the ``update``",
)
# Failures inside libraries that a user can mend: a pattern in "Type: message", and what to say.
_KNOWN_FAILURES = (
    ("Connection (closed|reset) by peer", "Another process of this run ended. Its message says why."),
    ("^OutOfMemoryError|can't allocate memory", "Out of memory. Lower data.batch_size, or the model's size."),
    (
        "(?i)shared memory|/torch_.*No space left",
        "The data workers ran out of shared memory. Set data.num_workers=0, or give Docker --shm-size=8g.",
    ),
    (
        "driver on your system is too old|no kernel image is available",
        "This build of PyTorch does not suit the GPU or its driver. Install one that does, or set "
        "trainer.accelerator=cpu.",
    ),
    ("InvalidCxxCompiler|Failed to find C compiler", "compile=true needs a C++ compiler. Install g++."),
    ('Could not detect "srun"', "launcher=slurm needs SLURM. Start it on a cluster's login node."),
    (
        "^UncompletedJobError",
        "A SLURM job was cancelled or killed. Its log is in the sweep's .submitit folder.",
    ),
    (
        "(?s)^FailedJobError.*sbatch",
        "SLURM refused the jobs. Check hydra.launcher.partition and the resources.",
    ),
)


def sweep_name() -> str | None:
    """The name of the sweep's folder, in a job of a sweep."""
    in_sweep = HydraConfig.initialized() and HydraConfig.get().mode == RunMode.MULTIRUN
    return Path(HydraConfig.get().sweep.dir).name if in_sweep else None


def _run_name(label: str) -> str:
    """Unique among runs started in the same second. Only a run's first process needs a folder."""
    return f"{datetime.now():%Y-%m-%d_%H-%M-%S}_{label}_{secrets.token_hex(3)}" if is_first_process() else ""


OmegaConf.register_new_resolver("run_name", _run_name, use_cache=True, replace=True)
OmegaConf.register_new_resolver("sweep_name", sweep_name, replace=True)
OmegaConf.register_new_resolver(
    "in_first_process", lambda value: value if is_first_process() else None, replace=True
)


def quiet_lightning() -> None:
    """Drop Lightning's banners, and its advice that does not apply here."""
    import pytorch_lightning  # noqa: F401  (it sets its own log level on import)

    for name in ("pytorch_lightning", "lightning_fabric"):
        logging.getLogger(name).setLevel(logging.WARNING)
    for message in _NEEDLESS_WARNINGS:
        warnings.filterwarnings("ignore", message)
    if not is_first_process():
        warnings.simplefilter("ignore", EcgsrWarning)


def run_plainly(main: Callable[[], object]) -> None:
    """Run a Hydra program, ending any error that the user can mend in one message."""
    # Otherwise Hydra prints the error itself, with a traceback.
    os.environ["HYDRA_FULL_ERROR"] = "1"
    escape_what_cannot_be_printed()
    show_warnings_plainly()
    try:
        main()
    except Stopped as stop:
        _exit_on_signal(*stop.args)
    except KeyboardInterrupt:
        _exit_on_signal("Interrupted.", signal.SIGINT)
    except SystemExit as ending:
        # Lightning turns both signals into a silent exit, SIGTERM even into a successful one.
        if isinstance(ending.__context__, KeyboardInterrupt):
            _exit_on_signal("Interrupted.", signal.SIGINT)
        if type(ending).__name__ == "SIGTERMException":
            _exit_on_signal("Terminated.", signal.SIGTERM)
        raise
    except Exception as error:
        _exit_if_mendable(error)
        raise


def run_hydra(job: Callable[[DictConfig], object], config_name: str) -> None:
    try:
        # Python 3.14's argparse demands that help be text, and Hydra 1.3 gives it a lazy object.
        with patch.object(argparse.ArgumentParser, "_check_help", lambda *_: None, create=True):
            hydra.main(CONFIG_PATH, config_name, version_base="1.3")(job)()
    except HydraException as error:
        if unknown := re.search(r"To append to your config use \+(.*)", str(error)):
            raise EcgsrError(advice(unknown[1], config_name, sys.argv[1:])) from error
        raise


@contextmanager
def hydra_job(cfg: DictConfig) -> Iterator[None]:
    """A job's work, in whichever process the launcher chose."""
    from ecgsr.runtime.device import keep_freed_memory

    escape_what_cannot_be_printed()
    show_warnings_plainly()
    quiet_lightning()
    keep_freed_memory()
    try:
        refuse_unread_additions(cfg)
        yield
    except Exception as error:
        # Hydra would add a line with the job's overrides, which only a sweep needs.
        if not sweep_name():
            _exit_if_mendable(error)
        raise


def _exit_if_mendable(error: Exception) -> None:
    if (message := _plain_message(error)) and not os.environ.get("ECGSR_TRACEBACK"):
        sys.exit(f"error: {message}")


def _exit_on_signal(message: str, number: int) -> NoReturn:
    if is_first_process():
        print(f"\n{message}", file=sys.stderr)
    sys.exit(128 + number)


def _plain_message(error: Exception) -> str | None:
    if not isinstance(error, EcgsrError | HydraException | OmegaConfBaseException):
        if isinstance(error, OSError) and error.filename:
            return f"Cannot use {error.filename}: {error.strerror}. Check the path, its permissions and free space."
        found = f"{type(error).__name__}: {error}"
        return next((message for pattern, message in _KNOWN_FAILURES if re.search(pattern, found)), None)
    message = str(error).split("Config search path:")[0].strip()
    if re.search("Could not find 'hydra/(launcher|sweeper)/(joblib|submitit|optuna)", message):
        return 'This sweep needs a Hydra plugin. Install it from the ecgsr checkout: pip install ".[sweeps]"'
    # A DataLoader worker wraps the message in its own traceback.
    return re.split(r"(?:Ecgsr|Diverged)Error: ", message)[-1] if "Original Traceback" in message else message
