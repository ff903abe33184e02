"""The `unfamiliar` protocol: one lead under noise that is not NSTDB's, made apart from the training noise."""

from collections.abc import Callable

import numpy as np
from scipy import signal

from ecgsr.benchmark.field import Case
from ecgsr.data.base import Split, noise_rng
from ecgsr.data.ecg.ptbxl import PtbxlDataModule
from ecgsr.dsp.filters import OUTPUT_FS, bandpass, diagnostic_band
from ecgsr.dsp.resample import polyphase
from ecgsr.ecg.noise.nstdb import at_snr
from ecgsr.recording import Recording

Rng = np.random.Generator
_TIME = np.arange(5000) / OUTPUT_FS
_HUM_MV = 3.0


def _wander(rng: Rng) -> np.ndarray:
    """Of unit RMS, at 0.1 to 0.5 Hz."""
    waves = np.sin(2 * np.pi * (rng.uniform(0.1, 0.5, (3, 1)) * _TIME + rng.random((3, 1)))).sum(0)
    return waves / waves.std()


def _railway(rng: Rng) -> np.ndarray:
    phase = 2 * np.pi * (16.7 * _TIME + rng.random() + _wander(rng) / 20)
    return np.sin(phase) + np.sin(3 * phase) / 5


def _stimulator(rng: Rng) -> np.ndarray:
    time = np.arange(100_000) / 10_000
    rate = rng.uniform(4, 20)
    return polyphase(((time + rng.random()) % (1 / rate) < 3e-4).astype(float), 10_000, OUTPUT_FS, "constant")


def _spikes(rng: Rng) -> np.ndarray:
    return rng.standard_normal(len(_TIME)) * (rng.random(len(_TIME)) < 1 / OUTPUT_FS)


def _steps(rng: Rng) -> np.ndarray:
    times = np.arange(-rng.random(), 10, 1 / rng.uniform(2.3, 3))
    since = np.maximum(0, _TIME - (times + rng.normal(0, 0.008, len(times)))[:, None])
    return (np.sin(2 * np.pi * rng.uniform(4, 8) * since) * np.exp(-since / 0.06)).sum(0)


def _muscle(rng: Rng) -> np.ndarray:
    return bandpass(rng.standard_normal(len(_TIME)), 20, 150) * (0.1 + np.maximum(0, _wander(rng)))


def _tremor(rng: Rng) -> np.ndarray:
    return np.sin(2 * np.pi * (rng.uniform(4, 6) * _TIME + _wander(rng) / 10)) * (1 + 0.2 * _wander(rng))


def _mains(rng: Rng) -> np.ndarray:
    return np.sin(2 * np.pi * (rng.choice([50, 60]) * _TIME + rng.random()))


def _sweep(rng: Rng) -> np.ndarray:
    return signal.chirp(_TIME % 2.5, rng.uniform(10, 20), 2.5, rng.uniform(40, 120))


def _switching(rng: Rng) -> np.ndarray:
    return signal.square(2 * np.pi * (rng.uniform(1.5, 8) * _TIME + rng.random()))


def _compressions(rng: Rng) -> np.ndarray:
    return np.abs(np.sin(np.pi * (rng.uniform(1.6, 2) * _TIME + _wander(rng) / 20))) ** 3


def _rubbing(rng: Rng) -> np.ndarray:
    return signal.sawtooth(2 * np.pi * (rng.uniform(5, 12) * _TIME + _wander(rng))) * (_wander(rng) > 0)


def _contact(rng: Rng) -> np.ndarray:
    return np.cumsum(rng.random(len(_TIME)) < rng.uniform(2, 10) / OUTPUT_FS) % 2.0


def _bumps(rng: Rng) -> np.ndarray:
    taps = rng.standard_normal(len(_TIME)) * (rng.random(len(_TIME)) < 3 / OUTPUT_FS)
    return np.convolve(taps, np.hanning(rng.integers(20, 90)), "same")


KINDS: dict[str, Callable[[Rng], np.ndarray]] = {
    "railway": _railway,
    "stimulator": _stimulator,
    "spikes": _spikes,
    "steps": _steps,
    "muscle": _muscle,
    "mains": _mains,
    "tremor": _tremor,
    "sweep": _sweep,
    "switching": _switching,
    "compressions": _compressions,
    "rubbing": _rubbing,
    "contact": _contact,
    "bumps": _bumps,
}
PROTOCOL = ("railway", "stimulator", "spikes", "steps", "muscle")
# The enhancer's training has no family for these, so they show what carries over. Keep it so.
HELD_OUT = ("sweep", "switching", "compressions", "rubbing", "contact", "bumps")


def unfamiliar_cases(
    kind: str, snr_db: float = 0, split: Split = "test", limit: int | None = None
) -> list[Case]:
    """Lead II of PTB-XL, unnamed, at 500 Hz. Mains hum is 3 mV high whatever `snr_db` says."""
    records, cases = PtbxlDataModule(protocol="field").cached(split), []
    for row, entry in enumerate(records.entries[:limit]):
        raw = records.rows[row][1:2]
        target = diagnostic_band(raw)
        noise = KINDS[kind](noise_rng(0, split, entry.id, list(KINDS).index(kind)))
        noise = _HUM_MV * noise if kind == "mains" else at_snr(noise - noise.mean(), target, snr_db)
        cases.append(Case(Recording(raw + noise, OUTPUT_FS), target, entry.patient))
    return cases
