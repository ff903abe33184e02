"""Auxiliary features: further evidence on what is noise, which matters most with few leads to compare."""

from itertools import pairwise

import torch
from torch import Tensor, nn
from torch.nn import functional

from ecgsr.ecg.nets.enhancer.frames import zeroed
from ecgsr.ecg.shapes import FRAME

# In frames: how far each side the wander's slope and bend are measured.
_REACHES = (3, 8, 16)
_FAST_EDGES_HZ = (14, 28, 45, 70)
_FAST_BANDS = len(_FAST_EDGES_HZ) + 1


class WanderFeatures(nn.Module):
    """What the band-pass took out, which tells when an electrode moved, and where the filter rang at the ends."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.out = zeroed(nn.Linear(2 * len(_REACHES) + 4, width))

    def forward(self, removed: Tensor, length: int) -> Tensor:
        """`removed` is in frames, without its mean; `length` is in samples, before padding."""
        level = removed.mean(-1)
        features = [level]
        for reach in _REACHES:
            held = functional.pad(level[:, None], (reach, reach), mode="replicate")[:, 0]
            earlier, later = held[:, : -2 * reach], held[:, 2 * reach :]
            features += [36 / reach * (later - earlier), 1000 / reach**2 * (later + earlier - 2 * level)]
        sizes = torch.stack(features, -1)
        hiss = (removed[..., 2:] + removed[..., :-2] - 2 * removed[..., 1:-1]).square().mean(-1, keepdim=True)
        time = FRAME * torch.arange(level.shape[1], device=level.device)[:, None]
        ends = torch.exp(torch.cat([time, length - time], -1).abs() / -150).expand(level.shape[0], -1, -1)
        squashed = sizes.sign() * torch.log1p(sizes.abs())
        return self.out(torch.cat([squashed, 0.2 * torch.log1p(1e4 * hiss), ends], -1))


class FastBands(nn.Module):
    """Splits a lead, and its difference from the other beats, into bands that each get their own gain."""

    bank: Tensor

    def __init__(self, width: int) -> None:
        super().__init__()
        self.from_sizes = zeroed(nn.Linear(4 * _FAST_BANDS, width))
        self.gains = zeroed(nn.Linear(width, 2 * _FAST_BANDS))
        self.register_buffer("bank", _band_filters(), persistent=False)

    def forward(self, frames: Tensor, fast: Tensor) -> tuple[Tensor, Tensor]:
        """Features of the bands' sizes, and the bands: (leads, frames, bands, samples)."""
        bands = torch.cat([self._split(frames), self._split(fast)], 2)
        power = functional.avg_pool1d(bands.detach().square().mean(-1).transpose(1, 2), 5, 1, 2)
        size = 0.25 * torch.log(power.transpose(1, 2) + 1e-5) + 2
        return self.from_sizes(torch.cat([size, size.mean(1, keepdim=True).expand_as(size)], -1)), bands

    def change(self, hidden: Tensor, bands: Tensor) -> Tensor:
        return (0.3 * self.gains(hidden)[..., None] * bands).sum(2)

    def _split(self, frames: Tensor) -> Tensor:
        padded = functional.pad(frames, (0, 0, 2, 2))
        around = torch.cat([padded[:, :-4], padded[:, 1:-3], frames, padded[:, 3:-1], padded[:, 4:]], -1)
        return (around @ self.bank).reshape(frames.shape[0], -1, _FAST_BANDS, FRAME)


def _band_filters() -> Tensor:
    """From five frames' samples to each band of the middle frame. The bands sum to the frame."""
    lags = torch.arange(5.0 * FRAME)[:, None] - (2 * FRAME + torch.arange(FRAME))
    window = (0.54 + 0.46 * torch.cos(torch.pi * lags / (2 * FRAME))) * (lags.abs() <= 2 * FRAME)
    lows = [window * torch.sinc(lags * edge / 250) for edge in (*_FAST_EDGES_HZ, 250)]
    lows = [0 * lags, *(low / low.sum(0) for low in lows)]
    return torch.cat([upper - lower for lower, upper in pairwise(lows)], 1)
