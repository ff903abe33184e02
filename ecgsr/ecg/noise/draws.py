"""Random draws that the noise families share. Everything is at 500 Hz."""

import numpy as np
from scipy import fft

from ecgsr.dsp.filters import OUTPUT_FS


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def seconds(length: int) -> np.ndarray:
    return np.arange(length, dtype=np.float32) / np.float32(OUTPUT_FS)


def unit_power(noise: np.ndarray) -> np.ndarray:
    return noise / np.float32(np.linalg.norm(noise) / noise.size**0.5 + 1e-12)


def drift(count: int, length: int, rng: np.random.Generator, hz: float) -> np.ndarray:
    """(count, length) of unit variance, which takes a new value `hz` times a second."""
    position = seconds(length) * np.float32(hz) + np.float32(rng.random())
    left = position.astype(int)
    knots = rng.standard_normal((count, left[-1] + 2), np.float32)
    eased = 0.5 - 0.5 * np.cos(np.float32(np.pi) * (position % 1))
    return knots[:, left] * (1 - eased) + knots[:, left + 1] * eased


def frequencies(length: int) -> np.ndarray:
    """In Hz, for `shaped`. They cover an extra second, so that nothing wraps round."""
    return fft.rfftfreq(2 * fft.next_fast_len(length // 2 + 250, real=True), 1 / OUTPUT_FS).astype(np.float32)


def shaped(values: np.ndarray, response: np.ndarray) -> np.ndarray:
    """`values` through a filter with this response at `frequencies`."""
    size = 2 * (response.shape[-1] - 1)
    return fft.irfft(fft.rfft(values, size) * response, size)[..., : values.shape[-1]]


def gaussian(count: int, length: int, rng: np.random.Generator, response: np.ndarray) -> np.ndarray:
    """Gaussian noise of unit power, with this amplitude spectrum at `frequencies`."""
    spectrum = rng.standard_normal((count, 2 * len(response)), np.float32).view(np.complex64)
    spectrum[:, 0] = 0
    return unit_power(fft.irfft(spectrum * response.astype(np.float32))[:, :length])


def burst(count: int, length: int, rng: np.random.Generator) -> np.ndarray:
    """One smooth burst a row, 0.1 to 4 s wide."""
    centre = rng.uniform(0, length / OUTPUT_FS, (count, 1)).astype(np.float32)
    reach = np.exp(rng.uniform(np.log(0.05), np.log(2), (count, 1))).astype(np.float32)
    return 1 / (1 + np.square(np.square(np.square((seconds(length) - centre) / reach))))


def passing(length: int, rng: np.random.Generator) -> np.ndarray:
    """(length,): 1 for one or two stretches of 10 to 75 % of it in all, and 0 or a low floor elsewhere."""
    count, time = rng.choice([1, 1, 2]), seconds(length)
    centre = rng.uniform(0, time[-1], (count, 1))
    reach = time[-1] * rng.uniform(0.1, 0.75, (count, 1)) / (2 * count)
    level = (0.5 + (reach - np.abs(time - centre)) / log_uniform(rng, 0.1, 1)).max(axis=0)
    return level.clip(max(0, rng.uniform(-0.25, 0.25)), 1).astype(np.float32)


def on_and_off(length: int, rng: np.random.Generator) -> np.ndarray:
    """(1, length) between 0 and 1: a source that switches at random, softly or sharply."""
    level = drift(1, length, rng, log_uniform(rng, 0.3, 4))
    level = level - np.float32(np.quantile(level[0, ::25], rng.uniform(0.2, 0.8)))
    return 0.5 + 0.5 * np.tanh(level * log_uniform(rng, 2, 50))


def pickup(count: int, rng: np.random.Generator, sources: int = 1) -> np.ndarray:
    """(count, sources): how strongly each electrode picks up each source."""
    return rng.standard_normal((count, sources), np.float32)
