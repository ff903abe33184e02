"""Doing one job of a batch, here or in a worker, and keeping what came of it."""

import argparse
import io
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ecgsr.cli.plan import Job
from ecgsr.errors import EcgsrError, EcgsrWarning
from ecgsr.files import Staged, staged_in


@dataclass
class Outcome:
    """`files` are not yet in place. `printed` is what a worker would have printed, on which stream."""

    value: Any = None
    error: Exception | None = None
    skipped: bool = False
    printed: list[tuple[str, str]] = field(default_factory=list)
    files: list[Staged] = field(default_factory=list)


@dataclass
class Task:
    """What a command does. Both are functions of a module, so that another process can be sent them.

    `prepare` loads the model, so that a bad one is one error, not one for each file.
    """

    work: Callable[[Job, argparse.Namespace], Any]
    prepare: Callable[[argparse.Namespace], Any]
    args: argparse.Namespace

    def attempt(self, staging: Path, job: Job) -> Outcome:
        try:
            with staged_in(staging) as files, telling_warnings(job.notes):
                return Outcome(self.work(job, self.args), files=files)
        except Exception as error:
            return Outcome(error=error)

    def in_worker(self, staging: Path, job: Job) -> Outcome:
        self.prepare(self.args)
        printed: list[tuple[str, str]] = []
        with redirect_stdout(_Recorder("stdout", printed)), redirect_stderr(_Recorder("stderr", printed)):
            outcome = self.attempt(staging, job)
        # Not every exception can be pickled.
        return replace(outcome, error=outcome.error and EcgsrError(cause_of(outcome.error)), printed=printed)


def cause_of(error: Exception) -> str:
    return str(error) if isinstance(error, EcgsrError) else f"unexpected {error!r}"


class _Recorder(io.StringIO):
    def __init__(self, stream: str, printed: list[tuple[str, str]]) -> None:
        super().__init__()
        self._stream, self._printed = stream, printed

    def write(self, text: str) -> int:
        self._printed.append((self._stream, text))
        return len(text)


@contextmanager
def telling_warnings(notes: list[str]) -> Iterator[None]:
    """Print each EcgsrWarning once, even if another file gave the same one, and add it to `notes`."""
    with warnings.catch_warnings():
        warnings.simplefilter("always", EcgsrWarning)
        original = warnings.showwarning

        def show(message: Warning | str, category: type[Warning], *args: Any, **kwargs: Any) -> None:
            if not issubclass(category, EcgsrWarning):
                original(message, category, *args, **kwargs)
            elif str(message) not in notes:
                notes.append(str(message))
                print(f"warning: {message}", file=sys.stderr)

        warnings.showwarning = show
        yield
