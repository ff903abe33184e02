"""Scores of a waveform against its target. Each takes (examples, ..., samples) and scores each example."""

import torch
from torch import Tensor
from torch.nn import functional

# Keeps a ratio finite when an error or a target is exactly zero.
_TINY = 1e-20


def _mean_square(values: Tensor) -> Tensor:
    return values.flatten(1).square().mean(1, dtype=torch.float64)


def mse(output: Tensor, target: Tensor) -> Tensor:
    return _mean_square(output - target)


def rmse(output: Tensor, target: Tensor) -> Tensor:
    """The mean of each example's root mean squared error."""
    return _mean_square(output - target).sqrt()


def sse(output: Tensor, target: Tensor) -> Tensor:
    """Squared error summed over the example."""
    return _mean_square(output - target) * target[0].numel()


def max_error(output: Tensor, target: Tensor) -> Tensor:
    return (output - target).flatten(1).abs().amax(1)


def snr(output: Tensor, target: Tensor) -> Tensor:
    """Target energy over error energy, over all leads of an example, in dB."""
    return 10 * torch.log10((_mean_square(target) + _TINY) / (_mean_square(output - target) + _TINY))


def psnr(output: Tensor, target: Tensor) -> Tensor:
    """A peak of 1 (mV, or the range of a scaled beat) over the mean squared error, in dB."""
    return -10 * torch.log10(_mean_square(output - target) + _TINY)


def prd(output: Tensor, target: Tensor) -> Tensor:
    """Percentage root-mean-square difference as DeepFilter has it: against the output less the target's mean."""
    spread = _mean_square(output.flatten(1) - target.flatten(1).mean(1, keepdim=True))
    return 100 * (_mean_square(output - target) / (spread + _TINY)).sqrt()


def cosine(output: Tensor, target: Tensor) -> Tensor:
    return functional.cosine_similarity(output.flatten(1), target.flatten(1))


def pcc(output: Tensor, target: Tensor) -> Tensor:
    """Pearson's correlation."""
    output, target = output.flatten(1), target.flatten(1)
    return cosine(output - output.mean(1, True), target - target.mean(1, True))


def ssim(output: Tensor, target: Tensor) -> Tensor:
    """Structural similarity in uniform windows along each lead, with a data range of 1 mV."""
    x, y = output.double(), target.double()
    mean_x, mean_y = _local_mean(x), _local_mean(y)
    product, squares = mean_x * mean_y, mean_x**2 + mean_y**2
    covariance = _local_mean(x * y) - product
    variances = _local_mean(x * x + y * y) - squares
    c1, c2 = 0.01**2, 0.03**2
    similarity = (2 * product + c1) * (2 * covariance + c2) / ((squares + c1) * (variances + c2))
    return similarity.flatten(1).mean(1)


def _local_mean(values: Tensor, window: int = 51) -> Tensor:
    sums = functional.pad(values.cumsum(-1), (1, 0))
    return (sums[..., window:] - sums[..., :-window]) / window
