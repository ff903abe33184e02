"""The `ecgsr` command. Each subcommand's module has `add_parser`, and imports its work only when it runs."""

import argparse
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from ecgsr._version import __version__
from ecgsr.errors import EcgsrError, escape_what_cannot_be_printed, show_warnings_plainly

COMMANDS = (
    *("enhance", "live", "beat", "measure", "rhythm", "map", "info"),
    *("models", "export", "bench", "compare", "data"),
)


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="ecgsr",
        description="Clean cardiac signals. Research software, not a medical device.",
        epilog="To train a model: python -m ecgsr.train --help",
    )
    parser.add_argument("--version", action="version", version=f"ecgsr {__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in COMMANDS:
        import_module(f"ecgsr.cli.{command}").add_parser(subparsers)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    escape_what_cannot_be_printed()
    args = build_parser().parse_args(argv)
    show_warnings_plainly()
    try:
        return args.run(args) or 0
    except EcgsrError as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return 130
    except BrokenPipeError:
        # The reader has left, as `head` does. Python would try the rest again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
