"""What the labeller reads: each beat against the patient's usual one, and each interval against its neighbours."""

import numpy as np
from scipy import ndimage

from ecgsr.beats.window import PREMATURE, correlation
from ecgsr.dsp.filters import bandpass
from ecgsr.dsp.resample import mirror_gaps

KIND = "beat_labeller"
_BAND_HZ = (0.7, 30.0)
# Seconds from the beat at which the P wave, the QRS complex and the T wave are read. The slow waves are smoothed.
_P_S, _QRS_S, _T_S = (
    np.arange(-0.28, -0.09, 0.02),
    np.arange(-0.088, 0.121, 0.008),
    np.arange(0.14, 0.4, 0.032),
)
_SMOOTHING_S = 0.008
_SAMPLES = len(_P_S) + len(_QRS_S) + len(_T_S)
_WAVES = _P, _QRS, _T = slice(len(_P_S)), slice(len(_P_S), -len(_T_S)), slice(-len(_T_S), None)
# Each run of this many beats is compared with the median of the nearest usual ones, which follows posture.
_RUN, _NEAREST = 64, 96
# No lead counts as cleaner than this share of its QRS height.
_LEAST_NOISE = 0.01
# Intervals are compared with the medians of this many.
_SPANS = (5, 15, 61, 201)
# A change of interval is also given against the usual change among this many, which is never under this share.
_SCATTER_SPAN, _LEAST_SCATTER = 41, 0.008
SHAPE_FEATURES, RR_FEATURES = 2 * _SAMPLES + 11, 9 + len(_SPANS)


def shape_features(signal: np.ndarray, fs: float, times: np.ndarray, dominant: np.ndarray) -> np.ndarray:
    """(leads, beats, SHAPE_FEATURES), whatever the gain and polarity. A lead that lacks a beat has zeros there."""
    beats = _waves(signal, fs, times)
    at = np.round(times * fs).astype(int).clip(0, signal.shape[1] - 1)
    present = ~np.isnan(signal[:, at]) & (np.ptp(beats[..., _QRS], axis=2) > 0)
    intervals = np.diff(times, prepend=np.nan, append=np.nan)
    on_time = dominant & ~(intervals[:-1] < PREMATURE * intervals[1:])
    features = np.zeros((*present.shape, SHAPE_FEATURES), np.float32)
    for lead in np.flatnonzero(present.any(1)):
        usual = np.flatnonzero(present[lead] & on_time if (present[lead] & on_time).any() else present[lead])
        firsts = np.searchsorted(usual, np.arange(0, len(times), _RUN) + _RUN // 2) - _NEAREST // 2
        nearest = firsts.clip(0, max(len(usual) - _NEAREST, 0))[:, None] + np.arange(
            min(_NEAREST, len(usual))
        )
        features[lead] = _compared(beats[lead], beats[lead, usual[nearest]]) * present[lead, :, None]
    return features


def rr_features(intervals: np.ndarray) -> np.ndarray:
    """(beats, RR_FEATURES) from the seconds before each beat, NaN where they are not known."""
    known = np.isfinite(intervals)
    if not known.any():
        return np.zeros((len(intervals), RR_FEATURES), np.float32)
    beats = np.arange(len(intervals))
    own = np.interp(beats, beats[known], np.log(intervals[known].clip(0.15, 4)))
    following = np.r_[own[1:], own[-1]]
    medians = [ndimage.median_filter(own, min(span, len(own)), mode="reflect") for span in _SPANS]
    # After a ventricular beat the sinus node mostly keeps its time, so that two intervals make two usual ones.
    pair = np.logaddexp(own, following) - np.log(2) - medians[1]
    changes = [np.diff(own, prepend=own[0]), following - own, pair, *(own - median for median in medians)]
    scatter = ndimage.median_filter(np.abs(changes[0]), min(_SCATTER_SPAN, len(own))) + _LEAST_SCATTER
    unusual = np.array([changes[0], changes[1], own - medians[1]]) / scatter / 2
    relative = 0.5 * np.arcsinh([*(15 * np.array(changes)), *unusual])
    return np.column_stack([known, 2 * own + 0.5, np.log(scatter / 0.04), *relative]).astype(np.float32)


def _waves(signal: np.ndarray, fs: float, times: np.ndarray) -> np.ndarray:
    """(leads, beats, _SAMPLES)"""
    signal = mirror_gaps(signal)
    filtered = bandpass(signal - signal[:, :1], *_BAND_HZ, fs)
    smooth = ndimage.gaussian_filter1d(filtered, _SMOOTHING_S * fs)
    waves = []
    for values, offsets in ((smooth, _P_S), (filtered, _QRS_S), (smooth, _T_S)):
        places = (times[:, None] + offsets) * fs
        waves.append([np.interp(places, np.arange(len(lead)), lead) for lead in values])
    beats = np.concatenate(waves, axis=2, dtype=np.float32)
    return beats - beats[..., _P.stop - 3 : _P.stop + 1].mean(2, keepdims=True)


def _compared(beats: np.ndarray, usual: np.ndarray) -> np.ndarray:
    """(beats, SHAPE_FEATURES) of one lead. `usual` is (runs, nearest, _SAMPLES)."""
    templates = np.median(usual, axis=1)
    qrs = templates[:, _QRS]
    scales = np.where(qrs.max(1) >= -qrs.min(1), 1, -1) * (np.ptp(qrs, axis=1) + 1e-12)
    noise = np.median(_sizes((usual - templates[:, None]) / scales[:, None, None]), axis=1) + _LEAST_NOISE
    run = np.arange(len(beats)) // _RUN
    beats, templates, noise = beats / scales[run, None], (templates / scales[:, None])[run], noise[run]
    heights = np.ptp(beats[:, _QRS], axis=1) + _LEAST_NOISE
    steepest = [np.abs(np.diff(each[:, _QRS])).max(1) + _LEAST_NOISE for each in (beats, templates)]
    return np.column_stack(
        [
            np.arcsinh(3 * (beats - templates)),
            np.arcsinh(3 * templates),
            np.log((_sizes(beats - templates) + _LEAST_NOISE) / noise),
            np.log(noise / 0.04),
            *(1 - correlation(beats[:, wave], templates[:, wave]) for wave in _WAVES),
            2 * np.log(heights),
            2 * np.log(steepest[0] / steepest[1] / heights),
        ]
    ).clip(-6, 6)


def _sizes(values: np.ndarray) -> np.ndarray:
    """The standard deviation within each wave, along the last axis."""
    return np.stack([values[..., wave].std(-1) for wave in _WAVES], -1)
