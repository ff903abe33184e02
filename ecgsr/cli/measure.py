"""`ecgsr measure`: a table of intervals, heart rate, axes and ST levels."""

import argparse
from functools import partial
from importlib import import_module
from pathlib import Path

from ecgsr.beats.files import FORMAT_VERSION, MEASURE_COLUMNS
from ecgsr.beats.measure import measure_stretches
from ecgsr.beats.reading import whole_of
from ecgsr.beats.trend import Trend, check_every, stretch_doubts
from ecgsr.cli.flags import read_options
from ecgsr.cli.plan import Job
from ecgsr.cli.table import Row, Table, fill_table, plan_table
from ecgsr.errors import warn
from ecgsr.files import atomic_path
from ecgsr.io import open_source
from ecgsr.report.paper import Plots, png


def run(args: argparse.Namespace) -> int:
    check_every(args.every, "--every")
    path, jobs = plan_table(args, "measurements.csv", "pictures")
    alone = len(jobs) == 1 and not any(each.is_dir() for each in args.inputs)
    table = Table(path, MEASURE_COLUMNS, FORMAT_VERSION, _only_picture if alone else None)
    work, models = partial(measure_file, alone=alone), ["beat_detector", "beat_delineator"]
    return fill_table(
        table, jobs, args, work, _prepare, models=models, beside=partial(_first_picture, alone=alone)
    )


def _only_picture(done: list[tuple[Path, list[Row]]]) -> bytes | None:
    return done[0][1][0].get("_png")


def _first_picture(job: Job, args: argparse.Namespace, alone: bool) -> list[Path]:
    if not args.pictures or (alone and args.every is None):
        return []
    return [_picture(job, "" if args.every is None else "_trend")]


def _picture(job: Job, ending: str) -> Path:
    return job.output.with_name(f"{job.output.stem}{ending}.png")


def _prepare(args: argparse.Namespace) -> None:
    import_module("ecgsr.beats.measure")


def measure_file(job: Job, args: argparse.Namespace, alone: bool = False) -> list[Row]:
    """The rows of one recording. If it is `alone`, it is also described, and drawn beside the table."""

    def save(result: Plots, ending: str) -> None:
        with atomic_path(_picture(job, ending)) as unfinished:
            unfinished.write_bytes(png(result.plot(show=False)))

    rows = []
    for row, found in measure_stretches(whole_of(open_source(job.input, **read_options(args))), args.every):
        rows.append(row)
        if found and args.pictures and args.every is not None:
            save(found, f"_{row['start_s']:06.0f}s")
    doubts, notes = stretch_doubts(rows), list(job.notes)
    for doubt in found.warnings if found and len(rows) == 1 else doubts:
        warn(doubt)
    if alone or args.pictures:
        result = found if found and args.every is None else Trend.of(rows)
        if _first_picture(job, args, alone):
            save(result, "" if args.every is None else "_trend")
        if alone:
            rows[0]["_png"] = png(result.plot(show=False))
            print(*result.describe(), sep="\n")
    return [row | {"warnings": " ".join(filter(None, [*notes, row.get("warnings")]))} for row in rows]
