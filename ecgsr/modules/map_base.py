"""What the models of action potentials share."""

from functools import lru_cache, partial
from typing import Any

import numpy as np
import torch
from matplotlib.figure import Figure
from torch import Tensor

from ecgsr.data.base import Batch
from ecgsr.maps.apd import MEASURES, timing_errors
from ecgsr.maps.simulate.noise import KINDS
from ecgsr.maps.windows import MAP_RATE
from ecgsr.metrics.base import Score
from ecgsr.metrics.waveform import mse, pcc, psnr, rmse
from ecgsr.modules.base import Method


class MapMethod(Method):
    task = "map"

    def scores(self, data: Any) -> dict[str, Score]:
        """The paper's, and the errors in the clinical timings."""

        # It measures a batch once for all four scores. Tensors are keys by identity.
        @lru_cache(maxsize=1)
        def errors(output: Tensor, target: Tensor) -> dict[str, np.ndarray]:
            return timing_errors(output.numpy(force=True), target.numpy(force=True), MAP_RATE)

        def error(measure: str, output: Tensor, target: Tensor) -> Tensor:
            return torch.as_tensor(errors(output, target)[measure], device=output.device)

        timings = {f"{name}_error_ms": partial(error, name) for name in MEASURES}
        return {"mse": mse, "rmse": rmse, "pcc": pcc, "psnr": psnr, **timings}

    def baseline(self, data: Any) -> tuple[str, Method]:
        return "noisy", Unfiltered()

    def figure(self, batch: Batch, output: Tensor) -> Figure:
        figure = Figure(figsize=(13, 6), layout="constrained")
        panels = figure.subplots(2, 4, sharex=True, sharey=True).ravel()
        for row, axes in enumerate(panels[: len(output)]):
            axes.plot(batch["input"][row], color="0.7", linewidth=0.7, label="input")
            axes.plot(batch["target"][row], color="black", linewidth=1, label="target")
            axes.plot(output[row], color="tab:red", linewidth=1, label="output")
            kinds = [kind for kind, applied in zip(KINDS, batch["groups"][row], strict=True) if applied]
            axes.set_title(", ".join(kinds) or "no noise", fontsize=9)
        panels[0].legend(fontsize=8)
        figure.supxlabel("Time (ms)")
        figure.supylabel("Share of the clean beat's range")
        return figure


class Unfiltered(MapMethod):
    def estimate(self, batch: Batch) -> Tensor:
        return batch["input"]
