"""Which aligned beats make the canonical beat, and why the others do not."""

from enum import IntEnum

import numpy as np
from scipy import ndimage

from ecgsr.beats.window import FS, PREMATURE, QRS, R_INDEX, SAMPLES, correlation, qrs_shapes, spread_over

REASONS = ("ectopic", "noisy", "incomplete")


class Cause(IntEnum):
    USED, OTHER_SHAPE, EARLY, LABELLED, IN_NOISE, NOISIER, IN_A_GAP, CUT_SHORT = range(8)


# The status of each cause, and the cause in words.
_STATUSES, _WORDS = zip(
    ("used", ""),
    ("ectopic", "another shape"),
    ("ectopic", "early"),
    ("ectopic", "labelled S or V"),
    ("noisy", "shape lost in noise"),
    ("noisy", "far noisier than the rest"),
    ("incomplete", "cut by a gap or an end"),
    ("incomplete", "cut by an ectopic beat"),
    strict=True,
)

# A complex is odd when 1 less its correlation with the usual one is this many times that of a good beat, which
# is the one at this quantile. So a recording that is noisy throughout keeps its beats.
_ODD_RATIO, _GOOD_QUANTILE = 5.0, 0.3
# Whatever the noise, a correlation over 0.9 is never odd, and one under 0.5 always is.
_ODD_BOUNDS = (0.1, 0.5)
# Breathing and posture keep a complex's height within these multiples of the usual one.
_USUAL_GAINS = (0.45, 2.0)
# The largest share of its window that a beat may lack.
_MOST_MISSING = 0.4
# A beat is cut short when an ectopic QRS, which starts up to 80 ms before its R, reaches into its window.
_CUT_SHORT_S = (SAMPLES - R_INDEX) / FS + 0.08
# A beat is noisy when its RMS error is over this many times the median beat's, and this share of the signal's RMS.
_NOISY_RATIO, _NOISY_SHARE = 4.0, 0.5
# Beats of the usual shape are dropped only while this share of them remains.
_LEAST_KEPT = 0.1
# An odd complex lies in quiet signal when the background is under these shares of its oddness and of the usual QRS.
_QUIET_SHARES = (0.2, 0.05)
# Noise does not give two complexes with this correlation.
_RECURS = 0.97
# Intervals that give the usual one, intervals that show whether the rhythm is regular, and the fewest that do.
_USUAL_SPAN, _RHYTHM_SPAN, _FEWEST_INTERVALS = 15, 31, 4
# A rhythm is regular when half its intervals lie within this share of the usual one.
_REGULAR = 0.05


def status_of(causes: np.ndarray) -> np.ndarray:
    return np.array(_STATUSES)[causes]


def in_words(causes: np.ndarray) -> np.ndarray:
    return np.array(_WORDS, object)[causes]


def classify_beats(
    beats: np.ndarray, missing: np.ndarray, dominant: np.ndarray, intervals: np.ndarray
) -> np.ndarray:
    """The `Cause` of each beat. `intervals` are the seconds between beats."""
    causes = np.full(len(beats), Cause.USED, np.uint8)
    incomplete = missing[:, QRS].any(1) | (missing.mean(1) > _MOST_MISSING)
    models = dominant & ~incomplete
    if not models.any():
        return np.where(incomplete, Cause.IN_A_GAP, Cause.IN_NOISE).astype(np.uint8)
    shapes = qrs_shapes(beats)
    template = np.median(shapes[spread_over(np.flatnonzero(models))], axis=0)
    unlikeness = 1 - correlation(shapes[:, QRS], template[QRS])
    gain = shapes[:, QRS] @ template[QRS] / max(template[QRS] @ template[QRS], 1e-30)
    bar = np.clip(_ODD_RATIO * np.quantile(unlikeness[~incomplete], _GOOD_QUANTILE), *_ODD_BOUNDS)
    odd = ~dominant | (unlikeness > bar) | (gain < _USUAL_GAINS[0]) | (gain > _USUAL_GAINS[1])
    if odd.any():
        causes[odd] = np.where(_from_the_heart(shapes[odd], template), Cause.OTHER_SHAPE, Cause.IN_NOISE)
    _drop_if_affordable(causes, _premature(intervals, odd), Cause.EARLY)
    causes[incomplete] = Cause.IN_A_GAP

    cut_short = (intervals < _CUT_SHORT_S) & (status_of(causes[1:]) == "ectopic")
    _drop_if_affordable(causes, np.r_[cut_short, False], Cause.CUT_SHORT)
    used = causes == Cause.USED
    if used.sum() > 2:
        typical = np.median(beats[spread_over(np.flatnonzero(used))], axis=0)
        error = np.sqrt(np.mean(np.where(missing, 0, beats - typical) ** 2, axis=1))
        bar = max(_NOISY_RATIO * np.median(error[used]), _NOISY_SHARE * typical.std())
        causes[used & (error > bar)] = Cause.NOISIER
    return causes


def _drop_if_affordable(causes: np.ndarray, which: np.ndarray, cause: Cause) -> None:
    """For beats of the usual shape, which are better than none: in bigeminy every one is cut short."""
    used = causes == Cause.USED
    if (used & ~which).sum() >= max(2, _LEAST_KEPT * used.sum()):
        causes[used & which] = cause


def _from_the_heart(odd_shapes: np.ndarray, template: np.ndarray) -> np.ndarray:
    """An odd complex is ectopic, not noise, if the signal around it is quiet or if it comes again."""
    residual = odd_shapes - template
    background = np.median(np.abs(np.delete(residual, QRS, axis=1)), axis=1)
    of_oddness, of_usual = _QUIET_SHARES
    quiet = background < np.minimum(of_oddness * residual[:, QRS].std(1), of_usual * np.ptp(template))
    unit = odd_shapes[:, QRS] / np.maximum(np.linalg.norm(odd_shapes[:, QRS], axis=1, keepdims=True), 1e-30)
    others = spread_over(np.arange(len(unit)))
    similarity = unit @ unit[others].T
    similarity[others, np.arange(len(others))] = 0
    return quiet | (similarity.max(1) > _RECURS)


def _premature(intervals: np.ndarray, odd: np.ndarray) -> np.ndarray:
    """Beats of the usual shape that come early in a regular rhythm. In fibrillation none does."""
    premature = np.zeros(len(odd), dtype=bool)
    known = np.flatnonzero(~odd[:-1] & ~odd[1:])
    if len(known) >= _FEWEST_INTERVALS:
        usual = ndimage.median_filter(intervals[known], size=min(_USUAL_SPAN, len(known)), mode="reflect")
        ratio = intervals[known] / usual
        scatter = ndimage.median_filter(np.abs(ratio - 1), size=min(_RHYTHM_SPAN, len(known)), mode="reflect")
        premature[known + 1] = (scatter < _REGULAR) & (ratio < PREMATURE)
    return premature
