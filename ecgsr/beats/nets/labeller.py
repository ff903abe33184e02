"""The labeller: convolutions along the sequence of beats, on their intervals and on their shapes in each lead."""

import torch
from torch import Tensor, nn

from ecgsr.beats.nets.blocks import BRANCH_GAIN, Conv, Residual
from ecgsr.beats.rhythms.features import RR_FEATURES, SHAPE_FEATURES


class LabellerNet(nn.Module):
    """The mean of `members` networks. Trained on so few patients, each has its own blind spots."""

    def __init__(self, width: int, members: int, dropout: float = 0.0) -> None:
        super().__init__()
        self.members = nn.ModuleList(_Member(width, dropout) for _ in range(members))

    def forward(self, shapes: Tensor, intervals: Tensor) -> tuple[Tensor, ...]:
        """From (examples, leads, beats, SHAPE_FEATURES) and (examples, beats, RR_FEATURES), for each beat: the
        logits of N, S and V, and the log odds of AF, which come from the intervals alone."""
        outputs = [member(shapes, intervals) for member in self.members]
        return tuple(torch.stack(each).mean(0) for each in zip(*outputs, strict=True))


class _Member(nn.Module):
    def __init__(self, width: int, dropout: float) -> None:
        super().__init__()
        self.rhythm = nn.Sequential(
            Conv(RR_FEATURES, width, 3), nn.ReLU(), *(Residual(width, dilation) for dilation in (1, 2, 4, 8))
        )
        self.af = Conv(width, 1, gain=BRANCH_GAIN)
        self.shape = nn.Sequential(
            nn.Dropout(dropout), Conv(SHAPE_FEATURES, 2 * width), nn.ReLU(), Conv(2 * width, width + 1)
        )
        self.labels = nn.Sequential(
            Conv(2 * width + RR_FEATURES, width),
            *(Residual(width, dilation) for dilation in (1, 1, 3)),
            Conv(width, 3, gain=BRANCH_GAIN),
        )

    def forward(self, shapes: Tensor, intervals: Tensor) -> tuple[Tensor, Tensor]:
        rhythm, leads = self.rhythm(intervals), self.shape(shapes)
        shape = torch.sum(leads[..., -1:].softmax(1) * leads[..., :-1], 1)
        return self.labels(torch.cat([shape, rhythm, intervals], 2)), self.af(rhythm)[..., 0]
