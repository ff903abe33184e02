"""One table for many recordings. It keeps its rows through a kill, and through other runs into the same file."""

import argparse
import csv
import json
import os
import secrets
import sys
import zlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, takewhile
from pathlib import Path
from typing import Any

from ecgsr.cli.attempt import Outcome, cause_of
from ecgsr.cli.fingerprints import fingerprint
from ecgsr.cli.flags import with_flags
from ecgsr.cli.guard import Guard
from ecgsr.cli.plan import Job, plan_jobs
from ecgsr.cli.runner import run_jobs
from ecgsr.errors import EcgsrError
from ecgsr.files import atomic_path, check_writable, write_whole, writing
from ecgsr.io import text_cell

Row = dict[str, Any]
# Rows by their "file" cell.
Rows = dict[str, list[Row]]

# The fields of a `Provenance`. They end each row.
PROVENANCE_COLUMNS = ("source", "settings", "ecgsr_version", "weights")
# A column that a command adds for each lead ends in its unit.
_UNITS = ("_mv", "_ms")
_PICTURE_MARK = b"tEXtComment\0ecgsr drew this from the table of the same name"
_PNG_HEADER_BYTES = 33


@dataclass
class Table:
    """`columns` has "file", "error" and "format_version". Any other cells of the rows get columns after them.

    `draw` makes the PNG beside the table from each input that succeeded and its rows, whose cells are text. It
    also gets the cells whose name starts with _, which are not written.
    """

    path: Path
    columns: Sequence[str]
    version: int
    draw: Callable[[list[tuple[Path, list[Row]]]], bytes | None] | None = None

    def read(self) -> Rows | None:
        """None if the file is not this command's table, of this release or an earlier one."""
        rows = Rows()
        with (
            suppress(OSError, ValueError, csv.Error),
            self.path.open(newline="", encoding="utf-8-sig") as file,
        ):
            reader = csv.DictReader(file)
            names = reader.fieldnames or ()
            fixed = set(takewhile("format_version".__ne__, names))
            if not ({"file", "error", "format_version"} <= set(names) and fixed <= set(self.columns)):
                return None
            for row in reader:
                if None in row or None in row.values() or int(row["format_version"]) > self.version:
                    return None
                rows.setdefault(row["file"], []).append(row)
            return rows
        return None

    def write(self, rows: Rows) -> None:
        names = dict.fromkeys(chain(self.columns, *chain(*rows.values())))
        columns = [name for name in names if name not in PROVENANCE_COLUMNS and not name.startswith("_")]
        with (
            atomic_path(Path(os.path.realpath(self.path))) as partial,
            partial.open("w", newline="", encoding="utf-8", errors="backslashreplace") as file,
        ):
            writer = csv.DictWriter(file, [*columns, *PROVENANCE_COLUMNS], extrasaction="ignore")
            writer.writeheader()
            writer.writerows(chain(*rows.values()))


def only_picture(done: list[tuple[Path, list[Row]]]) -> bytes | None:
    """A table's `draw` for a single recording, whose first row brings the picture."""
    return done[0][1][0].get("_png")


def plan_table(args: argparse.Namespace, name: str, folder: str) -> tuple[Path, list[Job]]:
    """The table's path, which is `name` if -o is a folder, and a job for each recording.

    A job's `output` is the name from which that recording's own files take theirs. Beside TABLE.csv, it lies in
    the folder TABLE_`folder`.
    """
    output = Path(args.output)
    if output.suffix.lower() == ".csv" and not os.path.isdir(output):
        return output, plan_jobs(with_flags(args, output=f"{output.with_suffix('')}_{folder}/"), (".csv",))
    return output / name, plan_jobs(args, (".csv",))


def fill_table(
    table: Table,
    jobs: list[Job],
    args: argparse.Namespace,
    work: Callable[[Job, argparse.Namespace], list[Row]],
    **options: Any,
) -> int:
    """Write the rows that `work` gives for each job, or its error. The rest is as for `run_jobs`."""
    run = _Run(table, jobs, args)
    try:
        code = run_jobs(run.jobs, args, work, table=table.path, keep=run.keep, **options)
    except BaseException:
        if run.replaces and run.journal.exists():
            print(f"{table.path} is as it was. The same command goes on from here.", file=sys.stderr)
        elif not run.replaces:
            run.merge(is_whole=False)
        raise
    run.merge(is_whole=True)
    run.draw()
    return code


class _Run:
    """Each recording's rows go to a hidden journal at once, and into the table, under a lock, at the end."""

    def __init__(self, table: Table, jobs: list[Job], args: argparse.Namespace) -> None:
        self._table, self._args, self._new = table, args, Rows()
        self._stamp, old = _stamp(table.path), table.read()
        # An earlier table in an input folder is not a recording.
        itself = None if old is None else table.path.resolve()
        self.jobs = [job for job in jobs if not itself or job.input.resolve() != itself]
        self.replaces = bool(self._stamp) and args.overwrite and (old is None or not args.skip_done)
        self._picture, guard = table.path.with_suffix(".png"), Guard(self.jobs, args)
        if old and not (args.overwrite or args.skip_done):
            raise EcgsrError(
                f"{table.path} exists. Add to it with --skip-done, or replace it with --overwrite."
            )
        for path in [table.path, self._picture] if table.draw else [table.path]:
            check_writable(path)
            guard.check(path, overwrite=args.overwrite or args.skip_done)
        if self._stamp and old is None and not args.overwrite:
            raise self._foreign()
        self._old = old or {}
        # The table may name a recording by another path.
        self._aliases = {os.path.realpath(name): name for name in self._old if args.skip_done}
        self._hidden = table.path.with_name(f".partial-rows-{fingerprint(table.path.name)}")
        self.journal = self._hidden.with_suffix(f".{secrets.token_hex(8)}.jsonl")
        journals = table.path.parent.glob(f"{self._hidden.name}.*.jsonl")
        self._stamps = {path: _stamp(path) for path in journals}
        self._journals = {path: _read_journal(path) for path in self._stamps}
        for job in self.jobs:
            job.saved = {_made(rows[0]) for rows in self._saved(job)}
            if args.skip_done:
                job.earlier = set(map(_made, self._old.get(self._name(job), ()))) - {("", "")}

    def keep(self, job: Job, outcome: Outcome) -> None:
        name = self._name(job)
        if outcome.error:
            # A command that fails on its only recording writes nothing.
            if len(self.jobs) > 1:
                self._new[name] = [self._cells(name, {"error": cause_of(outcome.error)})]
            return
        assert outcome.provenance
        if outcome.skipped:
            for rows in self._saved(job):
                if _made(rows[0]) == outcome.provenance[:2]:
                    self._new[name] = rows
        elif outcome.value:
            made = dict(zip(PROVENANCE_COLUMNS, outcome.provenance, strict=True))
            rows = self._new[name] = [self._cells(name, row | made) for row in outcome.value]
            written = [{key: cell for key, cell in row.items() if not key.startswith("_")} for row in rows]
            with writing(self._table.path):
                self.journal.parent.mkdir(parents=True, exist_ok=True)
                with self.journal.open("a") as file:
                    file.write(json.dumps(written) + "\n")

    def merge(self, *, is_whole: bool) -> None:
        from filelock import FileLock

        if not self._new:
            return
        path, lock, names = (
            self._table.path,
            self._hidden.with_suffix(".lock"),
            list(map(self._name, self.jobs)),
        )
        with writing(path), FileLock(lock):
            try:
                rows = self._present()
                rows |= {name: self._merged(name, rows.get(name, [])) for name in names if name in self._new}
                self._table.write(rows)
            finally:
                with suppress(OSError):
                    lock.unlink()
        self.journal.unlink(missing_ok=True)
        for journal, saved in self._journals.items():
            # One that has grown belongs to a run that is still going.
            if is_whole and saved.keys() <= set(names) and _stamp(journal) == self._stamps[journal]:
                journal.unlink(missing_ok=True)

    def draw(self) -> None:
        if not self._table.draw:
            return
        path, rows = self._picture, self._old | self._new
        if path.exists() and not self._args.overwrite and _PICTURE_MARK not in path.read_bytes():
            print(
                f"warning: {path} is not known to be this table's picture, so it stays as it is.",
                file=sys.stderr,
            )
            return
        done = [(job.input, its) for job in self.jobs if _has_result(its := rows.get(self._name(job), []))]
        if done and (png := self._table.draw(done)):
            mark = (
                (len(_PICTURE_MARK) - 4).to_bytes(4) + _PICTURE_MARK + zlib.crc32(_PICTURE_MARK).to_bytes(4)
            )
            write_whole(path, png[:_PNG_HEADER_BYTES] + mark + png[_PNG_HEADER_BYTES:])

    def _merged(self, name: str, present: list[Row]) -> list[Row]:
        """New rows take the place of errors, of their like, and of what is to be overwritten."""
        new, overwrite = self._new[name], self._args.overwrite
        if not _has_result(new) and _has_result(present) and not overwrite:
            return present
        outdated = set(map(_made, new + (self._old.get(name, []) if overwrite else [])))
        # Earlier releases named no source and no settings. Another number of rows shows another --every.
        unnamed = [row for row in present if _made(row) == ("", "")]
        if len(unnamed) == len(new) or not _has_result(unnamed):
            outdated.add(("", ""))
        if replaced := [row for row in present if _made(row) in outdated]:
            paired = replaced if len(replaced) == len(new) else replaced[:1] * len(new)
            new = [row | self._added_by_user(old, row) for old, row in zip(paired, new, strict=True)]
        return [row for row in present if _made(row) not in outdated] + new

    def _added_by_user(self, old: Row, new: Row) -> Row:
        ours = {*self._table.columns, *PROVENANCE_COLUMNS, *new}
        return {key: cell for key, cell in old.items() if key not in ours and not key.endswith(_UNITS)}

    def _present(self) -> Rows:
        """If another run has written the table meanwhile, its rows stay in any case."""
        if _stamp(self._table.path) == self._stamp:
            return {} if self.replaces else dict(self._old)
        rows = self._table.read()
        if rows is None and self._table.path.exists() and not self._args.overwrite:
            raise self._foreign()
        return rows or {}

    def _name(self, job: Job) -> str:
        name = text_cell(str(job.input).encode(errors="backslashreplace").decode())
        is_plain = name in self._old or not self._aliases
        return name if is_plain else self._aliases.get(os.path.realpath(job.input), name)

    def _saved(self, job: Job) -> list[list[Row]]:
        return [rows for saved in self._journals.values() if (rows := saved.get(self._name(job)))]

    def _cells(self, name: str, row: Row) -> Row:
        def text(cell: Any) -> str:
            return text_cell(cell) if isinstance(cell, str) else "" if cell is None else str(cell)

        cells = {key: cell if key.startswith("_") else text(cell) for key, cell in row.items()}
        return {"file": name, "error": ""} | cells | {"format_version": str(self._table.version)}

    def _foreign(self) -> EcgsrError:
        return EcgsrError(
            f"{self._table.path} is not a table as this command writes it, with commas and its own columns, so it "
            "cannot be added to. Choose another name, or replace it with --overwrite."
        )


def _read_journal(path: Path) -> Rows:
    """Its run may have ended since it was listed, or in the middle of a line."""
    saved = Rows()
    with suppress(OSError, ValueError), path.open() as file:
        for rows in map(json.loads, file):
            saved[rows[0]["file"]] = rows
    return saved


def _made(row: Row) -> tuple[str, str]:
    return row.get("source", ""), row.get("settings", "")


def _has_result(rows: list[Row]) -> bool:
    return any(not row["error"] for row in rows)


def _stamp(path: Path) -> tuple[int, int] | None:
    with suppress(OSError):
        return path.stat().st_ino, path.stat().st_mtime_ns
    return None
