"""Leave out the records whose own noise would teach a model to keep noise."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ecgsr.data.cache import CachedRows
from ecgsr.data.protocols.base import Records
from ecgsr.dsp.filters import bandpass

# Raise when `noisiness` changes, so that no older cache is read.
_VERSION = 1
# Limits of the two measures of `noisiness`. Above them the noise is plain to see on paper.
_MOST_HISS, _MOST_WANDER = 0.07, 0.55
# These rhythms are scarce, and their slow, small waves raise both measures.
_SCARCE, _SCARCE_ALLOWANCE = {"fibrillation", "flutter", "tachycardia", "asystole"}, 1.3


def noisiness(signal: np.ndarray) -> np.ndarray:
    """Hiss between the beats, and wander below any heart rate, as shares of the RMS of (leads, samples) at 500 Hz."""
    size = bandpass(signal, 1.0, 150.0).std() + 1e-6
    # The QRS fills under a third of the time, so this quantile lies between beats.
    hiss = np.quantile(np.abs(bandpass(signal, 35.0, 150.0)), 0.65)
    return np.array([hiss, bandpass(signal, 0.4, 0.8).std()]) / size


def screened_shares(records: Records, name: str, settings: Mapping[str, Any]) -> np.ndarray:
    """Each record's share of the draws: its weight, or none if it is too noisy to be a target."""
    entries = records.entries

    def measure(row: int) -> np.ndarray:
        return noisiness(records.rows[row][: len(entries[row].leads)])

    measures = CachedRows(name, {**settings, "screen": _VERSION}, len(entries), (2,), measure)[:]
    allowance = np.array([[_SCARCE_ALLOWANCE if _SCARCE & set(entry.groups) else 1] for entry in entries])
    passed = (measures < allowance * (_MOST_HISS, _MOST_WANDER)).all(axis=1)
    shares = np.array([entry.weight for entry in entries]) * (passed | ~passed.any())
    return shares / shares.sum()
