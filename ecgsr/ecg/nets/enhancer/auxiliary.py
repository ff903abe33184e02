"""Auxiliary features: further evidence on what is noise, which matters most with few leads to compare."""

from itertools import pairwise

import torch
from torch import Tensor, nn
from torch.nn import functional

from ecgsr.ecg.nets.enhancer.frames import Pointwise, as_kernel, zeroed
from ecgsr.ecg.shapes import FRAME

# In frames: how far each side the wander's slope and bend are measured.
_REACHES = (3, 8, 16)
_FAST_EDGES_HZ = (14, 28, 45, 70)
_FAST_BANDS = len(_FAST_EDGES_HZ) + 1


class WanderFeatures(nn.Module):
    """What the band-pass took out, which tells when an electrode moved, and where the filter rang at the ends."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.out = zeroed(Pointwise(2 * len(_REACHES) + 4, width))

    def forward(self, removed: Tensor, length: int) -> Tensor:
        """`removed` is in frames, without its mean; `length` is in samples, before padding."""
        level = removed.mean(1, keepdim=True)
        features = [level]
        for reach in _REACHES:
            held = functional.pad(level, (reach, reach, 0, 0), mode="replicate")
            earlier, later = held[..., : -2 * reach], held[..., 2 * reach :]
            features += [36 / reach * (later - earlier), 1000 / reach**2 * (later + earlier - 2 * level)]
        sizes = torch.cat(features, 1)
        hiss = (removed[:, 2:] + removed[:, :-2] - 2 * removed[:, 1:-1]).square().mean(1, keepdim=True)
        time = FRAME * torch.arange(level.shape[3], device=level.device)
        ends = torch.exp(torch.stack([time, length - time]).abs() / -150)[:, None] + torch.zeros_like(level)
        squashed = sizes.sign() * torch.log1p(sizes.abs())
        return self.out(torch.cat([squashed, 0.2 * torch.log1p(1e4 * hiss), ends], 1))


class FastBands(nn.Module):
    """Splits a lead, and its difference from the other beats, into bands that each get their own gain."""

    bank: Tensor

    def __init__(self, width: int) -> None:
        super().__init__()
        self.from_sizes = zeroed(Pointwise(4 * _FAST_BANDS, width))
        self.gains = zeroed(Pointwise(width, 2 * _FAST_BANDS))
        self.register_buffer("bank", _band_filters(), persistent=False)

    def forward(self, frames: Tensor, fast: Tensor) -> tuple[Tensor, Tensor]:
        """Features of the bands' sizes, and the bands: (batch, bands, samples, leads, frames)."""
        bands = torch.cat([self._split(frames), self._split(fast)], 1)
        power = functional.avg_pool2d(bands.detach().square().mean(2), (1, 5), 1, (0, 2))
        size = 0.25 * torch.log(power + 1e-5) + 2
        return self.from_sizes(torch.cat([size, size.mean(3, keepdim=True).expand_as(size)], 1)), bands

    def change(self, hidden: Tensor, bands: Tensor) -> Tensor:
        return (0.3 * self.gains(hidden)[:, :, None] * bands).sum(1)

    def _split(self, frames: Tensor) -> Tensor:
        batch, _, leads, _ = frames.shape
        return functional.conv2d(frames, self.bank, padding=(0, 2)).reshape(
            batch, _FAST_BANDS, FRAME, leads, -1
        )


def _band_filters() -> Tensor:
    """A kernel from five frames' samples to each band of the middle frame. The bands sum to the frame."""
    lags = torch.arange(5.0 * FRAME)[:, None] - (2 * FRAME + torch.arange(FRAME))
    window = (0.54 + 0.46 * torch.cos(torch.pi * lags / (2 * FRAME))) * (lags.abs() <= 2 * FRAME)
    lows = [window * torch.sinc(lags * edge / 250) for edge in (*_FAST_EDGES_HZ, 250)]
    lows = [0 * lags, *(low / low.sum(0) for low in lows)]
    return as_kernel(torch.cat([upper - lower for lower, upper in pairwise(lows)], 1).T, 5)
