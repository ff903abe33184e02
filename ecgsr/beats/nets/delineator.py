"""The delineator: it reads the average beat of each lead, pools the leads, and marks the waves of them all."""

import torch
from torch import Tensor, nn

from ecgsr.beats.marks import FRAME, FRAMES, LEAD_FEATURES, MARKS, RHYTHM_FEATURES, SAMPLES
from ecgsr.beats.nets.blocks import BRANCH_GAIN, Conv, Residual

# Seconds that a boundary moves for an output of 1. A peak is the same by any convention.
_SHIFT_S = [0.0 if mark.endswith("peak") else 0.02 for mark in MARKS]


class DelineatorNet(nn.Module):
    """It marks the waves as cardiologists do and, with `cart`, says how far from there an ECG cart would."""

    def __init__(self, lead_width: int, width: int, cart: bool = False) -> None:
        super().__init__()
        self.stem = Conv(LEAD_FEATURES, lead_width, 3)
        self.lead = nn.Sequential(*(Residual(lead_width, dilation) for dilation in (1, 2, 4)))
        self.mean, self.largest = Conv(lead_width, width), Conv(lead_width, width)
        self.rhythm = Conv(RHYTHM_FEATURES, width)
        self.trunk = nn.Sequential(*(Residual(width, dilation) for dilation in (1, 3, 9, 18, 3, 1)))
        self.marks = Conv(width, FRAME * len(MARKS), gain=BRANCH_GAIN)
        self.p_wave, self.p_odds = Conv(width, lead_width), Conv(lead_width, 1, gain=BRANCH_GAIN)
        self.shifts = Conv(width, len(MARKS), gain=0.0) if cart else None

    def forward(self, leads: Tensor, rhythm: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """The log odds of each mark (examples, SAMPLES, marks), its shift in seconds, and the log odds of a P wave.

        `leads` is (examples, leads, FRAMES, LEAD_FEATURES). Their order does not matter, nor does repeating them.
        """
        each = self.lead(self.stem(leads.flatten(0, 1)).relu())
        each = each.reshape(leads.shape[0], -1, FRAMES, self.stem.out_features)
        pooled = self.trunk(self.mean(each.mean(1)) + self.largest(each.amax(1)) + self.rhythm(rhythm))
        marks = self.marks(pooled).reshape(-1, SAMPLES, len(MARKS)).float()
        shifts = torch.zeros_like(marks[:, 0])
        if self.shifts is not None:
            # Each shift is read where its mark lies.
            where = marks.detach().softmax(1).reshape(-1, FRAMES, FRAME, len(MARKS)).sum(2)
            shifts = (where * self.shifts(pooled)).sum(1) * marks.new_tensor(_SHIFT_S)
        return marks, shifts, self.p_odds(self.p_wave(pooled).relu().amax(1))[:, 0].float()
