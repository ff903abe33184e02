"""`ecgsr info`: what is in a file, and how it would be read."""

import argparse
import sys

from ecgsr.cli.flags import read_options
from ecgsr.cli.plan import recordings_in
from ecgsr.errors import EcgsrError
from ecgsr.io.describe import describe
from ecgsr.io.source import hints_from


def run(args: argparse.Namespace) -> int:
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
