"""The clean half of a varied training example: which leads of a record, and what its heart does."""

from typing import NamedTuple

import numpy as np

from ecgsr.data.protocols import augment
from ecgsr.data.protocols.small_waves import draw_small_wave
from ecgsr.ecg.limbs import BASIS_LEADS, BASIS_WEIGHTS
from ecgsr.ecg.simulate import RHYTHMS, atrial_waves, rare_p_waves, simulate_ecg
from ecgsr.leads import LEADS_FROM_ELECTRODES, UNKNOWN_LEAD

# Shares of the examples. Twelve-lead records are replaced by a simulated one, or have their electrodes moved.
_SIMULATED, _MOVED_ELECTRODES = 0.12, 0.4
# Of each of RHYTHMS. Those that real twelve-lead records lack, and that look like noise, come most often.
_SIMULATED_RHYTHMS = (0.08, 0.1, 0.05, 0.2, 0.1, 0.17, 0.3)
# At most one of these is added.
_PAUSE, _ATRIAL_WAVES, _PACING = 0.06, 0.07, 0.05
# A short example can be played much faster, as a child's or a runner's heart beats.
_FAST, _FAST_SPREAD, _USUAL_SPREAD = 0.25, 0.4, 0.1
# A single lead is lead I, as a watch's is.
_LEAD_I = 0.4
# An example has no unnamed lead, half of them unnamed, or all. Half of those lie between two standard leads.
_UNNAMED = ((0, 0.5, 1), (0.55, 0.1, 0.35))
_ST_SHIFT_MV = 0.12
_ATRIAL_WAVES_MV, _PACING_MV = (0.02, 0.12), (0.2, 1.5)


class CleanSignal(NamedTuple):
    """`electrodes` is (leads, 9), `leads` the indices that the model is told, and `weights` each lead's in the loss.

    `small_wave` is the part of `signal` that is an added small wave.
    """

    signal: np.ndarray
    small_wave: np.ndarray
    electrodes: np.ndarray
    leads: np.ndarray
    weights: np.ndarray


def electrode_weights(leads: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """(leads, 9 electrodes). A lead that is not standard lies between two electrodes at random."""
    weights = LEADS_FROM_ELECTRODES[leads % UNKNOWN_LEAD]
    for row in np.flatnonzero(leads == UNKNOWN_LEAD):
        weights[row] = rng.permutation([1, -1, 0, 0, 0, 0, 0, 0, 0])
    return weights


def draw_clean_signal(
    record: np.ndarray,
    available: np.ndarray,
    count: int,
    length: int,
    st_shifts: float,
    dissociated_p: float,
    rng: np.random.Generator,
    small_waves: float = 0.0,
    rare_p: float = 0.0,
) -> CleanSignal:
    """`count` leads from a record whose leads have the indices `available`.

    `st_shifts`, `dissociated_p`, `small_waves` and `rare_p` are the shares that get each.
    """
    standard = np.array_equal(available, np.arange(12))
    if count > len(available):
        record, available = augment.spread_to_twelve(record, rng), np.arange(12)
    elif standard and rng.random() < _SIMULATED:
        record = simulate_ecg(rng, rhythm=str(rng.choice(RHYTHMS, p=_SIMULATED_RHYTHMS)))
    mixing, leads, weights = _choose_leads(available, count, rng)
    electrodes = mixing @ electrode_weights(available, rng)
    if standard and rng.random() < _MOVED_ELECTRODES:
        mixing = mixing @ augment.lead_mixing(rng, 0.25)
    event = np.searchsorted(np.cumsum([_PAUSE, st_shifts, _ATRIAL_WAVES, _PACING]), rng.random())
    # Without them no number is drawn, so that a seed keeps its examples.
    dissociated = dissociated_p and standard and rng.random() < dissociated_p
    beating = augment.with_pause(record, rng) if event == 0 else record
    signal = mixing @ beating
    if dissociated:
        signal = signal + mixing @ augment.dissociated_p_waves(record, rng, event != 0)
    elif rare_p and standard and rng.random() < rare_p:
        signal = signal + mixing @ rare_p_waves(rng, signal.shape[1])
    if event == 1:
        sizes = rng.normal(0, _ST_SHIFT_MV, (count, 1)) * (rng.random((count, 1)) < rng.uniform(0.3, 2))
        signal = signal + sizes * augment.st_shift(record, rng)
    elif event == 2 and standard:
        signal = signal + mixing @ atrial_waves(rng, signal.shape[1]) * rng.uniform(*_ATRIAL_WAVES_MV)
    elif event == 3 and standard:
        sizes = rng.normal(0, rng.uniform(*_PACING_MV), (count, 1))
        signal = signal + sizes * augment.pacing_spikes(record, rng)
    spread = _FAST_SPREAD if rng.random() < _FAST and length < 0.7 * signal.shape[1] else _USUAL_SPREAD
    if small_waves and standard and rng.random() < small_waves:
        wave = mixing @ draw_small_wave(beating, rng)
        signal = np.vstack([signal + wave, wave])
    both = augment.stretched(signal.astype(np.float32), length, rng, spread)
    wave = both[count:] if len(both) > count else np.zeros_like(both)
    return CleanSignal(both[:count], wave, electrodes, leads, weights)


def _choose_leads(available: np.ndarray, count: int, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
    """A (count, available) matrix that makes the leads, their indices, and their weights in the loss."""
    weights = np.ones(count, np.float32)
    if count == 8 and np.array_equal(available, np.arange(12)):
        rows = np.array([*BASIS_LEADS, *range(6, 12)])
        weights[:2] = BASIS_WEIGHTS
        return np.eye(12, dtype=np.float32)[rows], rows, weights
    rows = rng.choice(len(available), count, replace=False)
    if count == 1 and len(available) > 2 and rng.random() < _LEAD_I:
        rows[0] = 0
    mixing, leads = np.eye(len(available), dtype=np.float32)[rows], available[rows]
    unknown = rng.random(count) < rng.choice(_UNNAMED[0], p=_UNNAMED[1])
    for row in np.flatnonzero(unknown & (rng.random(count) < 0.5)):
        mixing[row, rng.integers(len(available))] -= rng.uniform(0, 0.9)
    return mixing, np.where(unknown, UNKNOWN_LEAD, leads), weights
