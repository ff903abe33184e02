"""What a model is shown of a window with gaps.

A model judges a lead's noise from the whole window, so a silent stretch would make it leave the noise in the rest.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

# In samples at 500 Hz. The mirror image fades out over this much at either side of a gap.
_INTO_GAP = 20
# So much silence in a window does no harm.
_HARMLESS = 125
# A model needs a second. Less than that is left amid its silence, which lowers its grade.
_SHORTEST = 500


class Splice(NamedTuple):
    """Masks: the leads `own` are cleaned on the samples `kept`, joined end to end, beside the leads `heard`."""

    own: np.ndarray
    heard: np.ndarray
    kept: np.ndarray


def silenced_share(missing: np.ndarray) -> np.ndarray:
    """For (leads, samples): 0 outside the gaps, rising to 1 just inside them."""
    near = maximum_filter1d((~missing).astype(np.float32), _INTO_GAP + 1)
    return 1 - uniform_filter1d(near, _INTO_GAP + 1)


def splices(missing: np.ndarray) -> list[Splice]:
    """One for each set of a window's leads that lack the same samples. Empty if it can be cleaned as it is."""
    if not missing.any():
        return []
    silent = ~maximum_filter1d(~missing, 2 * _INTO_GAP + 1)
    # A lead that is all gap is flat, and left out as such.
    silent[silent.all(axis=1)] = False
    found, left = [], np.full(len(silent), silent.sum(axis=1).max() > _HARMLESS)
    while left.any():
        own = left & ((silent != silent[left.argmax()]).sum(axis=1) <= _HARMLESS)
        kept = ~silent[own].all(axis=0)
        kept |= kept.sum() < _SHORTEST
        found.append(Splice(own, own | (silent[:, kept].sum(axis=1) <= _HARMLESS), kept))
        left &= ~own
    return found
