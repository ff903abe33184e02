"""Counters and clocks that start again when they reach their top."""

import numpy as np

from ecgsr.io.clock.losses import lasting

# A clock has at least this many bits.
_LEAST_BITS = 8


def unwrapped(times: np.ndarray) -> np.ndarray:
    """A clock that overflows at a power of two, as if it had run on. One that was reset stays as it is."""
    steps = np.diff(times)
    if not steps.size or times.max() <= 2 ** (_LEAST_BITS - 1) or times.min() < 0:
        return times
    top = 2.0 ** np.ceil(np.log2(times.max() + 1))
    wraps = steps < -top / 2
    is_overflow = wraps.any() and (steps[wraps] + top).min() <= 2 * steps.max()
    return times + top * np.concatenate([[0], np.cumsum(wraps)]) if is_overflow else times


def counted_places(counter: np.ndarray, samples: np.ndarray | None = None) -> np.ndarray:
    """Each row's place, by a counter of samples or of packets. One that does not count shows no loss.

    It cannot tell how often it went round during a loss. `samples`, each row's rough time in samples, can.
    """
    places = np.arange(len(counter))
    starts = np.flatnonzero(np.diff(counter)) + 1
    if len(starts) < 3 or not np.isfinite(counter).all():
        return places
    numbers = counter[np.concatenate([[0], starts])].astype(float)
    steps, size = np.diff(numbers), np.median(np.diff(starts))
    step = np.quantile(steps[steps > 0], 0.3, method="lower") if steps.max() > 0 else np.nan
    if np.mean(steps == step) < 0.5 or np.mean(np.diff(starts) == size) < 0.8:
        return places
    values, ranks = np.unique(numbers, return_inverse=True)
    spaces = np.diff(values) / step
    if np.sum(steps < 0) > 2:
        # A Ganglion leaves out a hundred numbers in each round.
        spaces[spaces > spaces.sum() / 4] = 1
    turns, round_ = np.concatenate([[0], np.cumsum(spaces)])[ranks], spaces.sum() + 1
    missing = np.zeros(len(counter))
    missing[starts] = np.rint((np.diff(turns) - 1) % round_ * size)
    if samples is not None and np.isfinite(samples).all():
        late = np.diff(lasting(samples - places - np.cumsum(missing)), prepend=np.inf)
        # Stamps stall too, so they only add to a loss that the counter shows.
        missing += (missing > 0) * np.rint(np.maximum(0, late) / (round_ * size)) * round_ * size
    return places + np.cumsum(missing).astype(np.int64)
