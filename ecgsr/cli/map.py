"""`ecgsr map`: denoise monophasic action potentials and measure them."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ecgsr.cli.flags import add_common_flags, add_device_flag, add_worker_flags, read_options
from ecgsr.cli.plan import Job, plan_jobs
from ecgsr.cli.runner import run_jobs
from ecgsr.errors import EcgsrError, warn
from ecgsr.files import atomic_path

if TYPE_CHECKING:
    from ecgsr.maps.file import MapFile
    from ecgsr.maps.measure import MapMeasurement
    from ecgsr.maps.model import MapModel

_SUFFIXES = {"csv": ".csv", "npz": ".npz", "edf": ".edf", "wfdb": ".hea"}


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "map",
        help="denoise intracardiac action potentials and measure their durations",
        description="Denoise monophasic action potentials. For -o NAME.csv it writes the cleaned beats or "
        "channel there, each beat's APDs and their standard deviations to NAME_apd.csv, and a picture to "
        "NAME.png. Values keep their offset and rate, and in .csv and .npz their unit.",
        epilog="Examples: ecgsr map beats.csv --fs 1000 -o clean.csv; "
        'ecgsr map study.txt --leads "RV MAP" -o clean.edf --report',
    )
    parser.add_argument(
        "inputs", nargs="+", metavar="INPUT", help="a table or array of beats, a recording, or a folder"
    )
    parser.add_argument(
        "-o",
        "--output",
        required=True,
        help="a .csv or .npz file, for a channel also .edf or .hea, or a folder",
    )
    parser.add_argument("--format", choices=_SUFFIXES, help="of the outputs in a folder (default: csv)")
    parser.add_argument(
        "--window",
        type=float,
        metavar="MS",
        help="write a continuous channel as separate beats of this length",
    )
    parser.add_argument("--model", help="a weights file from `ecgsr export` (default: the shipped model)")
    add_device_flag(parser)
    add_common_flags(parser)
    add_worker_flags(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from ecgsr.maps.windows import LONGEST_WINDOW_MS, SHORTEST_WINDOW_MS

    if args.window is not None and not SHORTEST_WINDOW_MS <= args.window <= LONGEST_WINDOW_MS:
        raise EcgsrError(f"--window is {args.window:g}. Give {SHORTEST_WINDOW_MS} to {LONGEST_WINDOW_MS} ms.")
    jobs = plan_jobs(args, list(_SUFFIXES.values()), lambda _: _SUFFIXES[args.format or "csv"])
    if args.format and jobs[0].output.suffix.lower() != _SUFFIXES[args.format]:
        raise EcgsrError(f"--format {args.format} contradicts the name {args.output}. Leave --format out.")
    return run_jobs(jobs, args, process, _model, models=[args.model or "map"], beside=_companions)


def _model(args: argparse.Namespace) -> "MapModel":
    from ecgsr.maps.model import MapModel

    return MapModel(args.model, args.device)


def process(job: Job, args: argparse.Namespace) -> None:
    """One file, from start to end. It needs nothing but its arguments, so any process can run it."""
    from ecgsr.maps.measure import clean, cut_beats, measure

    file = _read(job, args)
    cut = cut_beats(file.signal, file.fs, args.window)
    cleaned = clean(file.signal, cut, _model(args))
    result = measure(file.signal, cut, cleaned, file.unit)
    _write(result, file, job, args)


def _read(job: Job, args: argparse.Namespace) -> "MapFile":
    from ecgsr.maps.file import read_map_file
    from ecgsr.maps.output import check_format

    file = read_map_file(job.input, **read_options(args))
    if args.window and file.signal.ndim > 1:
        warn("--window is ignored: the input is already cut into beats.")
    check_format(job.output, file, _as_beats(file, args))
    return file


def _write(result: "MapMeasurement", file: "MapFile", job: Job, args: argparse.Namespace) -> None:
    from ecgsr.maps.output import write_beats, write_channel, write_measures
    from ecgsr.maps.report import write_map_report
    from ecgsr.report.paper import png

    if not result.cleaned.any():
        raise EcgsrError(
            f"{job.input}: none of its {len(result.cleaned)} beats could be cleaned, so nothing is written. "
            "The warning above says what to check."
        )
    measures, picture = _companions(job, args)
    write_measures(measures, result, file.patients)
    drawn = png(result.plot(show=False))
    with atomic_path(picture) as unfinished:
        unfinished.write_bytes(drawn)
    if job.report:
        model = Path(args.model).name if args.model else "map (shipped)"
        settings = {"Input": job.input.name, "Model": model}
        write_map_report(job.report, result, file.name, file.patients, settings, job.notes, drawn)
    # Last, since --skip-done takes it for the sign that all is done.
    if _as_beats(file, args):
        write_beats(job.output, result.cut.windows(result.signal), file.fs, file.patients)
    else:
        write_channel(job.output, result, file)
    print(f"{result.summary()}. See {measures} and {picture}")


def _as_beats(file: "MapFile", args: argparse.Namespace) -> bool:
    return file.signal.ndim > 1 or args.window is not None


def _companions(job: Job, args: argparse.Namespace) -> tuple[Path, Path]:
    return job.output.with_name(f"{job.output.stem}_apd.csv"), job.output.with_suffix(".png")
