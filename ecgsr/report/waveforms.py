"""A picture of a model's input, output and target."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure


def comparison_figure(
    signal: np.ndarray, output: np.ndarray, target: np.ndarray, seconds: float, labels: Sequence[str]
) -> Figure:
    """One row for each trace of the three (traces, samples) arrays, which span the same `seconds`."""
    figure = Figure(figsize=(13, 0.8 + 1.9 * len(labels)), layout="constrained")
    axes = figure.subplots(len(labels), 2, sharex=True, sharey="row", squeeze=False)
    for row, label in enumerate(labels):
        for axis, values, name, colour, width in (
            (axes[row, 0], signal, "input", "tab:gray", 0.8),
            (axes[row, 1], target, "target", "black", 1.3),
            (axes[row, 1], output, "output", "tab:red", 0.8),
        ):
            time = np.linspace(0, seconds, values.shape[1], endpoint=False)
            axis.plot(time, values[row], color=colour, linewidth=width, label=name)
            axis.margins(x=0)
        axes[row, 0].set_ylabel(f"{label} (mV)")
    for top, bottom in zip(axes[0], axes[-1], strict=True):
        top.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False)
        bottom.set_xlabel("time (s)")
    return figure
