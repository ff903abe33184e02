"""Which leads show the same heart. Only those may inform each other."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import uniform_filter1d

# Samples at 500 Hz in a frame. In frames: half a QRS, a whole one, and the span that sets a lead's level of noise.
_FRAME, _REACH, _QRS, _AROUND = 5, 2, 9, 151
# One in 200 pairs of unrelated leads beats this closely in step for ten seconds.
_LEAST_CORRELATION = 0.45
# The envelope of plain beats has a standard deviation of 1 to 2 times its mean, and that of noise about 0.3.
_LEAST_SPREAD, _LEAST_IF_DROWNED = 0.6, 0.15


def heart_of_each(window: np.ndarray, tied: Sequence[int] = ()) -> np.ndarray:
    """A number for each of band-passed (leads, samples) at 500 Hz, the same for leads whose QRS complexes coincide.

    The rows `tied` are known to be of one heart.
    """
    if len(window) < 2:
        return np.zeros(len(window), int)
    frames = window[:, : window.shape[1] // _FRAME * _FRAME].reshape(len(window), -1, _FRAME)
    frames = frames @ np.ones(_FRAME, window.dtype)
    sharp = np.abs(2 * frames[:, _REACH:-_REACH] - frames[:, : -2 * _REACH] - frames[:, 2 * _REACH :])
    envelope = uniform_filter1d(sharp, _QRS)
    envelope /= uniform_filter1d(envelope, _AROUND) + 1e-9
    envelope -= envelope.mean(axis=1, keepdims=True)
    spread = envelope.std(axis=1) + 1e-9
    correlation = envelope @ envelope.T / (envelope.shape[1] * np.outer(spread, spread)) - np.eye(len(window))
    linked = correlation > _LEAST_CORRELATION
    # A lead whose beats are drowned needs the others most. It joins its closest alone, lest it join two hearts.
    drowned = np.flatnonzero((spread < _LEAST_SPREAD) & (correlation.max(axis=1) > _LEAST_IF_DROWNED))
    linked[drowned, correlation[drowned].argmax(axis=1)] = True
    linked[np.ix_(tied, tied)] = True
    # The first lead that each one reaches. SciPy's connected_components takes longer than all the rest.
    return np.linalg.matrix_power(linked | linked.T | np.eye(len(window), dtype=bool), len(window)).argmax(
        axis=1
    )
