"""Layers on values shaped (examples, frames, channels)."""

from torch import Tensor, nn
from torch.nn import functional

# A residual branch starts this much smaller than other layers, so that a network trains without norms.
BRANCH_GAIN = 0.2


class Conv(nn.Linear):
    """A convolution of an odd number of `taps`, with zeros past the ends.

    Its weight is a matrix, (width, taps × inputs), which SOAP preconditions as a whole.
    """

    def __init__(self, inputs: int, width: int, taps: int = 1, dilation: int = 1, gain: float = 1.0) -> None:
        super().__init__(taps * inputs, width)
        self.taps, self.dilation = taps, dilation
        nn.init.normal_(self.weight, std=gain * self.in_features**-0.5)
        nn.init.zeros_(self.bias)

    def forward(self, values: Tensor) -> Tensor:
        if self.taps == 1:
            return super().forward(values)
        # Both are views in channels-last order, which the CPU's fastest convolution takes.
        kernel = self.weight.view(self.out_features, 1, self.taps, -1).permute(0, 3, 1, 2)
        image = values[:, None].permute(0, 3, 1, 2)
        reach = self.taps // 2 * self.dilation
        output = functional.conv2d(image, kernel, self.bias, 1, (0, reach), (1, self.dilation))
        return output.permute(0, 2, 3, 1).flatten(1, 2)


class Residual(nn.Module):
    def __init__(self, width: int, dilation: int = 1) -> None:
        super().__init__()
        self.hidden = Conv(width, width, 3, dilation)
        self.out = Conv(width, width, gain=BRANCH_GAIN)

    def forward(self, values: Tensor) -> Tensor:
        return values + self.out(self.hidden(values).relu())


class Attention(nn.Module):
    """Each frame reads the frames that resemble it, wherever they are."""

    def __init__(self, width: int, heads: int) -> None:
        super().__init__()
        self.width, self.heads = width, heads
        self.query, self.key, self.value = (Conv(width, width) for _ in range(3))
        self.out = Conv(width, width, gain=BRANCH_GAIN)

    def forward(self, values: Tensor) -> Tensor:
        normal = functional.layer_norm(values, [self.width])
        query, key, value = (
            part(normal).unflatten(2, (self.heads, self.width // self.heads)).transpose(1, 2)
            for part in (self.query, self.key, self.value)
        )
        read = functional.scaled_dot_product_attention(query, key, value)
        return values + self.out(read.transpose(1, 2).flatten(2))
