"""The mains hum of a continuous channel.

A notch would ring after each upstroke, and a pacing rate can put the beats' own harmonics at the mains frequency. So
the hum is read where the beats are smooth. At a cycle of 250 ms, what is left of it alternates from beat to beat.
"""

import numpy as np
from scipy import ndimage

from ecgsr.dsp.resample import bridge_gaps
from ecgsr.maps.windows import samples_in

_MAINS_HZ, _OFF_HZ = np.array([50, 60]), 1.5
_HARMONICS = (1, 2, 3)
# Amplitude and phase are averaged twice over this long.
_AVERAGED_MS = 1000
# An artifact counts for no more than this many times the usual.
_CLIPPED_AT = 4


def find_hum(channel: np.ndarray, is_smooth: np.ndarray, fs: float) -> np.ndarray:
    hum, frequencies = np.zeros(len(channel)), np.fft.rfftfreq(4 * len(channel), 1 / fs)
    near = np.abs(frequencies - _MAINS_HZ[:, None]).min(axis=0) < _OFF_HZ
    if not is_smooth.any() or fs < 2.5 * _MAINS_HZ[-1]:
        return hum
    fast = slow = bridge_gaps(channel)
    for mains in _MAINS_HZ:
        slow = ndimage.uniform_filter1d(slow, samples_in(1000 / mains, fs))
    limit = _CLIPPED_AT * np.median(np.abs(fast - slow)[is_smooth])
    fast = is_smooth * (fast - slow).clip(-limit, limit)
    found = frequencies[near][np.abs(np.fft.rfft(fast, 4 * len(fast))[near]).argmax()]

    def averaged(values: np.ndarray) -> np.ndarray:
        for _ in range(2):
            values = ndimage.uniform_filter1d(values, samples_in(_AVERAGED_MS, fs), mode="constant")
        return values

    share = averaged(1.0 * is_smooth).clip(0.05)
    for harmonic in (each for each in _HARMONICS if each * found < 0.45 * fs):
        tone = np.exp(2j * np.pi * harmonic * found / fs * np.arange(len(channel)))
        hum += 2 * (averaged(fast * tone.conj()) * tone).real / share
    return hum
