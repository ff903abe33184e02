"""The enhancer: a network that is shared by all leads and compares both leads and beats.

All work is at 50 frames a second or fewer. The heart repeats and noise does not, so between U-Nets each frame
is compared with its average over other beats. The last U-Net decides, for each band of frequency and each
moment, how much of the difference is noise, and adds the detail that a low rate lost.
"""

from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional

from ecgsr.dsp.filters import OUTPUT_FS
from ecgsr.ecg.nets.enhancer.auxiliary import FastBands, WanderFeatures
from ecgsr.ecg.nets.enhancer.frames import FrameConv, Pointwise, framed, zeroed
from ecgsr.ecg.nets.enhancer.lead_mixer import LeadMixer
from ecgsr.ecg.nets.enhancer.other_beats import SLOW_BANDS, OtherBeats, between_frames, qrs_activity
from ecgsr.ecg.nets.enhancer.unet import BLOCKS, UNet
from ecgsr.ecg.shapes import FRAME
from ecgsr.leads import UNKNOWN_LEAD

# The source rate is told to the network against these, in Hz: a middling one, and the two lowest that matter.
_MIDDLE_RATE, _LOW_RATE, _LOWEST_RATE = 150, 100, 50
# Heads are scaled down so that one step of the optimiser changes the output by little.
_SAMPLE_HEAD_SCALE, _DRIFT_SCALE = 0.3, 0.1
# The logarithm of `std`, in units of the lead's size: its slope, its value at the start of training, and its range.
_LOG_STD_SLOPE, _LOG_STD_START, _LOG_STD_RANGE = 3, -2, (-9, 4)
# Samples: curvature over 32 ms either way is dominated by the QRS complex.
_QRS_REACH = 16


class EnhancerNet(nn.Module):
    """`widths` has the channels at 50, 25, 12.5, ... frames a second.

    `stages` has each U-Net's blocks at each of those levels on the way down, then up. With one stage there is
    no comparison of beats. `compared` counts the channels of each lead that are compared between beats.
    `cues` adds the layers of auxiliary.py. `block` and `inner_mixers` are those of unet.py.
    """

    def __init__(
        self,
        widths: Sequence[int],
        stages: Sequence[Sequence[Sequence[int]]],
        compared: int = 32,
        cues: bool = False,
        block: str = "swiglu",
        inner_mixers: bool = False,
    ) -> None:
        super().__init__()
        if not stages or any(not len(up) + 1 == len(down) <= len(widths) for down, up in stages):
            raise ValueError("each stage needs at most one count for each width down, and one count fewer up")
        if compared <= FRAME:
            raise ValueError(f"compared must be above {FRAME}")
        if block not in BLOCKS:
            raise ValueError(f"block must be {' or '.join(BLOCKS)}")
        width = widths[0]
        self.multiple = FRAME * 2 ** (len(widths) - 1)
        self.stem = FrameConv(FRAME, width)
        self.lead_embedding = nn.Embedding(UNKNOWN_LEAD + 1, width)
        nn.init.zeros_(self.lead_embedding.weight)
        self.stages = nn.ModuleList(UNet(widths, down, up, block, inner_mixers) for down, up in stages)
        self.conditions = nn.ModuleList(nn.Linear(4, width) for _ in stages)
        self.mixers = nn.ModuleList(LeadMixer(width) for _ in stages)
        self.comparisons = nn.ModuleList(OtherBeats(width, compared) for _ in stages[1:])
        self.sample_head = zeroed(FrameConv(width, 4 * FRAME))
        self.frame_head = zeroed(Pointwise(width, SLOW_BANDS + 2))
        self.wander = WanderFeatures(width) if cues else None
        self.fast_bands = FastBands(width) if cues else None

    def forward(
        self, signal: Tensor, leads: Tensor, source_fs: Tensor, removed: Tensor | None = None
    ) -> tuple[Tensor, Tensor]:
        """The clean signal and its standard deviation, both shaped and scaled like `signal`.

        `signal` is (batch, leads, samples) at 500 Hz, `leads` (batch, leads) indexes the standard leads or is
        12, and `source_fs` (batch,) is the rate that it was recorded at. `removed` is what the band-pass took
        out of `signal`, where that is known.
        """
        batch, count, length = signal.shape
        scale = signed_scale(signal)
        units = (length + self.multiple - 1) // self.multiple
        padding = (0, units * self.multiple - length)
        padded = functional.pad(signal / scale, padding)
        frames = framed(padded)

        rate = source_fs.clamp(max=OUTPUT_FS).to(signal.dtype)[:, None]
        alone = torch.ones_like(rate) / count
        condition = torch.cat(
            [torch.log(rate / _MIDDLE_RATE), _LOW_RATE / rate - 1, (_LOWEST_RATE / rate) ** 4, alone], -1
        )

        hidden = self.stem(frames) + self.lead_embedding(leads).transpose(1, 2)[..., None]
        if self.wander is not None:
            removed = (
                torch.zeros_like(signal) if removed is None else removed - removed.mean(-1, keepdim=True)
            )
            held = functional.pad(removed / scale, padding, mode="replicate")
            hidden = hidden + self.wander(framed(held), length)
        slow, fast, qrs = torch.zeros_like(frames[:, :1]), frames, qrs_activity(padded)
        for index, (stage, mixer) in enumerate(zip(self.stages, self.mixers, strict=True)):
            if index:
                hidden, slow, fast = self.comparisons[index - 1](hidden, frames, qrs)
            if self.fast_bands is not None and stage is self.stages[-1]:
                sizes, bands = self.fast_bands(frames, fast)
                hidden = hidden + sizes
            hidden = stage(mixer(hidden) + self.conditions[index](condition)[..., None, None])

        by_sample = _SAMPLE_HEAD_SCALE * self.sample_head(hidden)
        detail, gain, fast_gain, log_std = by_sample.split([FRAME] * 4, 1)
        slow_gains, drift, gate = self.frame_head(hidden).split([SLOW_BANDS, 1, 1], 1)
        slow_noise = (slow_gains.sigmoid() * slow).sum(1, keepdim=True) + _DRIFT_SCALE * drift
        change = detail + gain * frames + fast_gain * fast - between_frames(slow_noise)
        if self.fast_bands is not None:
            change = change + self.fast_bands.change(hidden, bands)
        # One gate on the whole change lets a clean signal through exactly.
        mean = frames + 2 * gate.sigmoid() * change
        std = torch.exp((_LOG_STD_SLOPE * log_std + _LOG_STD_START).clamp(*_LOG_STD_RANGE))
        mean, std = (part.permute(0, 2, 3, 1).reshape(batch, count, -1)[..., :length] for part in (mean, std))
        return mean * scale, std * scale.abs()


def signed_scale(signal: Tensor) -> Tensor:
    """Size and polarity of each lead. Dividing by it makes the network exactly indifferent to both."""
    size = 2 * signal.abs().mean(-1, keepdim=True) + 1e-12
    unit = signal / size
    sharp = 2 * unit[..., _QRS_REACH:-_QRS_REACH] - unit[..., : -2 * _QRS_REACH] - unit[..., 2 * _QRS_REACH :]
    return torch.where((sharp * sharp * sharp).sum(-1, keepdim=True) < 0, -size, size)
