"""Clean an ECG of any length and raise it to 500 Hz, a stretch at a time."""

import math
import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ecgsr import __version__
from ecgsr.dsp.filters import OUTPUT_FS, diagnostic_band
from ecgsr.dsp.limbs import impose_identities
from ecgsr.dsp.resample import bridge_gaps, resample, resample_mask
from ecgsr.errors import EcgsrError
from ecgsr.inference.device import choose_device
from ecgsr.inference.trust import check_amplitude, clipped, doubtful
from ecgsr.inference.weights import find_weights, load_network, load_weights
from ecgsr.inference.windows import enhance_windows
from ecgsr.leads import lead_indices
from ecgsr.nets.enhancer import FRAME, EnhancerNet
from ecgsr.recording import Recording

Reader = Callable[[int, int], np.ndarray]

# In samples at 500 Hz. Windows are as long as the training records, and fade into each other.
_WINDOW, _OVERLAP = 5000, 500
# The high-pass has forgotten a cut after 6 s, to one part in a million.
_MARGIN = 3000
_WINDOWS_A_READ = 16
_LEAST_STD_MV = 1e-4


@dataclass
class Block:
    """A stretch of output, each field (leads, samples). `before` is the input at 500 Hz, unfiltered."""

    signal: np.ndarray
    std: np.ndarray
    before: np.ndarray
    untrusted: np.ndarray


def output_length(length: int, fs: float) -> int:
    return round(length * OUTPUT_FS / fs)


def enhance(
    rec: Recording, *, model: str | os.PathLike[str] | None = None, device: str | None = None
) -> Recording:
    """Denoise `rec` and raise it to 500 Hz, in the band 0.5-150 Hz and aligned in time with the input.

    `rec` has any leads, a rate of at least 50 Hz and at least one second. The result's `std` is each sample's
    standard deviation in mV. `model` is a file from `ecgsr export`; `device` is a PyTorch device, by default
    the CPU.
    """
    if not isinstance(rec, Recording):
        raise EcgsrError(
            "enhance takes a Recording: use ecgsr.read(path) or ecgsr.Recording(signal, fs, leads)."
        )
    return Enhancer(model, device).enhance(rec)


class Enhancer:
    """Weights that are loaded once and serve many recordings."""

    def __init__(self, model: str | os.PathLike[str] | None = None, device: str | None = None) -> None:
        path = find_weights("enhancer" if model is None else model)
        weights = load_weights(path, "enhancer")
        self.net = load_network(EnhancerNet, weights).to(choose_device(device or "cpu"))
        self.description = {
            "Model": path.name,
            "About": str(weights.info.get("summary", "")),
            "Band": "0.5-150 Hz, zero phase",
            "ecgsr": __version__,
        }

    def enhance(self, rec: Recording) -> Recording:
        length = rec.signal.shape[1]
        blocks = self.stream(lambda start, stop: rec.signal[:, start:stop], length, rec.fs, rec.leads)
        signal, std = np.empty((2, len(rec.leads), output_length(length, rec.fs)), np.float32)
        done = 0
        for block in blocks:
            span = slice(done, done + block.signal.shape[1])
            signal[:, span], std[:, span], done = block.signal, block.std, span.stop
        return Recording(signal, OUTPUT_FS, rec.leads, std=std, start=rec.start)

    def stream(self, read: Reader, length: int, fs: float, leads: Sequence[str]) -> Iterator[Block]:
        """Consecutive blocks of output. `read(start, stop)` gives the input's (leads, samples) in mV."""
        # A rate worked out from timestamps may fall a hair short of its nominal 50 Hz.
        if fs < 49.5:
            raise EcgsrError(f"The rate is {fs:g} Hz, and enhance needs at least 50 Hz. Check --fs.")
        if length < math.floor(fs):
            raise EcgsrError(f"The recording lasts {length / fs:.2f} s. Give at least one second.")
        check_amplitude(read, length, fs)
        return self._blocks(read, length, fs, lead_indices(leads))

    def _blocks(self, read: Reader, length: int, fs: float, leads: np.ndarray) -> Iterator[Block]:
        total = output_length(length, fs)
        spans = _window_spans(total)
        carried = np.zeros((2, len(leads), 0), np.float32)
        for first in range(0, len(spans), _WINDOWS_A_READ):
            group = spans[first : first + _WINDOWS_A_READ]
            start, stop = group[0][0], group[-1][1]
            before, filtered, gaps, at_limit = _prepare(read, length, fs, start, stop)
            sums = np.zeros((2, *filtered.shape), np.float32)
            sums[..., : carried.shape[-1]] = carried
            for size in sorted({end - begin for begin, end in group}):
                members = [first + n for n, (begin, end) in enumerate(group) if end - begin == size]
                places = [slice(spans[n][0] - start, spans[n][1] - start) for n in members]
                outputs = enhance_windows(self.net, np.stack([filtered[:, at] for at in places]), leads, fs)
                for member, place, *results in zip(members, places, *outputs, strict=True):
                    sums[..., place] += np.stack(results) * _share(spans, member)

            following = first + len(group)
            ready = (spans[following][0] if following < len(spans) else total) - start
            (signal, std), carried = sums[..., :ready], sums[..., ready:]
            if not np.isfinite(sums).all():
                raise EcgsrError(
                    "The model's output is not finite. Check the input's units, and the weights."
                )
            before, filtered, gaps = before[:, :ready], filtered[:, :ready], gaps[:, :ready]
            untrusted = gaps | at_limit[:, :ready] | doubtful(filtered, signal, std)
            np.maximum(std, _LEAST_STD_MV, out=std)
            if gaps.any():
                signal[gaps] = std[gaps] = before[gaps] = np.nan
                # Bridging a gap in one limb lead unties them for the whole window.
                impose_identities(signal, before, leads)
            yield Block(signal, std, before, untrusted)


def _window_spans(total: int) -> list[tuple[int, int]]:
    """Windows start on whole frames, so that 50 Hz samples fall where they did in training."""
    last = max(0, total - _WINDOW) // FRAME * FRAME
    return [(start, start + _WINDOW) for start in range(0, last, _WINDOW - _OVERLAP)] + [(last, total)]


def _share(spans: list[tuple[int, int]], index: int) -> np.ndarray:
    """How much window `index` counts at each of its samples. The shares of all windows sum to one."""
    time = np.arange(*spans[index], dtype=np.float64) + 0.5

    def weight(start: int, stop: int) -> np.ndarray:
        return np.square(np.clip(np.minimum(time - start, stop - time) / _OVERLAP, 0, 1))

    neighbours = spans[max(0, index - 2) : index + 3]
    return (weight(*spans[index]) / sum(weight(*span) for span in neighbours)).astype(np.float32)


def _prepare(read: Reader, length: int, fs: float, start: int, stop: int) -> list[np.ndarray]:
    """Output samples `start` to `stop` of the input: resampled, band-passed, in a gap, and clipped."""
    step = fs / OUTPUT_FS
    begin, end = max(0, start - _MARGIN), min(output_length(length, fs), stop + _MARGIN)
    first = math.floor(begin * step)
    raw = read(first, length if end * step > length - 2 else math.ceil(end * step) + 1)
    position = (step, end - begin, begin * step - first)
    bridged = bridge_gaps(raw)
    # Without its offset, a constant lead is exactly zero, whatever rounding follows.
    offset = bridged[:, :1]
    resampled = resample(bridged - offset, *position)
    masks = [resample_mask(mask, *position) for mask in (np.isnan(raw), clipped(raw, fs))]
    return [
        part[:, start - begin : stop - begin]
        for part in (resampled + offset, diagnostic_band(resampled), *masks)
    ]
