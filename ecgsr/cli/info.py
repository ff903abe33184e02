"""`ecgsr info`: what is in a file, and how it would be read."""

import argparse
import sys
from pathlib import Path

from ecgsr.cli.flags import add_reading_flags, read_options
from ecgsr.cli.plan import recordings_in
from ecgsr.errors import EcgsrError


def add_parser(subparsers: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    parser = subparsers.add_parser(
        "info",
        help="show what a file holds, and how it would be read",
        description="Show each recording's format, rate, unit, length, start and channels, which channels are "
        "taken as ECG, and what was guessed. It works on files that state no rate or unit.",
        epilog="Example: ecgsr info log.csv",
    )
    parser.add_argument("inputs", nargs="+", type=Path, metavar="FILE", help="recordings or folders")
    add_reading_flags(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from ecgsr.io.describe import describe
    from ecgsr.io.source import hints_from

    hints = hints_from(**read_options(args))
    errors = []

    def tell(error: EcgsrError) -> None:
        errors.append(error)
        print(f"error: {error}", file=sys.stderr)

    for given in args.inputs:
        try:
            paths = list(recordings_in(given))
        except EcgsrError as error:
            tell(error)
            continue
        for path in paths:
            try:
                print(describe(path, hints), end="\n\n", flush=True)
            except EcgsrError as error:
                tell(error)
    return 1 if errors else 0
