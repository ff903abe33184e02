"""`ecgsr measure`: a table of intervals, heart rate, axes and ST levels."""

import argparse
from functools import partial
from pathlib import Path

from ecgsr.beats.files import FORMAT_VERSION, MEASURE_COLUMNS
from ecgsr.beats.measure import measure_stretches
from ecgsr.beats.reading import whole_of
from ecgsr.beats.trend import Trend, check_every, stretch_doubts
from ecgsr.cli.flags import read_options
from ecgsr.cli.plan import Job
from ecgsr.cli.table import Row, Table, fill_table, only_picture, plan_table
from ecgsr.errors import warn
from ecgsr.files import write_whole
from ecgsr.io import open_source
from ecgsr.report.paper import png


def run(args: argparse.Namespace) -> int:
    check_every(args.every, "--every")
    path, jobs = plan_table(args, "measurements.csv", "pictures")
    alone = len(jobs) == 1 and not any(each.is_dir() for each in args.inputs)
    table = Table(path, MEASURE_COLUMNS, FORMAT_VERSION, only_picture if alone else None)
    work, models = partial(measure_file, alone=alone), ["beat_detector", "beat_delineator"]
    return fill_table(table, jobs, args, work, models=models, beside=partial(_first_picture, alone=alone))


def _first_picture(job: Job, args: argparse.Namespace, alone: bool) -> list[Path]:
    if not args.pictures or (alone and args.every is None):
        return []
    return [_picture(job, "" if args.every is None else "_trend")]


def _picture(job: Job, ending: str) -> Path:
    return job.output.with_name(f"{job.output.stem}{ending}.png")


def measure_file(job: Job, args: argparse.Namespace, alone: bool = False) -> list[Row]:
    """The rows of one recording. If it is `alone`, it is also described, and drawn beside the table."""

    rows = []
    for row, found in measure_stretches(whole_of(open_source(job.input, **read_options(args))), args.every):
        rows.append(row)
        if found and args.pictures and args.every is not None:
            write_whole(_picture(job, f"_{row['start_s']:06.0f}s"), png(found.plot(show=False)))
    doubts, notes = stretch_doubts(rows), list(job.notes)
    for doubt in found.warnings if found and len(rows) == 1 else doubts:
        warn(doubt)
    if alone or args.pictures:
        result = found if found and args.every is None else Trend.of(rows)
        picture = png(result.plot(show=False))
        for path in _first_picture(job, args, alone):
            write_whole(path, picture)
        if alone:
            rows[0]["_png"] = picture
            print(*result.describe(), sep="\n")
    return [row | {"warnings": " ".join(filter(None, [*notes, row.get("warnings")]))} for row in rows]
