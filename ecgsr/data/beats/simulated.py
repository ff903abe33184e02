"""Simulated beats and rhythms, whose times and wave boundaries are known exactly."""

from typing import NamedTuple

import numpy as np

from ecgsr.ecg.noise.draws import log_uniform

# A smooth wave's boundary is where it has fallen to this share of its height.
_BOUNDARY_LEVEL = 0.03
# A bell with a larger standard deviation, and no T wave after it, is a P wave.
_WIDEST_LONE_R_S = 0.015


class MadeBeat(NamedTuple):
    """Atria and ventricles apart, as (leads, samples) in mV. `marks` are the fields of `Waves`, in s from R."""

    atrial: np.ndarray
    ventricular: np.ndarray
    marks: np.ndarray


def made_beat(
    rng: np.random.Generator,
    time: np.ndarray,
    leads: int,
    cycle: float,
    wide: bool,
    smooth: bool = False,
    t_gain: float = 1.0,
) -> MadeBeat:
    """A beat of arches at `time` (s from R), for a heart that beats every `cycle` seconds.

    A `smooth` complex is one arch, with no Q or S.
    """
    # 1 is half a sine, with corners; 6 is close to a Gaussian.
    power = log_uniform(rng, 1, 8)
    margin = np.arcsin(_BOUNDARY_LEVEL ** (1 / power)) / np.pi

    def arch(start: float, peak: float, stop: float) -> np.ndarray:
        phase = np.where(time < peak, (time - peak) / (peak - start), (time - peak) / (stop - peak))
        return np.cos(np.pi * np.clip(phase * (0.5 - margin), -0.5, 0.5)).clip(0) ** power

    def heights(low: float, high: float) -> np.ndarray:
        return log_uniform(rng, low, high) * (rng.choice([-1, 1]) + rng.normal(0, 0.5, (leads, 1)))

    qrs = rng.uniform(0.12, 0.22) if wide else rng.uniform(0.055, 0.125)
    onset = -qrs * rng.uniform(0.3, 0.55)
    offset = onset + qrs
    t_offset = max(offset + 0.12, onset + min(cycle, 1.5) ** 0.4 * rng.uniform(0.3, 0.58))
    t_peak = t_offset - (t_offset - offset) * rng.uniform(0.22, 0.45)
    t_onset = max(offset, t_peak - (t_offset - t_peak) * rng.uniform(1, 1.8))
    p_width = rng.uniform(0.07, 0.13) * min(1, cycle / 0.6) ** 0.5
    p_onset = onset - p_width - log_uniform(rng, 0.015, 0.22) * min(1, cycle / 0.8)
    p_peak = p_onset + p_width / 2

    r_height = heights(0.6, 1.6)
    r_start, r_stop = onset * rng.uniform(0.55, 1), offset * rng.uniform(0.45, 0.9)
    ventricular = (
        r_height * arch(r_start, 0, r_stop)
        - r_height * rng.uniform(0.05, 0.3, (leads, 1)) * arch(onset, 0.6 * onset, 0.2 * onset)
        - r_height * rng.uniform(-0.5 * wide, 0.9, (leads, 1)) * arch(0.1 * offset, 0.55 * offset, offset)
    )
    if smooth:
        ventricular = r_height * arch(onset, 0, offset)
    ventricular += t_gain * heights(0.08, 1.0) * arch(t_onset, t_peak, t_offset)
    ventricular += heights(0.005, 0.3) * (rng.random() < 0.3) * arch(0, offset + 0.04, t_offset)
    atrial = heights(0.05, 0.25) * arch(p_onset, p_peak, p_onset + p_width)
    return MadeBeat(atrial, ventricular, np.array([p_onset, p_peak, onset, offset, t_peak, t_offset]))


def gaussian_beat(rng: np.random.Generator, time: np.ndarray, cycle: float) -> np.ndarray:
    """A beat of height 1 as test signals have it: a bell for R, and for each other wave or not."""
    width = log_uniform(rng, 0.006, 0.05 if cycle > 0.55 else 0.024)
    # A wide complex moves its P and T waves aside.
    aside = 2.5 * max(width - 0.024, 0)
    p_peak, t_peak = -0.17 * min(cycle, 1) ** 0.5, min(cycle, 1.2) ** 0.5 * rng.uniform(0.22, 0.32)
    centres = np.array([0, p_peak - aside, -2.5 * width, 2.5 * width, t_peak + aside])
    widths = np.array([width, 0.022, width, width, t_peak * rng.uniform(0.12, 0.22)])
    heights = np.array([rng.choice([-0.15, 0.25, 0.25]), -0.2, -0.5, rng.choice([-0.6, 0.6])]) * rng.random(4)
    heights = np.r_[1, heights * (rng.random(4) < rng.choice([0, 0.6]))]
    if width > _WIDEST_LONE_R_S:
        heights[-1] = rng.choice([-1, 1]) * rng.uniform(0.15, 0.6)
    return np.exp(-0.5 * np.minimum(((time[:, None] - centres) / widths) ** 2, 50)) @ heights


def gaussian_p_wave(rng: np.random.Generator, time: np.ndarray) -> np.ndarray:
    return np.exp(-0.5 * np.minimum((time / (_WIDEST_LONE_R_S * rng.uniform(1.15, 2.2))) ** 2, 50))


def made_rhythm(rng: np.random.Generator, cycle: float, seconds: float) -> tuple[np.ndarray, np.ndarray]:
    """The times of beats, and which are ectopic: regular or fibrillating, with single ones, bigeminy or runs."""
    scatter = rng.choice([0.0, 0.02, 0.06, 0.25], p=[0.15, 0.35, 0.2, 0.3])
    # The chance that an ectopic beat follows a usual one, and that it follows another.
    starts, goes_on = ((0, 0), (0.2, 0.1), (1, 0), (0.25, 0.85), (1, 1))[rng.integers(5)]
    coupling, run_cycle = max(0.28, cycle * rng.uniform(0.45, 0.85)), log_uniform(rng, 0.24, 0.6)
    times, ectopic = [-rng.uniform(0, cycle)], [False]
    while times[-1] < seconds:
        early = rng.random() < (goes_on if ectopic[-1] else starts)
        if early:
            interval = (run_cycle if ectopic[-1] else coupling) * rng.normal(1, 0.03)
        else:
            interval = cycle * np.exp(rng.normal(0, scatter)) * (rng.uniform(0.7, 1.5) if ectopic[-1] else 1)
        times.append(times[-1] + max(interval, 0.23))
        ectopic.append(early)
    return np.array(times), np.array(ectopic)


def add_at(signal: np.ndarray, shape: np.ndarray, starts: np.ndarray) -> None:
    """Add (leads, samples) `shape` to `signal` from each of `starts`, as far as it fits."""
    for start in np.round(starts).astype(int):
        first, last = max(start, 0), min(start + shape.shape[1], signal.shape[1])
        if first < last:
            signal[:, first:last] += shape[:, first - start : last - start]
