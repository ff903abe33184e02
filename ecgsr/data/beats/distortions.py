"""What bodies and devices do to a window of the detector's training data."""

from typing import Any

import numpy as np
from scipy import fft

from ecgsr.beats.frames import FS, WINDOW
from ecgsr.ecg.noise.draws import log_uniform

TIME = np.arange(WINDOW, dtype=np.float32)
FREQUENCIES = fft.rfftfreq(WINDOW, 1 / FS)
# The chance of each change to a window, or to one of its leads.
_CHANCE = {
    "ventricular beat in view": 0.35,
    "ventricular rhythm in view": 0.7,
    "mixed leads": 0.35,
    "pause": 0.25,
    "small QRS": 0.12,
    "tall T": 0.15,
    "stray pacing": 0.04,
    "paced": 0.55,
    "short recording": 0.1,
    "lead off": 0.03,
    "changing gain": 0.25,
    "noise": 0.85,
    "burst": 0.35,
    "transients": 0.2,
    "low-pass": 0.25,
    "high-pass": 0.2,
    "clipping": 0.08,
    "gap": 0.06,
    "quiet window": 0.1,
    "paced test signal": 0.12,
    "P waves alone": 0.35,
    "square wave": 0.15,
    "short test signal": 0.35,
}
_SNR_DB = (-9.0, 15.0)


def happens(change: str, rng: np.random.Generator) -> bool:
    return rng.random() < _CHANCE[change]


def any_of(choices: Any, rng: np.random.Generator) -> Any:
    return choices[rng.integers(len(choices))]


def drawn_noise(bank: np.ndarray, alone: bool, rng: np.random.Generator) -> np.ndarray:
    """For a heart of unit power."""

    def piece() -> np.ndarray:
        return any_of(any_of(bank, rng), rng)[:: any_of((-1, 1), rng)] * any_of((-1, 1), rng)

    noisy = alone or happens("noise", rng)
    noise = piece() * (10 ** (-rng.uniform(*_SNR_DB) / 20) if noisy else any_of((0, 0.03), rng))
    if happens("burst", rng):
        reach = log_uniform(rng, 0.15, 2.5) * FS
        burst = 1 / (1 + np.square(np.square((TIME - rng.uniform(0, WINDOW)) / reach)))
        noise = noise * rng.random() + piece() * burst * log_uniform(rng, 1, 8)
    if happens("transients", rng):
        noise = noise + _transients(rng)
    return noise


def _transients(rng: np.random.Generator) -> np.ndarray:
    """Taps, steps and swings about as tall and as brief as a QRS complex, each of its own shape."""
    count = rng.integers(1, 12)
    width = np.exp(rng.uniform(np.log(0.006), np.log(0.08), (count, 1))) * FS
    time = ((TIME - rng.uniform(0, WINDOW, (count, 1))) / width).astype(np.float32).clip(-8, 200)
    bump = np.exp(-0.5 * np.square(time.clip(max=8)))
    step = np.exp(-time.clip(0) / 10) / (1 + np.exp(-4 * time.clip(max=8)))
    heights = rng.normal(0, log_uniform(rng, 1, 8), (3, count)) * (rng.random((3, count)) < 0.6)
    return heights[0] @ bump + heights[1] @ (time * bump) + heights[2] @ step


def through_device(lead: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    if happens("clipping", rng):
        lead = np.clip(lead, lead.min() * rng.uniform(0.3, 1), lead.max() * rng.uniform(0.3, 1))
    response = np.ones(len(FREQUENCIES), complex)
    if happens("low-pass", rng):
        response /= np.sqrt(1 + (FREQUENCIES / rng.uniform(14, 35)) ** any_of((4, 16), rng))
    if happens("high-pass", rng):
        response *= 1j * FREQUENCIES / (1j * FREQUENCIES + log_uniform(rng, 0.5, 8))
    if (response == 1).all():
        return lead
    return fft.irfft(fft.rfft(lead - np.linspace(lead[0], lead[-1], WINDOW)) * response)
