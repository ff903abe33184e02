"""What a pacing study reads from a channel's durations: the restitution curve, and alternans."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

# A curve needs this many cycle lengths, each this far from the others.
_FEWEST_CYCLES, _APART_MS = 4, 10
_FEWEST_BEATS = 8
_TIME_CONSTANTS_MS = (10, 1000)
# Errors that a channel's beats share do not average out. In simulated channels they move the slope by this share.
_SHARED_ERROR = 0.09
# In a run of steady pacing, every cycle is within this share of the first.
_STEADY = 0.04
# A longer run is split, since alternans comes, goes and changes phase.
_LONGEST_RUN = 128
# Alternans is present if chance gives it in no more than this share of channels, and it has this size.
_FALSE_ALARMS, _LEAST_MS = 0.02, 2


class Restitution(NamedTuple):
    """APD90 = plateau_ms - drop_ms × exp(-(DI - shortest_di_ms) / tau_ms).

    `steepest_slope` is that at the shortest diastolic interval (DI) of the `beats` that were fitted.
    """

    steepest_slope: float
    slope_std: float
    shortest_di_ms: float
    plateau_ms: float
    drop_ms: float
    tau_ms: float
    beats: int

    def at(self, di_ms: np.ndarray) -> np.ndarray:
        """The fitted APD90."""
        return self.plateau_ms - self.drop_ms * np.exp((self.shortest_di_ms - di_ms) / self.tau_ms)


class Alternans(NamedTuple):
    """In a run of steady pacing, by how much every other APD90 is longer. `first_beat` counts from 1."""

    first_beat: int
    beats: int
    cycle_ms: float
    size_ms: float
    std_ms: float
    present: bool


def fit_restitution(
    cycle_ms: np.ndarray, di_ms: np.ndarray, apd_ms: np.ndarray, std_ms: np.ndarray
) -> Restitution | None:
    """None unless the cycle length varies: at one rate, DI changes only with the error of the APD before it."""
    known = np.isfinite(di_ms + apd_ms)
    if known.sum() < _FEWEST_BEATS or _count_apart(cycle_ms[known]) < _FEWEST_CYCLES:
        return None
    di, apd, std = di_ms[known], apd_ms[known], np.nan_to_num(std_ms[known], nan=1)
    std = np.hypot(std, np.median(std))

    def errors(curve: np.ndarray) -> np.ndarray:
        plateau, slope, log_tau = curve
        tau = np.exp(log_tau)
        return np.asarray((plateau - slope * tau * np.exp((di.min() - di) / tau) - apd) / std)

    low, high = np.log(_TIME_CONSTANTS_MS)
    bounds, curve = ([-np.inf, -np.inf, low], [np.inf, np.inf, high]), np.array([apd.max(), 0.5, np.log(60)])
    # The second round knows how far beats scatter, and so which are outliers.
    scatter = 1.0
    for _ in range(2):
        fit = optimize.least_squares(errors, curve, bounds=bounds, loss="soft_l1", f_scale=2 * scatter)
        curve, scatter = fit.x, max(1.48 * float(np.median(np.abs(fit.fun))), 1e-3)
    plateau, slope, tau = curve[0], curve[1], np.exp(curve[2])
    # The very shortest DI is so by its error too, so those that it cannot be told from are averaged.
    shortest = di[di <= di.min() + 2 * scatter * np.median(std)].mean()
    less = np.exp((di.min() - shortest) / tau)
    gradient = less * np.array([0, 1, slope * (shortest - di.min()) / tau])
    slope_std = scatter * np.sqrt(gradient @ np.linalg.pinv(fit.jac.T @ fit.jac) @ gradient)
    slope_std = np.hypot(slope_std, _SHARED_ERROR * slope * less)
    figures = slope * less, slope_std, shortest, plateau, slope * less * tau, tau
    return Restitution._make([*map(float, figures), len(di)])


def find_alternans(cycle_ms: np.ndarray, apd_ms: np.ndarray) -> list[Alternans]:
    """For each run of steady pacing that has enough APDs."""
    known = np.isfinite(apd_ms)
    runs = [
        run
        for run in _steady_runs(cycle_ms)
        if min(known[run[::2]].sum(), known[run[1::2]].sum()) >= _FEWEST_BEATS / 2
    ]
    found = []
    for run in runs:
        size, std, freedom = _alternation(apd_ms[run])
        bar = -special.stdtrit(freedom, _FALSE_ALARMS / 2 / len(runs)) * std
        present = bool(size > max(bar, _LEAST_MS))
        found.append(
            Alternans(int(run[0]) + 1, len(run), float(np.median(cycle_ms[run])), size, std, present)
        )
    return found


def _count_apart(cycle_ms: np.ndarray) -> int:
    count, last = 0, -np.inf
    for cycle in np.unique(cycle_ms.round()):
        if cycle >= last + _APART_MS - 1:
            count, last = count + 1, cycle
    return count


def _steady_runs(cycle_ms: np.ndarray) -> Iterator[np.ndarray]:
    first = 0
    for beat in range(1, len(cycle_ms) + 1):
        if beat == len(cycle_ms) or not abs(cycle_ms[beat] / cycle_ms[first] - 1) <= _STEADY:
            yield from np.array_split(np.arange(first, beat), -(-(beat - first) // _LONGEST_RUN))
            first = beat


def _alternation(apd_ms: np.ndarray) -> tuple[float, float, int]:
    """Its size, standard deviation and degrees of freedom.

    Changes slower than six beats a cycle are fitted too, so that the scatter is that near the alternation.
    """
    beat = np.flatnonzero(~np.isnan(apd_ms))
    slow = np.cos(np.pi * np.outer((beat + 0.5) / len(apd_ms), np.arange(max(2, len(beat) // 3))))
    design = np.column_stack([(-1.0) ** beat / 2, slow])
    inverse, freedom = np.linalg.pinv(design), len(beat) - design.shape[1]
    fitted = inverse @ apd_ms[beat]
    scatter = np.linalg.norm(apd_ms[beat] - design @ fitted) / np.sqrt(freedom)
    return abs(float(fitted[0])), float(scatter * np.linalg.norm(inverse[0])), freedom
