"""Training batches of new simulated patients, under the paper's noise and as users bring them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ecgsr.data.base import noise_rng
from ecgsr.maps.simulate.field_noise import add_field_noise
from ecgsr.maps.simulate.noise import KINDS, NoisyBeats, add_noise
from ecgsr.maps.simulate.patients import aligned_upstrokes, bump, draw_patients, simulate_windows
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
_RAPID_SHARE = 0.15
_BEATS_PER_TWIN = 6


class _Windows(NamedTuple):
    """`add_noise` returns rows at `fs`."""

    beats: np.ndarray
    upstroke_ms: np.ndarray
    window_ms: float
    fs: float
    add_noise: Callable[[np.ndarray, np.random.Generator], NoisyBeats]


@dataclass
class VariedBeats:
    """`count` beats an epoch, none of them met twice. `library` holds the EP noise."""

    count: int
    kinds: Sequence[str]
    library: np.ndarray
    seed: int

    def __len__(self) -> int:
        return self.count

    def batch(self, indices: np.ndarray, epoch: int) -> dict[str, np.ndarray]:
        """Windows of one length at 1 kHz, some clean, with about as many samples as the paper's would have.

        The last rows repeat those in "twins", under the same noise, with a small afterdepolarisation added.
        """
        rng = noise_rng(self.seed, "train", epoch, indices[0])
        make = self._protocol_windows if rng.random() < _PROTOCOL_SHARE else self._field_windows
        windows, noise_seed = make(len(indices), rng), rng.integers(2**63)
        plain, waved = (
            windows.add_noise(beats, np.random.default_rng(noise_seed))
            for beats in (windows.beats, windows.beats + _small_waves(windows, rng))
        )
        spared = rng.random((len(plain.clean), 1)) < _CLEAN_SHARE
        # Broadband noise is what costs a wave its height, and a truncated tail would hide it altogether.
        on = dict(zip(KINDS, (plain.applied & ~spared).T, strict=True))
        twins = np.argsort(2 * on["truncation"] - on["white"], kind="stable")[
            : len(spared) // _BEATS_PER_TWIN
        ]
        noisy, clean, applied, spared = (
            np.concatenate([first, second[twins]])
            for first, second in zip((*plain, spared), (*waved, spared), strict=True)
        )
        pair = to_rate(np.stack([np.where(spared, clean, noisy), clean]), windows.fs, MAP_RATE)
        noisy, clean = pair.astype(np.float32)
        return {"input": noisy, "target": clean, "groups": applied & ~spared, "twins": twins}

    def _protocol_windows(self, size: int, rng: np.random.Generator) -> _Windows:
        upstrokes = aligned_upstrokes(size, rng) + rng.normal(0, 3, size)
        beats = simulate_windows(draw_patients(size, rng), rng, upstroke_ms=upstrokes)
        fs = _draw_rate(rng, lower_share=0.1)

        def noise_at_rate(beats: np.ndarray, rng: np.random.Generator) -> NoisyBeats:
            noisy, clean, applied = add_noise(
                beats, rng, kinds=self.kinds, library=self.library, clip_ep=True
            )
            return NoisyBeats(to_rate(noisy, MAP_RATE, fs), to_rate(clean, MAP_RATE, fs), applied)

        return _Windows(beats, upstrokes, WINDOW_MS, fs, noise_at_rate)

    def _field_windows(self, size: int, rng: np.random.Generator) -> _Windows:
        window_ms = WINDOW_MS if rng.random() < 0.3 else rng.uniform(SHORTEST_WINDOW_MS, LONGEST_WINDOW_MS)
        # Few distinct shapes: a CPU builds its convolution kernels anew for each.
        count = max(1, size * 3 // math.ceil(window_ms / 128))
        fs = _draw_rate(rng, lower_share=0.25)
        latest = window_ms - 150 if window_ms > 700 else window_ms / 3
        upstrokes = np.where(
            rng.random(count) < 0.4, rng.normal(UPSTROKE_MS, 3, count), rng.uniform(2, latest, count)
        )
        patients = draw_patients(count, rng)
        rapid = patients["duration"] + rng.uniform(15, 80, (count, 1)).astype(np.float32)
        patients["cycle"] = np.where(rng.random((count, 1)) < _RAPID_SHARE, rapid, patients["cycle"])
        beats = simulate_windows(
            patients, rng, samples=samples_in(window_ms, fs), fs=fs, upstroke_ms=upstrokes
        )
        noise = partial(add_field_noise, fs=fs, upstroke_ms=upstrokes, library=self.library, kinds=self.kinds)
        return _Windows(beats, upstrokes, window_ms, fs, noise)


def _small_waves(windows: _Windows, rng: np.random.Generator) -> np.ndarray:
    """For each row, a bump of 4 to 15 % of its range, from the plateau on."""
    count, samples = windows.beats.shape
    time = np.linspace(0, windows.window_ms, samples, endpoint=False, dtype=np.float32)
    earliest = windows.upstroke_ms + 60
    centre = rng.uniform(earliest, np.clip(windows.window_ms - 15, earliest, earliest + 400))
    height = rng.uniform(0.04, 0.15, count) * np.ptp(windows.beats, axis=1)
    return (height[:, None] * bump(time, centre[:, None], rng.uniform(9, 20, (count, 1)))).astype(np.float32)


def _draw_rate(rng: np.random.Generator, lower_share: float) -> float:
    return rng.triangular(LOWEST_RATE, 400, 850) if rng.random() < lower_share else MAP_RATE
