"""`ecgsr compare`: finished runs as one table and one plot."""

import argparse
from pathlib import Path
from typing import Any


def add_parser(subparsers: Any) -> None:
    summary = "set training runs side by side, with mean and spread over seeds"
    parser = subparsers.add_parser("compare", help=summary, description=summary)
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
        "--metrics", metavar="KEYS", help="such as test/mse,val/snr_db (default: the test scores)"
    )
    parser.add_argument(
        "--pool", default="", metavar="KEYS", help="also average over these, such as data.fold"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace the files named by -o")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    from ecgsr.errors import EcgsrError
    from ecgsr.files import check_output
    from ecgsr.training.compare import compare_runs
    from ecgsr.training.comparison import HEADER, table_text, write_plot, write_table

    table = args.output or args.folders[0] / "compare.csv"
    if table.suffix != ".csv":
        raise EcgsrError(f"The output's name must end in .csv, such as {table.stem}.csv.")
    plot = table.with_suffix(".png")
    renews = not args.output and table.is_file() and table.read_bytes().startswith(HEADER.encode())
    for path in (table, plot):
        check_output(path, overwrite=args.overwrite or renews)
    runs = compare_runs(args.folders, _keys(args.metrics or ""), _keys(args.pool))
    print(table_text(runs))
    write_table(runs, table)
    write_plot(runs, plot)
    print(f"\nWrote {table} and {plot}")


def _keys(text: str) -> list[str]:
    return text.replace(",", " ").split()
