"""What the other beats say about each frame."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from ecgsr.ecg.nets.enhancer.frames import zeroed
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
    """Linear interpolation from (leads, frames, 1) to (leads, frames, 10)."""
    offsets = (torch.arange(FRAME, device=values.device) - (FRAME - 1) / 2) / FRAME
    weights = torch.stack([(-offsets).clamp(min=0), 1 - offsets.abs(), offsets.clamp(min=0)])
    padded = torch.cat([values[:, :1], values, values[:, -1:]], 1)
    return torch.cat([padded[:, :-2], values, padded[:, 2:]], -1) @ weights.to(values.dtype)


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
        time = torch.arange(-_BAND_REACH, _BAND_REACH + 1.0)[:, None]
        smoothers = torch.softmax(-0.5 * (time / torch.tensor(_BAND_EDGES)) ** 2, dim=0)
        self.register_buffer("bank", smoothers.diff(prepend=torch.zeros_like(time)), persistent=False)

    def forward(self, hidden: Tensor, frames: Tensor, batch: int) -> tuple[Tensor, Tensor, Tensor]:
        """The new features, and the frames' difference from their average: its slow bands and its fast rest."""
        weight, bias = self.features.weight, self.features.bias
        own = functional.linear(hidden, weight[_KEY:], bias[_KEY:])
        values = torch.cat([frames, own[..., 1:]], -1)
        # The keys are linear in the features, so the leads can be averaged first.
        pooled = _over_leads(hidden, batch)
        activity = _over_leads(_qrs_activity(frames)[..., None], batch) + self.activity(pooled)
        keys = self.place(_sliding(functional.pad(activity[..., 0], (_BEFORE, _AFTER)), _KEY))
        keys = keys + 0.3 * functional.linear(pooled, weight[:_KEY], bias[:_KEY])
        difference = values - self._average(keys, values, own[..., :1].sigmoid() + 1e-3, batch)

        level = difference[..., :FRAME].mean(-1, keepdim=True)
        slow, fast = self._slow_bands(level[..., 0]), difference[..., :FRAME] - between_frames(level)
        power = torch.cat([slow.square(), fast.square().mean(-1, keepdim=True)], -1)
        size = 0.5 * torch.log(power + 1e-4) + 3
        bands = torch.cat([8 * slow, 0.5 * size, size.mean(1, keepdim=True).expand_as(size)], -1)
        return hidden + self.from_average(difference) + self.from_bands(bands), slow, fast

    def _slow_bands(self, level: Tensor) -> Tensor:
        """From (leads, frames) to (leads, frames, bands)."""
        if torch.jit.is_tracing():
            # ONNX Runtime gathers sliding windows one number at a time.
            return functional.conv1d(level[:, None], self.bank.T[:, None], padding=_BAND_REACH).transpose(
                1, 2
            )
        around = _sliding(functional.pad(level, (_BAND_REACH, _BAND_REACH)), len(self.bank))
        return around.contiguous() @ self.bank

    def _average(self, keys: Tensor, values: Tensor, weights: Tensor, batch: int) -> Tensor:
        rows, length, _ = values.shape
        keys, channels = functional.normalize(keys[:, None], dim=-1), self.from_average.in_features + 1
        # The weights ride along as one more channel, so that each lead can discount its own noisy beats.
        weighted = torch.cat([values * weights, weights.to(values.dtype)], -1)
        side_by_side = weighted.reshape(batch, -1, length, channels).transpose(1, 2).flatten(2)[:, None]
        own_beat = keys.new_full((length, length), -1e4).triu(-_OWN_BEAT).tril(_OWN_BEAT)
        queries = keys * self.log_sharpness.exp().to(keys.dtype)
        reduced_cpu = side_by_side.is_cpu and torch.is_autocast_enabled("cpu")
        if not torch.jit.is_tracing() and side_by_side.shape == keys.shape and not reduced_cpu:
            # The fused kernel is slower than the plain formula on unequal shapes, and in bfloat16 on a CPU.
            sums = functional.scaled_dot_product_attention(queries, keys, side_by_side, own_beat, scale=1.0)
        else:
            sums = (
                torch.baddbmm(own_beat, queries[:, 0], keys[:, 0].transpose(1, 2)).softmax(-1)
                @ side_by_side[:, 0]
            )
        sums = sums.reshape(batch, length, -1, channels).transpose(1, 2).reshape(rows, length, channels)
        return sums[..., :-1] / sums[..., -1:]


def _over_leads(values: Tensor, batch: int) -> Tensor:
    return values.reshape(batch, -1, values.shape[1], values.shape[2]).mean(1)


def _sliding(values: Tensor, size: int) -> Tensor:
    """(leads, places, size) windows of (leads, frames)."""
    if torch.jit.is_tracing():
        # Tracing would fix the length in `unfold`.
        return values[:, torch.arange(values.shape[1] - size + 1)[:, None] + torch.arange(size)]
    return values.unfold(1, size, 1)


def _qrs_activity(frames: Tensor) -> Tensor:
    """Smoothed size of the curvature, (leads, frames), about 1 on average."""
    coarse = functional.pad(frames.reshape(frames.shape[0], -1, FRAME // 2).mean(-1), (2, 2))
    curvature = 2 * coarse[:, 2:-2] - coarse[:, :-4] - coarse[:, 4:]
    energy = functional.avg_pool1d(curvature.square()[:, None], 6, 2, 2)[:, 0]
    return (energy / (energy.mean(-1, keepdim=True) + 1e-6) + 0.01).sqrt()
