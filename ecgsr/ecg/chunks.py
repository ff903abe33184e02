"""Cut a recording into windows, and clean a chunk of them from its own piece of the input."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from ecgsr.dsp.filters import OUTPUT_FS, diagnostic_band
from ecgsr.dsp.resample import bridge_gaps, mirror_gaps, resample, resample_mask
from ecgsr.ecg.forecast import with_forecast
from ecgsr.ecg.gaps import silenced_share, splices
from ecgsr.ecg.hum import without_hum
from ecgsr.ecg.input_form import Band
from ecgsr.ecg.limbs import impose_identities
from ecgsr.ecg.pulses import without_pulses
from ecgsr.ecg.safeguard import safeguarded
from ecgsr.ecg.spikes import without_spikes
from ecgsr.ecg.stuck import clipped, stuck
from ecgsr.errors import EcgsrError

Reader = Callable[[int, int], np.ndarray]

# The share of a window that fades into the next.
OVERLAP = 0.1
# In samples at 500 Hz. The high-pass has forgotten a cut after 6 s, to one part in a million.
MARGIN = 3000
_MOST_WINDOWS = 16
_LEAST_STD_MV = 1e-4


class Windows(NamedTuple):
    """Each (windows, leads, samples) at 500 Hz, without hum: in 0.5-150 Hz, unfiltered, and True in a gap."""

    filtered: np.ndarray
    upsampled: np.ndarray
    gaps: np.ndarray


# Gives the mean and the standard deviation, each shaped like the windows.
Estimator = Callable[[Windows], tuple[np.ndarray, np.ndarray]]


class Model(Protocol):
    """All that `enhance` asks of a model. `window` is in samples at 500 Hz, and a short recording's is shorter."""

    window: int
    band: Band
    has_std: bool
    uses_torch: bool

    def estimator(self, names: Sequence[str], fs: float) -> Estimator:
        """For a recording of these leads and this rate. It refuses leads that do not fit."""


def output_length(length: int, fs: float, output_fs: float = OUTPUT_FS) -> int:
    return round(length * output_fs / fs)


def chunk_starts(total: int, size: int) -> list[list[int]]:
    """The first samples of each chunk's windows. A short recording is halved, so that two cores have work."""
    # Whole tens, so that 50 Hz samples fall where they did in training.
    starts = [*range(0, total - size, int(round((1 - OVERLAP) * size, -1))), total - size]
    count = min(_MOST_WINDOWS, max(2, math.ceil(len(starts) / 2)))
    return [starts[first : first + count] for first in range(0, len(starts), count)]


class Chunk:
    """Windows of `size` samples at 500 Hz. It reads when it is made, so `clean` can run on any thread."""

    def __init__(self, read: Reader, length: int, fs: float, starts: list[int], size: int) -> None:
        step = fs / OUTPUT_FS
        begin, end = max(0, starts[0] - MARGIN), min(output_length(length, fs), starts[-1] + size + MARGIN)
        first = math.floor(begin * step)
        self.raw = read(first, length if end * step > length - 2 else math.ceil(end * step) + 1)
        self.fs, self.starts, self.position = fs, starts, (step, end - begin, begin * step - first)
        self.spans = [slice(start - begin, start - begin + size) for start in starts]

    def clean(
        self, estimate: Estimator, leads: np.ndarray, live: bool = False
    ) -> list[tuple[int, np.ndarray]]:
        """Each window's start, and its output, `std`, quality and input, stacked. If `live`, more will follow."""
        held = stuck(self.raw, self.fs)
        quiet = given = np.where(held, np.nan, self.raw) if held.any() else self.raw
        for without in (without_hum, without_pulses, without_spikes):
            quiet = without(quiet, self.fs)
        centred, offset = self._upsampled(mirror_gaps(quiet))
        filtered = diagnostic_band(with_forecast(centred) if live else centred)[:, : centred.shape[1]]
        upsampled = centred + offset
        before = upsampled if quiet is self.raw else np.add(*self._upsampled(bridge_gaps(self.raw)))
        gaps, missing, at_limit = (
            resample_mask(mask, *self.position)
            for mask in (np.isnan(self.raw), np.isnan(given), clipped(self.raw, self.fs))
        )
        if missing.any():
            images = filtered * silenced_share(missing)
            filtered, upsampled = filtered - images, upsampled - images

        windows = Windows(*map(self._cut, (filtered, upsampled, missing)))
        mean, safe = _around_gaps(estimate, windows)
        results = np.concatenate([safe, self._cut(before)[:, None]], axis=1)
        for (signal, std, quality, shown), estimated, span in zip(results, mean, self.spans, strict=True):
            if (given_back := signal - estimated).any():
                # One limb lead may have got back more than another.
                impose_identities(given_back, shown, leads)
                signal[:] = estimated + given_back
            quality[(missing | at_limit)[:, span]] = 0
            if missing[:, span].any():
                # A stuck lead shows the level at which it stuck, lest that pass for a pause.
                baseline = bridge_gaps(np.where(missing, np.nan, upsampled - filtered)[:, span])
                np.copyto(signal, shown - baseline, where=missing[:, span])
                signal[gaps[:, span]] = std[gaps[:, span]] = shown[gaps[:, span]] = np.nan
                # A gap in one limb lead unties them for the whole window.
                impose_identities(signal, shown, leads)
        return list(zip(self.starts, results, strict=True))

    def _cut(self, values: np.ndarray) -> np.ndarray:
        return np.stack([values[:, span] for span in self.spans])

    def _upsampled(self, signal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Apart from its offset, so that a constant lead is exactly zero, whatever rounding follows."""
        return resample(signal - signal[:, :1], *self.position), signal[:, :1]


def _around_gaps(estimate: Estimator, windows: Windows) -> tuple[np.ndarray, np.ndarray]:
    """As `_estimated`, but what lies around a gap is cleaned without it."""
    needed = [splices(gaps) for gaps in windows.gaps]
    if not any(needed):
        return _estimated(estimate, windows)
    mean, whole = np.zeros_like(windows.filtered), [not found for found in needed]
    safe = np.stack([mean, mean + _LEAST_STD_MV, mean], axis=1)
    if any(whole):
        mean[whole], safe[whole] = _estimated(estimate, Windows(*(part[whole] for part in windows)))
    for index, found in enumerate(needed):
        for own, heard, kept in found:
            filtered, upsampled, gaps = (part[index : index + 1].compress(kept, -1) for part in windows)
            (joined,), (joined_safe,) = _estimated(
                estimate, Windows(filtered * heard[:, None], upsampled, gaps)
            )
            place = np.outer(own, kept)
            mean[index][place], safe[index][:, place] = (
                joined[own].ravel(),
                joined_safe[:, own].reshape(3, -1),
            )
    return mean, safe


def _estimated(estimate: Estimator, windows: Windows) -> tuple[np.ndarray, np.ndarray]:
    """The model's mean, and what the safeguard makes of it."""
    mean, std = estimate(windows)
    if not (np.isfinite(mean).all() and np.isfinite(std).all()):
        raise EcgsrError("The model's output is not finite. Check the input's units, and the weights.")
    return mean, safeguarded(windows.filtered, mean, np.maximum(std, _LEAST_STD_MV))
