"""The scores of a denoised action potential: the paper's, and the errors in its clinical timings."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
import torch
from torch import Tensor

from ecgsr.maps.apd import MEASURES, timing_errors
from ecgsr.maps.windows import MAP_RATE
from ecgsr.metrics.base import ExampleMean
from ecgsr.metrics.waveform import MSE, PCC, PSNR, RMSE


def map_scores() -> dict[str, ExampleMean]:
    # It measures a batch once for all four scores. Tensors are keys by identity.
    timer = lru_cache(maxsize=1)(_timing_errors)
    timings = {f"{name}_error_ms": _TimingError(name, timer) for name in MEASURES}
    return {"mse": MSE(), "rmse": RMSE(), "pcc": PCC(), "psnr": PSNR(), **timings}


def _timing_errors(output: Tensor, target: Tensor) -> dict[str, np.ndarray]:
    return timing_errors(output.numpy(force=True), target.numpy(force=True), MAP_RATE)


class _TimingError(ExampleMean):
    def __init__(self, measure: str, timer: Callable[[Tensor, Tensor], dict[str, np.ndarray]]) -> None:
        super().__init__()
        self.measure, self.timer = measure, timer

    def per_example(self, output: Tensor, target: Tensor) -> Tensor:
        return torch.as_tensor(self.timer(output, target)[self.measure], device=output.device)
