"""The even grid behind a log's times. A rate is given only if the times settle it to within 1 %."""

from dataclasses import dataclass, replace

import numpy as np

from ecgsr.io.clock import losses
from ecgsr.io.clock.packets import Packets, find_packets
from ecgsr.io.clock.units import SECONDS, plausible_unit

TOLERANCE = 0.01
# The bound on unseen losses is itself uncertain, so it must be well within the tolerance.
_MOST_HIDDEN = 0.0015
# Packets: so few that were lost can be counted, and join the stretches on either side into one line.
_COUNTED = 8
# A clock that is set back by this share of the log was not merely jittering.
_SET_BACK = 0.02

BACKWARDS = "run backwards or stand still"
RATE_CHANGES = "show a change of rate"
TOO_ROUGH = "are too coarse or jittery to tell lost samples from a slower clock"


class NoGridError(ValueError):
    """Its text says what is wrong with the times."""


@dataclass(frozen=True)
class Grid:
    """Row i is sample `places[i]`. `step` is in the unit of the times, and known to a relative `error`."""

    places: np.ndarray
    step: float
    error: float

    def rate(self, seconds: float) -> float:
        """In Hz, with the fewest decimals that the times allow."""
        exact = 1 / (self.step * seconds)
        rounded = (round(exact, decimals) for decimals in range(7))
        return next((each for each in rounded if abs(each - exact) <= exact * self.error), exact)


class _Fit:
    """The line through the stamps, once the `missing` samples before each packet but the first are put back."""

    def __init__(self, packets: Packets, missing: np.ndarray) -> None:
        self.packets, lost = packets, missing / packets.size
        is_whole = (np.abs(lost - np.rint(lost)) < 0.3) & packets.is_even
        self.missing = np.rint(np.where(is_whole, np.rint(lost) * packets.size, missing))
        self.breaks = (self.missing > 0) & ~(is_whole & (lost <= _COUNTED))
        self.rows = packets.rows + np.concatenate([[0], np.cumsum(self.missing)])
        self.step, self.across, residuals = losses.line(self.rows, packets.stamps, self.breaks)
        self.lag = residuals / self.step

    def is_clear(self, jitter: float) -> bool:
        """Whether the stamps move by no more than `jitter` packets, so that no loss could hide among them."""
        moves = np.abs(np.diff(self.lag)) / self.packets.size
        is_still = np.quantile(moves, 0.97) < jitter and np.mean(moves > 0.52) < 2 * _MOST_HIDDEN
        return bool(is_still and self.is_precise())

    def hides_nothing(self) -> bool:
        """Whether the stretches between the gaps are whole, or as good as whole."""
        moves, size = np.diff(self.lag), self.packets.size
        # Gaps that barely show are the tip of many more.
        faint = np.count_nonzero((self.missing > 0) & (self.missing < 8 * moves.std()))
        if faint > 1 + len(moves) / 1000 or not self.is_precise():
            return False
        if np.ptp(self.lag) <= 1.2 * size < TOLERANCE * 3 * np.ptp(self.rows):
            return True
        if not _is_regular(self.packets):
            size = max(size, np.quantile(np.diff(self.packets.rows), 0.1))
        elif len(moves) > 2 * _COUNTED and moves[1:] @ moves[:-1] < -0.25 * (moves @ moves):
            # Whole seconds hold many packets. One that is late for its second is made up for in the next.
            size = max(size, np.ptp(np.quantile(moves, [0.1, 0.9])))
        return losses.hidden_share(self.lag, self.rows, size) < _MOST_HIDDEN

    def is_precise(self) -> bool:
        if self.breaks.mean() > 0.45:  # The few stretches that are left need not be whole.
            return False
        spare = max(1, len(self.lag) - self.breaks.sum() - 2)
        return bool(5 * np.sqrt(self.lag @ self.lag / spare / (self.across @ self.across)) < TOLERANCE)

    def is_steady(self) -> bool:
        """Whether all parts keep the rate, as far as their own scatter tells."""
        count, gaps = len(self.lag), self.missing
        alike = (gaps[1:] > 0) & (np.abs(np.diff(gaps)) <= 0.2 * gaps[1:])
        if np.diff(np.flatnonzero(np.concatenate([[True], ~alike, [True]]))).max() > 3 + np.log(count):
            return False  # Gap upon gap is another rate.
        for span, tolerance in ((max(6, count // 8), TOLERANCE), (max(200, count // 2000), 5 * TOLERANCE)):
            for first in range(0, count - span + 1, span):
                part = slice(first, first + span)
                slope, across, scatter = losses.line(
                    self.rows[part], self.lag[part], self.breaks[part][: span - 1]
                )
                if (abs(slope) - tolerance) * np.ptp(across) > 3 * np.ptp(scatter):
                    return False
        return True

    def grid(self, length: int) -> Grid:
        missing, gaps = self.missing.copy(), np.pad(self.missing > 0, (1, 2))
        if not self.packets.is_even and _is_regular(self.packets):
            # A dropout that spans two ticks takes the end of one and the beginning of the next.
            for first in np.flatnonzero(~gaps[:-3] & gaps[1:-2] & gaps[2:-1] & ~gaps[3:]):
                missing[first : first + 2] = missing[first : first + 2].sum(), 0
        added = np.bincount(self.packets.starts[1:], missing, length)
        places = np.arange(length) + np.minimum(np.cumsum(added), 2**60).astype(np.int64)
        return Grid(
            places, self.step, np.clip(np.abs(self.lag).max() / np.abs(self.across).max(), 1e-10, 2e-3)
        )


def fit_grid(times: np.ndarray, step: float | None = None, counted: np.ndarray | None = None) -> Grid:
    """Times may be rounded, jittered or shared by a packet.

    Where they do not settle the losses, the rows' places by a counter serve, or else a stated `step`.
    """
    packets = find_packets(times - times[0]) if len(times) > 1 and np.isfinite(times).all() else None
    if packets is None:
        raise NoGridError(BACKWARDS)
    with np.errstate(all="ignore"):
        if (back := -np.diff(packets.stamps).min()) > 0:
            packets = replace(packets, stamps=np.sort(packets.stamps))
            # Stamps that are exact once sorted do not jitter: the rows are out of order.
            if back > _SET_BACK * np.ptp(times) or _is_regular(packets):
                raise NoGridError(BACKWARDS)
        fit = _best_fit(packets)
        if fit and step and abs(fit.step / step - 1) > TOLERANCE:
            # A period that the stated rate belies is the radio's.
            rough = _at_mean_step(packets, 0.6 * packets.size)
            fit = rough if abs(rough.step / step - 1) < TOLERANCE / 5 else fit
        if fit is None and counted is not None and (grid := _counted_grid(times, counted)):
            return grid
        fit = fit or _at_stated_step(packets, step)
        if not fit.is_steady():
            raise NoGridError(RATE_CHANGES)
        return fit.grid(len(times))


def _is_regular(packets: Packets) -> bool:
    """Whether most stamps are one and the same interval apart."""
    intervals = np.diff(packets.stamps)
    return bool(np.mean(np.abs(intervals / np.median(intervals) - 1) < 0.07) > 0.6)


def _is_tick(interval: float) -> bool:
    """Whether a clock may have this resolution: a power of ten, or Windows' 64 ticks a second."""
    return any(abs(np.log10(each) - np.rint(np.log10(each))) < 1e-3 for each in (interval, interval * 64))


def _best_fit(packets: Packets) -> _Fit | None:
    """Losses that are plain to see; or else packets that keep a period; or else no loss but large ones."""
    intervals, counts = np.diff(packets.stamps), np.diff(packets.rows)
    unbroken = _Fit(packets, np.zeros(len(counts)))
    if np.ptp(unbroken.lag) < 0.3 * packets.size and unbroken.is_precise():
        return unbroken
    steps, size = intervals / counts, packets.size
    step = np.quantile(steps, 0.3, method="lower")
    for _ in range(3):
        whole = np.abs(intervals / step - counts) < (0.55 * size if packets.is_even else 1.6)
        step = intervals[whole].sum() / counts[whole].sum()
    # Where rows do not come in packets, rounding alone shifts them by one.
    fit = _Fit(packets, losses.by_stretches(packets, step, 0.6 * size if packets.is_even else 1.6))
    found = fit if fit.is_clear(0.3) else _periodic(packets)
    if found and _is_rounding(found):
        return _rough(packets, 1.3 * size) or _periodic(packets, over=1.02 * found.step * size)
    if found := found or _rough(packets, 0.6 * size):
        return found
    # A board that is timed by a loop wanders, and so keeps no period.
    is_sound = fit.is_clear(0.45) or (not packets.is_even and fit.hides_nothing())
    return fit if is_sound and not _is_rounding(fit) else None


def _periodic(packets: Packets, over: float = 0.0) -> _Fit | None:
    periods = losses.strongest_periods(packets.stamps, over) if packets.is_even else []
    fits = [_Fit(packets, lost) for each in periods if (lost := losses.by_period(packets, each)) is not None]
    if not fits:
        return None
    # Of a period and its mirror, the longer is true unless it crowds two packets into one turn.
    fit = fits[-1] if fits[-1].lag.std() < 0.9 * fits[0].lag.std() else fits[0]
    period = fit.step * packets.size
    # Packets that share a stamp were held up. If it is on time even so, the period is the radio's own.
    is_shared = np.mean(np.diff(packets.starts) > packets.size) > 0.01
    is_punctual = np.cos(2 * np.pi * np.diff(packets.stamps) / period).mean() > 0.9
    keeps_turns = np.median(np.abs(fit.lag)) < 0.4 * packets.size and fit.is_precise()
    return fit if keeps_turns and not (is_shared and is_punctual) else None


def _rough(packets: Packets, least: float) -> _Fit | None:
    fit = _at_mean_step(packets, least)
    return fit if fit.hides_nothing() else None


def _at_mean_step(packets: Packets, least: float) -> _Fit:
    intervals, counts = np.diff(packets.stamps), np.diff(packets.rows)
    usual = intervals / counts < 2.5 * np.quantile(intervals / counts, 0.7)
    step = intervals[usual].sum() / counts[usual].sum()
    return _Fit(packets, losses.by_stretches(packets, step, least, is_rough=True))


def _is_rounding(fit: _Fit) -> bool:
    """Whether gaps of one packet may be the ticks that a coarse clock or a radio skips, as 977 Hz does in ms."""
    packets, singles = fit.packets, fit.missing == fit.packets.size
    is_tick = _is_tick(np.median(np.diff(packets.stamps)))
    if is_tick and not packets.is_even:
        return bool(singles.sum() > max(1, 0.05 * len(singles)))
    turns = (fit.rows[1:][singles] // packets.size).astype(np.int64)
    if np.abs(fit.lag).mean() > 0.05 * packets.size or not losses.is_clockwork(turns):
        return False
    # The stamps are the same if every nth packet is lost. The rate is then a round one.
    rate = 1 / (fit.step * SECONDS[plausible_unit(fit.step) or "s"])
    return (
        (is_tick and packets.size == 1)
        or np.mean(np.diff(turns) == np.median(np.diff(turns))) < 0.9
        or abs(rate - round(rate)) > 0.1
    )


def _counted_grid(times: np.ndarray, places: np.ndarray) -> Grid | None:
    step, across, residuals = losses.line(places, times, np.zeros(len(times) - 1, bool))
    error = np.abs(residuals).max() / np.abs(across).max() / step
    return Grid(places - places[0], step, min(error, 2e-3)) if 0 <= error < TOLERANCE else None


def _at_stated_step(packets: Packets, step: float | None) -> _Fit:
    fit = _at_mean_step(packets, 0.6 * packets.size)
    if step and abs(fit.step / step - 1) < TOLERANCE:
        return fit
    if step and 1 < fit.step / step < 2:
        return _Fit(packets, losses.by_turns(packets, packets.stamps / (step * packets.size)))
    raise NoGridError(TOO_ROUGH if fit.is_steady() else RATE_CHANGES)
