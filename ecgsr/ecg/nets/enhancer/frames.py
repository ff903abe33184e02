"""Layers on frames: tensors of shape (batch, channels, leads, frames), with ten samples folded into a frame.

A window is thus an image with a row for each lead, which is what ONNX Runtime is fastest on.
"""

from collections.abc import Sequence
from typing import TypeVar

import torch
from torch import Tensor, nn
from torch.nn import functional

from ecgsr.ecg.shapes import FRAME

Layer = TypeVar("Layer", bound=nn.Linear)


def zeroed(layer: Layer) -> Layer:
    nn.init.zeros_(layer.weight)
    nn.init.zeros_(layer.bias)
    return layer


def framed(signal: Tensor) -> Tensor:
    """From (batch, leads, samples), a whole number of frames."""
    return signal.reshape(signal.shape[0], signal.shape[1], -1, FRAME).permute(0, 3, 1, 2)


def as_kernel(weight: Tensor, taps: int) -> Tensor:
    return weight.reshape(weight.shape[0], 1, taps, -1).permute(0, 3, 1, 2)


def pointwise(frames: Tensor, weight: Tensor, bias: Tensor | None = None) -> Tensor:
    """A linear layer on each frame's channels."""
    if torch.jit.is_tracing():
        return functional.conv2d(frames, weight[..., None, None], bias)
    return functional.linear(frames.movedim(1, 3), weight, bias).movedim(3, 1)


class Pointwise(nn.Linear):
    def forward(self, input: Tensor) -> Tensor:
        return pointwise(input, self.weight, self.bias)


class Fold(nn.Linear):
    """Makes one frame of every two."""

    def forward(self, input: Tensor) -> Tensor:
        return functional.conv2d(input, as_kernel(self.weight, 2), self.bias, (1, 2))


class FrameConv(nn.Linear):
    """A convolution over three frames. Its weight is a matrix, which suits SOAP and channels-last kernels."""

    def __init__(self, inputs: int, outputs: int, dilation: int = 1) -> None:
        super().__init__(3 * inputs, outputs)
        self.dilation = dilation

    def forward(self, input: Tensor) -> Tensor:
        return self._convolve(input, self.weight, self.bias)

    def halves(self, frames: Tensor) -> Sequence[Tensor]:
        """The first half of the output's channels, and the second."""
        if not torch.jit.is_tracing():
            return self(frames).chunk(2, 1)
        # Made apart, they stay in ONNX Runtime's blocked layout until they are multiplied. The pool changes
        # nothing, but lets one conversion to that layout serve both.
        frames = functional.max_pool2d(frames, 1)
        parts = slice(self.out_features // 2), slice(self.out_features // 2, None)
        return [self._convolve(frames, self.weight[part], self.bias[part]) for part in parts]

    def _convolve(self, frames: Tensor, weight: Tensor, bias: Tensor) -> Tensor:
        return functional.conv2d(
            frames, as_kernel(weight, 3), bias, 1, (0, self.dilation), (1, self.dilation)
        )
