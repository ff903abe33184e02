"""`ecgsr map`: denoise monophasic action potentials and measure them."""

import argparse
import tempfile
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from ecgsr.cli.flags import read_options
from ecgsr.cli.plan import Job, plan_formats
from ecgsr.cli.runner import run_jobs
from ecgsr.cli.table import PROVENANCE_COLUMNS
from ecgsr.errors import EcgsrError, warn
from ecgsr.files import write_whole, writing
from ecgsr.maps.apd import with_usual_levels
from ecgsr.maps.disk import OnDisk
from ecgsr.maps.file import MapFile, read_map_file
from ecgsr.maps.measure import MapMeasurement, measure
from ecgsr.maps.model import MapModel
from ecgsr.maps.output import (
    check_format,
    write_beats,
    write_channel,
    write_measures,
    write_pacing,
    write_windows,
)
from ecgsr.maps.report import write_map_report
from ecgsr.maps.windows import LONGEST_WINDOW_MS, SHORTEST_WINDOW_MS
from ecgsr.report.paper import png


def run(args: argparse.Namespace) -> int:
    with_usual_levels(args.apd or ())
    if args.window is not None and not SHORTEST_WINDOW_MS <= args.window <= LONGEST_WINDOW_MS:
        raise EcgsrError(f"--window is {args.window:g}. Give {SHORTEST_WINDOW_MS} to {LONGEST_WINDOW_MS} ms.")
    jobs = plan_formats(args, lambda _: ".csv")
    return run_jobs(jobs, args, process, _model, models=[args.model or "map"], beside=_companions)


def _model(args: argparse.Namespace) -> MapModel:
    return MapModel(args.model, args.device)


def process(job: Job, args: argparse.Namespace) -> None:
    """One file, from start to end. It needs nothing but its arguments, so any process can run it."""
    file, levels = _read(job, args), with_usual_levels(args.apd or ())
    # Beside the output, since the system's temporary folder is often small, or held in memory.
    folder = next(parent for parent in job.output.absolute().parents if parent.exists())
    with writing(job.output), ExitStack() as stack:

        def on_disk(shape: tuple[int, ...], kind: type) -> OnDisk:
            return OnDisk(stack.enter_context(tempfile.TemporaryFile(dir=folder)), shape, kind)

        result = measure(file.signal, file.fs, _model(args), levels, file.patients, on_disk)
        result.unit = file.unit
        if result.cut and args.window:
            result.cut = replace(result.cut, window_ms=args.window)
        _write(result, file, job, args)


def _read(job: Job, args: argparse.Namespace) -> MapFile:
    file = read_map_file(job.input, **read_options(args))
    if args.window and file.is_cut:
        warn("--window is ignored: the input is already cut into beats.")
    check_format(job.output, file, file.is_cut or bool(args.window))
    return file


def _write(result: MapMeasurement, file: MapFile, job: Job, args: argparse.Namespace) -> None:
    if not result.cleaned.any():
        raise EcgsrError(
            f"{job.input}: none of its {len(result.cleaned)} beats could be cleaned, so nothing is written. "
            "The warning above says what to check."
        )
    measures, picture = _companions(job, args)
    write_measures(measures, result, dict(zip(PROVENANCE_COLUMNS, job.provenance or (), strict=False)))
    if result.cut:
        write_pacing(job.output.with_name(f"{job.output.stem}_pacing.json"), result)
    drawn = png(result.plot(show=False))
    write_whole(picture, drawn)
    if job.report:
        model = Path(args.model).name if args.model else "map (shipped)"
        settings = {"Input": job.input.name, "Model": model}
        notes = [note.replace(str(job.input), job.input.name) for note in job.notes]
        write_map_report(job.report, result, file.name, file.start, settings, notes, drawn)
    # Last, since --skip-done takes it for the sign that all is done.
    if result.cut is None:
        write_beats(job.output, result.signal.reshape(len(result.cleaned), -1), file.fs, file.patients)
    elif args.window:
        write_windows(job.output, result.signal, result.cut)
    else:
        write_channel(job.output, result.signal, result.cut, file, job.provenance)
    pacing = "".join(f" {heading}: {text}." for heading, text in result.pacing_summary().items())
    print(f"{result.summary()}.{pacing} See {measures} and {picture}")


def _companions(job: Job, args: argparse.Namespace) -> tuple[Path, Path]:
    return job.output.with_name(f"{job.output.stem}_apd.csv"), job.output.with_suffix(".png")
