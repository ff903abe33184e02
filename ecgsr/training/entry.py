"""What `python -m ecgsr.train` and `python -m ecgsr.evaluate` share: the configs' home and plain errors."""

import logging
import os
import sys
import warnings
from collections.abc import Callable
from pathlib import Path

from hydra.errors import HydraException
from omegaconf.errors import OmegaConfBaseException

from ecgsr.errors import EcgsrError, show_warnings_plainly

_PACKAGE = Path(__file__).resolve().parent.parent
# A wheel holds the configs inside the package; a checkout holds them beside it.
CONFIG_PATH = str(_PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf")

_NEEDLESS_WARNINGS = (
    ".*does not have many workers",
    ".*is smaller than the logging interval",
    ".*Checkpoint directory .* exists and is not empty",
    ".*Experiment logs directory .* exists and is not empty",
    ".*LeafSpec",
)


def quiet_lightning() -> None:
    """Drop Lightning's banners, and its advice that does not apply here."""
    import pytorch_lightning  # noqa: F401  (it sets its own log level on import)

    for name in ("pytorch_lightning", "lightning_fabric"):
        logging.getLogger(name).setLevel(logging.WARNING)
    for message in _NEEDLESS_WARNINGS:
        warnings.filterwarnings("ignore", message)


def run_plainly(main: Callable[[], object]) -> None:
    """Run a Hydra program, ending any error that the user can mend in one message."""
    wants_traceback = os.environ.get("ECGSR_TRACEBACK")
    # Otherwise Hydra prints the error itself, with a traceback.
    os.environ["HYDRA_FULL_ERROR"] = "1"
    show_warnings_plainly()
    try:
        main()
    except (EcgsrError, HydraException, OmegaConfBaseException) as error:
        if wants_traceback:
            raise
        message = str(error).split("Config search path:")[0].strip()
        if "Original Traceback" in message:
            # A DataLoader worker wraps the message in its own traceback.
            message = message.rsplit("EcgsrError: ", 1)[-1]
        sys.exit(f"error: {message}")
