"""Public recordings with the boundaries of their waves, a cart's intervals or a rhythm label, for the delineator."""

import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import ndimage

from ecgsr.beats import frames
from ecgsr.beats.average import Average, weighted_mean
from ecgsr.beats.marks import FS, MARKS, MOST_BEATS
from ecgsr.beats.place import place_beats
from ecgsr.beats.window import cut_windows
from ecgsr.data.base import Split
from ecgsr.data.beats.beat_sources import beat_marks, diagnoses, energy_peaks, read_ludb, read_record, records
from ecgsr.data.beats.cart import read_cart
from ecgsr.data.records import readable
from ecgsr.dsp.filters import bandpass
from ecgsr.dsp.resample import bridge_gaps, polyphase, resample
from ecgsr.io.formats.wfdb_marks import read_marks
from ecgsr.leads import STANDARD_LEADS

# Seconds from R: the delineator's window, and a margin that stretching and shifting may bring into it.
TIME = np.arange(round(-0.62 * FS), round(0.98 * FS)) / FS
BAND_HZ = (0.5, 110.0)
# Labels in Chapman (SNOMED CT) and PTB-XL.
SINUS = ("426783006", "426177001", "427084000", "427393009", "SR", "SBRAD", "STACH", "SARRH")
FIBRILLATION, FLUTTER = ("164889003", "AFIB"), ("164890007", "AFLT")
# Records read of each kind of rhythm. More would only take time.
_MOST_RECORDS, _MORE_WITH_CART = {"train": 320, "val": 60, "test": 60}, 8
# Flutter, and a QRS of this many seconds or more, are drawn this many times as often.
_BROAD_S, _RARE_WEIGHT = 0.11, 2.5
FEW_BEATS = (2, 3, 5)
# A wave counts when this many of LUDB's leads mark it.
_LEAST_LEADS = 6
# Marks this near each other, in s, are of one beat; and P waves whose onsets scatter less than this conduct.
_SAME_BEAT_S, _STEADY_PR_S = 0.15, 0.03
_QTDB_EXCERPT_S = 30


class Person(NamedTuple):
    # Of the dominant shape, over TIME: that of up to MOST_BEATS beats, and then those of FEW_BEATS.
    averages: list[Average]
    # MARKS in seconds from R, and whether a P wave leads to each QRS (1 or 0). NaN where not known.
    marks: np.ndarray
    has_p: float
    # How often the person is drawn, against others of the same source.
    weight: float = 1.0


def people(root: Path, name: str, split: Split, cart: bool) -> list[Person]:
    """With `cart`, Chapman's people have marks as far apart as the cart measured, but only roughly in place."""
    stems = records(root, name, split)
    if name in ("ludb", "qtdb"):
        read = _ludb if name == "ludb" else _qtdb
        return list(chain(*readable(stems, lambda stem: list(read(stem)), name)))
    table = read_cart(root) if cart and name == "chapman" else None
    stems = [stem for stem in stems if table is None or stem.name in table.index]
    labels, found = rhythm_labels(root, stems), []
    most = _MOST_RECORDS[split] * (1 if table is None else _MORE_WITH_CART)
    for has_p, wanted in ((0.0, FIBRILLATION), (0.0, FLUTTER), (1.0, SINUS)):
        chosen = [stem for stem in stems if labels[stem] in wanted]
        chosen = chosen[:: -(-len(chosen) // most) or 1]
        for stem, its in readable(chosen, lambda stem: (stem, list(_unmarked(stem))), name):
            for person in its:
                person = person._replace(has_p=has_p, weight=_RARE_WEIGHT if wanted == FLUTTER else 1.0)
                if table is not None:
                    person = _with_intervals(person, *table.loc[stem.name, ["qrs_ms", "qt_ms"]] / 1000)
                found.append(person)
    return found


def average_of(beats: np.ndarray, neighbours: np.ndarray) -> Average:
    """Of (leads, beats, TIME), with NaN past the recording's ends."""
    mean, std, fast_std = weighted_mean(np.nan_to_num(beats), np.isfinite(beats), FS)
    return Average(bridge_gaps(mean), std, fast_std, neighbours)


def _with_intervals(person: Person, qrs: float, qt: float) -> Person:
    """The QRS complex is put where the leads move most, which is near enough to stretch the beat by."""
    slope = np.abs(np.gradient(person.averages[0].mean, axis=1)).sum(0)
    moving = ndimage.uniform_filter1d(slope, round(qrs * FS)) * (np.abs(TIME) < qrs / 2)
    onset = TIME[moving.argmax()] - qrs / 2
    marks = onset + np.array([np.nan, np.nan, 0, qrs, np.nan, qt])
    return person._replace(marks=marks, weight=_RARE_WEIGHT if qrs >= _BROAD_S else person.weight)


def rhythm_labels(root: Path, stems: list[Path]) -> dict[Path, str | None]:
    """Each record's label among FIBRILLATION, FLUTTER and SINUS, in that order."""
    return {
        stem: next((each for each in FIBRILLATION + FLUTTER + SINUS if each in codes), None)
        for stem, codes in diagnoses(root, stems).items()
    }


def ludb_waves(stem: Path) -> np.ndarray:
    """(beats, MARKS) in seconds, over all leads: the second earliest onset and the second latest offset."""
    leads = [_waves(stem.with_suffix(f".{lead.lower()}"), 500) for lead in STANDARD_LEADS]
    peaks = max(leads, key=len)[:, -1]
    table = np.full((len(peaks), len(MARKS), len(leads)), np.nan)
    for number, waves in enumerate(leads):
        beats, rows = np.nonzero(np.abs(peaks[:, None] - waves[:, -1]) < _SAME_BEAT_S)
        table[beats, :, number] = waves[rows, :-1]
    counts = np.isfinite(table).sum(2)
    places = {"onset": np.ones_like(counts), "peak": counts // 2, "offset": counts - 2}
    ranks = np.stack([places[mark.split("_")[1]][:, column] for column, mark in enumerate(MARKS)], 1)
    chosen = np.take_along_axis(np.sort(table), ranks.clip(0)[..., None], 2)[..., 0]
    return np.where(counts >= _LEAST_LEADS, chosen, np.nan)


def _waves(path: Path, fs: float) -> np.ndarray:
    """From a file of marks such as (p)(N)(t): a row of MARKS and the QRS peak for each beat, in seconds."""
    marks = read_marks(path.read_bytes())[0]
    times = np.array([mark.sample for mark in marks] + [np.nan]) / fs
    beat = r"(?:(\()?(p)\)?)?(\()?(N)(\))?(?:\(?(t)t?(\))?)?"
    found = re.finditer(beat, "".join(mark.symbol[0] for mark in marks))
    # A group that is not there starts at -1, which is the NaN.
    return np.array(
        [times[[each.start(group) for group in (1, 2, 3, 5, 6, 7, 4)]] for each in found]
    ).reshape(-1, 7)


def _ludb(stem: Path) -> Iterator[Person]:
    signal = read_ludb(stem)
    waves = ludb_waves(stem)
    # The first and last beats are not marked, but are neighbours.
    marked = np.nanmean(waves[np.isfinite(waves[:, 2]), 2:4], axis=1)
    times = _sure_beats(signal, 500)
    outside = (times < marked[0] - 2 * _SAME_BEAT_S) | (times > marked[-1] + 2 * _SAME_BEAT_S)
    for person in _person(signal, 500, np.sort(np.r_[marked, times[outside]]), waves):
        yield person._replace(has_p=0.0) if np.isnan(waves[:, 1]).all() else person


def _qtdb(stem: Path) -> Iterator[Person]:
    recording = read_record(stem)
    waves = _waves(stem.with_suffix(".q1c"), recording.fs)
    if len(waves):
        start = round((waves[0, -1] + TIME[0]) * recording.fs)
        signal = recording.signal[:, start : start + round(_QTDB_EXCERPT_S * recording.fs)]
        times = (beat_marks(stem, "pu1")[0] - start) / recording.fs
        times = times[(times > 0) & (times < _QTDB_EXCERPT_S)]
        yield from _person(signal, recording.fs, times, waves[:, :-1] - start / recording.fs)


def _unmarked(stem: Path) -> Iterator[Person]:
    recording = read_record(stem)
    signal = bridge_gaps(recording.signal)
    yield from _person(signal, recording.fs, _sure_beats(signal, recording.fs), np.empty((0, len(MARKS))))


def _sure_beats(signal: np.ndarray, fs: float) -> np.ndarray:
    peaks, sure = energy_peaks(polyphase(signal, fs, frames.FS))
    return peaks[sure] / frames.FS


def _person(signal: np.ndarray, fs: float, times: np.ndarray, waves: np.ndarray) -> Iterator[Person]:
    times, dominant = place_beats(signal, fs, times)
    chosen = np.flatnonzero(dominant)[:MOST_BEATS]
    if len(chosen) < 3:
        return
    starts = np.round((times + TIME[0]) * fs).astype(int)
    times = starts / fs - TIME[0]
    windows = cut_windows(
        bandpass(bridge_gaps(signal), *BAND_HZ, fs), starts[chosen], round(len(TIME) * fs / FS)
    )
    beats = resample(windows, fs / FS, len(TIME)).swapaxes(0, 1)
    intervals = np.diff(times, prepend=np.nan, append=np.nan)
    rows, owners = np.nonzero(np.abs(waves[:, 2:4].mean(1, keepdims=True) - times[dominant]) < _SAME_BEAT_S)
    relative = pd.DataFrame(waves[rows] - times[dominant][owners, None])
    marks = np.where(relative.count() > len(rows) / 3, relative.median(), np.nan)
    if not (relative[0] - marks[0]).abs().median() < _STEADY_PR_S:
        marks[:2] = np.nan
    neighbours = np.c_[intervals[chosen], intervals[chosen + 1]]
    middles = (np.arange(len(chosen))[max(len(chosen) - n, 0) // 2 :][:n] for n in (MOST_BEATS, *FEW_BEATS))
    averages = [average_of(beats[:, part], neighbours[part]) for part in middles]
    yield Person(averages, marks, 1.0 if np.isfinite(marks[0]) else np.nan)
