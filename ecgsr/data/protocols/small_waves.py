"""Small waves that do not repeat with every beat, which a network that averages beats takes for noise.

Each function gives what to add to a (12, samples) record at 500 Hz, in mV.
"""

import numpy as np

from ecgsr.data.protocols import augment
from ecgsr.dsp.filters import OUTPUT_FS
from ecgsr.ecg.noise.draws import log_uniform
from ecgsr.ecg.noise.interference import pulse_shapes
from ecgsr.ecg.simulate import atrial_waves
from ecgsr.leads import LEADS_FROM_ELECTRODES

_ALTERNANS_MV, _ATRIAL_MV, _PACING_MV, _ST_MV = (0.02, 0.12), (0.02, 0.12), (0.2, 1.5), (0.04, 0.2)


def dissociated_p(record: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return augment.dissociated_p_waves(record, rng, may_cancel=False)


def blocked_p(record: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """One or two of the record's own P waves between beats, with no QRS complex after them."""
    added, beats = np.zeros_like(record), augment.qrs_positions(record)
    wave = augment.median_p_wave(record)[0] * np.exp(rng.normal(0, 0.2))
    for beat in rng.permutation(max(0, len(beats) - 1))[: rng.integers(1, 3)]:
        middle = round(beats[beat] + rng.uniform(0.35, 0.7) * (beats[beat + 1] - beats[beat]))
        place = added[:, max(0, middle - wave.shape[1] // 2) :][:, : wave.shape[1]]
        place += wave[:, : place.shape[1]]
    return added


def alternans(record: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A bump on each T wave, of alternating sign."""
    beats, (delay, width) = augment.qrs_positions(record), rng.uniform((90, 14), (170, 32))
    bumps = np.exp(-0.5 * ((np.arange(record.shape[1]) - beats[:, None] - delay) / width) ** 2)
    return _lead_sizes(rng, _ALTERNANS_MV) * (bumps[::2].sum(0) - bumps[1::2].sum(0))


def fibrillation(record: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Of the atria, or their flutter."""
    return atrial_waves(rng, record.shape[1]) * log_uniform(rng, *_ATRIAL_MV)


def pacing(record: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Spikes before beats, or at their own rate, as when a pacemaker fails to capture."""
    if rng.random() < 0.5:
        return _lead_sizes(rng, _PACING_MV) * augment.pacing_spikes(record, rng)
    interval = 60 / rng.uniform(50, 110)
    times = np.arange(rng.uniform(0, interval), record.shape[1] / OUTPUT_FS, interval)
    spikes = pulse_shapes(times, np.ones(len(times)), record.shape[1], rng.uniform(5e-4, 4e-3))
    return _lead_sizes(rng, _PACING_MV) * spikes / np.abs(spikes).max()


def intermittent_st(record: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return _lead_sizes(rng, _ST_MV) * augment.st_shift(record, rng, share=rng.uniform(0.15, 0.6))


def _lead_sizes(rng: np.random.Generator, millivolts: tuple[float, float]) -> np.ndarray:
    """(12, 1), with the limb leads' identities, and an RMS in that range."""
    sizes = LEADS_FROM_ELECTRODES @ rng.standard_normal((9, 1))
    return sizes / np.sqrt(np.mean(sizes**2)) * log_uniform(rng, *millivolts)


# How often each is drawn.
KINDS = {
    dissociated_p: 0.2,
    blocked_p: 0.22,
    alternans: 0.18,
    fibrillation: 0.22,
    pacing: 0.08,
    intermittent_st: 0.1,
}


def draw_small_wave(record: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return list(KINDS)[rng.choice(len(KINDS), p=list(KINDS.values()))](record, rng)
