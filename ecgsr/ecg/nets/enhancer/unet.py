"""A U-Net of gated convolutions over frames."""

from collections.abc import Sequence
from itertools import pairwise

import torch
from torch import Tensor, nn
from torch.nn import functional

from ecgsr.ecg.nets.enhancer.frames import Fold, FrameConv, Pointwise
from ecgsr.ecg.nets.enhancer.lead_mixer import LeadMixer


class _GluBlock(nn.Module):
    def __init__(self, width: int, dilation: int) -> None:
        super().__init__()
        self.conv = FrameConv(width, 2 * width, dilation)
        self.out = Pointwise(width, width, bias=False)

    def forward(self, hidden: Tensor) -> Tensor:
        return hidden + self.out(functional.glu(self.conv(hidden), 1))


class _SwigluBlock(_GluBlock):
    """Its input is normalised, so what it adds cannot grow with the activations before it."""

    def forward(self, hidden: Tensor) -> Tensor:
        normalised = functional.layer_norm(hidden.movedim(1, 3), (self.out.in_features,)).movedim(3, 1)
        values, gates = self.conv.halves(normalised)
        return hidden + self.out(values * functional.silu(gates))


BLOCKS = {"glu": _GluBlock, "swiglu": _SwigluBlock}


class UNet(nn.Module):
    """`down` and `up` count the blocks at each level; each level has half the frames of the one before.

    `inner_mixers` predicts each lead from the others on the way up, at the levels between the finest and coarsest.
    """

    def __init__(
        self, widths: Sequence[int], down: Sequence[int], up: Sequence[int], block: str, inner_mixers: bool
    ) -> None:
        super().__init__()
        widths, self._block = widths[: len(down)], BLOCKS[block]
        self.down = nn.ModuleList(map(self._blocks, widths, down))
        self.up = nn.ModuleList(map(self._blocks, widths, up))
        self.fold = nn.ModuleList(Fold(2 * fine, coarse) for fine, coarse in pairwise(widths))
        self.unfold = nn.ModuleList(Pointwise(coarse, 2 * fine) for fine, coarse in pairwise(widths))
        self.context = nn.Linear(widths[-1], widths[-1])
        self.mixers = nn.ModuleList(map(LeadMixer, widths[1:-1] if inner_mixers else ()))

    def _blocks(self, width: int, count: int) -> nn.Sequential:
        return nn.Sequential(*(self._block(width, 2**index) for index in range(count)))

    def forward(self, hidden: Tensor) -> Tensor:
        skips = []
        for blocks, fold in zip(self.down, self.fold, strict=False):
            skips.append(blocks(hidden))
            hidden = fold(skips[-1])
        # The size of each feature over the whole window tells how noisy the lead is.
        context = self.context(torch.log1p(hidden.abs().mean(3)).transpose(1, 2))
        hidden = self.down[-1](hidden + context.transpose(1, 2)[..., None])
        for level, skip in reversed(list(enumerate(skips))):
            pairs = self.unfold[level](hidden).permute(0, 2, 3, 1)
            frames = pairs.reshape(pairs.shape[0], -1, self.unfold[level].out_features // 2)
            hidden = skip + frames.transpose(1, 2).reshape_as(skip)
            if level and self.mixers:
                hidden = self.mixers[level - 1](hidden)
            hidden = self.up[level](hidden)
        return hidden
