"""What the networks make of each beat: the labeller against the patient's usual one, the detector by its looks."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy import special

from ecgsr.beats.detect import Beats
from ecgsr.beats.frames import FS
from ecgsr.beats.rhythms.features import KIND, rr_features, shape_features
from ecgsr.beats.weights import shipped_graph
from ecgsr.dsp.resample import mirror_gaps, polyphase
from ecgsr.recording import Recording

# Longer intervals tell of a gap or a pause, and not of the rhythm.
_LONGEST_S = 3.0
# The detector's say in whether a beat is ventricular, and whether it is in AF. The labeller has the rest.
_V_SHARE, _AF_SHARE = 0.25, 0.45
# Both learned from data with little AF, which lowers their log odds of it by about this much.
_AF_PRIOR = 0.7
_SUREST = 1e-4


class Opinions(NamedTuple):
    """For each beat: the probabilities that it is ventricular and, if not, supraventricular; the log odds of AF."""

    ventricular: np.ndarray
    supraventricular: np.ndarray
    af: np.ndarray


def opinions(rec: Recording, found: Beats) -> Opinions:
    if len(found.times) == 0:
        return Opinions(*np.empty((3, 0), np.float32))
    logits, af = _labeller(rec, found)
    seen = found.frames.at(found.times)
    ventricular = logits[:, 2] - np.logaddexp(logits[:, 0], logits[:, 1])
    ventricular += _V_SHARE * (_odds(seen.ventricular_beat) - ventricular)
    af += _AF_SHARE * (_odds(seen.af) - af) + _AF_PRIOR
    return Opinions(special.expit(ventricular), special.expit(logits[:, 1] - logits[:, 0]), af)


def _odds(probability: np.ndarray) -> np.ndarray:
    return special.logit(probability.clip(_SUREST, 1 - _SUREST))


def _labeller(rec: Recording, found: Beats) -> tuple[np.ndarray, np.ndarray]:
    # Near the rate that it learned at, by a ratio that the resampler meets exactly.
    fs = rec.fs * float(Fraction(FS / rec.fs).limit_denominator(500))
    shapes = shape_features(polyphase(mirror_gaps(rec.signal), rec.fs, fs), fs, found.times, found.dominant)
    samples = (found.times * rec.fs).astype(int)
    present = shapes.any(2) & ~np.isnan(rec.signal.take(samples, 1, mode="clip"))
    # A lead that lacks a beat repeats another, as a lone lead did in training.
    shapes = np.where(present[..., None], shapes, shapes[present.argmax(0), np.arange(len(samples))])
    intervals = np.diff(found.times, prepend=np.nan)
    intervals = rr_features(np.where(intervals < _LONGEST_S, intervals, np.nan))
    logits, af = shipped_graph(KIND).run(None, {"shapes": shapes[None], "intervals": intervals[None]})
    return logits[0], af[0]
