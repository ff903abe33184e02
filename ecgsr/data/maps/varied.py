"""Training batches of new simulated patients, under the paper's noise and as users bring them."""

import math
from collections.abc import Sequence

import numpy as np

from ecgsr.maps.simulate.field_noise import add_field_noise
from ecgsr.maps.simulate.noise import NoisyBeats, add_noise
from ecgsr.maps.simulate.patients import aligned_upstrokes, draw_patients, simulate_windows
from ecgsr.maps.windows import (
    LONGEST_WINDOW_MS,
    LOWEST_RATE,
    MAP_RATE,
    SHORTEST_WINDOW_MS,
    UPSTROKE_MS,
    WINDOW_MS,
    samples_in,
    to_rate,
)

_PROTOCOL_SHARE = 0.5
_CLEAN_SHARE = 0.12


def varied_batch(
    beats: np.ndarray, rng: np.random.Generator, *, kinds: Sequence[str], library: np.ndarray
) -> NoisyBeats:
    """New patients in place of `beats`: as many samples, in windows of one length at 1 kHz, some clean."""
    make = _protocol_batch if rng.random() < _PROTOCOL_SHARE else _field_batch
    (noisy, clean, applied), fs = make(len(beats), rng, kinds, library)
    spared = rng.random((len(clean), 1)) < _CLEAN_SHARE
    noisy, clean = to_rate(np.stack([np.where(spared, clean, noisy), clean]), fs, MAP_RATE).astype(np.float32)
    return NoisyBeats(noisy, clean, applied & ~spared)


def _protocol_batch(
    size: int, rng: np.random.Generator, kinds: Sequence[str], library: np.ndarray
) -> tuple[NoisyBeats, float]:
    upstrokes = aligned_upstrokes(size, rng) + rng.normal(0, 3, size)
    beats = simulate_windows(draw_patients(size, rng), rng, upstroke_ms=upstrokes)
    noisy, clean, applied = add_noise(beats, rng, kinds=kinds, library=library, clip_ep=True)
    fs = _draw_rate(rng, lower_share=0.1)
    return NoisyBeats(to_rate(noisy, MAP_RATE, fs), to_rate(clean, MAP_RATE, fs), applied), fs


def _field_batch(
    size: int, rng: np.random.Generator, kinds: Sequence[str], library: np.ndarray
) -> tuple[NoisyBeats, float]:
    window_ms = WINDOW_MS if rng.random() < 0.3 else rng.uniform(SHORTEST_WINDOW_MS, LONGEST_WINDOW_MS)
    # Few distinct shapes: a CPU builds its convolution kernels anew for each.
    count = max(1, size * 3 // math.ceil(window_ms / 128))
    fs = _draw_rate(rng, lower_share=0.25)
    latest = window_ms - 150 if window_ms > 700 else window_ms / 3
    upstrokes = np.where(
        rng.random(count) < 0.4, rng.normal(UPSTROKE_MS, 3, count), rng.uniform(2, latest, count)
    )
    patients = draw_patients(count, rng)
    beats = simulate_windows(patients, rng, samples=samples_in(window_ms, fs), fs=fs, upstroke_ms=upstrokes)
    return add_field_noise(beats, rng, fs=fs, upstroke_ms=upstrokes, library=library, kinds=kinds), fs


def _draw_rate(rng: np.random.Generator, lower_share: float) -> float:
    return rng.triangular(LOWEST_RATE, 400, 850) if rng.random() < lower_share else MAP_RATE
