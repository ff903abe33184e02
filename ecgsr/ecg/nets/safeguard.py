"""What follows any model's estimate: it gives back what might have been a heart, and grades each sample.

Every rule compares two powers within one lead, so none depends on units. The limits come from validation records.
"""

import torch
from scipy.signal import firwin
from torch import Tensor, nn
from torch.nn import functional

from ecgsr.dsp.filters import OUTPUT_FS
from ecgsr.ecg.nets.checker import STRIDE, Checker
from ecgsr.ecg.shapes import FLAT_MV

# Waves under 25 Hz are held as frames of 10 ms. Powers are taken in bins of 80 ms, and averaged over so many bins.
_FRAME = 5
_FRAMES_A_BIN = STRIDE // _FRAME
_QRS, _BEAT, _SECOND, _TWO_SECONDS, _SLOWEST_BEAT = 3, 7, 13, 25, 37
# A QRS is plainly there if its curvature stands this far above the mean curvature and the model's variance.
_OVER_CURVATURE, _OVER_VARIANCE = 2.5, 12.0
# With no QRS in sight, the most that may be removed, beside what is kept.
_MOST_WITHOUT_QRS = 0.3
# A removed wave may be a beat or a shock if it exceeds the sum of these shares: of the usual noise, of what was kept
# there and elsewhere, and of the muscle noise or spike that came with it.
_OVER_NOISE, _OVER_KEPT, _OVER_HEART, _OVER_FAST = 15.0, 0.3, 0.05, 0.5
# Its slow part comes back too, unless that is nearly all of it, as when an electrode settles.
_LEAST_IN_BAND = 0.1
# A pacing spike's curvature is far above most bins', and not far above that of the fourth largest.
_MOST_BINS, _OVER_MOST_BINS, _FEWEST_SPIKES, _OVER_OTHER_SPIKES, _LEAST_LOST = 0.7, 6.0, 4, 8.0, 0.2
# Shares of the heart's power. Nothing can be read if the model's variance or what it removed is above the first two,
# and small waves cannot if the noise in their band is above the third. That noise counts a tenth of the variance.
_MOST_VARIANCE, _MOST_REMOVED, _MOST_OVER_SMALL_WAVES, _VARIANCE_SHARE = 0.11, 16.0, 0.006, 0.1
# The most power that counts as the heart's, over its median. A huge artifact that was kept would excuse itself.
_MOST_HEART = 4.0
# The checker's log-odds of interference, above which nothing can be read, and no small wave.
_UNREADABLE_ODDS, _NOISY_ODDS = 0.0, -1.5
_TINY = 1e-20


class Safeguard(nn.Module):
    low_pass: Tensor
    smoothing: Tensor

    def __init__(self, checker: Checker) -> None:
        super().__init__()
        self.checker = checker
        hann = torch.hann_window(63, periodic=False)[None, None, 1:-1]
        taps = torch.tensor(firwin(41, 25, fs=OUTPUT_FS), dtype=torch.float32)[None, None]
        self.register_buffer("low_pass", taps, persistent=False)
        self.register_buffer("smoothing", hann / hann.sum(), persistent=False)

    def forward(self, signal: Tensor, mean: Tensor, std: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """From the band-passed input and a model's estimate, to the output, its `std` and its grades.

        All are (batch, leads, samples) at 500 Hz.
        """
        shape = signal.shape
        padding = (0, (shape[-1] + STRIDE - 1) // STRIDE * STRIDE - shape[-1])
        signal, mean, std = (
            functional.pad(part.reshape(-1, 1, shape[-1]), padding, "reflect") for part in (signal, mean, std)
        )
        removed = signal - mean
        (slow_frames, band_frames), (kept_slow, kept_band) = self._bands(removed), self._bands(mean)
        variance, lost = _power(std, STRIDE), _power(removed, STRIDE)
        lost_in_band, kept = _power(band_frames, _FRAMES_A_BIN), _power(kept_band, _FRAMES_A_BIN)
        lost_fast = functional.relu(lost - _power(slow_frames + band_frames, _FRAMES_A_BIN))

        curvature = _power(_curvature(kept_slow + kept_band, 2), _FRAMES_A_BIN)
        background = _mean(_OVER_CURVATURE * curvature + _OVER_VARIANCE * variance, _TWO_SECONDS)
        no_qrs = 1 - _exceeds(_largest(curvature, _TWO_SECONDS), background)
        unknown = no_qrs * _exceeds(_mean(lost_in_band, _BEAT), _MOST_WITHOUT_QRS * _mean(kept, _BEAT))

        wave = _mean(lost_in_band, _QRS)
        usual = _OVER_NOISE * _quantile(wave, 0.5) + _OVER_HEART * _quantile(_mean(kept, _TWO_SECONDS), 0.5)
        lone = _exceeds(wave, usual + _mean(_OVER_KEPT * kept + _OVER_FAST * lost_fast, _QRS))
        whole = lone * _exceeds(wave, _LEAST_IN_BAND * _mean(lost, _QRS))

        doubt = torch.maximum(unknown, lone)
        slow_share = _faded(whole, 9)
        fast_share = torch.maximum(slow_share, self._spikes(signal, removed))
        band_share = torch.maximum(fast_share, _faded(doubt, 5))
        low = (slow_share - fast_share) * slow_frames + (band_share - fast_share) * band_frames
        given_back = _stretched(low, _FRAME) + _stretched(fast_share, _FRAME) * removed

        heart = _mean(_power(mean, STRIDE), _SLOWEST_BEAT)
        heart = torch.minimum(heart, _MOST_HEART * _quantile(heart, 0.5))
        odds = _mean(self.checker(mean), _SECOND)
        unreadable = (
            (_mean(variance, _SECOND + 4) > _MOST_VARIANCE * heart)
            | (_mean(lost, _BEAT) > _MOST_REMOVED * heart)
            | (heart < FLAT_MV**2)
            | (odds > _UNREADABLE_ODDS)
            | (_largest(doubt, 5) > 0.5)
        )
        noise = _mean(lost_in_band + _VARIANCE_SHARE * variance, _TWO_SECONDS)
        noisy = (noise > _MOST_OVER_SMALL_WAVES * heart) | (odds > _NOISY_ODDS)
        grades = ((1 - unreadable.float()) * (2 - noisy.float())).to(torch.uint8)
        quality = grades[..., None].expand(-1, -1, -1, STRIDE).flatten(2)

        # What was given back is more likely noise than not.
        std = torch.sqrt(std * std + _stretched(_mean(_power(given_back, STRIDE), _QRS), STRIDE))
        mean, std, quality = (
            part[..., : shape[-1]].reshape(shape) for part in (mean + given_back, std, quality)
        )
        return mean, std, quality

    def _bands(self, values: Tensor) -> tuple[Tensor, Tensor]:
        """As frames: what lies under 2 Hz, and at 2-25 Hz, where beats and fibrillation have their power."""
        low = functional.conv1d(functional.pad(values, (18, 18), "reflect"), self.low_pass, stride=_FRAME)
        slow = functional.conv1d(functional.pad(low, (30, 30), "reflect"), self.smoothing)
        return slow, low - slow

    @staticmethod
    def _spikes(signal: Tensor, removed: Tensor) -> Tensor:
        """1 in the frames of pacing spikes that the model shrank, as it does those that no beat follows."""
        height, lost = (
            functional.max_pool1d(_curvature(part, 1).abs(), _FRAME) for part in (signal, removed)
        )
        by_bin = functional.max_pool1d(height, _FRAMES_A_BIN)
        others = by_bin.topk(_FEWEST_SPIKES).values[..., -1:]
        sharp = _exceeds(torch.minimum(height, others), _OVER_MOST_BINS * _quantile(by_bin, _MOST_BINS))
        share = sharp * _exceeds(_OVER_OTHER_SPIKES * others, height) * _exceeds(lost, _LEAST_LOST * height)
        return _largest(share, 3)


def _power(values: Tensor, size: int) -> Tensor:
    return functional.avg_pool1d(values * values, size)


def _mean(values: Tensor, span: int) -> Tensor:
    return functional.avg_pool1d(values, span, 1, span // 2, count_include_pad=False)


def _largest(values: Tensor, span: int) -> Tensor:
    return functional.max_pool1d(values, span, 1, span // 2)


def _quantile(values: Tensor, share: float) -> Tensor:
    return values.sort().values.narrow(-1, values.shape[-1] * round(10 * share) // 10, 1)


def _curvature(values: Tensor, reach: int) -> Tensor:
    padded = functional.pad(values, (reach, reach), "reflect")
    return 2 * values - padded[..., 2 * reach :] - padded[..., : -2 * reach]


def _exceeds(values: Tensor, limit: Tensor) -> Tensor:
    """From 0 at `limit` to 1 at half as much again, so that rounding cannot make the output jump."""
    return (2 * (values / (limit + _TINY) - 1)).clamp(0, 1)


def _stretched(values: Tensor, factor: int) -> Tensor:
    return functional.interpolate(values, scale_factor=float(factor), mode="linear")


def _faded(share: Tensor, span: int) -> Tensor:
    """For each frame, widened to `span` bins, with soft edges."""
    return _stretched(_mean(_largest(share, span), _QRS), _FRAMES_A_BIN)
