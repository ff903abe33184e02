"""The terms of the enhancer's loss. Signals are (examples, leads, samples) in mV."""

import torch
from torch import Tensor
from torch.nn import functional

from ecgsr.data.base import Batch

# 28 dB: it keeps examples that are near perfect from taking over the gradient.
_ERROR_FLOOR = 1.5e-3
# In mV² times samples, for each lead: that of a P wave of 20 µV. Smaller waves count for less.
_WAVE_ENERGY_FLOOR = 0.01


def minus_snr(output: Tensor, batch: Batch, peak_weight: float) -> Tensor:
    """The logarithm of each example's relative error, in which that of QRS height counts `peak_weight` times."""
    target, weights = batch["target"], batch.get("lead_weights", 1.0)

    def power(values: Tensor) -> Tensor:
        return (values.float().square().mean(-1) * weights).mean(-1)

    error, reference = power(output - target), power(target)
    if peak_weight:
        error = error + peak_weight * power(_qrs_height_errors(output, target))
    if "filtered" in batch:
        # With no heart in the input, the noise sets the scale.
        reference = torch.where(reference > 0, reference, 10 * power(batch["filtered"]))
    return torch.log(error / (reference + 1e-12) + _ERROR_FLOOR).mean()


def _qrs_height_errors(output: Tensor, target: Tensor) -> Tensor:
    """Of the tall 160 ms windows, peak to peak. Squared error alone blunts a QRS whose timing is unsure."""
    made, true = (
        functional.max_pool1d(x, 80, 40) + functional.max_pool1d(-x, 80, 40) for x in (output, target)
    )
    return (made - true) * (true > 0.6 * true.amax(-1, keepdim=True))


def small_wave_loss(error: Tensor, wave: Tensor, noise: Tensor | None = None) -> Tensor:
    """The square of the share of each example's small wave that was lost, which the SNR hardly feels.

    Beyond the wave's whole size it grows only linearly, or heavy noise would take over the gradient. With `noise`,
    a wave counts less the further it lies under that: only by keeping the noise could it be kept.
    """
    lost = -(error.float() * wave).sum((1, 2)) / (wave.square().sum(2) + _WAVE_ENERGY_FLOOR).sum(1)
    losses = 2 * functional.huber_loss(lost, torch.zeros_like(lost), reduction="none")
    if noise is not None:
        peak = wave.square().amax((1, 2))
        losses = losses * (peak / (peak + noise.square().mean((1, 2)) + 1e-12)).square()
    return losses.mean()


def coverage_loss(error: Tensor, std: Tensor) -> Tensor:
    """Least when 1.645 `std` is the 90th percentile of the absolute error."""
    excess = torch.log((error.abs() + 1e-5) / (1.645 * std.float() + 1e-5))
    return (functional.relu(excess) - 0.1 * excess).mean()


def beat_loss(output: Tensor, target: Tensor) -> Tensor:
    """DeepFilter's two scores. Against the beat's height, or a few tall records would be all that it learns from."""
    error = ((output - target) / (target.amax(-1, True) - target.amin(-1, True) + 0.3)).flatten(1)
    return error.square().sum(1).mean() + error.abs().amax(1).mean()
