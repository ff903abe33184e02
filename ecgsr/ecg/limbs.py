"""The limb leads carry two signals. This finds whether a recording's do, and what the two are."""

from functools import cache

import numpy as np

from ecgsr.leads import LIMB_FROM_I_II

# I and aVF lie at right angles, so electrode noise in them is uncorrelated.
BASIS_LEADS = (0, 5)
LIMB_FROM_BASIS = LIMB_FROM_I_II @ np.linalg.inv(LIMB_FROM_I_II[list(BASIS_LEADS)])
# Squared error in the six limb leads for each unit of it in I and in aVF.
BASIS_WEIGHTS = np.square(LIMB_FROM_BASIS).sum(axis=0)

# A lead may depart from the identities by this much RMS: a share of its own size, plus rounding in mV.
_RELATIVE_TOLERANCE, _ROUNDING_MV = 0.01, 0.003
_BROKEN_OVER = 0.05


def projection(leads: np.ndarray) -> np.ndarray:
    """The matrix that takes these limb leads to the nearest ones that obey the identities."""
    return _projection(tuple(leads))


@cache
def _projection(leads: tuple[int, ...]) -> np.ndarray:
    mixing = LIMB_FROM_BASIS[list(leads)]
    return (mixing @ np.linalg.pinv(mixing)).astype(np.float32)


def tied_rows(signal: np.ndarray, leads: np.ndarray) -> list[int]:
    """The rows of band-passed (leads, samples) that are limb leads and obey I + III = II and its kin.

    It tries all the limb leads, then I, II and III alone. Fewer than three leads tie nothing.
    """
    for last in (5, 2):
        rows = np.flatnonzero(leads <= last)
        if len(set(leads[rows])) < 3:
            continue
        limbs = signal[rows]
        residual = limbs - projection(leads[rows]) @ limbs
        size, misfit = (np.sqrt(np.mean(np.square(part), axis=1)) for part in (limbs, residual))
        if np.all(misfit <= _RELATIVE_TOLERANCE * size + min(_ROUNDING_MV, 0.1 * size.max())):
            return rows.tolist()
    return []


def breaks_identities(signal: np.ndarray, leads: np.ndarray) -> bool:
    """Whether band-passed limb leads contradict I + III = II and its kin, by more than noise common to all leads."""
    rows = np.flatnonzero(leads <= 5)
    explained = np.column_stack([LIMB_FROM_BASIS[leads[rows]], np.ones(len(rows))])
    misfit = signal[rows] - explained @ np.linalg.pinv(explained) @ signal[rows]
    return bool(np.linalg.norm(misfit) > _BROKEN_OVER * np.linalg.norm(signal[rows]))


def impose_identities(output: np.ndarray, signal: np.ndarray, leads: np.ndarray) -> None:
    """Make `output` obey the identities, in place, if `signal` does where no limb lead has a gap."""
    limbs = np.flatnonzero((leads <= 5) & ~np.isnan(signal).all(axis=1))
    whole = ~np.isnan(signal[limbs]).any(axis=0)
    if len(limbs) < 3 or not whole.any():
        return
    seen = signal[limbs].compress(whole, axis=1)
    if rows := limbs[tied_rows(seen - seen.mean(axis=1, keepdims=True), leads[limbs])].tolist():
        output[rows] = np.where(whole, projection(leads[rows]) @ output[rows], output[rows])
