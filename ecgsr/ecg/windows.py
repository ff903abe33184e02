"""Run the enhancer on windows that are already at 500 Hz and band-passed."""

import math
from collections import defaultdict
from collections.abc import Callable

import numpy as np

from ecgsr.ecg.backends import Network
from ecgsr.ecg.hearts import heart_of_each
from ecgsr.ecg.limbs import BASIS_LEADS, LIMB_FROM_BASIS, tied_rows
from ecgsr.ecg.shapes import FLAT_MV, MOST_LEADS

# From a number of leads to the network for them.
NetworkFor = Callable[[int], Network]


def enhance_windows(
    network_for: NetworkFor, windows: np.ndarray, raw: np.ndarray, leads: np.ndarray, source_fs: float
) -> tuple[np.ndarray, np.ndarray]:
    """Mean and standard deviation for (windows, leads, samples), whose leads have the indices `leads`.

    `raw` is the windows before the band-pass. Flat leads stay zero, and each heart's leads go through the network
    apart. Limb leads that obey the identities go as two leads, which is faster and makes the output obey them too.
    """
    mean, std = np.zeros_like(windows), np.zeros_like(windows)
    cases = defaultdict(list)
    for index, window in enumerate(windows):
        live, tied = np.abs(window).max(axis=1) > FLAT_MV, tuple(tied_rows(window, leads))
        hearts = heart_of_each(window, tied)
        for heart in np.unique(hearts[live]):
            own = tuple(np.flatnonzero(live & (hearts == heart)))
            cases[own, tied if tied and hearts[tied[0]] == heart else ()].append(index)
    for (live_rows, tied), indices in cases.items():
        members, free = np.array(indices), np.array([row for row in live_rows if row not in tied], int)
        inputs, known = np.stack([part[np.ix_(members, free)] for part in (windows, raw)]), leads[free]
        tied_live = np.array([row for row in tied if row in live_rows], int)
        if len(tied_live):
            mixing = LIMB_FROM_BASIS[leads[tied_live]].astype(np.float32)
            unmixing = np.linalg.pinv(LIMB_FROM_BASIS[leads[list(tied)]]).astype(np.float32)
            limbs = np.stack([part[np.ix_(members, np.array(tied))] for part in (windows, raw)])
            inputs = np.concatenate([inputs, unmixing @ limbs], axis=2)
            known = np.concatenate([known, BASIS_LEADS])
        means, stds = _run(network_for, inputs, known, source_fs)
        mean[np.ix_(members, free)], std[np.ix_(members, free)] = means[:, : len(free)], stds[:, : len(free)]
        if len(tied_live):
            mean[np.ix_(members, tied_live)] = mixing @ means[:, -2:]
            std[np.ix_(members, tied_live)] = np.sqrt(mixing**2 @ stds[:, -2:] ** 2)
    return mean, std


def _run(network_for: NetworkFor, inputs: np.ndarray, leads: np.ndarray, source_fs: float) -> np.ndarray:
    """From the windows after and before the band-pass, stacked, to their mean and deviation, stacked."""
    result = np.empty_like(inputs)
    groups = math.ceil(len(leads) / MOST_LEADS)
    for rows in np.array_split(np.arange(len(leads)), groups) if groups else ():
        place = np.s_[:, :, rows[0] : rows[-1] + 1]
        signal, raw = inputs[place]
        known = np.tile(leads[rows].astype(np.int64), (len(signal), 1))
        rates = np.full(len(signal), source_fs, np.float32)
        result[place] = network_for(len(rows))(np.ascontiguousarray(signal), known, rates, raw - signal)
    return result
