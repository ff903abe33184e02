"""`ecgsr models`: list the weights that ship with the package."""

import argparse

from ecgsr.runtime.weights import read_header, shipped_weights


def run(args: argparse.Namespace) -> None:
    for name, path in shipped_weights().items():
        print(
            f"{name:<16}{path.stat().st_size / 1e6:5.1f} MB  {read_header(path)['info'].get('summary', '')}"
        )
