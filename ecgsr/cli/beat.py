"""`ecgsr beat`: the canonical beat of one recording, or a summary of many."""

import argparse
import warnings
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from ecgsr.beats.canonical import DEFAULT_MODEL, CanonicalBeat, canonical_beat, load_prior
from ecgsr.beats.files import (
    FORMAT_VERSION,
    SUMMARY_COLUMNS,
    beat_time_files,
    measurements,
    write_beat,
    write_beat_times,
)
from ecgsr.beats.page import write_beat_report
from ecgsr.beats.plots import folder_figure
from ecgsr.cli.flags import read_options
from ecgsr.cli.plan import Job, plan_jobs
from ecgsr.cli.runner import run_jobs
from ecgsr.cli.table import Row, Table, fill_table, plan_table
from ecgsr.errors import EcgsrWarning, warn
from ecgsr.io import Source, open_source
from ecgsr.report.paper import png

# The summary's picture shows a noisy, a usual and a clean recording: these quantiles of τ.
_EXAMPLE_QUANTILES = (0.05, 0.4, 0.9)


def run(args: argparse.Namespace) -> int:
    summary, jobs = plan_table(args, "summary.csv", "reports")
    models = [args.model or "beat_prior", "beat_detector", "beat_labeller", "beat_delineator"]
    if len(jobs) == 1 and not any(path.is_dir() for path in args.inputs):
        jobs = plan_jobs(args, (".csv",))
        return run_jobs(jobs, args, _write_beat, _load_prior, models=models, beside=_files_of_beat)
    table = Table(summary, SUMMARY_COLUMNS, FORMAT_VERSION, partial(_draw_folder, args=args))
    return fill_table(
        table, jobs, args, summarise_file, prepare=_load_prior, models=models, beside=_files_of_times
    )


def _files_of_times(job: Job, args: argparse.Namespace) -> Sequence[Path]:
    return beat_time_files(job.output) if args.beats else ()


def _files_of_beat(job: Job, args: argparse.Namespace) -> Sequence[Path]:
    return [job.output.with_suffix(".png"), job.output.with_suffix(".json"), *_files_of_times(job, args)]


def _load_prior(args: argparse.Namespace) -> None:
    load_prior(args.model)


def summarise_file(job: Job, args: argparse.Namespace) -> list[Row]:
    return [measurements(_beat_with_extras(job, args)) | {"warnings": " ".join(job.notes)}]


def _write_beat(job: Job, args: argparse.Namespace) -> None:
    beat = _beat_with_extras(job, args)
    write_beat(job.output, beat, job.notes, job.provenance)
    print(*beat.describe(), sep="\n")


def _beat_with_extras(job: Job, args: argparse.Namespace) -> CanonicalBeat:
    """The canonical beat, after writing the page and the beat times if they were asked for."""
    recording, beat = _estimate(job.input, args)
    if args.leads and len(recording.leads) > 1:
        warn(
            f"Beats and intervals come from {', '.join(recording.leads)}, and the canonical beat is that of "
            f"{beat.lead} alone. For the beat of every lead, use `ecgsr measure`."
        )
    if job.report:
        model = Path(args.model or DEFAULT_MODEL).name
        notes = [note.replace(str(job.input), job.input.name) for note in job.notes]
        write_beat_report(job.report, f"Canonical beat of {job.input.name}", recording, beat, model, notes)
    if args.beats:
        write_beat_times(job.output, beat, recording.fs, job.provenance)
    return beat


def _estimate(path: Path, args: argparse.Namespace) -> tuple[Source, CanonicalBeat]:
    recording = open_source(path, **read_options(args))
    return recording, canonical_beat(recording, model=args.model)


def _draw_folder(done: list[tuple[Path, list[Row]]], args: argparse.Namespace) -> bytes:
    rows = [(path, its[0]) for path, its in done]
    taus = [float(row["tau"]) for _, row in rows]
    by_noise = sorted(range(len(taus)), key=taus.__getitem__)
    chosen = dict.fromkeys(rows[by_noise[round(share * (len(taus) - 1))]][0] for share in _EXAMPLE_QUANTILES)
    with warnings.catch_warnings(action="ignore", category=EcgsrWarning):
        examples = [_estimate(file, args)[1].as_example() for file in chosen]
    return png(folder_figure(examples, taus, [int(row["beats_used"]) for _, row in rows]))
