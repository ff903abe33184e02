"""One piece of a recording: its beats timed at R, and which of them belong in an average."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy import signal as sps

from ecgsr.beats.detect import Beats
from ecgsr.beats.heartbeat import agreement, check_beats_found
from ecgsr.beats.lead import FilteredLead, choose_lead, varies
from ecgsr.beats.place import place_beats
from ecgsr.beats.status import Cause, classify_beats
from ecgsr.beats.window import FS, QRS, R_INDEX, SAMPLES, around_r, qrs_shapes, spread_over, vertex
from ecgsr.recording import Recording

# From the largest deflection: where R is looked for, and the stretch before the QRS that gives the baseline.
_R_SEARCH, _BASELINE = around_r(-0.08, 0.06), around_r(-0.14, -0.05)
# R is the first deflection with this share of the largest's height. The largest itself would jump between R
# and S from one recording of a person to the next.
_R_SHARE = 0.45
# Smoothing that keeps noise from making a deflection.
_R_SMOOTHING_S = 0.003


class Aligned(NamedTuple):
    # For each beat: seconds to R, whether it has the dominant shape, and its `Cause`.
    times: np.ndarray
    dominant: np.ndarray
    causes: np.ndarray
    # The lead in which they were judged.
    row: int
    # (leads, SAMPLES): the usual beat, in the band where complexes are compared.
    shape: np.ndarray | None

    @classmethod
    def unusable(cls, times: np.ndarray) -> "Aligned":
        return cls(times, np.zeros(len(times), bool), np.full(len(times), Cause.IN_NOISE, np.uint8), 0, None)

    def only(self, beats: np.ndarray, later_s: float) -> "Aligned":
        return self._replace(
            times=self.times[beats] + later_s, dominant=self.dominant[beats], causes=self.causes[beats]
        )


def align_beats(rec: Recording, row: int | None, found: Beats, ectopic: np.ndarray | None = None) -> Aligned:
    """Judged in lead `row`, or else in the clearest. Raises NoHeartbeatError unless there are two beats.

    `ectopic` comes with beats that the caller gave, and marks those that the caller labelled so.
    """
    check_beats_found(rec, choose_lead(rec) if row is None else row, found.times, found.fibrillation)
    times, dominant = (found.times, found.dominant) if ectopic is None else _placed(rec, found.times, ectopic)
    sample = spread_over(times[dominant] if dominant.any() else times)
    shape, clearest = np.zeros((len(rec.leads), SAMPLES), np.float32), None
    for number in np.flatnonzero([varies(lead) for lead in rec.signal]).tolist():
        lead = FilteredLead(rec.signal[number], rec.fs)
        beats, missing = lead.windows(sample, R_INDEX, SAMPLES)
        shape[number] = qrs_shapes(np.median(beats, 0, keepdims=True))
        clarity = agreement(beats) - missing.mean() if row is None else float(number == row)
        if clearest is None or clarity > clearest[0]:
            clearest = clarity, number, lead, beats
    assert clearest is not None
    _, row, lead, beats = clearest
    offset = _r_offset(beats)
    times = times + dominant * offset
    causes = classify_beats(*lead.windows(times, R_INDEX, SAMPLES), dominant, np.diff(times))
    if ectopic is not None:
        causes[ectopic & ~dominant] = Cause.LABELLED
    return Aligned(times, dominant, causes, row, ndimage.shift(shape, (0, -offset * FS), order=1))


def _placed(rec: Recording, times: np.ndarray, ectopic: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The caller's beats, moved to where they match. Ectopic ones are dominant only if there are no others."""
    usual = ~ectopic if (~ectopic).sum() >= 2 else np.ones(len(times), bool)
    times, dominant = times.copy(), np.zeros(len(times), bool)
    for _ in range(2):
        times[usual], dominant[usual] = place_beats(rec.signal, rec.fs, times[usual])
    return times, dominant


def _r_offset(beats: np.ndarray) -> float:
    """Seconds from the largest deflection to R, which may be of either sign."""
    typical = np.median(beats - np.median(beats[:, QRS], 1, keepdims=True), 0)
    smooth = ndimage.gaussian_filter1d(typical, _R_SMOOTHING_S * FS)
    height = np.abs(smooth[_R_SEARCH] - np.median(smooth[_BASELINE]))
    tops = sps.find_peaks(height, height=_R_SHARE * height.max())[0]
    if len(tops) == 0:
        return 0.0
    return float(_R_SEARCH.start + tops[0] + vertex(*height[tops[0] - 1 : tops[0] + 2]) - R_INDEX) / FS
