"""`ecgsr rhythm`: labelled beats, episodes, and a table of rates, counts and HRV."""

import argparse
from functools import partial
from pathlib import Path

from ecgsr.beats.rhythms import files
from ecgsr.beats.rhythms.analysis import check_every, rhythm_of
from ecgsr.beats.rhythms.given import FORMAT_VERSION
from ecgsr.beats.rhythms.summary import COLUMNS
from ecgsr.beats.rhythms.text import describe
from ecgsr.cli.fingerprints import fingerprint
from ecgsr.cli.flags import read_options, with_flags
from ecgsr.cli.plan import Job
from ecgsr.cli.table import Row, Table, fill_table, only_picture, plan_table
from ecgsr.errors import EcgsrError
from ecgsr.files import write_whole
from ecgsr.io import open_source
from ecgsr.report.paper import png

# What a recording's own files add to its name, and what is looked for in a folder of corrections, best first.
_WRITTEN = ("_beats.csv", "_episodes.csv", ".qrs", ".png")
_CORRECTED = {
    "beats_from": ("_corrected_beats.csv", "_beats.csv", ".atr", ".qrs"),
    "episodes_from": ("_corrected_episodes.csv", "_episodes.csv"),
}


def run(args: argparse.Namespace) -> int:
    if args.every is not None:
        check_every(args.every)
    path, jobs = plan_table(args, "rhythm.csv", "files")
    folder = Path(args.output) if path.parent == Path(args.output) else Path(f"{path.with_suffix('')}_files")
    args = with_flags(args, corrections=_check_corrections(args, jobs, folder))
    alone = len(jobs) == 1 and not any(each.is_dir() for each in args.inputs)
    columns = ("file", "start_s", "time", *COLUMNS, "warnings", "error", "format_version")
    table = Table(path, columns, FORMAT_VERSION, only_picture if alone and path.parent != folder else None)
    work, models = partial(rhythm_file, folder=folder, alone=alone), ["beat_detector", "beat_labeller"]
    return fill_table(table, jobs, args, work, models=models, beside=_files_of)


def rhythm_file(job: Job, args: argparse.Namespace, folder: Path, alone: bool) -> list[Row]:
    """The rows of one recording, whose files go in `folder`. If it is `alone`, it is also described."""
    source = open_source(job.input, **read_options(args))
    found = rhythm_of(source, *(_corrections(job, args, flag, folder) for flag in _CORRECTED))
    beats, episodes, annotations, picture = _files_of(job, args)
    files.write_tables(found, beats, episodes)
    files.write_annotations(found, annotations, source.fs, job.provenance)
    drawn = png(found.plot(show=False))
    write_whole(picture, drawn)
    if job.report:
        files.write_page(job.report, source, found, drawn, job.notes, job.output.stem)
    if alone:
        print(*(f"{name}: {text}" for name, text in describe(found.summary).items()), sep="\n")
    rows = found.summary_every(args.every or max(2 * found.summary["duration_s"], 60)).to_dict("records")
    return [files.cells(row) | {"warnings": " ".join(job.notes), "_png": alone and drawn} for row in rows]


def _files_of(job: Job, args: argparse.Namespace) -> list[Path]:
    return [job.output.with_name(job.output.stem + ending) for ending in _WRITTEN]


def _candidates(job: Job, args: argparse.Namespace, flag: str, folder: Path) -> list[Path]:
    """The files that hold this recording's corrections, best first."""
    given = getattr(args, flag)
    if given is None or not given.is_dir():
        return [given] if given else []
    name = job.output.relative_to(folder).with_suffix("")
    return [path for ending in _CORRECTED[flag] if (path := given / f"{name}{ending}").is_file()]


def _corrections(job: Job, args: argparse.Namespace, flag: str, folder: Path) -> Path | None:
    found = _candidates(job, args, flag, folder)
    if not found and (given := getattr(args, flag)):
        names = " or ".join(job.output.stem + ending for ending in _CORRECTED[flag])
        raise EcgsrError(
            f"{given} holds no {names}. Add it, or run {job.input} without --{flag.replace('_', '-')}."
        )
    return found[0] if found else None


def _check_corrections(args: argparse.Namespace, jobs: list[Job], folder: Path) -> str | None:
    """A fingerprint of the corrections, so that --skip-done notices when one has changed."""
    used = []
    for flag in _CORRECTED:
        given, name = getattr(args, flag), f"--{flag.replace('_', '-')}"
        if given and not given.exists():
            raise EcgsrError(f"There is no {given}. Give {name} a file or a folder.")
        if given and len(jobs) > 1 and not given.is_dir():
            raise EcgsrError(f"There are {len(jobs)} recordings, so {name} must be a folder, not {given}.")
        for job in jobs:
            for path in _candidates(job, args, flag, folder)[:1]:
                if any(each.exists() and path.samefile(each) for each in _files_of(job, args)):
                    raise EcgsrError(
                        f"{path} is an input, and an input is never replaced. Choose another output."
                    )
                used.append(fingerprint(path.read_bytes()))
    return fingerprint(*used) if used else None
