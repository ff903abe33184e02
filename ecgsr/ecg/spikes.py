"""Replace lone bad samples.

Whatever passed the recorder's anti-alias filter is at least two samples wide, and is left to the network.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ecgsr.dsp.resample import bridge_gaps

# Below this a narrow R wave may be one sample.
LOWEST_RATE = 200.0
# A sample less the cubic through its four neighbours. A lone spike's own shape in that residual is the same.
_RESIDUAL = np.array([1 / 6, -2 / 3, 1, -2 / 3, 1 / 6], np.float32)
# A spike stands this far above the median residual, the rounding in mV, and the slope on either side of it.
_OVER_NOISE, _LEAST_MV, _OVER_SLOPE = 12.0, 0.03, 2.0
# How far its residual may depart from a lone sample's, as a share of its height.
_MOST_MISFIT = 0.2
# Some recorders draw a pacing spike as one sample. Those are told by their clock, or the same wave following each.
_PACED_S, _FEWEST_PACED, _PACED_SHARE = 0.25, 4, 0.3
_LONGEST_AV_DELAY_S = 0.35
# A pacemaker's intervals in seconds, and by what share they differ.
_PACING_S, _CLOCK_TOLERANCE, _MOST_COMPARED = (0.33, 2.1), 0.015, 1000


def without_spikes(signal: np.ndarray, fs: float) -> np.ndarray:
    """(leads, samples) less its lone spikes, or `signal` itself if it has none. Gaps stay NaN.

    The same samples are replaced in every lead, so limb leads that obey I + III = II still do.
    """
    if fs < LOWEST_RATE:
        return signal
    whole, residual = bridge_gaps(signal), np.zeros_like(signal)
    residual[:, 2:-2] = (
        whole[:, 2:-2] - (whole[:, 1:-3] + whole[:, 3:-1]) * (2 / 3) + (whole[:, :-4] + whole[:, 4:]) / 6
    )
    sizes = np.abs(residual)
    least = np.maximum(_OVER_NOISE * np.median(sizes[:, ::7], axis=1, keepdims=True), _LEAST_MV)
    leads, places = np.nonzero(sizes[:, 2:-2] > least)
    around = leads[:, None], places[:, None] + np.arange(5)
    near, slopes = residual[around], np.abs(np.diff(whole[around]))[:, [0, 3]].max(axis=1)
    heights = np.abs(near[:, 2])
    sharp = (heights >= np.abs(near).max(axis=1)) & (heights > _OVER_SLOPE * slopes)
    lone = sharp & (np.linalg.norm(near - near[:, 2:3] * _RESIDUAL, axis=1) < _MOST_MISFIT * heights)
    # Among wider pulses, those that happen to look lone are part of a train, which the network knows as a whole.
    if 2 * heights[lone].sum() <= heights[sharp].sum():
        return signal
    places = np.unique(places[lone]) + 2
    mended = signal.copy()
    mended[:, places] -= residual[:, places]
    return signal if _keep_a_clock(places / fs) or paced(bridge_gaps(mended), places, fs) else mended


def _keep_a_clock(times: np.ndarray) -> bool:
    """Whether over half of the intervals, or of every second one for two chambers, are one pacing interval."""
    times = times[:_MOST_COMPARED]
    for intervals in (np.diff(times), times[2:] - times[:-2]):
        alike = np.abs(intervals[:, None] / intervals - 1) < _CLOCK_TOLERANCE
        counts = alike[(intervals > _PACING_S[0]) & (intervals < _PACING_S[1])].sum(axis=1)
        if counts.max(initial=0) >= max(_FEWEST_PACED - 1, len(intervals) / 2):
            return True
    return False


def paced(signal: np.ndarray, places: np.ndarray, fs: float) -> bool:
    """Whether the same wave follows each of `places`, or each that paces one of two chambers."""
    leads_another = np.diff(places, append=np.inf) < _LONGEST_AV_DELAY_S * fs
    groups = (places, places[leads_another], places[~leads_another])
    return any(_same_wave_follows(signal, group, fs) for group in groups)


def _same_wave_follows(signal: np.ndarray, places: np.ndarray, fs: float) -> bool:
    size = round(_PACED_S * fs)
    places = places[places < signal.shape[1] - size]
    if len(places) < _FEWEST_PACED:
        return False
    after = sliding_window_view(signal, size, axis=1)[:, places]
    repeated = after.mean(axis=1).var(axis=1).sum()
    pieces = sliding_window_view(signal, size, axis=1)[:, ::size]
    # Unrelated waves share one part in their number by chance, and a flat baseline is no wave.
    usual = max(part.var(axis=-1).mean(axis=1).sum() for part in (after, pieces))
    return repeated > (_PACED_SHARE + 1 / len(places)) * usual
