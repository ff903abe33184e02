"""Where beats cannot be read, and whether a stretch without any is a pause."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ecgsr.beats.detect import Beats
from ecgsr.beats.frames import FRAME_S
from ecgsr.beats.spans import covered, lasting, mask_spans, without
from ecgsr.dsp.filters import bandpass
from ecgsr.dsp.resample import mirror_gaps
from ecgsr.recording import Recording

# A longer silence than the second is more often a recorder that was taken off.
PAUSE_S, _LONGEST_PAUSE_S = 2.0, 29.0
# A shorter gap neither hides a beat nor moves one.
_HARMLESS_GAP_S = 0.02
# A beat is lost in noise if its probability is under the first, or the mean of five beats' under the second.
_LEAST_SURE, _LEAST_SURE_NEARBY = 0.6, 0.85
# An interval of this many usual ones has lost a beat if something in it is this likely to be one, or if
# every lead is flat for this share of a usual interval.
_LONG, _PERHAPS_A_BEAT, _OFF = 1.5, 0.2, 0.8
# Seconds after a beat that hold its T wave, and before one that hold its own onset.
_AFTER_S, _BEFORE_S = 0.6, 0.2
_BLOCK_S, _BAND_HZ = 0.1, (2.0, 30.0)
# A stretch is compared with this many seconds on either side of it.
_AROUND_S = 8.0
# In a pause, the tallest and the usual deflection are under these shares of the QRS height. P waves fit.
_TALLEST, _USUAL = 0.3, 0.1
# A lead that has come off hums, or falls still. One that is on keeps its noise within this factor.
_NOISE_FACTOR = 4.0


def gaps(rec: Recording) -> np.ndarray:
    """The spans in which no lead has samples."""
    varying = np.fmax.reduce(rec.signal, 1) > np.fmin.reduce(rec.signal, 1)
    return lasting(mask_spans(np.isnan(rec.signal[varying]).all(0), rec.fs), _HARMLESS_GAP_S)


def lost_in_noise(rec: Recording, found: Beats) -> np.ndarray:
    """The beats that may be none, and those on either side of one that was missed."""
    times, qrs = found.times, found.frames.qrs
    if len(times) < 2:
        return np.ones(len(times), bool)
    sure = ndimage.maximum_filter1d(qrs, 5).take((times / FRAME_S).astype(int), mode="clip")
    lost = (sure < _LEAST_SURE) | (ndimage.uniform_filter1d(sure, 5) < _LEAST_SURE_NEARBY)
    intervals = np.diff(times)
    usual = ndimage.median_filter(intervals, min(15, len(intervals)), mode="reflect")
    for at in np.flatnonzero((intervals > _LONG * usual) & (intervals < PAUSE_S)):
        start, stop = times[at] + _BEFORE_S, times[at + 1] - _BEFORE_S
        between = rec.signal[:, round(start * rec.fs) : round(stop * rec.fs)]
        hidden = qrs[round(start / FRAME_S) : round(stop / FRAME_S)].max(initial=0) > _PERHAPS_A_BEAT
        flat = mask_spans((np.diff(between) == 0).all(0), rec.fs)
        lost[at : at + 2] |= hidden or len(lasting(flat, _OFF * usual[at])) > 0
    return lost


def silences(rec: Recording, found: Beats, ventricular: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The long stretches with no beat: those that are pauses, and the rest."""
    edges = np.r_[0, found.times, rec.duration]
    long = np.diff(edges) >= PAUSE_S
    spans = np.c_[edges[:-1], edges[1:]][long]
    possible = (spans[:, 1] - spans[:, 0] < _LONGEST_PAUSE_S) & (covered(edges, ventricular)[long] < _AFTER_S)
    if possible.any():
        blocks = _blocks(rec)
        possible[possible] = [_is_pause(blocks, found, *span) for span in spans[possible]]
    return spans[possible], lasting(without(spans[~possible], ventricular), PAUSE_S)


class _Blocks(NamedTuple):
    """Of each lead and each `seconds`: the extremes of its waves, its level, and its noise, 0 if flat."""

    seconds: float
    high: np.ndarray
    low: np.ndarray
    level: np.ndarray
    noise: np.ndarray


def _blocks(rec: Recording) -> _Blocks:
    size, columns = round(_BLOCK_S * rec.fs), []
    for lead in rec.signal[:, : rec.signal.shape[1] // size * size]:
        raw, waves = lead.reshape(-1, size), bandpass(mirror_gaps(lead), *_BAND_HZ, rec.fs).reshape(-1, size)
        columns.append([waves.max(1), waves.min(1), raw.mean(1), np.abs(np.diff(raw, 2)).mean(1)])
    return _Blocks(size / rec.fs, *np.swapaxes(columns, 0, 1))


def _is_pause(blocks: _Blocks, found: Beats, start: float, stop: float) -> bool:
    """Whether some lead shows the beats around the stretch, and stays on and quiet all through it."""

    def part(begin: float, end: float) -> slice:
        return slice(max(round(begin / blocks.seconds), 0), round(end / blocks.seconds))

    frames = slice(round((start + _AFTER_S) / FRAME_S), round((stop - _BEFORE_S) / FRAME_S))
    beats = found.times[slice(*np.searchsorted(found.times, [start - _AROUND_S, stop + _AROUND_S]))]
    if len(beats) < 2 or max(found.frames.qrs[frames].max(), found.frames.fibrillation[frames].mean()) > 0.3:
        return False
    complexes = [part(time - 0.15, time + 0.15) for time in beats]
    heights = np.array([blocks.high[:, each].max(1) - blocks.low[:, each].min(1) for each in complexes])
    within, before, after = (
        part(start + _AFTER_S, stop - _BEFORE_S),
        part(start - _AROUND_S, start),
        part(stop, stop + _AROUND_S),
    )
    for lead, height in enumerate(np.median(heights, 0)):
        high, low, level, noise = (each[lead] for each in blocks[1:])
        around = np.r_[before.start : before.stop, after.start : min(after.stop, len(noise))]
        around = around[noise[around] > 0]
        if len(around) == 0 or np.isnan(noise[within]).any() or (noise[within] == 0).mean() > 0.5:
            continue
        size, usual_noise = np.maximum(high, -low)[within], np.quantile(noise[around], 0.25)
        quiet = size.max() < _TALLEST * height and np.median(size) < _USUAL * height
        steady = np.abs(level[within] - np.median(level[around])).min() < height
        on = 1 / _NOISE_FACTOR < np.median(noise[within]) / usual_noise < _NOISE_FACTOR
        if quiet and steady and on:
            return True
    return False
