"""Choosing a lead, filtering it, and reading windows from it between its samples."""

import numpy as np
from scipy import ndimage
from scipy import signal as sps

from ecgsr.beats.window import CHUNK, FS
from ecgsr.dsp.filters import bandpass
from ecgsr.dsp.resample import bridge_gaps, mirror_gaps
from ecgsr.errors import EcgsrError
from ecgsr.leads import standard_name
from ecgsr.recording import Recording

BAND = (0.5, 150.0)
# Filtered at a time, and the margin in which the high-pass settles.
_BLOCK_S, SETTLING_S = 600.0, 15.0
# A line across a gap up to this long is as good as the samples.
_HARMLESS_GAP_S = 0.01
_MAINS_HZ = (50.0, 60.0)
# Hum is a line within the first distance of the mains, compared with the spectrum between the other two.
_LINE_HZ, _BESIDE_HZ = 1.0, (2.0, 6.0)
# It is removed when it has this many times the power beside it, which a heartbeat's harmonics never have.
_HUM_RATIO = 8.0


def choose_lead(recording: Recording, name: str | None = None) -> int:
    """The row of lead `name`. By default II (or MLII), else I, else the first, passing over empty leads."""
    spelled = [_spelling(lead) for lead in recording.leads]
    if name is not None:
        if _spelling(name) not in spelled:
            raise EcgsrError(f"There is no lead {name}. Choose one of: {', '.join(recording.leads)}.")
        return spelled.index(_spelling(name))
    preferred = [spelled.index(lead) for lead in ("II", "MLII", "I") if lead in spelled]
    order = [*preferred, *range(len(spelled))]
    return next((row for row in order if varies(recording.signal[row])), order[0])


def varies(lead: np.ndarray) -> bool:
    return bool(np.fmax.reduce(lead) > np.fmin.reduce(lead))


class FilteredLead:
    """A lead through a zero-phase 0.5-150 Hz band-pass, and a notch only where mains hum stands out."""

    def __init__(self, lead: np.ndarray, fs: float) -> None:
        self.fs = fs
        self.gaps = np.isnan(lead)
        if self.gaps.any():
            self.gaps = ndimage.binary_opening(self.gaps, np.ones(int(_HARMLESS_GAP_S * fs) + 1))
            lead = np.where(self.gaps, np.nan, bridge_gaps(lead))
        self._spline = ndimage.spline_filter1d(_filtered(lead, fs), 3, output=np.float32, mode="mirror")

    def windows(self, times: np.ndarray, before: int, samples: int) -> tuple[np.ndarray, np.ndarray]:
        """Rows at 500 Hz with `times` (s) at sample `before`, and which samples lie in a gap or past an end."""
        offsets = (np.arange(samples) - before) / FS
        rows, missing = np.empty((len(times), samples), np.float32), np.empty((len(times), samples), bool)
        for part in (slice(first, first + CHUNK) for first in range(0, len(times), CHUNK)):
            where = (times[part, None] + offsets) * self.fs
            rows[part] = ndimage.map_coordinates(self._spline, where[None], mode="nearest", prefilter=False)
            outside = (where < 0) | (where > len(self.gaps) - 1)
            missing[part] = outside | self.gaps.take(np.round(where).astype(int), mode="clip")
        return rows, missing


def _filtered(lead: np.ndarray, fs: float) -> np.ndarray:
    filtered = np.empty(len(lead), dtype=np.float32)
    block, margin = round(_BLOCK_S * fs), round(SETTLING_S * fs)
    for start in range(0, len(lead), block):
        first = max(start - margin, 0)
        part = mirror_gaps(lead[first : start + block + margin].astype(float))
        part = bandpass(part - np.median(part), *BAND, fs)
        filtered[start : start + block] = _without_hum(part, fs)[start - first :][:block]
    return filtered


def _without_hum(lead: np.ndarray, fs: float) -> np.ndarray:
    frequencies, power = sps.welch(lead, fs, nperseg=min(len(lead), round(2 * fs / _LINE_HZ)))
    for mains in _MAINS_HZ:
        distance = np.abs(frequencies - mains)
        line = power[distance <= _LINE_HZ]
        beside = power[(distance > _BESIDE_HZ[0]) & (distance < _BESIDE_HZ[1])]
        below_nyquist = mains + _BESIDE_HZ[0] < fs / 2
        if below_nyquist and len(line) and len(beside) and line.max() > _HUM_RATIO * beside.max():
            # Demodulating, unlike a recursive notch, leaves no ringing at the ends.
            carrier = np.exp(2j * np.pi * mains / fs * np.arange(len(lead)))
            window = sps.windows.hann(round(fs / _LINE_HZ) | 1)
            weight = sps.oaconvolve(np.ones(len(lead)), window, "same")
            lead = lead - 2 * (carrier * sps.oaconvolve(lead / carrier, window, "same") / weight).real
    return lead


def _spelling(name: str) -> str:
    return standard_name(name) or name.strip().upper()
