"""Join overlapping windows into one signal."""

from collections.abc import Iterable, Iterator

import numpy as np


def overlap_add(windows: Iterable[tuple[int, np.ndarray]], fade: int) -> Iterator[np.ndarray]:
    """The weighted mean of `windows`, in consecutive pieces, each as soon as no later window can reach it.

    A window is its first sample's number and its (..., samples). They come in order, from 0, and leave no hole. Each
    fades in and out over `fade` samples. A NaN has no weight, so the mean is NaN only where all its windows are.
    """
    held, done = None, 0
    for start, values in windows:
        time = np.arange(values.shape[-1], dtype=values.dtype) + 0.5
        ramp = np.square(np.minimum(np.minimum(time, time[::-1]) / fade, 1))
        missing = np.isnan(values)
        weights = np.where(missing, 0, ramp)
        sums = np.stack([np.where(missing, 0, values) * weights, weights])
        if held is not None:
            ready, rest = np.split(held, [start - done], axis=-1)
            yield _mean(ready)
            rest, sums = sorted((rest, sums), key=lambda part: part.shape[-1])
            sums[..., : rest.shape[-1]] += rest
        held, done = sums, start
    if held is not None:
        yield _mean(held)


def _mean(sums: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        return sums[0] / sums[1]
