"""Changes that turn a clean record into another plausible one. Each takes (leads, samples) at 500 Hz."""

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import find_peaks
from scipy.signal.windows import tukey

from ecgsr.dsp.filters import OUTPUT_FS
from ecgsr.ecg.noise.interference import pulse_shapes
from ecgsr.leads import LIMB_FROM_I_II

# In samples: the stretch that holds a conducted P wave.
_P_BEFORE_QRS, _P_LENGTH = 130, 96


def stretched(raw: np.ndarray, length: int, rng: np.random.Generator, spread: float = 0.1) -> np.ndarray:
    """A random piece of `length` samples, played a little faster or slower."""
    # Too little signal to speed up is slowed down instead.
    fastest = (raw.shape[1] - 4) / length
    speed = float(np.exp(rng.normal(0, spread)))
    speed = speed if speed < fastest else min(fastest, 1.0) - rng.uniform(0, spread / 2)
    positions = rng.uniform(1, raw.shape[1] - 3 - speed * (length - 1)) + speed * np.arange(length)
    left = positions.astype(int)
    t = (positions - left).astype(np.float32)
    # Catmull-Rom weights: linear interpolation would dull the QRS.
    weights = (-t * (1 - t) ** 2, 2 + t * t * (3 * t - 5), t * (1 + t * (4 - 3 * t)), t * t * (t - 1))
    return 0.5 * np.sum(
        [raw.take(left + tap - 1, axis=1) * weight for tap, weight in enumerate(weights)], axis=0
    )


def lead_mixing(rng: np.random.Generator, spread: float) -> np.ndarray:
    """A (12, 12) matrix that moves the electrodes a little and keeps the limb leads' identities."""
    independent = np.eye(12)[[0, 1, 6, 7, 8, 9, 10, 11]]
    nearness = 0.6 ** np.abs(np.subtract.outer(np.arange(8), np.arange(8)))
    nearness[:2, 2:] *= 0.4
    moved = (np.eye(8) + rng.normal(0, spread, (8, 8)) * nearness) @ independent
    return np.vstack([LIMB_FROM_I_II @ moved[:2], moved[2:]]).astype(np.float32)


def qrs_positions(raw: np.ndarray) -> np.ndarray:
    energy = uniform_filter1d(np.square(raw[:, 6:] - raw[:, :-6]).sum(axis=0), 40)
    return find_peaks(energy, height=0.25 * np.percentile(energy, 99), distance=130)[0] + 3


def with_pause(raw: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The heart stops for 1 to 6 s between two beats; what follows is pushed off the end."""
    peaks = qrs_positions(raw)
    if len(peaks) < 2:
        return raw
    beat = rng.integers(max(1, (len(peaks) - 1) * 2 // 3))
    cut = round(peaks[beat] + 0.62 * (peaks[beat + 1] - peaks[beat]))
    level = raw[:, max(0, cut - 5) : cut + 5].mean(axis=1, keepdims=True)
    pause = np.repeat(level, rng.integers(500, 3000), axis=1)
    return np.concatenate([raw[:, :cut], pause, raw[:, cut:]], axis=1)[:, : raw.shape[1]]


def median_p_wave(raw: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The wave, which is zero at its ends, and the sample at which it starts in each beat."""
    starts = qrs_positions(raw) - _P_BEFORE_QRS
    starts = starts[(starts >= 0) & (starts + _P_LENGTH <= raw.shape[1])]
    if not len(starts):
        return np.zeros((len(raw), _P_LENGTH)), starts
    wave = np.median([raw[:, start : start + _P_LENGTH] for start in starts], axis=0)
    return (wave - np.linspace(wave[:, 0], wave[:, -1], _P_LENGTH).T) * tukey(_P_LENGTH, 0.3), starts


def dissociated_p_waves(raw: np.ndarray, rng: np.random.Generator, may_cancel: bool) -> np.ndarray:
    """What to add to a record so that P waves come at their own rate. With `may_cancel` its own often go."""
    length, added, (wave, starts) = raw.shape[1], np.zeros_like(raw), median_p_wave(raw)
    if not len(starts):
        return added
    if may_cancel and rng.random() < 0.6:
        for start in starts:
            added[:, start : start + _P_LENGTH] -= wave
    if rng.random() < 0.3:
        # From another place in the atria.
        wave = rng.normal(0, 0.6, (len(raw), len(raw))) @ wave / len(raw) ** 0.5 + rng.normal() * wave
    interval, size = OUTPUT_FS * 60 / rng.uniform(50, 130), np.exp(rng.normal(0.1, 0.3))
    start, unsteadiness = rng.uniform(0, interval), rng.uniform(0.003, 0.05)
    while start < length:
        place = added[:, int(start) : int(start) + _P_LENGTH]
        place += size * wave[:, : place.shape[1]]
        start += interval * np.exp(rng.normal(0, unsteadiness))
    return added


def st_shift(raw: np.ndarray, rng: np.random.Generator, share: float = 1.0) -> np.ndarray:
    """A unit plateau from the J point into the T wave, (samples,), in `share` of the beats, perhaps from one on."""
    time = np.arange(raw.shape[1])
    shift = np.zeros(raw.shape[1], np.float32)
    start, width, rise, fall = rng.uniform([10, 50, 3, 8], [30, 130, 15, 50])
    peaks = qrs_positions(raw)
    if share < 1:
        peaks = peaks[rng.random(len(peaks)) < share]
    for peak in peaks[rng.integers(len(peaks)) if len(peaks) and rng.random() < 0.2 else 0 :]:
        shift += np.interp(time, peak + start + np.cumsum([0, rise, width, fall]), [0, 1, 1, 0])
    return shift


def pacing_spikes(raw: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Unit spikes, (samples,), before all beats or some: atrial, ventricular or both."""
    peaks = qrs_positions(raw) / OUTPUT_FS
    peaks = peaks[rng.random(len(peaks)) < rng.choice([1, 1, 0.6])]
    delays = np.array([rng.uniform(0.16, 0.28), rng.uniform(0.03, 0.09)])[
        [[0], [1], [1], [0, 1]][rng.integers(4)]
    ]
    times = (peaks[:, None] - delays).ravel()
    spikes = pulse_shapes(times, np.ones(len(times)), raw.shape[1], rng.uniform(5e-4, 4e-3))
    return spikes / (np.abs(spikes).max() + 1e-9)


def spread_to_twelve(raw: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Twelve plausible leads from one or two: each sees them from another side, and up to 24 ms apart."""
    time = np.arange(raw.shape[1])
    sources = np.concatenate([raw[:, (time + delay).clip(0, time[-1])] for delay in rng.integers(-12, 13, 3)])
    eight = rng.standard_normal((8, len(sources))) * rng.uniform(0.2, 1, len(sources)) / len(sources) ** 0.5
    return np.vstack([LIMB_FROM_I_II @ eight[:2], 1.6 * eight[2:]]).astype(np.float32) @ sources
