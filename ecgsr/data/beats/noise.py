"""A bank of noise for the detector and the delineator, which train faster than noise can be made."""

from pathlib import Path

import numpy as np

from ecgsr.data.base import Split, noise_rng
from ecgsr.dsp.filters import bandpass
from ecgsr.dsp.resample import resample
from ecgsr.ecg.noise.nstdb import recorded_noise
from ecgsr.ecg.noise.synthetic import stand_in_for_nstdb
from ecgsr.ecg.noise.varied import at_speeds, varied_noise

_NOISE_FS = 500.0


def noise_bank(
    root: Path | None,
    split: Split,
    seed: int,
    shape: tuple[int, int, int],
    fs: float,
    band: tuple[float, float],
) -> np.ndarray:
    """(pieces, channels, samples) at `fs`, each piece of unit power within `band`. With no `root`, no NSTDB."""
    rng = noise_rng(seed, split)
    recorded = at_speeds(recorded_noise(root, split) if root else stand_in_for_nstdb(rng, 20_000))
    pieces, channels, samples = shape
    step = _NOISE_FS / fs
    bank = np.empty(shape, np.float32)
    for piece in range(pieces):
        bank[piece] = resample(varied_noise(recorded, channels, round(samples * step), rng), step, samples)
    bank = bandpass(bank, *band, fs)
    return bank / (bank.std((1, 2), keepdims=True) + 1e-9)
