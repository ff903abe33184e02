"""Cleaning a continuous channel, a block at a time: its wander and hum, then each beat, then what lies between."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ecgsr.dsp.overlap import overlap_add
from ecgsr.dsp.resample import bridge_gaps
from ecgsr.maps.cut import FOOT_MS, Cut
from ecgsr.maps.denoise import CHECK_INPUT, UPSIDE_DOWN, clean_rows, would_pass
from ecgsr.maps.hum import find_hum
from ecgsr.maps.model import Cleaned, MapModel
from ecgsr.maps.rest import Rest, RestFinder
from ecgsr.maps.upstroke import UpstrokeTimer
from ecgsr.maps.wander import find_wander
from ecgsr.maps.windows import (
    BLOCK_MS,
    SHORTEST_WINDOW_MS,
    UPSTROKE_MS,
    Samples,
    cut_windows,
    find_upstrokes,
    samples_in,
    step_height,
)

# A block is cleaned with this much of its neighbours, which the wander's spline no longer feels.
_MARGIN_MS = 6000
# Under this share, the beats that pass do so by chance: a surface ECG has a few that look alike.
_LEAST_PASSING, _SURELY_PASSING = 0.15, 0.75
_FADE_MS = 10
# With the wander gone, a network's slow changes are mostly its idea of a usual beat, and are undone: those that pass a
# Gaussian in this range of widths, the narrowest that lets back this share of the beats' height as noise.
_SLOW_MS, _SLOW_NOISE = (5, 40), 0.008
# Of white noise's SD under a Gaussian, one of twice the width takes away this share.
_IN_BAND = (1 + 1 / 2 - 2 / 2.5**0.5) ** 0.5
_DIASTOLE_BLUR_MS = 8
# A deflection is sharp where smoothing takes away this many times the usual, plus this share of the beats' height.
_SHARP_NOISES, _SHARP_HEIGHT = 2.5, 0.01


class Block(NamedTuple):
    """A stretch of a channel from sample `first` on. It answers for the samples in `own`, and for `own_beats`.

    `after` rests at zero: `rest` has the level that it lost. The upstrokes of `cut` are those of the cleaned beats.
    """

    first: int
    own: slice
    own_beats: np.ndarray
    before: np.ndarray
    after: Cleaned
    cut: Cut
    passed: np.ndarray
    rest: Rest


def clean_blocks(channel: Samples, cut: Cut, model: MapModel) -> Iterator[Block]:
    """What is refused loses its wander and nothing else."""
    length, margin = channel.shape[0], samples_in(_MARGIN_MS, cut.fs)
    timer, find_rest = UpstrokeTimer(cut.fs), RestFinder()
    seams = np.linspace(0, length, max(1, round(length / samples_in(BLOCK_MS, cut.fs))) + 1).astype(int)
    # Blocks meet in an upstroke, where a small step between them cannot show.
    following = cut.upstrokes.take(np.searchsorted(cut.upstrokes, seams[1:-1]), mode="clip")
    seams[1:-1] = np.where(np.abs(following - seams[1:-1]) < margin, following, seams[1:-1])
    for start, stop in pairwise(seams):
        first, last = max(0, start - margin), min(length, stop + margin)
        before = np.asarray(channel[first:last], dtype=np.float64)
        upstrokes = cut.upstrokes[(cut.upstrokes >= first) & (cut.upstrokes < last)]
        cleaned = _clean(before, replace(cut, upstrokes=upstrokes - first), model, timer, find_rest)
        own_beats = (upstrokes >= start) & (upstrokes < stop)
        yield Block(first, slice(start - first, stop - first), own_beats, before, *cleaned)


def describe_failure(channel: Samples, cut: Cut, model: MapModel) -> str:
    upside_down = -channel[max(0, cut.starts[0]) : cut.starts[0] + samples_in(BLOCK_MS, cut.fs)]
    beats = cut_windows(upside_down, find_upstrokes(upside_down, cut.fs), cut.fs)
    remedy = UPSIDE_DOWN if len(beats) and would_pass(beats, cut.fs, model) else CHECK_INPUT
    few = f"Under {_LEAST_PASSING:.0%} of its beats pass, so none is cleaned."
    return f"The channel does not look like action potentials, and is left unchanged. {few} {remedy}"


def _clean(
    channel: np.ndarray, cut: Cut, model: MapModel, timer: UpstrokeTimer, find_rest: RestFinder
) -> tuple[Cleaned, Cut, np.ndarray, Rest]:
    heights = step_height(bridge_gaps(cut.windows(channel)), cut.fs).max(axis=1)
    height, known = float(np.median(heights)) if len(heights) else 0, ~np.isnan(channel)
    wander = find_wander(channel, cut, height)
    level = channel - wander
    plain = level - find_hum(level, known & ~cut.near(len(level), -UPSTROKE_MS, UPSTROKE_MS), cut.fs)
    windows = _alone(plain, cut, model.only_window_ms)
    beats = clean_rows(windows, cut.fs, model)
    passed = np.logical_not(beats.refused.any(axis=1))
    if not _are_potentials(passed, level, cut, model):
        rest = Rest(wander, level, np.zeros(len(passed)))
        return Cleaned(level, np.full(len(level), np.nan), known), cut, np.zeros_like(passed), rest
    noise = _noise(plain, cut.fs) / height
    slow_ms = np.clip((noise / _SLOW_NOISE) ** 2, *_SLOW_MS)
    beats.signal[:] -= _blur(bridge_gaps(beats.signal - windows), slow_ms, cut.fs)
    usual_std = np.nan if np.isnan(beats.std[passed]).all() else float(np.nanmedian(beats.std[passed]))
    between = _smooth_diastole(plain, cut.fs, height, usual_std)
    pieces = overlap_add(_pieces(beats, cut, np.stack(between)), samples_in(_FADE_MS, cut.fs))
    signal, std, refused_share = np.hstack(list(pieces))
    is_cleaned = known & (refused_share < 0.5)
    signal, std = np.where(is_cleaned, signal, level), np.where(is_cleaned, std, np.nan)
    onsets = cut.windows(signal)[:, : samples_in(SHORTEST_WINDOW_MS, cut.fs)]
    timed = cut.starts + timer(np.where(passed[:, None], onsets, np.nan))
    cut = replace(cut, upstrokes=np.where(np.isnan(timed), cut.upstrokes, timed).astype(int))
    rest = find_rest(plain, signal, wander, cut, passed, noise)
    after = Cleaned(signal - rest.level, std, known & ~is_cleaned)
    return after, cut, passed, rest._replace(level=wander + rest.level)


def _are_potentials(passed: np.ndarray, channel: np.ndarray, cut: Cut, model: MapModel) -> bool:
    """Other signals pass more often once their neighbours are levelled, so a doubtful block is judged as it came."""
    if passed.sum() < _SURELY_PASSING * len(passed) and not model.only_window_ms:
        passed = passed & ~clean_rows(cut.windows(channel), cut.fs, model).refused.any(axis=1)
    return bool(passed.sum() >= max(1, _LEAST_PASSING * len(passed)))


def _alone(channel: np.ndarray, cut: Cut, only_window_ms: int | None) -> np.ndarray:
    """Each beat's window, with its neighbours levelled: a network takes them for noise, or refuses the whole."""
    rows = replace(cut, window_ms=only_window_ms or cut.window_ms).windows(channel)
    fade, cycles = samples_in(_FADE_MS, cut.fs), np.diff(cut.upstrokes)
    begin = samples_in(UPSTROKE_MS - FOOT_MS, cut.fs) - fade
    for beat in np.flatnonzero(cycles + begin + fade < rows.shape[1]):
        end = cycles[beat] + begin + fade
        rows[beat, end:] = rows[beat + 1, :begin] = np.median(rows[beat + 1, begin - fade : begin + fade])
    return bridge_gaps(rows) if only_window_ms else rows


def _noise(level: np.ndarray, fs: float) -> float:
    """The SD that broadband noise has under a Gaussian of 1 ms. It falls with the root of the Gaussian's width."""
    filled, ms = bridge_gaps(level), max(1, 1000 / fs)
    band = _blur(filled, ms, fs) - _blur(filled, 2 * ms, fs)
    return 1.48 * float(np.median(np.abs(band[~np.isnan(level)]))) / _IN_BAND * ms**0.5


def _smooth_diastole(level: np.ndarray, fs: float, height: float, std: float) -> Cleaned:
    """A plain low-pass, since a network given no upstroke invents waves. What is sharper than the noise stays."""
    filled = bridge_gaps(level)
    smooth = _blur(filled, _DIASTOLE_BLUR_MS, fs)
    removed = np.sqrt(_blur(np.square(filled - smooth), _DIASTOLE_BLUR_MS, fs))
    is_sharp = removed > _SHARP_NOISES * np.median(removed[~np.isnan(level)]) + _SHARP_HEIGHT * height
    return Cleaned(np.where(is_sharp, filled, smooth), np.full(len(level), std), is_sharp)


def _pieces(beats: Cleaned, cut: Cut, between: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """The beats and what lies `between`, each reaching into the next. A beat keeps its tail up to the next foot."""
    fade, length, done = samples_in(_FADE_MS, cut.fs), between.shape[1], 0
    feet = np.r_[cut.upstrokes[1:] - samples_in(FOOT_MS, cut.fs), length]
    for beat, start, foot in zip(np.stack(beats, axis=1), cut.starts, feet, strict=True):
        if start + fade > done:
            yield max(0, done - fade), between[:, max(0, done - fade) : start + fade]
        begin, done = max(0, start, done - fade), min(start + beat.shape[1], foot)
        yield begin, beat[:, begin - start : done - start]
    if done < length:
        yield done - fade, between[:, done - fade :]


def _blur(values: np.ndarray, ms: float, fs: float) -> np.ndarray:
    return ndimage.gaussian_filter1d(values, ms * fs / 1000)
