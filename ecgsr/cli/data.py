"""`ecgsr data fetch`: download public data sets."""

import argparse
from pathlib import Path
from typing import Any

from ecgsr.data.physionet import PHYSIONET, PUBLIC_SETS


def add_parser(subparsers: Any) -> None:
    summary = "download public data sets from PhysioNet"
    actions = subparsers.add_parser("data", help=summary, description=summary).add_subparsers(
        metavar="ACTION", required=True
    )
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
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    from ecgsr.data.fetch import fetch
    from ecgsr.data.locations import data_folder
    from ecgsr.errors import EcgsrError

    if args.url and not args.url.startswith(("http://", "https://")):
        raise EcgsrError(f"--url is {args.url}. Give an address such as {PHYSIONET}.")
    for name in dict.fromkeys(PUBLIC_SETS if "all" in args.names else args.names):
        public, folder = PUBLIC_SETS[name], data_folder(args.root and args.root / name, name)
        host = "PhysioNet" if public.server == PHYSIONET else "figshare"
        print(f"Fetching {public.summary}. Credit: {public.credit}; {host}.", flush=True)
        written, total = fetch(public, folder, args.url, args.overwrite)
        print(f"{folder}: {total:,} files checked, {written:,} of them written.")
