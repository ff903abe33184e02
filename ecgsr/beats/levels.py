"""What is read from an average beat between its boundaries: ST levels and the frontal axes."""

from collections.abc import Mapping

import numpy as np

from ecgsr.beats.delineate import Waves
from ecgsr.beats.window import FS
from ecgsr.leads import LIMB_FROM_I_II, LIMB_LEADS, is_inverted_avr, standard_name
from ecgsr.recording import Recording

# A lead's zero is its level over these seconds from the QRS onset, and ST its level over these from the offset.
_ZERO_S, _ST_S = (-0.016, 0.0), (0.056, 0.064)
# An ST level with a larger standard error, in mV, cannot be held against the usual limit of 0.1 mV.
_MOST_ST_ERROR_MV = 0.075
# Each limb lead's part of the heart's vector to the left and downward.
_DIRECTIONS = dict(zip(LIMB_LEADS, LIMB_FROM_I_II @ [[1, 0], [0.5, np.sqrt(0.75)]], strict=True))
# The T wave is read from this many seconds after the QRS complex.
_T_FROM_S = 0.02
# No lead is taken to have a smaller standard error than the first, in mV. One over the second has no say.
_LEAST_ERROR_MV, _MOST_ERROR_MV = 0.005, 0.15
# An axis is not given unless the vector is this many times its standard error.
_LEAST_CLARITY = 2


def zero_levels(leads: np.ndarray, waves: Waves) -> np.ndarray:
    """(leads, 1); 0 where it is not known."""
    return np.nan_to_num(_level(leads, waves.qrs_onset, _ZERO_S))[:, None]


def st_levels(beat: Recording, waves: Waves) -> tuple[dict[str, float], dict[str, str]]:
    """By lead, in mV, and the reason for each that is NaN. The beat's zero is 0."""
    assert beat.std is not None
    errors = np.hypot(_level(beat.std, waves.qrs_onset, _ZERO_S), _level(beat.std, waves.qrs_offset, _ST_S))
    lacking = (
        "the ends of the QRS complex are unclear"
        if np.isnan(waves.qrs_onset)
        else "the lead is flat or empty"
    )
    why = np.select([np.isnan(errors), errors > _MOST_ST_ERROR_MV], [lacking, "the lead is too noisy"], "")
    levels = np.where(why == "", _level(beat.signal, waves.qrs_offset, _ST_S), np.nan)
    return (
        dict(zip(beat.leads, levels.tolist(), strict=True)),
        {f"st_{lead}": reason for lead, reason in zip(beat.leads, why.tolist(), strict=True) if reason},
    )


def frontal_axes(
    beat: Recording, waves: Waves, missing: Mapping[str, str]
) -> tuple[dict[str, float], dict[str, str]]:
    """The direction of the QRS complex and of the T wave, and the reason for each that is NaN.

    As on a cart, a lead counts with its net deflection: its tallest wave less its deepest.
    `missing` has the reasons for the intervals. Without two limb leads no axis is expected, and no reason is given.
    """
    assert beat.std is not None
    axes, reasons = {"qrs": np.nan, "t": np.nan}, {}
    directions = np.array([_direction(lead) for lead in beat.leads])
    if np.linalg.matrix_rank(directions) < 2:
        return axes, {}
    spans = {
        "qrs": (waves.qrs_onset, waves.qrs_offset, "qrs"),
        "t": (waves.qrs_offset + _T_FROM_S * FS, waves.t_offset, "qt"),
    }
    for name, (start, stop, interval) in spans.items():
        if interval in missing:
            reasons[f"{name}_axis"] = missing[interval]
            continue
        wave = slice(round(min(start, stop)), round(stop) + 1)
        levels = beat.signal[:, wave].max(1, initial=0) + beat.signal[:, wave].min(1, initial=0)
        errors = beat.std[:, wave].mean(1)
        live = errors < _MOST_ERROR_MV
        weights = 1 / np.hypot(errors[live], _LEAST_ERROR_MV)
        vector, _, rank, strengths = np.linalg.lstsq(
            directions[live] * weights[:, None], levels[live] * weights, rcond=None
        )
        if rank < 2:
            reasons[f"{name}_axis"] = "it takes two limb leads that are not flat, empty or too noisy"
        elif np.hypot(*vector) * strengths.min() < _LEAST_CLARITY:
            reasons[f"{name}_axis"] = "the net deflection in the limb leads is lost in their noise"
        else:
            axes[name] = float(np.degrees(np.arctan2(vector[1], vector[0])))
    return axes, reasons


def _direction(lead: str) -> np.ndarray:
    return (
        -_DIRECTIONS["aVR"]
        if is_inverted_avr(lead)
        else _DIRECTIONS.get(standard_name(lead) or "", np.zeros(2))
    )


def _level(leads: np.ndarray, sample: float, span_s: tuple[float, float]) -> np.ndarray:
    if np.isnan(sample):
        return np.full(len(leads), np.nan)
    first, last = (round(sample + seconds * FS) for seconds in span_s)
    return leads.take(np.arange(first, last + 1), axis=1, mode="clip").mean(1)
