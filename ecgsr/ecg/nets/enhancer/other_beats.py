"""What the other beats say about each frame."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from ecgsr.ecg.nets.enhancer.frames import pointwise, zeroed
from ecgsr.ecg.shapes import FRAME

# Widths, in frames, of the Gaussians that part the slow bands at about 0.8, 1.7, 3.3 and 6.6 Hz.
_BAND_EDGES = (8, 4, 2, 1, 0.01)
SLOW_BANDS = len(_BAND_EDGES)
_BAND_REACH = 20
# A frame's place in its beat is told by the QRS activity over these frames before and after it.
_BEFORE, _AFTER = 21, 10
_KEY = _BEFORE + 1 + _AFTER
_OWN_BEAT = 10


def between_frames(values: Tensor) -> Tensor:
    """Linear interpolation from one channel to a frame's ten samples."""
    offsets = (torch.arange(FRAME, device=values.device).reshape(-1, 1, 1, 1) - (FRAME - 1) / 2) / FRAME
    weights = torch.cat([(-offsets).clamp(min=0), 1 - offsets.abs(), offsets.clamp(min=0)], 3)
    return functional.conv2d(
        torch.cat([values[..., :1], values, values[..., -1:]], 3), weights.to(values.dtype)
    )


class OtherBeats(nn.Module):
    """Averages each frame over the same place in other beats, by attention that all leads share.

    It averages `channels` for each lead: the frame's samples, learned features, and a weight.
    """

    bank: Tensor

    def __init__(self, width: int, channels: int) -> None:
        super().__init__()
        self.activity = zeroed(nn.Linear(width, 1))
        self.place = nn.Linear(_KEY, _KEY, bias=False)
        nn.init.eye_(self.place.weight)
        self.features = nn.Linear(width, _KEY + channels - FRAME)
        self.log_sharpness = nn.Parameter(torch.tensor([2.5]))
        self.from_average = nn.Linear(channels - 1, width)
        self.from_bands = nn.Linear(3 * SLOW_BANDS + 2, width)
        time = torch.arange(-_BAND_REACH, _BAND_REACH + 1.0).reshape(1, 1, 1, -1)
        smoothers = torch.softmax(-0.5 * (time / torch.tensor(_BAND_EDGES).reshape(-1, 1, 1, 1)) ** 2, dim=3)
        self.register_buffer("bank", smoothers.diff(dim=0, prepend=0 * time), persistent=False)

    def forward(self, hidden: Tensor, frames: Tensor, qrs: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """The new features, and the frames' difference from their average: its slow bands and its fast rest.

        `qrs` is from `qrs_activity`.
        """
        weight, bias = self.features.weight, self.features.bias
        own = pointwise(hidden, weight[_KEY:], bias[_KEY:])
        values = torch.cat([frames, own[:, 1:]], 1)
        # The keys are linear in the features, so the leads can be averaged first.
        pooled = hidden.mean(2).transpose(1, 2)
        activity = functional.pad(qrs + self.activity(pooled).transpose(1, 2), (_BEFORE, _AFTER))
        keys = functional.conv1d(activity, self.place.weight[:, None]).transpose(1, 2)
        keys = keys + functional.linear(pooled, 0.3 * weight[:_KEY], 0.3 * bias[:_KEY])
        difference = values - self._average(keys, values, own[:, :1].sigmoid() + 1e-3)

        level = difference[:, :FRAME].mean(1, keepdim=True)
        slow = functional.conv2d(level, self.bank, padding=(0, _BAND_REACH))
        fast = difference[:, :FRAME] - between_frames(level)
        size = 0.5 * torch.log(torch.cat([slow.square(), fast.square().mean(1, keepdim=True)], 1) + 1e-4) + 3
        found = torch.cat([difference, 8 * slow, 0.5 * size, size.mean(3, keepdim=True).expand_as(size)], 1)
        weight = torch.cat([self.from_average.weight, self.from_bands.weight], 1)
        return hidden + pointwise(found, weight, self.from_average.bias + self.from_bands.bias), slow, fast

    def _average(self, keys: Tensor, values: Tensor, weights: Tensor) -> Tensor:
        batch, length, _ = keys.shape
        keys = functional.normalize(keys, dim=-1)
        queries = keys * self.log_sharpness.exp().to(keys.dtype)
        # The weights ride along as one more channel, so that each lead can discount its own noisy beats.
        weighted = torch.cat([values * weights, weights.to(values.dtype)], 1)
        side_by_side = weighted.reshape(batch, -1, length).transpose(1, 2)
        reach = torch.arange(-_OWN_BEAT, _OWN_BEAT + 1, device=keys.device)
        own_beat = (torch.arange(length, device=keys.device)[:, None] + reach).clamp(0, length - 1)
        reduced_cpu = keys.is_cpu and torch.is_autocast_enabled("cpu")
        if not torch.jit.is_tracing() and side_by_side.shape == keys.shape and not reduced_cpu:
            # The fused kernel is slower than the plain formula on unequal shapes, and in bfloat16 on a CPU.
            mask = keys.new_zeros(length, length).scatter(1, own_beat, -1e4)
            query, key, value = (part.contiguous()[:, None] for part in (queries, keys, side_by_side))
            sums = functional.scaled_dot_product_attention(query, key, value, mask, scale=1.0)[:, 0]
        else:
            scores = (queries @ keys.transpose(1, 2)).scatter_(2, own_beat.expand(batch, -1, -1), -1e4)
            sums = scores.softmax(-1) @ side_by_side
        sums = sums.transpose(1, 2).reshape_as(weighted)
        return sums[:, :-1] / sums[:, -1:]


def qrs_activity(signal: Tensor) -> Tensor:
    """From (batch, leads, samples) to (batch, 1, frames): the smoothed size of the curvature, about 1 on average."""
    coarse = functional.pad(functional.avg_pool1d(signal, FRAME // 2), (2, 2))
    curvature = 2 * coarse[..., 2:-2] - coarse[..., :-4] - coarse[..., 4:]
    energy = functional.avg_pool1d(curvature.square(), 6, 2, 2)
    return (energy / (energy.mean(2, keepdim=True) + 1e-6) + 0.01).sqrt().mean(1, keepdim=True)
