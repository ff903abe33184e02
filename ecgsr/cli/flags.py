"""The flags that several commands share, so that each means the same on all of them."""

import argparse
from pathlib import Path
from typing import Any

SUFFIXES = {"wfdb": ".hea", "edf": ".edf", "csv": ".csv", "npz": ".npz"}


def add_reading_flags(parser: argparse.ArgumentParser) -> None:
    """The flags that `read_options` passes on."""
    reading = parser.add_argument_group("reading")
    reading.add_argument("--fs", type=float, metavar="HZ", help="sampling rate; overrules the file's")
    reading.add_argument("--units", metavar="UNIT", help="mV, uV, V or counts; overrules the file's")
    reading.add_argument("--gain", type=float, metavar="N", help="counts per mV, with --units counts")
    reading.add_argument(
        "--leads",
        type=lambda text: [name.strip() for name in text.split(",") if name.strip()],
        action="extend",
        metavar="A,B",
        help="channels to take, by name; or names for a file that has none",
    )
    reading.add_argument(
        "--time-column", metavar="COLUMN", help="a table's times, by name or number from 1; or none"
    )
    reading.add_argument(
        "--separator", metavar="MARK", help="between a table's cells: one character, tab, space or none"
    )


def add_common_flags(parser: argparse.ArgumentParser, *, report: bool = True) -> None:
    """The flags for reading, for where and whether outputs are written, and those that `run_jobs` goes by."""
    add_reading_flags(parser)
    writing = parser.add_argument_group("writing")
    parser.set_defaults(report=None)
    if report:
        writing.add_argument(
            "--report",
            nargs="?",
            const=True,
            type=Path,
            metavar="PAGE.html",
            help="also write an HTML page of what was done (default: beside the output)",
        )
    writing.add_argument("--overwrite", action="store_true", help="replace outputs that exist")
    writing.add_argument(
        "--skip-done", action="store_true", help="pass over inputs that were done with these settings"
    )
    writing.add_argument(
        "--full-names", action="store_true", help="name each output after its input's whole path and ending"
    )
    workers = parser.add_argument_group("many files").add_mutually_exclusive_group()
    workers.add_argument(
        "--jobs", type=_count, metavar="N", help="processes that share the files (default: as many as help)"
    )
    workers.add_argument(
        "--scheduler",
        type=_address,
        metavar="ADDRESS",
        help="send the files to the workers of this Dask scheduler, which must see the same paths",
    )


def read_options(args: argparse.Namespace) -> dict[str, Any]:
    """The keyword arguments for `ecgsr.read`."""
    return {
        name: getattr(args, name) for name in ("fs", "units", "gain", "leads", "time_column", "separator")
    }


def add_model_flags(parser: argparse.ArgumentParser) -> None:
    """Which enhancer runs, and what it gives."""
    parser.add_argument(
        "--output-fs",
        default="500",
        metavar="HZ",
        help="the output's rate, or `input` for the input's (default: 500)",
    )
    parser.add_argument("--std", action="store_true", help="also write each sample's standard deviation")
    parser.add_argument(
        "--model", help="a run folder, or weights from `ecgsr export` (default: the shipped ones)"
    )
    add_device_flag(parser)


def add_device_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--device", default="cpu", help="where the model runs, such as cuda (default: cpu)")


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"give a whole number from 1 up, not {text!r}")
    return int(text)


def _address(text: str) -> str:
    # An unset shell variable must not start the whole archive on a login node.
    if not text.strip():
        raise argparse.ArgumentTypeError("give the address that `dask scheduler` prints")
    return text.strip()


def with_flags(args: argparse.Namespace, **changes: Any) -> argparse.Namespace:
    return argparse.Namespace(**(vars(args) | changes))
