import logging
import socket
import sys
import warnings

import pytest
from scipy import signal

from ecgsr.training.entry import run_plainly


@pytest.fixture(autouse=True)
def no_picture(request, monkeypatch):
    """Drawing is a third of a tiny run's time. The tests of W&B look at the picture."""
    if request.path.stem != "test_wandb":
        monkeypatch.setattr("ecgsr.training.tasks._draw", lambda *_: None)


@pytest.fixture
def command(tmp_path, monkeypatch):
    """`python -m ecgsr.train WORDS` in this process, from an empty folder."""
    monkeypatch.chdir(tmp_path)
    # Each of these is changed by the program, and put back afterwards.
    monkeypatch.setenv("HYDRA_FULL_ERROR", "1")
    monkeypatch.setattr(logging.root, "handlers", [])
    monkeypatch.setattr(logging.root, "level", logging.root.level)
    monkeypatch.setattr(warnings, "formatwarning", warnings.formatwarning)

    def run(*words, program="train"):
        monkeypatch.setattr(sys, "argv", [program, *map(str, words)])
        run_plainly(__import__(f"ecgsr.{program}", fromlist=["main"]).main)

    return run


@pytest.fixture
def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@pytest.fixture
def odd_ends(tmp_path, monkeypatch):
    """Filters pad as they did when the stored outputs were made, so that these can be matched closely."""
    monkeypatch.setenv("ECGSR_CACHE", str(tmp_path / "cache"))
    filtered = signal.sosfiltfilt
    monkeypatch.setattr(
        signal, "sosfiltfilt", lambda *given, **named: filtered(*given, **named | {"padtype": "odd"})
    )
