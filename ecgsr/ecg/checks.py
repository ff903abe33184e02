"""What the enhancer refuses or warns of before it starts."""

import math

import numpy as np

from ecgsr.dsp.filters import bandpass
from ecgsr.dsp.rate import too_fast_for_a_human
from ecgsr.dsp.resample import bridge_gaps
from ecgsr.ecg.chunks import Reader
from ecgsr.ecg.shapes import FLAT_MV
from ecgsr.errors import EcgsrError, warn

# A rate worked out from timestamps may fall a hair short of its nominal 50 Hz.
_LOWEST_RATE = 49.5
# The largest lead of an ECG peaks between about 0.05 and 8 mV. A factor of 1,000 lands outside these.
_SMALLEST_MV, _LARGEST_MV = 0.009, 40.0
_LARGEST_ECG_MV = 8.0
_PROBES, _PROBE_S = 8, 10
# A QRS peak fills about this much of a recording, and a lone spike less.
_PEAK_SHARE = 0.002


def check_input(read: Reader, length: int, fs: float, prefix: str = "") -> bool:
    """Refuse what is too slow, too short or not in mV. False, with a warning, for a heart that is not human."""
    pieces = probes(read, length, fs)
    live = peak_heights(pieces, fs, FLAT_MV)
    if len(live) and np.median(live) > _LARGEST_MV:
        raise _too_large(pieces, fs, np.median(live))
    if len(live) and live.max() < _SMALLEST_MV:
        raise _wrong_units(live.max(), "volts")
    if rate := too_fast_for_a_human(np.hstack(list(pieces)), fs):
        warn(
            f"{prefix}The heart rate is about {rate:.0f} a minute, far above the human range. The model knows only "
            "human hearts, so this one is just band-passed. If it is human, check the sampling rate."
        )
    return not rate


def check_lowest_rate(fs: float) -> None:
    if fs < _LOWEST_RATE:
        raise EcgsrError(f"The rate is {fs:g} Hz, and enhance needs at least 50 Hz. Check --fs.")


def probes(read: Reader, length: int, fs: float) -> np.ndarray:
    """(pieces, leads, samples): up to eight pieces of 10 s, spread over a recording that is fit to be cleaned."""
    check_lowest_rate(fs)
    if length < math.floor(fs):
        raise EcgsrError(f"The recording lasts {length / fs:.2f} s. Give at least one second.")
    size = min(length, round(_PROBE_S * fs))
    starts = np.linspace(0, length - size, min(_PROBES, -(-length // size))).astype(int).tolist()
    pieces = np.stack([bridge_gaps(read(start, start + size)) for start in starts])
    return pieces - pieces[..., :1]


def peak_heights(pieces: np.ndarray, fs: float, flat: float) -> np.ndarray:
    """Of the largest lead, in each piece where that is above `flat`."""
    # Filtering every lead would take a fifth as long as cleaning a short record. Wander hardly moves a lead in 40 ms.
    steps = np.ptp(np.diff(pieces[..., :: round(fs / 25)]), axis=-1)
    largest = np.take_along_axis(pieces, np.argsort(steps)[:, -2:, None], axis=1)
    sizes = np.abs(bandpass(largest, 0.5, 150, fs))
    rank = int((1 - _PEAK_SHARE) * (sizes.shape[-1] - 1))
    peaks = np.partition(sizes, rank)[..., rank].max(axis=1)
    return peaks[peaks > flat]


def _too_large(pieces: np.ndarray, fs: float, peak: float) -> EcgsrError:
    """A wrong unit scales every lead but a dead one, and a loose electrode leaves a third or more alone."""
    heights = [peak_heights(pieces[:, [lead]], fs, FLAT_MV) for lead in range(pieces.shape[1])]
    usual = {number: np.median(each) for number, each in enumerate(heights, 1) if len(each)}
    if np.quantile(list(usual.values()), 1 / 3) > _LARGEST_ECG_MV:
        return _wrong_units(peak, "µV or raw counts")
    large = ", ".join(str(number) for number, height in usual.items() if height > _LARGEST_MV)
    return EcgsrError(
        f"The signal peaks at {peak:.3g} mV, though some leads have the size of an ECG. The others have a loose "
        f"electrode or another unit{f' (by position: {large})' if large else ''}. Choose the rest with --leads."
    )


def _wrong_units(peak: float, likely: str) -> EcgsrError:
    return EcgsrError(
        f"The signal peaks at {peak:.3g} mV, where an ECG has about 1 mV. Its units are probably {likely}: "
        "give the right ones with --units, or --units counts --gain N (units= and gain= in ecgsr.read), "
        "or scale the signal to mV."
    )
