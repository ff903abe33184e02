"""Stretches of time, as (spans, 2) arrays of start and stop in seconds, in order and apart."""

import numpy as np


def spans_of(mask: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """The runs of True in `mask`, whose entry i lasts from `edges[i]` to `edges[i + 1]`."""
    return edges[np.flatnonzero(np.diff(mask, prepend=False, append=False))].reshape(-1, 2)


def mask_spans(mask: np.ndarray, fs: float) -> np.ndarray:
    """The runs of True among samples."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2) / fs


def united(*groups: np.ndarray, across_s: float = 0.0) -> np.ndarray:
    """The time in any of `groups`, whose spans may overlap, and in breaks of up to `across_s` between them."""
    spans = np.concatenate([np.empty((0, 2)), *groups])
    spans = spans[spans[:, 0].argsort()]
    stops = np.maximum.accumulate(spans[:, 1])
    first = spans[:, 0] > np.r_[-np.inf, stops[:-1]] + across_s
    return np.c_[spans[first, 0], stops[np.roll(first, -1)]]


def without(spans: np.ndarray, others: np.ndarray) -> np.ndarray:
    edges = np.unique(np.r_[spans.ravel(), others.ravel()])
    return spans_of(inside(edges[:-1], spans) & ~inside(edges[:-1], others), edges)


def lasting(spans: np.ndarray, least_s: float) -> np.ndarray:
    return spans[spans[:, 1] - spans[:, 0] >= least_s]


def between(spans: np.ndarray, start_s: float, stop_s: float) -> np.ndarray:
    """The parts of `spans` between two times."""
    return spans[(spans[:, 1] > start_s) & (spans[:, 0] < stop_s)].clip(start_s, stop_s)


def inside(times: np.ndarray, spans: np.ndarray) -> np.ndarray:
    return np.searchsorted(spans.ravel(), times, "right") % 2 == 1


def covered(edges: np.ndarray, spans: np.ndarray) -> np.ndarray:
    """The seconds of `spans` between each two neighbours of `edges`."""
    so_far = np.r_[0, np.cumsum(spans[:, 1] - spans[:, 0])].repeat(2)[1:-1]
    return np.diff(np.interp(edges, spans.ravel(), so_far) if len(spans) else np.zeros(len(edges)))


def seconds_in(spans: np.ndarray) -> float:
    return float(np.sum(spans[:, 1] - spans[:, 0]))
