"""When found beats are refused as a heartbeat, and when they come with a warning."""

import math

import numpy as np

from ecgsr.beats.lead import varies
from ecgsr.beats.window import FS, QRS, around_r, correlation
from ecgsr.dsp.filters import bandpass
from ecgsr.dsp.rate import FASTEST_HUMAN, too_fast_for_a_human
from ecgsr.dsp.resample import bridge_gaps
from ecgsr.errors import EcgsrError
from ecgsr.recording import Recording

_REMEDY = "Check that it is an ECG and that the rate is right, or record again with better contact."
# A beat is unsure under this probability. More than this share of unsure beats is worth a warning.
_UNSURE, _MOST_UNSURE = 0.8, 0.1
# Beats are compared from the QRS to the top of T, in a band above wander and below muscle noise.
_COMPARED, _COMPARED_BAND_HZ = around_r(-0.12, 0.3), (3.0, 40.0)
# The least correlation of the median beat with the mean of the others, and the least mean probability of a beat.
_LEAST_AGREEMENT, _LEAST_CONFIDENCE = 0.35, 0.8
# Under this correlation, the noise is over half the size of the beats. Usable hand-held recordings reach 0.95.
_NOISY_AGREEMENT = 0.85
# Noisy beats under this height in mV are the trace of a heart that any two electrodes on a limb pick up.
_LEAST_NOISY_MV = 0.08
# A step ends over this share of its height from the level that it left. So may a wide or paced complex, whose R
# lies at its start. But a beat comes back to within the second share of that by the end of its T wave.
_BEFORE, _AFTER, _UNTIL_T_ENDS = around_r(-0.14, -0.08), around_r(0.08, 0.14), around_r(0.08, 0.42)
_MOST_STEP, _BACK = 0.6, 0.25
_STEPS = "the deflections are steps, as from electrode motion"
# Outside these, a wrong rate or unit is likelier than such a heart: beats a minute, and mV.
USUAL_RATES, _USUAL_HEIGHTS = (25, 220), (0.02, 20)
# Under this sampling rate in Hz, the QRS complex loses its shape.
_LEAST_FAITHFUL_FS = 100


class NoHeartbeatError(EcgsrError):
    def __init__(self, reason: str, remedy: str = _REMEDY) -> None:
        super().__init__(reason, remedy)

    def __str__(self) -> str:
        return "No heartbeat found: {}. {}".format(*self.args)


def detection_doubts(rec: Recording, confidence: np.ndarray) -> list[str]:
    """Why the beats that were found may not be the recording's."""
    if too_fast := outside_human_range(rec):
        return [f"Beats will be missed: {too_fast}. Check the sampling rate. ecgsr is made for human hearts."]
    return uncertain_doubts(confidence)


def uncertain_doubts(confidence: np.ndarray) -> list[str]:
    unsure = int((confidence < _UNSURE).sum())
    if unsure > max(1, _MOST_UNSURE * len(confidence)):
        return [
            f"{unsure} of the {len(confidence)} beats found are uncertain, so some may be noise and others may "
            "be missing. Look at the recording before trusting them."
        ]
    return []


def check_beats_found(rec: Recording, row: int, times: np.ndarray, fibrillation: np.ndarray) -> None:
    count = len(times)
    if not varies(rec.signal[row]):
        state = "is flat" if np.isfinite(rec.signal[row]).any() else "has no samples, only a gap"
        raise NoHeartbeatError(f"the lead {state}", "Check the electrodes, or choose another lead.")
    if too_fast := outside_human_range(rec):
        raise NoHeartbeatError(too_fast, "Check the sampling rate. ecgsr is made for human hearts.")
    if count < 2 and len(fibrillation):
        raise NoHeartbeatError(
            "the signal looks like ventricular flutter or fibrillation", "Look at the recording."
        )
    if count < 2 and _only_steps(rec.signal[row], rec.fs):
        raise NoHeartbeatError(_STEPS)
    if count < 2:
        raise NoHeartbeatError(
            f"{rec.duration:.3g} s of signal hold {'one' if count else 'no'} QRS complex",
            "It takes two beats. Check that it is an ECG and that the rate is right, or give a longer recording.",
        )


def check_heartbeat(beats: np.ndarray, confidence: np.ndarray) -> list[str]:
    """The doubts about one lead's aligned beats, or NoHeartbeatError if they are not beats at all."""
    if len(beats) < 2:
        raise NoHeartbeatError("no two whole deflections are alike, and it takes two beats")
    typical = np.median(beats, axis=0)
    typical -= np.median(typical[_BEFORE])
    step = np.median(typical[_AFTER])
    is_step = abs(step) > _MOST_STEP * np.ptp(typical[_BEFORE.start : _AFTER.stop])
    if is_step and (typical[_UNTIL_T_ENDS] / step).min() > _BACK:
        raise NoHeartbeatError(_STEPS)
    if confidence.mean() < _LEAST_CONFIDENCE:
        raise NoHeartbeatError("no deflection stands out from the noise")
    alike = agreement(beats)
    if alike < _LEAST_AGREEMENT:
        raise NoHeartbeatError("the deflections do not repeat a shape", f"Try another lead. {_REMEDY}")
    if alike < _NOISY_AGREEMENT and np.ptp(typical[QRS]) < _LEAST_NOISY_MV:
        raise NoHeartbeatError("the deflections are tiny and noisy", f"Check the units. {_REMEDY}")
    if alike < _NOISY_AGREEMENT:
        return [
            "The noise is over half as large as the beats. Look at the recording before trusting this result."
        ]
    return []


def agreement(beats: np.ndarray) -> float:
    """The median correlation of an aligned beat with the mean of the others."""
    shapes = bandpass(beats, *_COMPARED_BAND_HZ, FS)[:, _COMPARED].astype(float)
    return float(np.median(correlation(shapes, shapes.sum(0) - shapes)))


def recording_doubts(fs: float, heart_rate: float, height_mv: float) -> list[str]:
    doubts = []
    if fs < _LEAST_FAITHFUL_FS:
        doubts.append(f"At {fs:g} Hz the QRS complex is blunted and widened, which the band does not show.")
    if heart_rate < USUAL_RATES[0] or heart_rate > USUAL_RATES[1]:
        doubts.append(f"A heart rate of {heart_rate:.0f} a minute is unusual. Check the sampling rate.")
    if not _USUAL_HEIGHTS[0] < height_mv < _USUAL_HEIGHTS[1]:
        doubts.append(f"The beat is {height_mv:.3g} mV high, which is unusual. Check the units.")
    return doubts


def _only_steps(lead: np.ndarray, fs: float) -> bool:
    """Whether the lead's largest changes within 40 ms are still there 120 ms on."""
    lead, reach = bridge_gaps(lead), math.ceil(0.02 * fs)
    changes = np.abs(lead[2 * reach :] - lead[: -2 * reach])[5 * reach : -5 * reach]
    if not changes.any():
        return False
    places = np.flatnonzero(changes > 0.5 * changes.max())
    lasting = np.abs(lead[places + 12 * reach] - lead[places]) / changes[places]
    return bool(np.mean(np.abs(lasting - 1) < 1 - _MOST_STEP) > 0.75)


def outside_human_range(rec: Recording) -> str | None:
    rate = too_fast_for_a_human(rec.signal, rec.fs) if rec.signal.shape[1] > 1 else None
    if rate is None:
        return None
    return f"the heart rate, about {rate:.0f} a minute, is outside the human range (up to {FASTEST_HUMAN})"
