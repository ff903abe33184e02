"""The tables and the plot of `ecgsr compare`. Runs are set side by side only within one data set and protocol.

`runs` has a row for each run: its protocol, model and settings as the index, and its scores as columns.
"""

import textwrap
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure, SubFigure

from ecgsr.files import write_whole
from ecgsr.io import text_cell
from ecgsr.report.paper import png

HEADER = "model,settings,runs,"
_PANELS_ACROSS = 4


def table_text(runs: pd.DataFrame) -> str:
    def cell(scores: pd.Series) -> str:
        return f"{scores.mean():.4g} ± {scores.std():.2g}".removesuffix(" ± nan").removesuffix("nan")

    tables = []
    for protocol, own in _by_protocol(runs).items():
        lines = [["model", "runs", *own]]
        lines += [[label, str(len(row)), *row.apply(cell)] for label, row in _by_label(own).items()]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        tables.append(
            "\n".join([protocol, *("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)])
        )
    return "\n\n".join(tables)


def write_table(runs: pd.DataFrame, path: Path) -> None:
    rows = runs.groupby(["model", "settings", "protocol"], sort=False)
    table = rows.agg(["mean", "std"]).rename(columns={"std": "sd"})
    table.columns = table.columns.map(" ".join)
    table.insert(0, "runs", rows.size())
    table = table.rename(index=text_cell).reset_index()
    protocols = table.pop("protocol")
    if protocols.nunique() > 1:
        table.insert(3, "protocol", protocols)
    write_whole(path, table.to_csv(index=False))


def write_plot(runs: pd.DataFrame, path: Path) -> None:
    tables = _by_protocol(runs)
    heights = [
        0.3 + _down(own) * (0.8 + sum(0.32 + 0.17 * (len(label) // 50) for label in _by_label(own)))
        for own in tables.values()
    ]
    across = min(len(runs.columns), _PANELS_ACROSS)
    figure = Figure(figsize=(3 + 2.8 * across, min(100, 0.5 + sum(heights))), layout="constrained")
    parts = figure.subfigures(len(tables), squeeze=False, height_ratios=heights).ravel()
    for part, (protocol, own) in zip(parts, tables.items(), strict=True):
        part.suptitle(protocol, parse_math=False)
        _draw(part, own)
    parts[-1].supxlabel("Mean and standard deviation; a tick marks each run", fontsize=9)
    write_whole(path, png(figure))


def _draw(figure: SubFigure, runs: pd.DataFrame) -> None:
    rows = _by_label(runs)
    across = min(len(runs.columns), _PANELS_ACROSS)
    panels = figure.subplots(_down(runs), across, sharey=True, squeeze=False).ravel()
    for axes, key in zip(panels, runs, strict=False):
        for place, row in enumerate(rows.values()):
            axes.errorbar(row[key].mean(), place, xerr=row[key].std(), fmt="o", color="tab:blue", capsize=3)
            axes.plot(row[key].to_numpy(), [place + 0.2] * len(row), "|", color="0.4", markersize=5)
        axes.set_title(key, fontsize=10)
        axes.grid(color="0.9")
        axes.locator_params(axis="x", nbins=4)
        axes.ticklabel_format(axis="x", scilimits=(-3, 4), useOffset=False)
    for axes in panels[len(runs.columns) :]:
        axes.remove()
    panels[0].set_yticks(range(len(rows)), [textwrap.fill(label, 50) for label in rows], parse_math=False)
    panels[0].set_ylim(len(rows) - 0.4, -0.6)


def _down(runs: pd.DataFrame) -> int:
    return -(-len(runs.columns) // _PANELS_ACROSS)


def _by_protocol(runs: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Each with the scores that its runs have."""
    tables = {name: own.dropna(axis=1, how="all") for name, own in runs.groupby("protocol", sort=False)}
    return {name: own for name, own in tables.items() if not own.empty}


def _by_label(runs: pd.DataFrame) -> dict[str, pd.DataFrame]:
    return {" ".join(names).strip(): row for names, row in runs.groupby(["model", "settings"], sort=False)}
