"""What follows any model's estimate: it gives back what might have been a heart, and grades each sample.

Every rule compares two powers within one lead, or takes a correlation, so none depends on units.
The limits come from validation records.
"""

from typing import NamedTuple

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
# The most power that counts as the heart's, over its median. A huge artifact that was kept would excuse itself.
_MOST_HEART = 4.0
# The model takes slight noise for detail, and leaves it out of its variance. A share of the heart's power.
_UNSEEN_NOISE = 6e-4

# A QRS is plainly there if its curvature stands this far above the mean curvature and the model's variance.
_OVER_CURVATURE, _OVER_VARIANCE = 2.5, 12.0
# Or if it is in so many other leads of the same body, whose input's curvature correlates this well with the lead's.
# Another person's fibrillation does so about once in a thousand.
_WITNESSES, _SAME_BODY = 3, 0.15
# With no QRS in sight, the most that may be removed, beside what is kept.
_MOST_WITHOUT_QRS = 0.3
# Up to so many times what is removed among the beats, it is most likely their noise in a pause. This share comes back.
_AS_AMONG_BEATS, _IN_PAUSE = 2.0, 0.7

# A removed wave may be a beat or a shock if it exceeds the sum of these shares: of the usual noise, of what was kept
# there and elsewhere, and of the muscle noise or spike that came with it.
_OVER_NOISE, _OVER_KEPT, _OVER_HEART, _OVER_FAST = 15.0, 0.3, 0.05, 0.5
# Noise that lasts two seconds, while the beats go on, is usual there. It counts so many times its lowest level.
_OVER_LOWEST = 2.0
# This much of its curvature counts as fast too, which is all of a tone at 15 Hz and little of a ventricular beat.
_CURVATURE_SHARE = 0.25
# Its slow part comes back too, unless that is nearly all of it, as in wander.
_LEAST_IN_BAND = 0.1

# Broad or notched P waves at their own rate look like footfalls, but a walker's heart is faster than so many a minute.
_SLOW_HEART, _BINS_A_MINUTE, _QRS_OF_TALLEST = 90.0, 60 * OUTPUT_FS / STRIDE, 0.15
# They repeat this closely after so many steps of 20 ms. Between the beats they have at least a share of the power that
# was removed, and at most a share of the heart's.
_LEAST_REPEAT, _P_LAGS, _LEAST_P, _MOST_P = 0.45, range(21, 56), 0.35, 0.55

# A pacing spike's curvature is above the lead's RMS and far above that of most bins. It comes back if it lost a fifth.
_MOST_BINS, _OVER_MOST_BINS, _LEAST_LOST = 0.7, 6.0, 0.2
# Either there are at least four of like curvature in a window,
_FEWEST_SPIKES, _OVER_OTHER_SPIKES = 4, 4.0
# or within so many frames a QRS, of so many times the mean power, follows over half of them, as in pacing on demand.
_CAPTURE, _QRS_OVER_BAND, _MOST_CAPTURE = 14, 2.0, 0.5

# The records that a model learns from have hiss of their own, so it leaves what might be that. Where its variance
# and that hiss are over these shares of the heart's power, what is above 25 Hz goes, up to so many times the hiss.
_UNSURE, _LEAST_HISS, _OVER_HISS = 0.025, 0.002, 4.0
# Only this share goes, since some of it may be the heart's.
_HISS_SHARE = 0.6

# Shares of the heart's power. Nothing can be read if the model's variance or what it removed is above the first two,
# and no small wave if the noise at 2-25 Hz is above the third. That noise counts a tenth of the variance.
_MOST_VARIANCE, _MOST_REMOVED, _MOST_OVER_SMALL_WAVES, _VARIANCE_SHARE = 0.16, 25.0, 0.006, 0.1
# The model takes part of a burst for the record's own noise. So a lower share holds where the noise is so many times
# that of the window's quietest fifth.
_MOST_IN_BURST, _BURST, _QUIETEST = 0.001, 2.0, 0.2
# The checker's log-odds of interference, above which nothing can be read, and no small wave.
_UNREADABLE_ODDS, _NOISY_ODDS = 0.2, -1.0


class _Part(NamedTuple):
    """Of what was kept or removed: its frames under 2 Hz and at 2-25 Hz, and each bin's power in all and at 2-25 Hz."""

    slow: Tensor
    band: Tensor
    power: Tensor
    band_power: Tensor


class Safeguard(nn.Module):
    low_pass: Tensor
    smoothing: Tensor

    def __init__(self, checker: Checker) -> None:
        super().__init__()
        self.checker = checker
        hann = torch.hann_window(63, periodic=False)[1:-1]
        taps = torch.tensor(firwin(41, 25, fs=OUTPUT_FS), dtype=torch.float32)
        self.register_buffer("low_pass", _for_a_bin(taps, _FRAME), persistent=False)
        self.register_buffer("smoothing", _for_a_bin(hann / hann.sum(), 1), persistent=False)

    def forward(self, signal: Tensor, mean: Tensor, std: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """From the band-passed input and a model's estimate, to the output, its `std` and its grades.

        All are (batch, leads, samples) at 500 Hz.
        """
        shape = signal.shape
        padding = (0, (shape[-1] + STRIDE - 1) // STRIDE * STRIDE - shape[-1])
        signal, mean, std = (
            functional.pad(part.reshape(-1, 1, shape[-1]), padding, "reflect") for part in (signal, mean, std)
        )
        noise = signal - mean
        kept, removed, variance = self._part(mean), self._part(noise), _power(std, STRIDE)
        heart = _mean(kept.power, _SLOWEST_BEAT)
        usual_heart = _quantile(heart, 0.5)
        heart = torch.minimum(heart, _MOST_HEART * usual_heart)

        curvature = _power(_curvature(kept.slow + kept.band, 2), _FRAMES_A_BIN)
        qrs = _plain_qrs(curvature, variance, _same_body(kept.band + removed.band, shape[1]))
        lone = _lone_waves(kept, removed, qrs)
        doubt = torch.maximum(lone, _without_qrs(kept, removed, qrs))
        whole = lone * _exceeds(_mean(removed.band_power, _QRS), _LEAST_IN_BAND * _mean(removed.power, _QRS))
        slow_share = _faded(torch.maximum(whole, _heart_block(kept, removed, curvature)), 9)
        fast_share = torch.maximum(slow_share, _pacing_spikes(signal, mean, kept, usual_heart.sqrt()))
        band_share = torch.maximum(fast_share, _faded(doubt * _share_in_doubt(removed, qrs), 5))
        low = (slow_share - fast_share) * removed.slow + (band_share - fast_share) * removed.band
        given_back = _stretched(low, _FRAME) + _stretched(fast_share, _FRAME) * noise

        # What was given back is more likely noise than not.
        added = _UNSEEN_NOISE * heart + _mean(_power(given_back, STRIDE), _QRS)
        mean = mean - _hiss(mean, kept, removed, variance, usual_heart, 1 - fast_share)
        std = torch.sqrt(std * std + _stretched(added, STRIDE))
        grades = _grades(heart, removed, variance, _mean(self.checker(mean), _TWO_SECONDS), doubt)
        quality = grades[..., None].expand(-1, -1, -1, STRIDE).flatten(2)
        mean, std, quality = (
            part[..., : shape[-1]].reshape(shape) for part in (mean + given_back, std, quality)
        )
        return mean, std, quality

    def _part(self, values: Tensor) -> _Part:
        low = _filtered(functional.pad(values, (18, 18), "reflect"), self.low_pass, STRIDE)
        # Odd padding, since the mirror image of a settling electrode has a peak like a beat's.
        odd = 2 * functional.pad(low, (30, 30), "replicate") - functional.pad(low, (30, 30), "reflect")
        slow = _filtered(odd, self.smoothing, _FRAMES_A_BIN)
        return _Part(slow, low - slow, _power(values, STRIDE), _power(low - slow, _FRAMES_A_BIN))


def _same_body(band: Tensor, leads: int) -> Tensor:
    """(batch, leads, leads): 1 for two leads that share a heart or an electrode."""
    sharp = _curvature(band, 2).reshape(-1, leads, band.shape[-1])
    sharp = sharp / ((sharp * sharp).sum(-1, keepdim=True).sqrt() + 1e-20)
    return _exceeds((sharp @ sharp.transpose(1, 2)).abs(), _SAME_BODY)


def _plain_qrs(curvature: Tensor, variance: Tensor, same_body: Tensor) -> Tensor:
    """1 in the bins of a QRS that is plain in this lead, or in several others."""
    own = _exceeds(curvature, _mean(_OVER_CURVATURE * curvature + _OVER_VARIANCE * variance, _TWO_SECONDS))
    witnesses = same_body @ _largest(own, _QRS).reshape(-1, same_body.shape[1], own.shape[-1])
    return torch.maximum(own, (witnesses.reshape(own.shape) - (_WITNESSES - 1)).clamp(0, 1))


def _without_qrs(kept: _Part, removed: _Part, qrs: Tensor) -> Tensor:
    """1 in the bins where much was removed and no QRS is near, as in fibrillation."""
    much = _exceeds(_mean(removed.band_power, _BEAT), _MOST_WITHOUT_QRS * _mean(kept.band_power, _BEAT))
    return much * (1 - _largest(qrs, _TWO_SECONDS))


def _share_in_doubt(removed: _Part, qrs: Tensor) -> Tensor:
    near = _largest(qrs, _BEAT)
    among_beats = (removed.band_power * near).sum(-1, True) / (near.sum(-1, True) + 1e-3)
    more = _exceeds(_mean(removed.band_power, _BEAT), _AS_AMONG_BEATS * among_beats)
    return _IN_PAUSE + (1 - _IN_PAUSE) * more


def _lone_waves(kept: _Part, removed: _Part, qrs: Tensor) -> Tensor:
    """1 in the bins where one wave was removed from a quiet lead."""
    fast = functional.relu(removed.power - _power(removed.slow + removed.band, _FRAMES_A_BIN))
    fast = fast + _CURVATURE_SHARE * _power(_curvature(removed.band, 2), _FRAMES_A_BIN)
    wave, heart = _mean(removed.band_power, _QRS), _mean(kept.band_power, _TWO_SECONDS)
    lowest = -_largest(-_mean(wave, 5) * _largest(qrs, _SECOND), _TWO_SECONDS)
    noise = torch.maximum(_quantile(wave, 0.5), _OVER_LOWEST * _largest(lowest, _TWO_SECONDS))
    usual = _OVER_NOISE * noise + _OVER_HEART * _quantile(heart, 0.5)
    lone = _exceeds(wave, usual + _mean(_OVER_KEPT * kept.band_power + _OVER_FAST * fast, _QRS))
    # What only dies away from the first sample on is an electrode that settles.
    rises = _exceeds(_largest(removed.power[..., :_SECOND], _QRS), removed.power[..., :1])
    return torch.cat([lone[..., :_SECOND] * rises, lone[..., _SECOND:]], -1)


def _heart_block(kept: _Part, removed: _Part, curvature: Tensor) -> Tensor:
    """1 for a lead from which small waves at an atrial rate were removed, and little else, while its heart is slow."""
    waves = functional.avg_pool1d(removed.band, 2)
    later = functional.pad(waves, (0, _P_LAGS[-1]))[..., _P_LAGS[0] :]
    later = functional.conv1d(later, torch.eye(len(_P_LAGS), device=waves.device)[:, None])
    repeat = (later @ waves.transpose(1, 2)).amax(1, keepdim=True)
    tall = curvature > _QRS_OF_TALLEST * _largest(curvature, _SLOWEST_BEAT)
    beats = (tall & (curvature >= _largest(curvature, _BEAT))).float()
    # What the model adds to each QRS at a low rate repeats too.
    between = removed.band_power * (1 - _largest(beats, _QRS))
    rate, between, power, heart = (
        part.mean(-1, keepdim=True) for part in (beats, between, removed.power, kept.band_power)
    )
    return (
        _exceeds(repeat, _LEAST_REPEAT * (waves * waves).sum(-1, keepdim=True))
        * _exceeds(between, _LEAST_P * power)
        * _exceeds(_MOST_P * heart, between)
        * _exceeds(torch.ones_like(rate), rate * (_BINS_A_MINUTE / _SLOW_HEART))
    )


def _pacing_spikes(signal: Tensor, mean: Tensor, kept: _Part, rms: Tensor) -> Tensor:
    """1 in the frames of pacing spikes that the model shrank, as it does if they are few or no beat follows."""
    height, left = (functional.max_pool1d(_curvature(part, 1).abs(), _FRAME) for part in (signal, mean))
    by_bin = functional.max_pool1d(height, _FRAMES_A_BIN)
    least = torch.maximum(_OVER_MOST_BINS * _quantile(by_bin, _MOST_BINS), rms)
    shrunk = _exceeds(height, least) * _exceeds(height - left, _LEAST_LOST * height)

    others = by_bin.topk(_FEWEST_SPIKES).values[..., -1:]
    in_train = _exceeds(others, least) * _exceeds(_OVER_OTHER_SPIKES * others, height)

    ahead = functional.max_pool1d(functional.pad(kept.band * kept.band, (0, _CAPTURE)), _CAPTURE - 1, 1)
    captures = _exceeds(ahead[..., 2:], _QRS_OVER_BAND * kept.band_power.mean(-1, keepdim=True))
    most_capture = _exceeds((shrunk * captures).sum(-1, True), _MOST_CAPTURE * shrunk.sum(-1, True))
    return _largest(shrunk * torch.maximum(in_train, captures * most_capture), 3)


def _hiss(
    mean: Tensor, kept: _Part, removed: _Part, variance: Tensor, heart: Tensor, share: Tensor
) -> Tensor:
    """The fast noise that is left between the complexes. There is none if the model removed nothing."""
    fast = mean - _stretched(kept.slow + kept.band, _FRAME)
    power = _mean(_power(fast, _FRAME), _FRAMES_A_BIN + 1)
    usual = torch.minimum(_quantile(power[..., ::_FRAMES_A_BIN], 0.5), 4 * _quantile(removed.band_power, 0.5))
    share = share * _exceeds(_quantile(variance, 0.5), _UNSURE * heart) * _exceeds(usual, _LEAST_HISS * heart)
    return (
        _HISS_SHARE * fast * _stretched(share * (_OVER_HISS * usual / (power + 1e-20)).clamp(max=1), _FRAME)
    )


def _grades(heart: Tensor, removed: _Part, variance: Tensor, odds: Tensor, doubt: Tensor) -> Tensor:
    unreadable = (
        (_mean(variance, _SECOND + 4) > _MOST_VARIANCE * heart)
        | (_mean(removed.power, _BEAT) > _MOST_REMOVED * heart)
        | (heart < FLAT_MV**2)
        | (odds > _UNREADABLE_ODDS)
        | (_largest(doubt, 5) > 0.5)
    )
    noise = _mean(removed.band_power + _VARIANCE_SHARE * variance, _TWO_SECONDS)
    burst = (noise > _MOST_IN_BURST * heart) & (noise > _BURST * _quantile(noise, _QUIETEST))
    noisy = (noise > _MOST_OVER_SMALL_WAVES * heart) | burst | (odds > _NOISY_ODDS)
    return ((1 - unreadable.float()) * (2 - noisy.float())).to(torch.uint8)


def _for_a_bin(taps: Tensor, step: int) -> Tensor:
    """A kernel for all of a bin's frames at once, which ONNX Runtime applies several times as fast as one filter."""
    shifts = range(0, step * _FRAMES_A_BIN, step)
    return torch.stack([functional.pad(taps, (shift, shifts[-1] - shift)) for shift in shifts])[:, None, None]


def _filtered(values: Tensor, kernel: Tensor, stride: int) -> Tensor:
    return functional.conv2d(values[:, None], kernel, stride=(1, stride)).permute(0, 2, 3, 1).flatten(2)


def _power(values: Tensor, size: int) -> Tensor:
    return functional.avg_pool1d(values * values, size)


def _mean(values: Tensor, span: int) -> Tensor:
    return functional.avg_pool1d(values, span, 1, span // 2, count_include_pad=False)


def _largest(values: Tensor, span: int) -> Tensor:
    return functional.max_pool1d(values, span, 1, span // 2)


def _quantile(values: Tensor, share: float) -> Tensor:
    count = values.shape[-1] * round(10 * share) // 10 + 1
    return values.topk(count, largest=False, sorted=False).values.amax(-1, keepdim=True)


def _curvature(values: Tensor, reach: int) -> Tensor:
    padded = functional.pad(values, (reach, reach), "reflect")
    return 2 * values - padded[..., 2 * reach :] - padded[..., : -2 * reach]


def _exceeds(values: Tensor, limit: Tensor | float) -> Tensor:
    """From 0 at `limit` to 1 at half as much again, so that rounding cannot make the output jump."""
    return (2 * (values / (limit + 1e-20) - 1)).clamp(0, 1)


def _stretched(values: Tensor, factor: int) -> Tensor:
    """Linear interpolation, as a product: ONNX Runtime's own takes ten times as long."""
    offsets = (torch.arange(factor, device=values.device) - (factor - 1) / 2) / factor
    weights = torch.stack([(-offsets).clamp(min=0), 1 - offsets.abs(), offsets.clamp(min=0)])
    padded = torch.cat([values[..., :1], values, values[..., -1:]], -1)
    around = torch.cat([padded[..., :-2], values, padded[..., 2:]], 1)
    return (around.transpose(1, 2) @ weights).reshape(values.shape[0], 1, -1)


def _faded(share: Tensor, span: int) -> Tensor:
    """For each frame, widened to `span` bins, with soft edges."""
    return _stretched(_mean(_largest(share, span), _QRS), _FRAMES_A_BIN)
