"""The table and the plot of `ecgsr compare`."""

import csv
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ecgsr.files import atomic_path
from ecgsr.io import text_cell

_PANELS_ACROSS = 4


@dataclass
class Row:
    """`settings` are those that set it apart from other rows. `scores` has each run's value, by key."""

    model: str
    settings: str
    runs: int
    scores: dict[str, list[float]]

    @property
    def label(self) -> str:
        return f"{self.model} {self.settings}".strip()

    def summary(self, key: str) -> tuple[float | None, float | None]:
        """The mean and the sample standard deviation, where there are runs enough."""
        values = self.scores[key]
        return float(np.mean(values)) if values else None, float(np.std(values, ddof=1)) if values[
            1:
        ] else None


def table_text(rows: Sequence[Row], keys: Sequence[str]) -> str:
    def cell(mean: float | None, spread: float | None) -> str:
        return "" if mean is None else f"{mean:.4g}" + ("" if spread is None else f" ± {spread:.2g}")

    lines = [["model", "runs", *keys]]
    lines += [[row.label, str(row.runs), *(cell(*row.summary(key)) for key in keys)] for row in rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


def write_table(rows: Sequence[Row], keys: Sequence[str], path: Path) -> None:
    with atomic_path(path) as partial, partial.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(
            ["model", "settings", "runs", *(f"{key} {part}" for key in keys for part in ("mean", "sd"))]
        )
        for row in rows:
            numbers = [number for key in keys for number in row.summary(key)]
            writer.writerow([text_cell(row.model), text_cell(row.settings), row.runs, *numbers])


def write_plot(rows: Sequence[Row], keys: Sequence[str], path: Path) -> None:
    labels = [textwrap.fill(row.label, 50) for row in rows]
    across, down = min(len(keys), _PANELS_ACROSS), -(-len(keys) // _PANELS_ACROSS)
    row_height = 0.15 + 0.17 * max(label.count("\n") + 1 for label in labels)
    height = min(100, 0.5 + down * (0.8 + row_height * len(rows)))
    figure = Figure(figsize=(3 + 2.8 * across, height), layout="constrained")
    panels = figure.subplots(down, across, sharey=True, squeeze=False).ravel()
    for axes, key in zip(panels, keys, strict=False):
        for place, row in enumerate(rows):
            mean, spread = row.summary(key)
            if mean is not None:
                axes.errorbar(mean, place, xerr=spread, fmt="o", color="tab:blue", capsize=3)
                axes.plot(
                    row.scores[key], [place + 0.2] * len(row.scores[key]), "|", color="0.4", markersize=5
                )
        axes.set_title(key, fontsize=10)
        axes.grid(color="0.9")
        axes.locator_params(axis="x", nbins=4)
        axes.ticklabel_format(axis="x", scilimits=(-3, 4), useOffset=False)
    for axes in panels[len(keys) :]:
        axes.remove()
    panels[0].set_yticks(range(len(rows)), labels, parse_math=False)
    panels[0].set_ylim(len(rows) - 0.4, -0.6)
    figure.supxlabel("Mean and standard deviation; a tick marks each run", fontsize=9)
    with atomic_path(path) as partial:
        figure.savefig(partial, dpi=110)
