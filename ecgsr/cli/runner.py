"""Going through many files: in this process, in several, or on a cluster, with the same report from each."""

import argparse
import sys
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

from ecgsr.cli.attempt import Outcome, Task, cause_of
from ecgsr.cli.fingerprints import of_command
from ecgsr.cli.flags import with_flags
from ecgsr.cli.guard import Guard, without_own_outputs
from ecgsr.cli.plan import Job, parts_of
from ecgsr.errors import EcgsrError
from ecgsr.files import put_in_place, staging_folder
from ecgsr.runtime import executors
from ecgsr.runtime.workers import cores, handling, memory_bytes

# Fewer files than this for each process are cleaned as fast by threads.
_FILES_A_PROCESS = 2
# What a process may need for a long recording.
_BYTES_A_PROCESS = 10**9
_DIED = "the process that worked on it died twice, perhaps for want of memory. Try it alone, or lower --jobs."


def run_jobs(
    jobs: list[Job],
    args: argparse.Namespace,
    work: Callable[[Job, argparse.Namespace], Any],
    prepare: Callable[[argparse.Namespace], Any] | None = None,
    *,
    models: Sequence[str | Path] = (),
    beside: Callable[[Job, argparse.Namespace], Sequence[Path]] = lambda job, args: (),
    table: Path | None = None,
    keep: Callable[[Job, Outcome], None] = lambda job, outcome: None,
) -> int:
    """Call `work` on each job that is not done and may be, put its files in place, and return the exit code.

    Among several jobs, a failure is reported and the rest go on.

    Args:
        work: Writes every file through `atomic_path`, and puts `job.provenance` into `job.output`, or
            into a table or JSON file beside it.
        prepare: Loads the model, once for each process.
        models: The weights that `work` uses.
        beside: The files that `work` writes besides `job.output` and `job.report`, as far as they are known.
        table: The file for which the results of `work` are bound, in place of `job.output`.
        keep: Is given each outcome at once.
    """
    for job in jobs:
        job.files = (
            *([] if table else parts_of(job.output)),
            *filter(None, [job.report]),
            *beside(job, args),
        )
    jobs = without_own_outputs(jobs)
    guard = Guard(jobs, args)
    guard.check_before_work()
    # The inputs may be a hundred thousand names, and would travel with every job.
    task = Task(work, prepare, with_flags(args, inputs=None), of_command(args.command, args, models), table)
    with (
        handling(lambda number, _: sys.exit(128 + number), "SIGTERM", "SIGHUP"),
        staging_folder(Path(args.output)) as staging,
        closing(_Log(jobs, table)) as log,
        closing(_outcomes(task, jobs, staging)) as outcomes,
    ):
        for job, result in outcomes:
            outcome = result or Outcome(error=EcgsrError(f"{job.input}: {_DIED}"))
            try:
                guard.check_after_work(job, outcome.files)
                put_in_place(outcome.files)
            except EcgsrError as error:
                outcome.error = error
                for staged in filter(None, (staged for staged, _ in outcome.files)):
                    staged.unlink(missing_ok=True)
            keep(job, outcome)
            log.add(job, outcome)
    return log.summarise()


def _outcomes(
    task: Task, jobs: list[Job], staging: Path
) -> Generator[tuple[Job, Outcome | None], None, None]:
    args, due = task.args, [job for job in jobs if not job.error]
    yield from ((job, Outcome(error=job.error)) for job in jobs if job.error)
    if args.scheduler:
        pool = partial(executors.cluster, args.scheduler, staging)
    elif (count := min(args.jobs or _helpful_processes(len(due), args), len(due))) > 1:
        pool = partial(executors.processes, count)
    else:
        # A single file is opened first, so that a bad one is refused without waiting for the model.
        if task.prepare and len(due) > 1:
            task.prepare(args)
        yield from ((job, task.attempt(staging, job)) for job in due)
        return
    yield from executors.results(pool, partial(task.in_worker, staging), due)


def _helpful_processes(files: int, args: argparse.Namespace) -> int:
    # Each process would take a share of a GPU's memory, and some GPUs admit only one.
    if files < 2 * _FILES_A_PROCESS or getattr(args, "device", "cpu") != "cpu":
        return 1
    return min(cores(), memory_bytes() // _BYTES_A_PROCESS, files // _FILES_A_PROCESS)


class _Log:
    """Tells each job's outcome in the order of the jobs, whichever was finished first."""

    def __init__(self, jobs: list[Job], table: Path | None) -> None:
        self._jobs, self._table = jobs, table
        self._early: dict[int, Outcome] = {}
        self._told, self._skipped, self._failed = 0, 0, list[Path]()

    def add(self, job: Job, outcome: Outcome) -> None:
        self._early[id(job)] = outcome
        while self._told < len(self._jobs) and (ready := self._early.pop(id(self._jobs[self._told]), None)):
            self._told += 1
            self._tell(self._told, ready)

    def close(self) -> None:
        """After an interruption, what was finished out of turn still counts."""
        for number, job in enumerate(self._jobs, 1):
            if (outcome := self._early.get(id(job))) and not outcome.skipped and not outcome.error:
                self._tell(number, outcome)

    def summarise(self) -> int:
        failed = len(self._failed)
        if len(self._jobs) > 1:
            done = len(self._jobs) - failed - self._skipped
            print(f"{done} done, {self._skipped} skipped, {failed} failed.", flush=True)
        for path in self._failed:
            print(f"failed: {path}", file=sys.stderr)
        return 1 if failed else 0

    def _tell(self, number: int, outcome: Outcome) -> None:
        job, total = self._jobs[number - 1], len(self._jobs)
        for stream, text in outcome.printed:
            getattr(sys, stream).write(text)
        count = f"[{number}/{total}] " if total > 1 else ""
        if outcome.skipped:
            self._skipped += 1
            print(f"{count}{job.input}: skipped, done in {self._table or job.output}")
        elif not outcome.error:
            report = f", {job.report}" if job.report else ""
            print(f"{count}{job.input} -> {self._table or job.output}{report}", flush=True)
        elif total == 1:
            raise outcome.error
        else:
            self._failed.append(job.input)
            cause = cause_of(outcome.error)
            where = "" if str(job.input) in cause else f"{job.input}: "
            print(f"{count}error: {where}{cause}", file=sys.stderr)
