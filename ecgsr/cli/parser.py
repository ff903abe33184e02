"""The commands and their flags. It imports none of their work, so that --help answers at once."""

import argparse
import re
from pathlib import Path
from typing import Any

from ecgsr._version import __version__
from ecgsr.cli.flags import SUFFIXES, add_common_flags, add_device_flag, add_model_flags, add_reading_flags
from ecgsr.data.physionet import PHYSIONET, PUBLIC_SETS

USUAL_METHODS = ("enhancer", "neurokit", "band-pass", "notch")


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="ecgsr",
        description="Clean cardiac signals. Research software, not a medical device.",
        epilog="To train a model: python -m ecgsr.train --help",
    )
    parser.add_argument("--version", action="version", version=f"ecgsr {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for add in (_enhance, _live, _beat, _measure, _rhythm, _map, _info, _export, _bench, _compare, _data):
        add(commands)
    _command(commands, "models", "list the shipped models")
    return parser


def _command(commands: Any, name: str, summary: str, **texts: str) -> argparse.ArgumentParser:
    """The module of the same name does the work."""
    parser = commands.add_parser(name, help=summary, **{"description": summary} | texts)
    parser.set_defaults(command=name)
    return parser


def _add_table_paths(parser: argparse.ArgumentParser, output: str, *, every: bool = False) -> None:
    parser.add_argument("inputs", nargs="+", type=Path, metavar="INPUT", help="recordings or folders")
    parser.add_argument("-o", "--output", required=True, metavar="TABLE", help=output)
    if every:
        parser.add_argument("--every", type=float, metavar="SECONDS", help="a row for each such stretch")


def _enhance(commands: Any) -> None:
    parser = _command(
        commands,
        "enhance",
        "denoise ECG recordings and raise them to 500 Hz",
        description="Denoise ECG recordings and raise them to 500 Hz. Reads WFDB, EDF, BDF, DICOM, XML, "
        "MATLAB, tables and the other formats in docs/formats.md.",
        epilog="Example: ecgsr enhance holter.edf -o clean.edf --report",
    )
    parser.add_argument(
        "inputs", nargs="+", metavar="INPUT", help="recordings, folders, or Apple's export.zip"
    )
    parser.add_argument(
        "-o", "--output", required=True, help="a .hea (WFDB), .edf, .csv or .npz file, or a folder"
    )
    parser.add_argument(
        "--format", choices=SUFFIXES, help="of the outputs in a folder (default: the input's, or else csv)"
    )
    add_model_flags(parser)
    parser.add_argument(
        "--keep-text",
        action="store_true",
        help="also carry over free-text annotations, which may name a patient",
    )
    add_common_flags(parser)


def _live(commands: Any) -> None:
    parser = _command(
        commands,
        "live",
        "clean an ECG while it is recorded, in a pipe or over LSL",
        description="Read a row for each sample from standard input, and write cleaned rows as they are ready: the "
        "first after five seconds, and from then on within one. Values are in mV unless a header or --units says "
        "otherwise. Each lead gets a grade: 2 every wave can be read, 1 only the QRS, 0 nothing.",
        epilog="Examples: strap | ecgsr live --fs 130 --units uV > clean.csv; ecgsr live --lsl PolarH10",
    )
    parser.add_argument(
        "--lsl", metavar="NAME", help="read this Lab Streaming Layer stream instead, and publish NAME_clean"
    )
    add_model_flags(parser)
    add_reading_flags(parser)


def _beat(commands: Any) -> None:
    parser = _command(
        commands,
        "beat",
        "recover the canonical beat of a recording",
        description="Recover the beat that a recording repeats, with a credible band, its noise level τ, the "
        "heart rate, and PR, QRS and QT. Beats and intervals come from all leads that are read. The beat is that "
        "of II (or MLII), else I, else the first; choose another with --leads. For the beat of every lead, use "
        "`ecgsr measure`.",
    )
    _add_table_paths(
        parser,
        "a .csv file or a folder. One recording gives its beat, with a .png and a .json beside it; "
        "several give one summary table and a .png",
    )
    parser.add_argument("--model", help="a prior from `ecgsr export` (default: the shipped beat_prior)")
    parser.add_argument(
        "--beats",
        action="store_true",
        help="also write each recording's beat times, RR intervals and AAMI labels, as NAME_beats.csv and as the WFDB "
        "annotation file NAME.qrs",
    )
    add_common_flags(parser)


def _measure(commands: Any) -> None:
    parser = _command(
        commands,
        "measure",
        "measure PR, QRS, QT, QTc, heart rate, axes and ST levels",
        description="Average the beats of each recording, and write a row with its heart rate, its PR, QRS, QT "
        "and QTc (Fridericia) as an ECG cart measures them, its frontal axes, and each lead's ST level. "
        "What is not there is left empty, with the reason.",
    )
    _add_table_paths(
        parser,
        "a .csv file, or a folder for measurements.csv. One recording also gives a .png beside it: its beats, "
        "or with --every its trend",
        every=True,
    )
    parser.add_argument(
        "--pictures",
        action="store_true",
        help="draw each row's beats and each recording's trend, in TABLE_pictures/",
    )
    add_common_flags(parser, report=False)


def _rhythm(commands: Any) -> None:
    parser = _command(
        commands,
        "rhythm",
        "label beats, find episodes, and sum up rate, ectopy, AF and HRV",
        description="Write a row for each recording with its heart rate, ectopic beats, AF share, pauses and HRV. "
        "Its beats and episodes (as CSV and WFDB annotations) and its picture go in the folder TABLE_files/. "
        "For research, not for diagnosis.",
    )
    _add_table_paths(parser, "a .csv file, or a folder for rhythm.csv and all else", every=True)
    parser.add_argument(
        "--beats-from",
        type=Path,
        metavar="PATH",
        help="take the beats from this CSV or WFDB annotation file; or from a folder with each recording's "
        "NAME_corrected_beats.csv, NAME_beats.csv, NAME.atr or NAME.qrs",
    )
    parser.add_argument(
        "--episodes-from",
        type=Path,
        metavar="PATH",
        help="take the episodes from this CSV file, or from a folder with each recording's NAME_episodes.csv",
    )
    add_common_flags(parser)


def _map(commands: Any) -> None:
    parser = _command(
        commands,
        "map",
        "denoise intracardiac action potentials and measure their durations",
        description="Denoise monophasic action potentials. For -o NAME.csv it writes the cleaned beats or "
        "channel there, each beat's APDs and their standard deviations to NAME_apd.csv, and a picture to "
        "NAME.png. A channel's restitution curve and alternans go to NAME_pacing.json. "
        "Values keep their offset and rate, and in .csv and .npz their unit.",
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
    parser.add_argument("--format", choices=SUFFIXES, help="of the outputs in a folder (default: csv)")
    parser.add_argument(
        "--window",
        type=float,
        metavar="MS",
        help="write a continuous channel as separate beats of this length",
    )
    parser.add_argument(
        "--apd",
        type=_levels,
        metavar="LEVELS",
        help="levels of repolarisation to measure besides 30, 50 and 90 %%, such as 70,80",
    )
    parser.add_argument("--model", help="a weights file from `ecgsr export` (default: the shipped model)")
    add_device_flag(parser)
    add_common_flags(parser)


def _levels(text: str) -> list[int]:
    try:
        return sorted({int(level) for level in text.split(",")})
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"give whole per cents with commas, such as 70,80, not {text}"
        ) from None


def _info(commands: Any) -> None:
    parser = _command(
        commands,
        "info",
        "show what a file holds, and how it would be read",
        description="Show each recording's format, rate, unit, length, start and channels, which channels are "
        "taken as ECG, and what was guessed. It works on files that state no rate or unit.",
        epilog="Example: ecgsr info log.csv",
    )
    parser.add_argument("inputs", nargs="+", type=Path, metavar="FILE", help="recordings or folders")
    add_reading_flags(parser)


def _export(commands: Any) -> None:
    parser = _command(
        commands, "export", "turn a training run into weights for --model, or the enhancer into ONNX"
    )
    parser.add_argument(
        "source", metavar="RUN", help="a run folder; with --onnx or --many-leads, also weights or `enhancer`"
    )
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="FILE")
    parser.add_argument(
        "--many-leads",
        metavar="RUN",
        help="a second enhancer run, weights or `enhancer`, to use on four leads and more",
    )
    parser.add_argument("--onnx", action="store_true", help="write the enhancer's network as ONNX")
    parser.add_argument("--summary", metavar="TEXT", help="one line about the weights, kept in the file")
    parser.add_argument("--overwrite", action="store_true", help="replace FILE if it exists")


def _bench(commands: Any) -> None:
    parser = _command(
        commands,
        "bench",
        "score the shipped model, your weights or a Python function on PTB-XL with recorded noise",
    )
    parser.add_argument(
        "--model", action="append", default=[], metavar="FILE", help="exported weights; repeatable"
    )
    parser.add_argument(
        "--callable",
        action="append",
        default=[],
        metavar="MODULE:FUNCTION",
        help="takes a Recording, returns a Recording or (leads, samples) array at 500 Hz; repeatable",
    )
    parser.add_argument(
        "--method",
        action="extend",
        nargs="+",
        choices=(*USUAL_METHODS, "deepfade"),
        help="what to score beside --model and --callable (default: all but the slow deepfade)",
    )
    parser.add_argument(
        "--condition",
        action="append",
        type=_condition,
        metavar="LEADS,HZ,SNR",
        help="such as 1,130,6 or 12,500,clean, with the SNR in dB; repeatable (default: eleven of them)",
    )
    parser.add_argument(
        "--root", metavar="FOLDER", help="holds ptbxl/ and nstdb/, or is PTB-XL itself (default: $ECGSR_DATA)"
    )
    parser.add_argument("--noise-root", metavar="FOLDER", help="NSTDB, if it lies elsewhere")
    parser.add_argument(
        "--split", choices=("test", "val"), default="test", help="fold 10, or fold 9 for tuning"
    )
    parser.add_argument("--limit", type=int, metavar="N", help="score only the first N records")
    add_device_flag(parser)
    parser.add_argument("-o", "--output", type=Path, metavar="FILE.csv", help="also write the scores here")
    parser.add_argument("--overwrite", action="store_true", help="replace the output if it exists")


def _condition(text: str) -> tuple[int, int, float | None]:
    found = re.fullmatch(r"(\d+),(\d+),(?:clean|(-?\d{1,2}(?:\.\d+)?))", text.replace(" ", ""))
    if not (found and 1 <= int(found[1]) <= 12 and 50 <= int(found[2]) <= 500):
        raise argparse.ArgumentTypeError(
            f"{text!r} must give 1 to 12 leads, 50 to 500 Hz, and an SNR in dB or `clean`, as in 1,130,6"
        )
    return int(found[1]), int(found[2]), float(found[3]) if found[3] else None


def _compare(commands: Any) -> None:
    parser = _command(commands, "compare", "set training runs side by side, with mean and spread over seeds")
    parser.add_argument(
        "folders", nargs="+", type=Path, metavar="FOLDER", help="searched for runs at any depth"
    )
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="TABLE.csv",
        help="the plot goes beside it (default: compare.csv in the first FOLDER, renewed each time)",
    )
    parser.add_argument(
        "--metrics", default="", metavar="KEYS", help="such as test/mse,val/snr_db (default: the test scores)"
    )
    parser.add_argument(
        "--pool", default="", metavar="KEYS", help="also average over these, such as data.fold"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace the files named by -o")


def _data(commands: Any) -> None:
    data = _command(commands, "data", "download public data sets from PhysioNet")
    actions = data.add_subparsers(metavar="ACTION", required=True)
    summary = "download data sets, or check a copy and add the files that it lacks"
    parser = actions.add_parser("fetch", help=summary, description=summary)
    choices = "; ".join(f"{name}: {public.summary}" for name, public in PUBLIC_SETS.items())
    parser.add_argument(
        "names",
        nargs="+",
        choices=[*PUBLIC_SETS, "all"],
        metavar="NAME",
        help=f"{choices}; all: every one, which `make weights` needs",
    )
    parser.add_argument(
        "--root",
        type=Path,
        metavar="FOLDER",
        help="write to FOLDER/NAME (default: $ECGSR_DATA, or your cache)",
    )
    parser.add_argument("--url", help=f"a mirror of {PHYSIONET}")
    parser.add_argument(
        "--overwrite", action="store_true", help="replace files that differ from the release's"
    )
