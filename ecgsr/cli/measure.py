"""`ecgsr measure`: a table of intervals, heart rate and ST levels."""

import argparse
import math
from functools import partial
from importlib import import_module
from itertools import pairwise
from pathlib import Path
from typing import Any

from ecgsr.cli.flags import add_common_flags, add_worker_flags, read_options
from ecgsr.cli.plan import Job
from ecgsr.cli.table import Row, Table, fill_table, plan_table
from ecgsr.errors import EcgsrError, warn
from ecgsr.files import atomic_path

# The shortest stretch, in seconds, that holds the two beats which a measurement takes.
_SHORTEST_S = 2.0


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "measure",
        help="measure PR, QRS, QT, QTc, heart rate and ST levels",
        description="Average the beats of each recording, and write a row with its heart rate, its PR, QRS, QT "
        "and QTc (Fridericia) over all leads, and each lead's ST level. What is not there is left empty, with "
        "the reason.",
    )
    parser.add_argument(
        "inputs", nargs="+", type=Path, metavar="INPUT", help="recordings, or folders of them"
    )
    parser.add_argument(
        "-o",
        "--output",
        required=True,
        metavar="TABLE",
        help="a .csv file, or a folder for measurements.csv. One whole recording also gives a .png beside it",
    )
    parser.add_argument(
        "--every", type=float, metavar="SECONDS", help="a row for each stretch of this length"
    )
    parser.add_argument("--pictures", action="store_true", help="draw each row's beats, in TABLE_pictures/")
    add_common_flags(parser, report=False)
    add_worker_flags(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    if args.every is not None and not _SHORTEST_S <= args.every < math.inf:
        raise EcgsrError(f"--every takes a number of seconds from {_SHORTEST_S:g} up, not {args.every:g}.")
    path, jobs = plan_table(args, "measurements.csv", "pictures")
    from ecgsr.beats.files import FORMAT_VERSION, MEASURE_COLUMNS

    alone = len(jobs) == 1 and args.every is None and not any(each.is_dir() for each in args.inputs)
    table = Table(path, MEASURE_COLUMNS, FORMAT_VERSION, _only_picture if alone else None)
    work, models = partial(measure_file, alone=alone), ["beat_detector", "beat_delineator"]
    return fill_table(
        table, jobs, args, work, _prepare, models=models, beside=partial(_first_picture, alone=alone)
    )


def _only_picture(done: list[tuple[Path, list[Row]]]) -> bytes | None:
    return done[0][1][0].get("_png")


def _first_picture(job: Job, args: argparse.Namespace, alone: bool) -> list[Path]:
    return [_picture(job, args, 0)] if args.pictures and not alone else []


def _picture(job: Job, args: argparse.Namespace, start_s: float) -> Path:
    when = "" if args.every is None else f"_{start_s:06.0f}s"
    return job.output.with_name(f"{job.output.stem}{when}.png")


def _prepare(args: argparse.Namespace) -> None:
    import_module("ecgsr.beats.measure")


def measure_file(job: Job, args: argparse.Namespace, alone: bool = False) -> list[Row]:
    """The rows of one recording. If it is `alone`, it is also drawn and described."""
    from ecgsr.beats.files import measure_row
    from ecgsr.beats.measure import measure_quietly
    from ecgsr.beats.text import describe_measurement
    from ecgsr.io import read
    from ecgsr.recording import Recording
    from ecgsr.report.paper import png

    whole = read(job.input, **read_options(args))
    rows: list[Row] = []
    doubtful = 0
    for start, stop in _stretches(whole.signal.shape[1], whole.fs, args.every):
        row: Row = {"start_s": round(start / whole.fs, 3), "duration_s": round((stop - start) / whole.fs, 3)}
        try:
            found = measure_quietly(Recording(whole.signal[:, start:stop], whole.fs, whole.leads))
        except EcgsrError as error:
            rows.append(row | {"error": str(error)})
            continue
        rows.append(row | measure_row(found) | {"warnings": " ".join([*job.notes, *found.warnings])})
        doubtful += bool(found.warnings)
        if alone:
            rows[-1]["_png"] = png(found.plot(show=False))
            print(*describe_measurement(found), sep="\n")
        elif args.pictures:
            with atomic_path(_picture(job, args, start / whole.fs)) as unfinished:
                unfinished.write_bytes(png(found.plot(show=False)))

    failed = [row["error"] for row in rows if "error" in row]
    if len(failed) == len(rows):
        raise EcgsrError(failed[0])
    if len(rows) == 1:
        for doubt in found.warnings:
            warn(doubt)
    elif failed or doubtful:
        warn(
            f"Of {len(rows)} stretches, {len(failed)} failed and {doubtful} are doubtful. The table says why."
        )
    return rows


def _stretches(samples: int, fs: float, every: float | None) -> list[tuple[int, int]]:
    """A rest of under half a stretch joins the last one."""
    if every is None:
        return [(0, samples)]
    count = max(1, math.floor(samples / (every * fs) + 0.5))
    return list(pairwise([*(round(number * every * fs) for number in range(count)), samples]))
