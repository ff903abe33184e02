"""Paced channels with known durations, built from one beat by stretching it in time."""

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ecgsr.maps.apd import find_landmarks
from ecgsr.maps.simulate.patients import draw_patients, simulate_windows
from ecgsr.maps.windows import UPSTROKE_MS

# The upstroke and its spike are not stretched.
FIXED_MS = 25
SHORTEST_DI_MS = 20
MS = np.arange(-UPSTROKE_MS, 1200.0)


class Curve(NamedTuple):
    """A restitution curve: APD90 is `drop` under `plateau` at the shortest diastolic interval."""

    plateau: float
    drop: float
    tau: float

    def __call__(self, di: Any) -> Any:
        return self.plateau - self.drop * np.exp((SHORTEST_DI_MS - di) / self.tau)

    def slope(self, di: float) -> float:
        return (self.plateau - self(di)) / self.tau


class Pacing(NamedTuple):
    """Each beat's APD90, and the diastolic interval before it, in ms."""

    apd: np.ndarray
    di: np.ndarray

    @property
    def upstrokes(self) -> np.ndarray:
        return np.cumsum(self.di + np.r_[0, self.apd[:-1]]).round().astype(int)


def draw_curve(rng: np.random.Generator) -> Curve:
    return Curve(rng.uniform(240, 300), rng.uniform(55, 85), rng.uniform(45, 85))


def s1_s2(curve: Curve, drive: int = 8) -> Pacing:
    """Trains at 600 ms, each with one premature beat, which comes earlier each time, and a pause."""
    dis = []
    for premature in (300, 250, 200, 160, 130, 110, 90, 80, 70, 60, 50, 45, 40, 35, 30, 25, SHORTEST_DI_MS):
        dis.append(900.0)
        for _ in range(drive - 1):
            dis.append(600 - curve(dis[-1]))
        dis.append(premature)
    di = np.array([*dis, 900])
    return Pacing(curve(di), di)


def ramp(curve: Curve, beats: int = 24) -> Pacing:
    """Steady pacing in ever faster steps."""
    di = np.repeat([300.0, 220, 160, 120, 90, 70, 50, 40, 30, SHORTEST_DI_MS], beats)
    return Pacing(curve(di), di)


def steady(cycle: float, apd: float, alternans: float = 0, beats: int = 64) -> Pacing:
    durations = apd + alternans / 2 * (-1.0) ** np.arange(beats)
    return Pacing(durations, np.r_[100, cycle - durations[:-1]])


def apd90(beat: np.ndarray) -> float:
    return float(find_landmarks(beat, 1000, np.array([UPSTROKE_MS]), rest=0).crossing(90)[0]) - UPSTROKE_MS


def isolated(window: np.ndarray, rest: float | None = None) -> np.ndarray:
    """A beat at 1 kHz on MS, of height 1, that leaves and returns to a rest of zero."""
    marks = find_landmarks(window, 1000, rest=rest)
    time = np.arange(len(window)) - marks.upstroke[0]
    beat = np.interp(MS, time, (window - marks.rest[0]) / marks.height[0])
    return beat * np.exp(-np.maximum(MS - time[-1], 0) / 60) * ((MS + UPSTROKE_MS) / 10).clip(0, 1)


def simulated_beat(rng: np.random.Generator) -> np.ndarray:
    """That of a new patient, with a usual duration and no afterdepolarisation."""
    while True:
        patient = draw_patients(1, rng)
        patient["cycle"][:], patient["variability"][:], patient["after_height"][:] = 5000, 0, 0
        patient["texture"][:] = 0
        beat = isolated(simulate_windows(patient, rng, samples=1000)[0], rest=0)
        if 200 < apd90(beat) < 340:
            return beat


def paced(beat: np.ndarray, pacing: Pacing, rng: np.random.Generator) -> np.ndarray:
    """The channel at 1 kHz. Each upstroke ends what is left of the beat before, and heights vary by 2 %."""
    upstrokes, own_apd = pacing.upstrokes, apd90(beat)
    channel = np.zeros(upstrokes[-1] + len(MS))
    for upstroke, apd in zip(upstrokes, pacing.apd, strict=True):
        time = np.where(
            MS > FIXED_MS, FIXED_MS + (MS - FIXED_MS) * (own_apd - FIXED_MS) / (apd - FIXED_MS), MS
        )
        part = channel[upstroke - UPSTROKE_MS :][: len(MS)]
        part[:] = part * special.expit(-MS / 2) + rng.normal(1, 0.02) * np.interp(time, MS, beat)
    return channel[: upstrokes[-1] + round(pacing.apd[-1] + pacing.di[-1])]
