"""The `ecgsr` command. Each subcommand's module has `run`, and is imported only when it is called."""

import os
import sys
from collections.abc import Sequence
from importlib import import_module

from ecgsr.cli.parser import build_parser
from ecgsr.errors import EcgsrError, escape_what_cannot_be_printed, show_warnings_plainly


def main(argv: Sequence[str] | None = None) -> int:
    escape_what_cannot_be_printed()
    args = build_parser().parse_args(argv)
    show_warnings_plainly()
    try:
        return import_module(f"ecgsr.cli.{args.command}").run(args) or 0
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
