"""Where the P wave, the QRS complex and the T wave of an average beat begin and end, over all its leads."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ecgsr.beats import marks as net
from ecgsr.beats.average import WIDE_R_INDEX, Average
from ecgsr.beats.weights import shipped_graph
from ecgsr.beats.window import FS
from ecgsr.dsp.resample import resample

# The least log odds at which a P wave is taken to lead to each QRS complex. Slow flutter reaches 0.8.
_LEAST_P_ODDS = 1.2
# With under this many seconds between beats, flutter that conducts every second wave looks much the same.
_FAST_S, _LEAST_P_ODDS_IF_FAST = 0.48, 5.0
# A boundary whose standard deviation is larger than this, in seconds, is not given.
_MOST_DOUBT_S = {"p_onset": 0.03, "qrs_onset": 0.025, "qrs_offset": 0.025, "t_offset": 0.045}
# A T wave under this share of the QRS complex's height, in every lead, has no end to be found.
_LEAST_T = 0.02


@dataclass(frozen=True)
class Waves:
    """Sample numbers in the beat; NaN for what could not be measured."""

    p_onset: float = np.nan
    p_peak: float = np.nan
    qrs_onset: float = np.nan
    qrs_offset: float = np.nan
    t_peak: float = np.nan
    t_offset: float = np.nan

    def intervals_ms(self, fs: float) -> dict[str, float]:
        spans = {
            "pr": self.qrs_onset - self.p_onset,
            "qrs": self.qrs_offset - self.qrs_onset,
            "qt": self.t_offset - self.qrs_onset,
        }
        return {name: 1000 * span / fs for name, span in spans.items()}

    def boundaries_ms(self, r_index: int, fs: float) -> np.ndarray:
        """From R: the onsets of P and the QRS, and the offsets of the QRS and T."""
        return (
            1000 * (np.array([self.p_onset, self.qrs_onset, self.qrs_offset, self.t_offset]) - r_index) / fs
        )


def delineate(average: Average, r_index: int) -> tuple[Waves, dict[str, str]]:
    """The waves as sample numbers of a beat with R at `r_index`, and why each missing interval is missing."""
    times, doubts, p_odds = read_waves(average)
    at = dict(zip(net.MARKS, times, strict=True))
    unsure = {
        mark for mark, doubt in zip(net.MARKS, doubts, strict=True) if doubt > _MOST_DOUBT_S.get(mark, np.inf)
    }
    if unsure & {"qrs_onset", "qrs_offset"} or at["qrs_offset"] <= at["qrs_onset"]:
        return Waves(), dict.fromkeys(("pr", "qrs", "qt"), "the ends of the QRS complex are unclear")
    reasons = {}
    if p_odds < _LEAST_P_ODDS:
        reasons["pr"] = "no P wave is seen at a steady distance before the QRS complex"
    elif p_odds < _LEAST_P_ODDS_IF_FAST and (average.neighbours < _FAST_S).mean() > 0.5:
        reasons["pr"] = "at this rate the P wave cannot be told from a flutter wave"
    elif "p_onset" in unsure or not at["p_onset"] < at["p_peak"] < at["qrs_onset"]:
        reasons["pr"] = "the start of the P wave is unclear"
    if "t_offset" in unsure or not at["qrs_offset"] < at["t_peak"] < at["t_offset"]:
        reasons["qt"] = "the end of the T wave is unclear"
    elif _height(average, at["qrs_offset"], at["t_offset"]) < _LEAST_T * _height(
        average, at["qrs_onset"], at["qrs_offset"]
    ):
        reasons["qt"] = "the T wave is flat"
    dropped = {"pr": ("p_onset", "p_peak"), "qt": ("t_peak", "t_offset")}
    at |= {mark: np.nan for interval in reasons for mark in dropped[interval]}
    return Waves(**{mark: float(r_index + np.round(time * FS)) for mark, time in at.items()}), reasons


def read_waves(average: Average) -> tuple[np.ndarray, np.ndarray, float]:
    """The network's marks and their standard deviations, in seconds from R, and its log odds of a P wave."""
    live = np.isfinite(average.mean[:, WIDE_R_INDEX])
    mean, scatter = (
        resample(each[live], FS / net.FS, net.SAMPLES) for each in (average.mean, average.fast_std)
    )
    # It was trained on leads of either sign. Reading both makes the result the same for an inverted recording.
    leads = np.stack([net.lead_features(sign * mean, scatter) for sign in (1, -1)])
    inputs = {"leads": leads, "rhythm": np.stack([net.rhythm_features(average.neighbours)] * 2)}
    marks, shifts, p_odds = (each.mean(0) for each in shipped_graph(net.KIND).run(None, inputs))
    times, doubts = net.mark_times(special.softmax(marks, 0))
    return times + shifts, doubts, float(p_odds)


def _height(average: Average, start_s: float, stop_s: float) -> float:
    """Of the tallest lead."""
    part = average.mean[:, WIDE_R_INDEX + round(start_s * FS) : WIDE_R_INDEX + round(stop_s * FS) + 1]
    return float(np.fmax.reduce(np.fmax.reduce(part, 1) - np.fmin.reduce(part, 1)))
