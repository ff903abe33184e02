"""Training runs for the study scripts: a finished run is reused."""

import argparse
from pathlib import Path

from ecgsr.training.compose import train_with
from ecgsr.training.folder import RunFolder


def runs_folder(description: str | None) -> Path:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--runs", type=Path, default=Path("runs/studies"), help="where runs are kept")
    return parser.parse_args().runs


def finished(folder: Path, *overrides: str) -> RunFolder:
    run = RunFolder(folder)
    if not run.read_metrics():
        train_with(overrides, folder)
    return run
