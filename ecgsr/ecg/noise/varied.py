"""Training noise: the recorded kinds, varied so that half an hour of them goes far, and the synthetic families."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from ecgsr.dsp.filters import OUTPUT_FS
from ecgsr.dsp.resample import polyphase
from ecgsr.ecg.noise import body, interference, synthetic
from ecgsr.ecg.noise.draws import burst, log_uniform, unit_power
from ecgsr.ecg.noise.nstdb import segments


class Family(NamedTuple):
    """`share` weighs its draws. `heart_like` noise could be a ventricular rhythm if nothing else is there."""

    make: Callable[[int, int, np.random.Generator], np.ndarray]
    share: float
    heart_like: bool = False


FAMILIES = {
    "muscle": Family(body.muscle, 0.23),
    "footsteps": Family(body.footsteps, 0.19, heart_like=True),
    "fast_tremor": Family(body.tremor, 0.03, heart_like=True),
    "tones": Family(interference.tones, 0.1),
    "pulse_train": Family(interference.pulse_train, 0.12),
    "spikes": Family(interference.spikes, 0.08),
    "bands": Family(interference.bands, 0.07),
    "wander": Family(synthetic.wander, 0.04),
    "broadband": Family(synthetic.broadband, 0.25),
    "white": Family(synthetic.white, 0.04),
    "motion": Family(synthetic.motion, 0.04, heart_like=True),
    "pops": Family(synthetic.pops, 0.04),
    "settling": Family(synthetic.settling, 0.02),
}
# Of all draws: recorded noise alone, synthetic alone, and both.
_MIXES = (0.27, 0.43, 0.3)
_SECOND_FAMILY = 0.22
# Each part of a mix is up to this much weaker than the strongest could be.
_SPREAD_DB = 14
# Playing speeds in tenths, and how often each is drawn.
_SPEEDS = (6, 8, 9, 10, 11, 13, 17)
_SPEED_SHARES = (0.05, 0.12, 0.18, 0.3, 0.18, 0.12, 0.05)
# How often recorded noise is nearly one kind, comes as a burst, is tilted in spectrum, or is played backwards.
_ONE_KIND, _BURST, _TILTED, _BACKWARDS = 0.2, 0.12, 0.25, 0.3
_UNEVEN_ELECTRODES = 0.15


def at_speeds(recorded: np.ndarray) -> list[list[np.ndarray]]:
    """Each kind of recorded noise at each playing speed, for `varied_noise`."""
    return [[polyphase(kind, speed, 10).astype(np.float32) for speed in _SPEEDS] for kind in recorded]


def varied_noise(
    recorded: list[list[np.ndarray]],
    count: int,
    length: int,
    rng: np.random.Generator,
    heart_like: bool = True,
    weights: Mapping[str, float] | None = None,
) -> np.ndarray:
    """(count electrodes, length) at 500 Hz, of unit power. `heart_like=False` leaves out the families that are.

    `weights` multiplies the shares of the families that it names.
    """
    with_recorded, with_synthetic = ((True, False), (False, True), (True, True))[rng.choice(3, p=_MIXES)]
    parts = [_recorded_mix(recorded, count, length, rng)] if with_recorded else []
    if with_synthetic:
        names = [name for name, family in FAMILIES.items() if heart_like or not family.heart_like]
        shares = np.array([FAMILIES[name].share * (weights or {}).get(name, 1) for name in names])
        chosen = rng.choice(len(names), 1 + (rng.random() < _SECOND_FAMILY), False, shares / shares.sum())
        parts += [FAMILIES[names[index]].make(count, length, rng) for index in chosen]
    noise = np.zeros((count, length), np.float32)
    for part in parts:
        noise += 10 ** (-rng.uniform(0, _SPREAD_DB) / 20) * unit_power(part)
    if rng.random() < _UNEVEN_ELECTRODES:
        noise *= np.exp(rng.normal(0, 0.8, (count, 1)))
    return unit_power(noise)


def _recorded_mix(
    recorded: list[list[np.ndarray]], count: int, length: int, rng: np.random.Generator
) -> np.ndarray:
    shares = rng.dirichlet(np.full(len(recorded), 0.2 if rng.random() < _ONE_KIND else 1.0))
    noise = np.zeros((count, length), np.float32)
    for kind, share in zip(recorded, shares, strict=True):
        noise += float(share) ** 0.5 * unit_power(_varied_segments(kind, count, length, rng))
    return noise * (burst(1, length, rng) + rng.uniform(0, 0.3)) if rng.random() < _BURST else noise


def _varied_segments(
    speeds: list[np.ndarray], count: int, length: int, rng: np.random.Generator
) -> np.ndarray:
    noise = segments(speeds[rng.choice(len(_SPEEDS), p=_SPEED_SHARES)], count, length, rng)
    if rng.random() < _TILTED:
        pole = np.exp(-2 * np.pi * log_uniform(rng, 0.3, 10) / OUTPUT_FS)
        noise = noise + np.expm1(rng.normal(0, 0.8)) * lfilter([1 - pole], [1, -pole], noise)
    if rng.random() < _BACKWARDS:
        noise = noise[:, ::-1]
    return noise * rng.choice(np.array([-1, 1], np.float32))
