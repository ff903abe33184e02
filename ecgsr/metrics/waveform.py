"""Scores of a waveform against its target. Each takes (examples, ..., samples) and averages over examples."""

import torch
from torch import Tensor
from torch.nn import functional

from ecgsr.metrics.base import ExampleMean

# Keeps a ratio finite when an error or a target is exactly zero.
_TINY = 1e-20


def _mean_square(values: Tensor) -> Tensor:
    return values.flatten(1).square().mean(1, dtype=torch.float64)


class MSE(ExampleMean):
    def per_example(self, output: Tensor, target: Tensor) -> Tensor:
        return _mean_square(output - target)


class RMSE(ExampleMean):
    """The mean of each example's root mean squared error."""

    def per_example(self, output: Tensor, target: Tensor) -> Tensor:
        return _mean_square(output - target).sqrt()


class SSE(ExampleMean):
    """Squared error summed over the example."""

    def per_example(self, output: Tensor, target: Tensor) -> Tensor:
        return _mean_square(output - target) * target[0].numel()


class MaxError(ExampleMean):
    def per_example(self, output: Tensor, target: Tensor) -> Tensor:
        return (output - target).flatten(1).abs().amax(1)


class SNR(ExampleMean):
    """Target energy over error energy, over all leads of an example, in dB."""

    def per_example(self, output: Tensor, target: Tensor) -> Tensor:
        return 10 * torch.log10((_mean_square(target) + _TINY) / (_mean_square(output - target) + _TINY))


class PSNR(ExampleMean):
    """A peak of 1 (mV, or the range of a scaled beat) over the mean squared error, in dB."""

    def per_example(self, output: Tensor, target: Tensor) -> Tensor:
        return -10 * torch.log10(_mean_square(output - target) + _TINY)


class PRD(ExampleMean):
    """Percentage root-mean-square difference as DeepFilter has it: against the output less the target's mean."""

    def per_example(self, output: Tensor, target: Tensor) -> Tensor:
        spread = _mean_square(output.flatten(1) - target.flatten(1).mean(1, keepdim=True))
        return 100 * (_mean_square(output - target) / (spread + _TINY)).sqrt()


class Cosine(ExampleMean):
    def per_example(self, output: Tensor, target: Tensor) -> Tensor:
        return functional.cosine_similarity(output.flatten(1), target.flatten(1))


class PCC(Cosine):
    """Pearson's correlation."""

    def per_example(self, output: Tensor, target: Tensor) -> Tensor:
        output, target = output.flatten(1), target.flatten(1)
        return super().per_example(output - output.mean(1, True), target - target.mean(1, True))


class SSIM(ExampleMean):
    """Structural similarity in uniform windows along each lead, with a data range of 1 mV."""

    def __init__(self, window: int = 51) -> None:
        super().__init__()
        self.window = window

    def per_example(self, output: Tensor, target: Tensor) -> Tensor:
        x, y = output.double(), target.double()
        mean_x, mean_y = self._local_mean(x), self._local_mean(y)
        product, squares = mean_x * mean_y, mean_x**2 + mean_y**2
        covariance = self._local_mean(x * y) - product
        variances = self._local_mean(x * x + y * y) - squares
        c1, c2 = 0.01**2, 0.03**2
        similarity = (2 * product + c1) * (2 * covariance + c2) / ((squares + c1) * (variances + c2))
        return similarity.flatten(1).mean(1)

    def _local_mean(self, values: Tensor) -> Tensor:
        sums = functional.pad(values.cumsum(-1), (1, 0))
        return (sums[..., self.window :] - sums[..., : -self.window]) / self.window
