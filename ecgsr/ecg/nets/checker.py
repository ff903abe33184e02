"""A small network that looks at a cleaned lead alone, and says where it is not just a heart.

The enhancer's own `std` misses noise that it took for a heart. This one never sees the input or the enhancer.
"""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from ecgsr.ecg.nets.enhancer.network import signed_scale

# Samples at 500 Hz for each of its outputs.
STRIDE = 40


class Checker(nn.Module):
    def __init__(self, width: int = 32, dilations: Sequence[int] = (1, 2, 4, 8, 1)) -> None:
        super().__init__()
        self.stem = nn.Sequential(
            nn.Conv1d(1, width, STRIDE, STRIDE // 2, STRIDE // 4), nn.ReLU(), nn.Conv1d(width, width, 4, 2, 1)
        )
        self.blocks = nn.ModuleList(nn.Conv1d(width, width, 3, 1, step, step) for step in dilations)
        self.context = nn.Conv1d(width, width, 1)
        self.head = nn.Conv1d(width, 1, 1)

    def forward(self, signal: Tensor) -> Tensor:
        """From (rows, 1, samples), a whole number of strides, to the log-odds of interference in each stride."""
        unit = 2 * signal / signed_scale(signal)
        # asinh, which ONNX export lacks.
        hidden = (unit.sign() * torch.log(unit.abs() + torch.sqrt(unit * unit + 1)))[:, None]
        hidden = _on_image(self.stem[2], functional.relu(_on_image(self.stem[0], hidden)))
        for block in self.blocks:
            if block is self.blocks[-1]:
                hidden = hidden + self.context(functional.relu(hidden).mean(-1))[..., None]
            hidden = hidden + _on_image(block, functional.relu(hidden))
        return _on_image(self.head, functional.relu(hidden))[:, 0]


def _on_image(layer: Any, values: Tensor) -> Tensor:
    """A `Conv1d` on (rows, channels, 1, length), since ONNX Runtime has its fast kernels only for images."""
    settings = (1, *layer.stride), (0, *layer.padding), (1, *layer.dilation)
    return functional.conv2d(values, layer.weight[:, :, None], layer.bias, *settings)
