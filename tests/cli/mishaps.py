"""Makes a process suffer when it has done a recording's work but not handed it in, as the recording's name says.

`python mishaps.py enhance ...` is the command with that added, and a Dask worker takes this file as `--preload`.
"""

import os
import signal
import sys
import time
from pathlib import Path

from ecgsr.cli.attempt import Task
from ecgsr.cli.main import main
from ecgsr.runtime import executors


def suffer(task, staging, job, attempt=Task.attempt):
    outcome, name, happened = attempt(task, staging, job), job.input.stem.split("_")[-1], Path("happened")
    if name == "always" or (name == "once" and not happened.exists()):
        happened.touch()
        os.kill(os.getpid(), signal.SIGKILL)
    if name.startswith("SIG") and not happened.exists():
        happened.touch()
        # As from a terminal. The test gave the command a process group of its own.
        kill = os.kill if name == "SIGKILL" else os.killpg
        kill(os.getpgrp(), getattr(signal, name))
        time.sleep(600)
    return outcome


def follow(parent, follow=executors._follow):
    """A new process imports this file to find this function."""
    follow(parent)


if __name__ == "__main__":
    import mishaps

    executors._follow = mishaps.follow
    # Tests that a shell started in the background would inherit its deafness to Ctrl-C.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGHUP, signal.SIG_DFL)
    sys.exit(main())
Task.attempt = suffer
