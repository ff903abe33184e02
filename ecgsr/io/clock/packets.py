"""Which rows of a log were sent together, and so have one time between them."""

from dataclasses import dataclass

import numpy as np

# Packets that it takes to see a pattern in their sizes or borders.
LEAST_PACKETS = 8
# Rows may be stamped one by one as their packet is unpacked: the most time that takes, as a share, and rows.
_BURST, _LONGEST_BURST = 0.15, 512
# Rows that are looked at first for repeats, which spares most logs the rest.
_GLANCE = 2**14


@dataclass(frozen=True)
class Packets:
    """Packet i begins at row `starts[i]`, and `stamps[i]` is the time of row `rows[i]`.

    Rows come and are lost in multiples of `size`. `is_even` if a packet usually has just so many.
    """

    starts: np.ndarray
    rows: np.ndarray
    stamps: np.ndarray
    size: int
    is_even: bool


def find_packets(times: np.ndarray) -> Packets | None:
    """None if the times stand still."""
    starts = np.concatenate([[0], _borders(np.diff(times)) + 1])
    counts = np.diff(starts, append=len(times))
    if len(starts) < 2:
        return None
    stamps, inner = times[starts], counts[1:-1] if len(starts) > 2 else counts[:1]
    size, usual = int(np.gcd.reduce(inner)), np.median(inner)
    is_even = bool(np.mean(inner == size) > 0.7)
    if not is_even and len(starts) > LEAST_PACKETS:
        # A packet's time is that of its first sample or, if it was stamped on arrival, of its last.
        intervals = np.diff(stamps)
        first, last = (
            np.subtract(*np.quantile(intervals / n, [0.5, 0.1])) for n in (counts[:-1], counts[1:])
        )
        if last < 0.7 * first:
            return Packets(starts, starts + counts, stamps, size, False)
    skipped = int(len(starts) > 2 and counts[0] < usual)  # The log began inside a packet.
    starts, stamps, counts = starts[skipped:], stamps[skipped:], counts[skipped:]
    # Of packets that arrived at once, the stamp is the last one's.
    return Packets(starts, starts + is_even * np.maximum(counts - size, 0), stamps, size, is_even)


def _borders(intervals: np.ndarray) -> np.ndarray:
    """The intervals that lie between two packets."""
    moving = np.flatnonzero(intervals)
    if len(moving) < LEAST_PACKETS:
        return moving
    usual = np.median(intervals[moving])
    # Times that were counted from each packet's arrival are regular, but for the jitter between packets.
    for tolerance in (0.1, 0.55):
        odd = np.flatnonzero(np.abs(intervals - usual) > tolerance * usual)
        is_many = len(odd) > max(LEAST_PACKETS, 2 * np.sum(intervals == 0))
        size = np.gcd.reduce(np.diff(odd)) if is_many and np.sum(intervals[odd] < usual) > 2 else 1
        if size > 1 and np.ptp(intervals[odd]) > 0.1 * usual:
            return np.arange(odd[0] % size, len(intervals), size)
    is_counted = np.abs(intervals - usual) < 0.01 * usual
    if np.sum(intervals < 0) > 2 and is_counted.mean() > 0.3:
        return np.flatnonzero(~is_counted)
    clipped = np.minimum(intervals, np.sort(intervals[moving])[-LEAST_PACKETS])  # The longest may be pauses.
    least, mean = intervals[moving].min(), clipped.mean()
    wide = np.flatnonzero(intervals > max(mean, 1.5 * least))
    is_bursty = 0 < least < 1.2 * mean and clipped[wide].sum() > (1 - _BURST) * clipped.sum()
    return (
        wide if is_bursty and len(intervals) / _LONGEST_BURST < len(wide) < len(intervals) / 1.9 else moving
    )


def repeated(times: np.ndarray, values: np.ndarray) -> np.ndarray:
    """True for each row that was logged again, alone or with its packet. `values` is (columns, rows)."""
    is_stale = np.concatenate([[False], times[1:] <= np.maximum.accumulate(times)[:-1]])
    again = np.zeros(len(times), bool)
    if not is_stale.any():
        return again
    table, near = (
        np.vstack([times, values]).T,
        slice(max(0, is_stale.argmax() - _GLANCE), is_stale.argmax() + _GLANCE),
    )
    is_lively = np.any(np.abs(np.diff(values)) > 0, axis=0).mean() > 0.25
    if is_lively and all(_seen(table[part])[is_stale[part]].mean() > 0.9 for part in (near, slice(None))):
        return _seen(table)
    # Inside a packet, a value may well recur. The whole of one does not.
    starts = np.flatnonzero(np.diff(times)) + 1
    size = int(np.median(np.diff(starts))) if len(starts) > 2 else 1
    if size > 1 and not (np.diff(starts) % size).any():
        firsts = np.arange(starts[0] % size, len(times) - size + 1, size)
        firsts = firsts[np.isin(times[firsts], times[firsts[is_stale[firsts]]])]
        rows = firsts[:, None] + np.arange(size)
        again[rows[_seen(table[rows].reshape(len(rows), size * table.shape[1]))]] = True
    return again


def _seen(table: np.ndarray) -> np.ndarray:
    import pandas as pd

    return pd.DataFrame(table).duplicated().to_numpy(bool)
