"""Join overlapping windows into one signal."""

from collections.abc import Iterable, Iterator

import numpy as np


class OverlapAdd:
    """The weighted mean of windows (..., samples), each of which fades in and out over `fade` samples.

    A NaN has no weight, so the mean is NaN only where all its windows are.
    """

    def __init__(self, fade: int) -> None:
        self.fade, self.taken = fade, 0
        self._mean = self._weights = np.empty(0)

    def add(self, values: np.ndarray) -> None:
        """A window that starts at the first sample not yet taken."""
        time = np.arange(values.shape[-1], dtype=values.dtype) + 0.5
        mean, weights = values.copy(), np.square(np.minimum(np.minimum(time, time[::-1]) / self.fade, 1))
        weights = weights * ~np.isnan(values)
        if shared := min(len(time), self._mean.shape[-1]):
            if len(time) < self._mean.shape[-1]:
                mean, weights, self._mean, self._weights = self._mean, self._weights, mean, weights
            own = np.nan_to_num(mean[..., :shared]) * weights[..., :shared]
            weights[..., :shared] += self._weights
            with np.errstate(invalid="ignore"):
                mean[..., :shared] = (own + np.nan_to_num(self._mean) * self._weights) / weights[..., :shared]
        self._mean, self._weights = mean, weights

    def take(self, stop: int | None = None) -> np.ndarray:
        """The samples before number `stop`, or all that are left."""
        count = self._mean.shape[-1] if stop is None else stop - self.taken
        ready, self._mean, self._weights = (
            self._mean[..., :count],
            self._mean[..., count:],
            self._weights[..., count:],
        )
        self.taken += count
        return ready


def overlap_add(windows: Iterable[tuple[int, np.ndarray]], fade: int) -> Iterator[np.ndarray]:
    """`OverlapAdd` in consecutive pieces. A window is its first sample's number, in order from 0, and its values."""
    joined = OverlapAdd(fade)
    for start, values in windows:
        if start > joined.taken:
            yield joined.take(start)
        joined.add(values)
    if (rest := joined.take()).size:
        yield rest
