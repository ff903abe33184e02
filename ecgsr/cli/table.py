"""One table for many recordings, which `--skip-done` can add to."""

import argparse
import csv
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, groupby
from pathlib import Path
from typing import Any

from ecgsr.cli.attempt import Outcome, cause_of
from ecgsr.cli.flags import with_flags
from ecgsr.cli.plan import Job, identity, input_files, plan_jobs
from ecgsr.cli.runner import run_jobs
from ecgsr.errors import EcgsrError
from ecgsr.files import atomic_path, check_output

Row = dict[str, Any]
# Rows by their "file" cell.
Rows = dict[str, list[Row]]


@dataclass
class Table:
    """`columns` has "file", "error" and "format_version". Any other cells of the rows get columns after them.

    `is_whole` says whether a row that was read back can be used.
    """

    path: Path
    columns: Sequence[str]
    version: int
    is_whole: Callable[[Row], bool] = lambda row: True

    def read(self) -> Rows:
        rows = Rows()
        try:
            with self.path.open(newline="", encoding="utf-8-sig") as file:
                reader = csv.DictReader(file)
                known = list(reader.fieldnames or ())[: len(self.columns)] == list(self.columns)
                for name, group in groupby(reader if known else (), lambda row: row["file"]):
                    its = list(group)
                    if not (known := all(map(self._can_use, its))):
                        break
                    rows[name] = rows.get(name, []) + its
        except (OSError, ValueError, csv.Error):
            known = False
        if not known:
            raise EcgsrError(
                f"{self.path} is not a table as this ecgsr writes it, so --skip-done cannot add to it. "
                "Choose another name, or replace it with --overwrite."
            )
        return rows

    def _can_use(self, row: Row) -> bool:
        complete = None not in row and None not in row.values()
        return complete and row["format_version"] == str(self.version) and self.is_whole(row)

    def write(self, rows: Rows) -> None:
        columns = dict.fromkeys(
            chain(self.columns, (name for its in rows.values() for row in its for name in row))
        )
        with (
            atomic_path(self.path) as partial,
            partial.open("w", newline="", encoding="utf-8", errors="replace") as file,
        ):
            writer = csv.DictWriter(file, columns)
            writer.writeheader()
            writer.writerows(row | {"format_version": self.version} for its in rows.values() for row in its)

    def is_ours(self) -> bool:
        try:
            return bool(self.read())
        except EcgsrError:
            return False


def plan_table(args: argparse.Namespace, name: str, folder: str) -> tuple[Path, list[Job]]:
    """The table's path, which is `name` if -o is a folder, and a job for each recording.

    A job's `output` is the name from which that recording's own files take theirs. Beside TABLE.csv, it lies in
    the folder TABLE_`folder`.
    """
    output = Path(args.output)
    if output.suffix.lower() == ".csv" and not output.is_dir():
        return output, plan_jobs(with_flags(args, output=f"{output.with_suffix('')}_{folder}/"), (".csv",))
    return output / name, plan_jobs(args, (".csv",))


def fill_table(
    table: Table,
    jobs: list[Job],
    args: argparse.Namespace,
    work: Callable[[Job, argparse.Namespace], list[Row]],
    prepare: Callable[[argparse.Namespace], Any],
    beside: Sequence[Path] = (),
) -> tuple[int, Iterator[tuple[Path, list[Row]]]]:
    """Write the rows that `work` gives for each job, or its error. Returns the exit code and each input's rows.

    `work` and `prepare` are as for `run_jobs`. `beside` are other files that the caller will write.
    """
    from ecgsr.io import text_cell

    def name(job: Job) -> str:
        return text_cell(str(job.input))

    if table.is_ours():
        # An earlier table in an input folder is not a recording.
        itself = table.path.resolve()
        jobs = [job for job in jobs if job.input.resolve() != itself]
    for path in filter(Path.exists, (table.path, *beside)):
        inputs = [path] if identity(path) in input_files(jobs) else []
        check_output(path, overwrite=args.overwrite or args.skip_done, inputs=inputs)
    rows = table.read() if args.skip_done and table.path.exists() else Rows()
    waiting = [job for job in jobs if all(row["error"] for row in rows.get(name(job), []))]
    if len(waiting) < len(jobs):
        print(f"{len(jobs) - len(waiting)} recordings are in {table.path} already.")

    def keep(job: Job, outcome: Outcome) -> None:
        # A command that fails on its only recording writes nothing.
        if not outcome.error or len(jobs) > 1:
            rows[name(job)] = [
                {"file": name(job), "error": ""}
                | {key: text_cell(cell) if isinstance(cell, str) else cell for key, cell in row.items()}
                for row in ([{"error": cause_of(outcome.error)}] if outcome.error else outcome.value)
            ]

    try:
        code = run_jobs(waiting, args, work, prepare, table=table.path, keep=keep)
    finally:
        # Also when interrupted, so that --skip-done can go on from here.
        if rows:
            table.write(rows)
    return code, ((job.input, its) for job in jobs if (its := rows.get(name(job))))
