"""`ecgsr compare`: finished runs as one table and one plot."""

import argparse

from ecgsr.errors import EcgsrError
from ecgsr.files import check_output
from ecgsr.training.compare import compare_runs
from ecgsr.training.comparison import HEADER, table_text, write_plot, write_table


def run(args: argparse.Namespace) -> None:
    table = args.output or args.folders[0] / "compare.csv"
    if table.suffix != ".csv":
        raise EcgsrError(f"The output's name must end in .csv, such as {table.stem}.csv.")
    plot = table.with_suffix(".png")
    renews = not args.output and table.is_file() and table.read_bytes().startswith(HEADER.encode())
    for path in (table, plot):
        check_output(path, overwrite=args.overwrite or renews)
    runs = compare_runs(args.folders, *(keys.replace(",", " ").split() for keys in (args.metrics, args.pool)))
    print(table_text(runs))
    write_table(runs, table)
    write_plot(runs, plot)
    print(f"\nWrote {table} and {plot}")
