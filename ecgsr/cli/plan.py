"""From the command line to a job for each recording."""

import argparse
import os
import sys
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from ecgsr.cli.flags import SUFFIXES
from ecgsr.errors import EcgsrError
from ecgsr.files import check_writable
from ecgsr.io import Provenance, files_written
from ecgsr.io.channels import listing
from ecgsr.io.contents import parsing
from ecgsr.io.folders import walk
from ecgsr.io.formats.wfdb_writer import legal_name

# Files that a warning names before it only counts: about two lines.
_MOST_NAMED = 10
_PACKED = (".gz", ".bz2", ".xz")


@dataclass(slots=True)
class Job:
    """One recording to process. `notes` gathers the warnings given so far, for the report.

    The loop fills in the rest. `files` are those that the job is known to write. `earlier` has the source and the
    settings of the recording's rows in a table, and `saved` those of the rows that a stopped run left.
    """

    input: Path
    output: Path
    report: Path | None = None
    notes: list[str] = field(default_factory=list)
    error: EcgsrError | None = None
    files: Sequence[Path] = ()
    earlier: Collection[tuple[str, ...]] = ()
    saved: Collection[tuple[str, ...]] = ()
    provenance: Provenance | None = None


def report_path(args: argparse.Namespace, output: Path) -> Path | None:
    """Where --report puts the page for a single `output`."""
    if not isinstance(args.report, Path):
        return output.with_suffix(".html") if args.report else None
    if args.report.suffix.lower() not in (".html", ".htm"):
        raise EcgsrError(f"--report takes a name that ends in .html, or no name, not {args.report}.")
    return args.report


def plan_jobs(
    args: argparse.Namespace, suffixes: Sequence[str], default: Callable[[Path], str] | None = None
) -> list[Job]:
    """One job for each recording in `args.inputs`.

    `args.output` is a file if it ends in one of `suffixes`. Otherwise it is a folder, in which outputs take
    their input's name and the suffix `default(input)`, or else the first of `suffixes`.
    """
    output = Path(args.output)
    if not os.path.lexists(output):
        check_writable(output)
    found = _find(args.inputs, output)
    if output.suffix.lower() in suffixes and not os.path.isdir(output):
        if len(found) > 1:
            raise EcgsrError(f"There are {len(found)} recordings, so -o must be a folder, not {output}.")
        _check_record_name(output)
        return [replace(job, output=output, report=report_path(args, output)) for job in found]
    names_folder = os.path.isdir(output) or str(args.output).endswith(("/", "\\"))
    if os.path.isfile(output) or (output.suffix[1:].isalpha() and not names_folder):
        raise EcgsrError(
            f"Cannot write to {output}. Give a folder, or a name that ends in {', '.join(suffixes)}."
        )
    if isinstance(args.report, Path) and len(found) > 1:
        raise EcgsrError("With several recordings each gets its own page: give --report without a name.")
    for job in found:
        name = _full_name(job.input) if args.full_names else job.output
        job.output = output / _with_ending(name, default(job.input) if default else suffixes[0])
        job.report = report_path(args, job.output)
    return found


def plan_formats(args: argparse.Namespace, usual: Callable[[Path], str]) -> list[Job]:
    """For outputs that are recordings. In a folder they have the suffix of --format, or else `usual(input)`."""
    jobs = plan_jobs(args, list(SUFFIXES.values()), lambda path: SUFFIXES.get(args.format) or usual(path))
    if args.format and jobs[0].output.suffix.lower() != SUFFIXES[args.format]:
        raise EcgsrError(f"--format {args.format} contradicts the name {args.output}. Leave --format out.")
    return jobs


def parts_of(output: Path) -> list[Path]:
    """A WFDB header is nothing without its signal file."""
    return files_written(output)[:2] if output.suffix.lower() == ".hea" else [output]


def _check_record_name(output: Path) -> None:
    if output.suffix.lower() == ".hea" and (legal := output.with_stem(legal_name(output.stem))) != output:
        raise EcgsrError(
            f"A WFDB name holds only letters, digits, - and _, unlike {output.name}. Write to {legal}."
        )


def recordings_in(given: Path, exclude: Sequence[Path] = ()) -> Iterator[Path]:
    """The recordings at a path, and then a warning that names the other files of a folder."""
    others, is_empty = [], True
    with parsing(given, "a recording"):
        for path, is_recording in walk(given, exclude):
            if is_recording:
                is_empty = False
                yield path
            else:
                others.append(path)
    _warn_of(others, given, "as hidden, or as no recording that ecgsr reads")
    if is_empty:
        raise EcgsrError(f"{given} holds no recordings in a format that ecgsr reads.")


def _warn_of(passed: list[Path], folder: Path, why: str) -> None:
    if passed:
        names = listing([str(path.relative_to(folder)) for path in passed], _MOST_NAMED, width=80)
        print(f"warning: {folder}: passed over {len(passed):,} file(s) {why}: {names}.", file=sys.stderr)


def _find(inputs: Sequence[str | Path], output: Path) -> list[Job]:
    """Each recording once. Its `output` is as yet its name within the input that holds it."""
    found: dict[str, Job] = {}
    for given in map(Path, inputs):
        repeats = []
        try:
            for path in recordings_in(given, [output]):
                if (key := str(path.resolve())) not in found:
                    found[key] = Job(path, _name_within(given, path))
                elif given.is_dir():
                    repeats.append(path)
        except EcgsrError as error:
            if len(inputs) == 1:
                raise
            found[str(given.absolute())] = Job(given, Path(given.name or "input"), error=error)
        _warn_of(repeats, given, "as another name for one that is taken")
    return list(found.values())


def _name_within(given: Path, path: Path) -> Path:
    name = path.relative_to(given) if given.is_dir() else Path(path.name)
    # A file of several recordings becomes a folder of outputs.
    folders = [each.stem if (given / each).is_file() else each.name for each in name.parents[-2::-1]]
    return Path(*folders, name.name)


def _full_name(path: Path) -> Path:
    """The path as it was typed, with its endings, but leading neither to the root nor up."""
    parts = [part.replace(".", "_") for part in path.parts[bool(path.anchor) :]]
    return Path(*parts or ["input"])


def _with_ending(name: Path, ending: str) -> Path:
    """In place of the name's own. A number after a dot, as in the patient 3.10, is none."""
    name = name.with_suffix("") if name.suffix.lower() in _PACKED else name
    name = name.with_name((name.name if name.suffix[1:].isdigit() else name.stem) + ending)
    return name.with_stem(legal_name(name.stem)) if ending == ".hea" else name
