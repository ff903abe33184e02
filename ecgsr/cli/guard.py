"""Which files a batch may write: none that is an input or another input's output, and others only if asked."""

import argparse
import filecmp
import os
from collections.abc import Sequence
from functools import cached_property
from itertools import chain
from pathlib import Path

from ecgsr.cli.fingerprints import recorded_in
from ecgsr.cli.plan import Job
from ecgsr.errors import EcgsrError
from ecgsr.files import Staged, check_output, check_writable
from ecgsr.io import provenance_of
from ecgsr.io.folders import files_of


class Guard:
    def __init__(self, jobs: list[Job], args: argparse.Namespace) -> None:
        self._jobs, self._args = jobs, args
        self._owners: dict[str, Job] = {}

    def check_before_work(self) -> None:
        """Give its error to each job that cannot write its files. Of those that would share one, none gets it."""
        for job in self._jobs:
            for path in () if job.error else job.files:
                if (owner := self._owner(path, job)) is not job:
                    job.error, owner.error = _shared(path, job, owner), _shared(path, owner, job)
                try:
                    check_writable(path)
                    self.check(path, overwrite=True)
                except EcgsrError as error:
                    job.error = job.error or error

    def check_after_work(self, job: Job, files: Sequence[Staged]) -> None:
        for staged, path in files:
            if (owner := self._owner(path, job)) is not job:
                raise _shared(path, job, owner)
            # A run that was killed may have left some of a job's files.
            is_same = self._args.skip_done and staged and path.is_file() and filecmp.cmp(staged, path, False)
            self.check(path, overwrite=self._args.overwrite or bool(is_same))

    def check(self, path: Path, *, overwrite: bool) -> None:
        if os.path.exists(path) and _identity(path) in self._inputs:
            raise EcgsrError(f"{path} is an input, and an input is never replaced. Choose another output.")
        check_output(path, overwrite=overwrite)

    def _owner(self, path: Path, job: Job) -> Job:
        # The outputs may be copied to a file system that ignores case.
        return self._owners.setdefault(str(path).casefold(), job)

    @cached_property
    def _inputs(self) -> set[tuple[int, int]]:
        # Only one of a record's annotation files is read, but the others are its own too.
        marks = (job.input.with_suffix(".qrs") for job in self._jobs if job.input.suffix == ".hea")
        return {
            _identity(file)
            for file in chain(marks, (file for job in self._jobs for file in files_of(job.input)))
            # The beat marks that a command left beside a record remain its output.
            if file.exists() and not (file.suffix == ".qrs" and any(provenance_of(file) or ()))
        }


def without_own_outputs(jobs: list[Job]) -> list[Job]:
    """Where outputs lie among the inputs, those of an earlier run are no inputs of this one."""
    outputs = {
        path
        for job in jobs
        for path in map(os.path.abspath, job.files)
        if os.path.exists(path) and path != os.path.abspath(job.input)
    }
    return [
        job for job in jobs if not (os.path.abspath(job.input) in outputs and any(recorded_in(job.input)))
    ]


def _identity(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_dev, status.st_ino


def _shared(path: Path, job: Job, other: Job) -> EcgsrError:
    return EcgsrError(
        f"{job.input} and {other.input} would both write {path}. "
        "Add --full-names, which names each output after its input's whole path."
    )
