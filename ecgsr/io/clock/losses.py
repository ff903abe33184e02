"""How many samples are missing between one packet and the next.

A packet's lag is how late it is, in samples, on a clock that loses nothing. Jitter moves the lag up and down.
A loss raises it for good.
"""

import numpy as np

from ecgsr.io.clock.packets import Packets

# A stamp that is late is caught up with within this many, or else samples were lost. A power of two.
_CATCH_UP = 64
# Stamps that a period is sought in, and the least share of the packets that may have arrived.
_SEARCHED, _LEAST_KEPT = 4096, 0.55


def lasting(lag: np.ndarray) -> np.ndarray:
    """The part of each lag that is not caught up with."""
    lag = lag.copy()
    for ahead in 2 ** np.arange(int(np.log2(_CATCH_UP))):
        lag[:-ahead] = np.minimum(lag[:-ahead], lag[ahead:])
    return lag


def line(rows: np.ndarray, stamps: np.ndarray, breaks: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
    """The one slope of the stretches between `breaks`, each row from its stretch's middle, and the residuals."""
    runs = np.concatenate([[0], np.cumsum(breaks)])
    across, along = (each - (np.bincount(runs, each) / np.bincount(runs))[runs] for each in (rows, stamps))
    slope = float(across @ along / (across @ across)) if across.any() else np.nan
    return slope, across, along - across * slope


def by_stretches(packets: Packets, step: float, least: float, is_rough: bool = False) -> np.ndarray:
    """Finds the losses of over `least` samples that stand clear of the jitter, and the rate between them."""
    rows, stamps, missing = packets.rows, packets.stamps, np.zeros(len(packets.rows) - 1)
    for _ in range(4):
        lag = stamps / step - rows
        floor = lasting(lag)
        jitter = -np.quantile(np.diff(lag), 0.05) if len(lag) > 10 else 0.0
        limits = np.full(len(missing), max(least, 2.5 * jitter, is_rough * 3 * np.median(lag - floor)))
        # Nothing follows the last stamps that could catch up with them.
        limits[:3] = limits[-3:] = limits[0] * (1 + 3 * is_rough)
        gaps = np.diff(floor) > limits
        step, _, residuals = line(rows, stamps, gaps)
        if not step > 0:
            break
        before, missing = missing, gaps * np.maximum(0, np.diff((stamps - residuals) / step - rows))
        if ((before > 0) == gaps).all() and gaps.any():
            break
    return missing


def strongest_periods(stamps: np.ndarray, over: float = 0.0) -> list[float]:
    """Packets leave at steady intervals, lost or not, so their stamps have a spectral line despite jitter."""
    intervals = np.diff(stamps)
    edges = np.flatnonzero(
        np.concatenate([[True], intervals > _CATCH_UP * np.quantile(intervals, 0.9), [True]])
    )
    longest = np.argmax(np.diff(edges))
    stamps = stamps[edges[longest] : edges[longest + 1]][:_SEARCHED]
    mean = np.ptp(stamps) / max(1, len(stamps) - 1)
    if not mean > 0:
        return []
    bins, size = 32, 2 ** int(np.log2(len(stamps)) + 9)
    power = np.abs(np.fft.rfft(np.bincount(((stamps - stamps[0]) / mean * bins).astype(int)), size)) ** 2
    periods = mean / bins * size / np.arange(1, len(power))
    # Jitter at the ends blurs the mean interval, which is otherwise the longest that the period can be.
    power = power[1:] * ((periods > max(_LEAST_KEPT * mean, over)) & (periods < mean * (1 + 2 / len(stamps))))
    if not _stands_out(power.max(), len(stamps)):
        return []
    # Rounded stamps mirror the line. 512 Hz in whole ms has its mirror too near to tell.
    first, last = np.flatnonzero(power > 0.8 * power.max())[[0, -1]]
    longer, shorter = (periods[i + power[i:][:bins].argmax()] for i in (first, max(first, last - bins)))
    return [longer] if longer < 1.03 * shorter else [longer, shorter] if longer > 1.2 * shorter else []


def _stands_out(power: float, count: int) -> bool:
    """Rayleigh's test, at about one in a thousand over all frequencies."""
    return bool(power / count > np.log(count) + 7)


def by_period(packets: Packets, period: float) -> np.ndarray | None:
    """Gives each packet the turn that it is nearest to. None if a part of the log does not keep the period."""
    from scipy.ndimage import uniform_filter1d

    turns = packets.stamps / period
    phasors = np.exp(2j * np.pi * turns)
    strength = np.median(np.abs(phasors[: len(turns) // 2 * 2].reshape(2, -1)[:, :_SEARCHED].mean(1)))
    # The phase is followed along the log, since two clocks drift.
    local = uniform_filter1d(phasors, int(min(2 * len(turns), 40 / max(strength, 0.1) ** 2)))
    if np.quantile(np.abs(local), 0.03) < 0.4 * np.quantile(np.abs(local), 0.9):
        return None
    return by_turns(packets, turns - np.unwrap(np.angle(local)) / (2 * np.pi))


def by_turns(packets: Packets, turns: np.ndarray) -> np.ndarray:
    """`turns` is each stamp in periods of a packet. The packets lost so far can only grow in number."""
    from scipy.optimize import isotonic_regression

    lag = turns - (packets.rows - packets.rows[0]) / packets.size
    lost = np.diff(np.rint(isotonic_regression(np.minimum(lag, lasting(lag) + 1)).x))
    if np.count_nonzero(lost[3:-3]) == 0:  # Nothing follows a last packet that is late, to catch up with it.
        lost[lost == 1] = 0
    return lost * packets.size


def is_clockwork(turns: np.ndarray) -> bool:
    """Whether gaps at these whole `turns` recur at steady intervals. A radio's losses do not."""
    if len(turns) < 4:
        return False
    spacing, near = np.diff(turns), turns[turns < turns[0] + 16 * _SEARCHED] - turns[0]
    if np.mean(np.abs(spacing - np.median(spacing)) <= 1) > 0.8 and np.median(spacing) > 4:
        return True
    marks = np.bincount(near).astype(float)
    power = np.abs(np.fft.rfft(marks - marks.mean(), 4 * len(marks))[len(near) :]) ** 2
    return _stands_out(power.max() / (1.01 - marks.mean()) / 1.2, len(near))


def hidden_share(lag: np.ndarray, rows: np.ndarray, size: float) -> float:
    """The most that may have been lost unseen, in packets of `size`, as a share of the rows.

    Such losses make the lag a random walk. Jitter averages out over longer blocks, and a walk does not.
    """
    bounds = [np.inf]
    for block in np.unique(np.geomspace(1, max(1, len(lag) // 10), 8).astype(int)):
        means = lag[: len(lag) // block * block].reshape(-1, block).mean(1)
        bounds.append(1.5 * np.mean(np.diff(means) ** 2) / (size * block * np.diff(rows).mean()))
    return float(min(bounds))
