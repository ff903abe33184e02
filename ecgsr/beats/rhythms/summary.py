"""The table of beats, and the numbers that sum up any part of it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ecgsr.beats.spans import between, covered, seconds_in, united, without

Spans = Mapping[str, np.ndarray]
HRV = ("mean_nn_ms", "sdnn_ms", "rmssd_ms", "pnn50_percent")
COLUMNS = (
    *(
        "duration_s",
        "readable_share",
        "mean_heart_rate_bpm",
        "lowest_heart_rate_bpm",
        "highest_heart_rate_bpm",
    ),
    *("beats", "s_beats", "s_couplets", "s_runs", "v_beats", "v_couplets", "v_runs", "q_beats"),
    *("af_share", "ventricular_s", "pauses", "longest_pause_s", "nn_intervals", *HRV, "reasons"),
)
# The lowest and highest rate are those of stretches this long, of which at least half holds known intervals.
RATE_S = 10.0
# HRV takes this many pairs of neighbouring NN intervals, this share of NN among all, and less AF than this.
_FEWEST_PAIRS, _LEAST_NN_SHARE, _MOST_AF = 15, 0.25, 0.1


def beat_table(times: np.ndarray, labels: np.ndarray, spans: Spans) -> pd.DataFrame:
    def clear_of(*kinds: str) -> np.ndarray:
        # A span that ends at a beat may overshoot it by a rounding error.
        return covered(np.r_[times[:1], times], united(*(spans[kind] for kind in kinds))) < 1e-3

    seconds, normal = np.diff(times, prepend=np.nan), labels == "N"
    # Beats within a ventricular episode have their intervals, but fibrillation between two beats is none.
    known = clear_of("unreadable") & (clear_of("ventricular") | (seconds < 2)) & np.isfinite(seconds)
    nn = known & normal & np.roll(normal, 1) & clear_of("af", "ventricular")
    rr = np.where(known, 1000 * seconds, np.nan)
    return pd.DataFrame({"time_s": times, "label": pd.Series(labels, dtype=str), "rr_ms": rr, "nn": nn})


def rates(times: np.ndarray, rr_ms: np.ndarray, step_s: float) -> tuple[np.ndarray, np.ndarray]:
    """The middle of each `step_s` from time 0, and its beats a minute: NaN where under half of it is known."""
    known = np.isfinite(rr_ms)
    steps = (times[known] / step_s).astype(int)
    counts, seconds = np.bincount(steps), np.bincount(steps, rr_ms[known] / 1000)
    rate = np.where(seconds >= step_s / 2, 60 * counts / np.maximum(seconds, step_s / 2), np.nan)
    return step_s * (np.arange(len(rate)) + 0.5), rate


def summarise(beats: pd.DataFrame, spans: Spans, start_s: float, stop_s: float) -> dict[str, Any]:
    """An interval counts with the beat that ends it, and a pause where it begins. What is not known is NaN."""
    beats = beats.iloc[slice(*beats.time_s.searchsorted([start_s, stop_s]))]
    times, labels, rr, nn = (beats[name].to_numpy() for name in ("time_s", "label", "rr_ms", "nn"))
    af, ventricular, unreadable = (
        between(spans[kind], start_s, stop_s) for kind in ("af", "ventricular", "unreadable")
    )
    readable_s = max(stop_s - start_s - seconds_in(unreadable), 0)
    af_share = seconds_in(without(af, unreadable)) / readable_s if readable_s > 1e-3 else np.nan
    pauses = np.diff(spans["pause"][(spans["pause"][:, 0] >= start_s) & (spans["pause"][:, 0] < stop_s)])
    known = np.isfinite(rr)
    mean_rate = 60_000 / rr[known].mean() if known.any() else np.nan
    each_rate = np.r_[mean_rate, rates(times - start_s, rr, RATE_S)[1]]
    hrv, why_not = _hrv(rr, nn, af_share)
    summary = {
        "duration_s": stop_s - start_s,
        "readable_share": readable_s / (stop_s - start_s),
        "mean_heart_rate_bpm": mean_rate,
        "lowest_heart_rate_bpm": np.fmin.reduce(each_rate),
        "highest_heart_rate_bpm": np.fmax.reduce(each_rate),
        "beats": len(times),
        **_ectopy(labels == "S", known, "s"),
        **_ectopy(labels == "V", known, "v"),
        "q_beats": (labels == "Q").sum(),
        "af_share": af_share,
        "ventricular_s": seconds_in(ventricular),
        "pauses": len(pauses),
        "longest_pause_s": pauses.max(initial=0 if readable_s > 1e-3 else np.nan),
        "nn_intervals": nn.sum(),
        **hrv,
        "reasons": why_not if known.any() else "no rate or HRV: no interval between two beats can be read",
    }
    return {name: value.item() if isinstance(value, np.generic) else value for name, value in summary.items()}


def _ectopy(ectopic: np.ndarray, follows: np.ndarray, name: str) -> dict[str, int]:
    """A couplet is two such beats in a row and a run three or more, at any rate."""
    firsts = ectopic & ~(np.r_[False, ectopic[:-1]] & follows)
    lengths = np.bincount(np.cumsum(firsts)[ectopic])
    return {
        f"{name}_beats": ectopic.sum(),
        f"{name}_couplets": (lengths == 2).sum(),
        f"{name}_runs": (lengths > 2).sum(),
    }


def _hrv(rr: np.ndarray, nn: np.ndarray, af_share: float) -> tuple[dict[str, float], str]:
    """The indices, or NaN and the reason. Successive differences take only intervals that share a beat."""
    changes, withheld = np.diff(rr)[nn[:-1] & nn[1:]], dict.fromkeys(HRV, np.nan)
    if af_share >= _MOST_AF:
        return withheld, f"no HRV: {af_share:.0%} of the readable time is AF or flutter"
    if len(changes) < _FEWEST_PAIRS or nn.mean() < _LEAST_NN_SHARE:
        return withheld, f"no HRV: too few NN intervals in a row ({nn.sum()} of {len(nn)} intervals are NN)"
    # Whole samples give differences of exactly 50 ms, which rounding must not push over.
    over_50 = np.abs(changes).round(3) > 50
    values = rr[nn].mean(), rr[nn].std(ddof=1), np.sqrt(np.mean(changes**2)), 100 * over_50.mean()
    return dict(zip(HRV, values, strict=True)), ""
