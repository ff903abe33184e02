"""The detector: a U-Net with self-attention that reads one lead at a time, and says how far to trust it."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from ecgsr.beats.frames import CLASS_FRAME, CLASSES, FRAME, FRAMES
from ecgsr.beats.nets.blocks import BRANCH_GAIN, Attention, Conv, Residual

_HEADS = 2


class DetectorNet(nn.Module):
    """Without `classes` it gives the QRS alone."""

    def __init__(self, widths: Sequence[int], classes: bool = False) -> None:
        super().__init__()
        self.widths = fine, middle, coarse = tuple(widths)
        self.stem, self.down1 = Conv(FRAME, fine, 5), Residual(fine)
        self.fold1, self.down2, self.down3 = Conv(2 * fine, middle), Residual(middle), Residual(middle, 2)
        # At 128 ms a frame, dilations see the rhythm and attention compares a complex with the others.
        self.fold2, self.low1 = Conv(2 * middle, coarse), Residual(coarse)
        self.compare1, self.low2 = Attention(coarse, _HEADS), Residual(coarse, 3)
        self.low3 = Residual(coarse, 8)
        self.compare2, self.low4 = Attention(coarse, _HEADS), Residual(coarse, 2)
        self.unfold2, self.up1 = Conv(coarse, 2 * middle), Residual(middle)
        self.unfold1, self.up2 = Conv(middle, 2 * fine), Residual(fine)
        self.head = Conv(fine, 2, gain=BRANCH_GAIN)
        self.classes = _Classes(coarse, middle) if classes else None

    def forward(self, windows: Tensor) -> tuple[Tensor, ...]:
        """From (leads, WINDOW): (leads, FRAMES, 2) for the QRS, and (leads, FRAMES / CLASS_FRAME, CLASSES + 1).

        Both hold log odds, and last the log of the lead's weight in a vote.
        """
        fine, middle, _ = self.widths
        top = self.down1(self.stem(windows.reshape(-1, FRAMES, FRAME)).relu())
        half = self.down3(self.down2(self.fold1(top.reshape(-1, FRAMES // 2, 2 * fine))))
        low = self.low1(self.fold2(half.reshape(-1, FRAMES // CLASS_FRAME, 2 * middle)))
        low = self.low4(self.compare2(self.low3(self.low2(self.compare1(low)))))
        half = self.up1(half + self.unfold2(low).reshape(-1, FRAMES // 2, middle))
        qrs = self.head(self.up2(top + self.unfold1(half).reshape(-1, FRAMES, fine)))
        return (qrs,) if self.classes is None else (qrs, self.classes(low))


class _Classes(nn.Module):
    def __init__(self, inputs: int, width: int) -> None:
        super().__init__()
        self.near, self.whole = Conv(inputs, width), Conv(inputs, width)
        self.mix, self.out = Residual(width, 2), Conv(width, len(CLASSES) + 1, gain=BRANCH_GAIN)

    def forward(self, low: Tensor) -> Tensor:
        low = nn.functional.layer_norm(low, [self.near.in_features])
        return self.out(self.mix(self.near(low) + self.whole(low).relu().mean(1, keepdim=True)))


def vote(outputs: Tensor) -> Tensor:
    """(examples, leads, frames, odds + 1) to (examples, frames, odds). A noisy or empty lead has little say."""
    return torch.sum(outputs[..., -1:].softmax(1) * outputs[..., :-1], 1)
