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

from ecgsr.cli.fingerprints import of_source, recorded_in
from ecgsr.cli.plan import Job, parts_of
from ecgsr.errors import EcgsrError, EcgsrWarning
from ecgsr.files import Staged, check_output, staged_in
from ecgsr.io import Provenance
from ecgsr.io.contents import parsing


@dataclass
class Outcome:
    """`files` are not yet in place. `printed` is what a worker would have printed, on which stream."""

    value: Any = None
    error: Exception | None = None
    skipped: bool = False
    provenance: Provenance | None = None
    printed: list[tuple[str, str]] = field(default_factory=list)
    files: list[Staged] = field(default_factory=list)


@dataclass
class Task:
    """What a command does. `work` and `prepare` are functions of a module, so that another process can be sent them.

    `prepare` loads the model, so that a bad one is one error, not one for each file.
    """

    work: Callable[[Job, argparse.Namespace], Any]
    prepare: Callable[[argparse.Namespace], Any] | None
    args: argparse.Namespace
    provenance: "Provenance"
    table: Path | None

    def attempt(self, staging: Path, job: Job) -> Outcome:
        try:
            with parsing(job.input, "a recording"):
                made = self.provenance._replace(source=of_source(job.input, job.files))
            job = replace(job, provenance=made, notes=[])
            is_done = self._is_done(job, made[:2])
            if is_done and all(map(Path.exists, job.files)):
                return Outcome(skipped=True, provenance=made)
            with staged_in(staging) as files, telling_warnings(job.notes):
                value = self.work(job, self.args)
            # Where only a page or a picture was missing, all else stays as it is.
            is_topped_up = is_done and not self.args.overwrite
            files = [(staged, path) for staged, path in files if not (is_topped_up and path.exists())]
            return Outcome(value, provenance=made, files=files)
        except Exception as error:
            return Outcome(error=error)

    def _is_done(self, job: Job, made: tuple[str, ...]) -> bool:
        """Whether this source and these settings made the job's output. If something else did, that is an error."""
        earlier, what = job.earlier, f"The row for {job.input} in {self.table}"
        if self.args.skip_done and not self.table and job.output.exists():
            earlier, what = [recorded_in(job.output, job.files)], str(job.output)
        if made in (*earlier, *job.saved):
            return bool(self.table) or all(map(Path.exists, parts_of(job.output)))
        if earlier and not self.args.overwrite:
            source = next(iter(earlier))[0]
            why = (
                "was made with other settings or weights" if source == made[0] else "comes from another input"
            )
            raise EcgsrError(
                f"{what} {why if source else 'exists, and does not say what it was made from'}. "
                "Choose another output, or add --overwrite to replace what is not done."
            )
        for path in job.files:
            check_output(path, overwrite=self.args.overwrite or self.args.skip_done)
        return False

    def in_worker(self, staging: Path, job: Job) -> Outcome:
        if self.prepare:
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
    with warnings.catch_warnings(action="always", category=EcgsrWarning):
        original = warnings.showwarning

        def show(message: Warning | str, category: type[Warning], *args: Any, **kwargs: Any) -> None:
            if not issubclass(category, EcgsrWarning):
                original(message, category, *args, **kwargs)
            elif str(message) not in notes:
                notes.append(str(message))
                print(f"warning: {message}", file=sys.stderr)

        warnings.showwarning = show
        yield
