"""`ecgsr data fetch`: download public data sets."""

import argparse

from ecgsr.data.fetch import fetch
from ecgsr.data.locations import data_folder
from ecgsr.data.physionet import PHYSIONET, PUBLIC_SETS
from ecgsr.errors import EcgsrError


def run(args: argparse.Namespace) -> None:
    if args.url and not args.url.startswith(("http://", "https://")):
        raise EcgsrError(f"--url is {args.url}. Give an address such as {PHYSIONET}.")
    for name in dict.fromkeys(PUBLIC_SETS if "all" in args.names else args.names):
        public, folder = PUBLIC_SETS[name], data_folder(args.root and args.root / name, name)
        host = "PhysioNet" if public.server == PHYSIONET else "figshare"
        print(f"Fetching {public.summary}. Credit: {public.credit}; {host}.", flush=True)
        written, total = fetch(public, folder, args.url, args.overwrite)
        print(f"{folder}: {total:,} files checked, {written:,} of them written.")
