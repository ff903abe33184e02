"""`data=beat_labels`: runs of marked beats, with their classes and whether the rhythm is AF."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ecgsr.beats.frames import BAND_HZ, FS, WINDOW
from ecgsr.beats.labels import LABEL_OF_SYMBOL
from ecgsr.beats.place import place_beats
from ecgsr.beats.rhythms.features import SHAPE_FEATURES, rr_features, shape_features
from ecgsr.data.base import Split, noise_rng
from ecgsr.data.beats.beat_sources import BEAT_SYMBOLS, Heart, hearts, records, rhythm_marks
from ecgsr.data.beats.distortions import any_of
from ecgsr.data.beats.drawn import DrawnData, DrawnExamples
from ecgsr.data.beats.made_hearts import LEADS, simulated_heart, two_leads
from ecgsr.data.beats.noise import noise_bank
from ecgsr.data.ecg.arrhythmia import read_marks
from ecgsr.data.records import readable
from ecgsr.ecg.noise.draws import log_uniform

# Sets with signals, and sets of which only the beat times are read, with the annotator that holds them.
WITH_SHAPES, TIMES_ONLY = ("mitdb", "svdb"), {"afdb_marks": "qrs", "nsrdb_marks": "atr"}
_SOURCES = (*WITH_SHAPES, *TIMES_ONLY, "simulated")
# Beats in an example, and those either side that only give its intervals their context.
_BEATS, _CONTEXT = 64, 100
_N, _S, _V = range(3)
_CLASSES = {"N": _N, "S": _S, "V": _V, "Q": np.nan}
# A record is read once as it is and again at each of these SNRs in dB, in other mixtures of its leads.
_SNRS_DB = (24, 15, 8)
_CHANCE = {
    "ectopic in view": 0.5,
    "one lead": 0.4,
    "made ectopy": 0.12,
    "made run": 0.05,
    "lead off": 0.04,
    "made ectopy in times": 0.4,
    "faults": 0.25,
}


class _Beats(NamedTuple):
    """`targets` is (beats, 2): the class and whether it is in AF. `shapes` is (readings, LEADS, beats, features)."""

    intervals: np.ndarray
    targets: np.ndarray
    shapes: np.ndarray | None = None


class BeatLabelsData(DrawnData):
    """A batch has "input" (examples, 2, beats, SHAPE_FEATURES), "intervals" (examples, beats, RR_FEATURES) and
    "target" (examples, beats, 2): 0, 1 or 2 for N, S or V, and 1 in AF; NaN where the marks say nothing.
    """

    task = "beat_labels"
    sources = _SOURCES

    def make_examples(self, split: Split) -> "_Runs":
        where, rng = self.folders, noise_rng(self.seed, split)
        shape = (-(-self.counts[split] // 50), LEADS, WINDOW)
        noise = noise_bank(where.get("nstdb"), split, self.seed, shape, FS, BAND_HZ)

        def read(name: str) -> list[_Beats]:
            if name in TIMES_ONLY:
                return readable(
                    records(where[name], name, split), partial(_times_only, TIMES_ONLY[name]), name
                )
            made = (_simulated(rng) for _ in range(self.counts[split] // 500 + 2))
            return [
                _with_shapes(each, noise, rng)
                for each in (made if name == "simulated" else hearts(where[name], name, split))
            ]

        sets = {name: read(name) for name in self.shares}
        sets = {name: [each for each in its if len(each.intervals) > _BEATS] for name, its in sets.items()}
        drawn = [(its, self.shares[name]) for name, its in sets.items() if its]
        return _Runs(self, split, drawn)


class _Runs(DrawnExamples):
    def __init__(self, data: BeatLabelsData, split: Split, sets: list[tuple[list[_Beats], float]]) -> None:
        super().__init__(data, split)
        self.sets, self.count = [its for its, _ in sets], self.count if sets else 0
        self.bounds = np.cumsum([share for _, share in sets])

    def batch(self, indices: np.ndarray, epoch: int) -> dict[str, np.ndarray]:
        examples = map(self._example, self.generators(indices, epoch))
        return dict(
            zip(("input", "intervals", "target"), map(np.stack, zip(*examples, strict=True)), strict=True)
        )

    def _example(self, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
        record = any_of(self.sets[np.searchsorted(self.bounds, self.bounds[-1] * rng.random())], rng)
        first = rng.integers(len(record.intervals) - _BEATS)
        if record.shapes is not None and rng.random() < _CHANCE["ectopic in view"]:
            ectopic = np.flatnonzero(record.targets[:, 0] == any_of((_S, _V), rng))
            first = any_of(ectopic, rng) - rng.integers(_BEATS) if len(ectopic) else first
        rows = (first + np.arange(-_CONTEXT, _BEATS + _CONTEXT)).clip(0, len(record.intervals) - 1)
        inner, targets = slice(_CONTEXT, -_CONTEXT), record.targets[rows]
        intervals = record.intervals[rows] * log_uniform(rng, 0.7, 1.35)
        if rng.random() < _CHANCE["made ectopy in times" if record.shapes is None else "made ectopy"]:
            _add_ectopy(intervals, targets, record.shapes is None, rng)
        if rng.random() < _CHANCE["made run"]:
            _add_run(intervals, targets, rng)
        if rng.random() < _CHANCE["faults"]:
            _add_faults(intervals, rng)
        if record.shapes is None:
            shapes, targets[:, 0] = np.zeros((LEADS, _BEATS, SHAPE_FEATURES), np.float32), np.nan
        else:
            leads = [rng.integers(LEADS)] * LEADS if rng.random() < _CHANCE["one lead"] else range(LEADS)
            shapes = any_of(record.shapes, rng)[:, rows[inner]][list(leads)].astype(np.float32)
        return shapes, rr_features(intervals)[inner], targets[inner]


def _simulated(rng: np.random.Generator) -> Heart:
    """A window of a made heart, repeated until it has enough beats."""
    while ((heart := simulated_heart(rng)).symbols == "N").sum() < 4:
        pass
    within = (heart.beats >= 0) & (heart.beats < WINDOW)
    repeats = 2 * _BEATS // within.sum() + 1
    beats = (WINDOW * np.arange(repeats)[:, None] + heart.beats[within]).ravel()
    return Heart(np.tile(heart.signal, repeats), beats, np.tile(heart.symbols[within], repeats))


def _with_shapes(heart: Heart, noise: np.ndarray, rng: np.random.Generator) -> _Beats:
    times, dominant = place_beats(heart.signal, FS, heart.beats / FS)
    classes = [_CLASSES[LABEL_OF_SYMBOL[symbol]] for symbol in heart.symbols]
    shapes = [shape_features(signal, FS, times, dominant) for signal in _readings(heart.signal, noise, rng)]
    targets = np.c_[classes, heart.rhythm_at(heart.beats)[:, 2]].astype(np.float32)
    return _Beats(np.diff(times, prepend=np.nan), targets, np.array(shapes, np.float16))


def _readings(signal: np.ndarray, noise: np.ndarray, rng: np.random.Generator) -> Iterator[np.ndarray]:
    yield np.resize(signal, (LEADS, signal.shape[1]))
    for snr in _SNRS_DB:
        leads = two_leads(signal, rng)
        pieces = noise[rng.integers(len(noise), size=signal.shape[1] // WINDOW + 1)]
        pieces = pieces * 10 ** (-rng.normal(snr, 5, (len(pieces), LEADS, 1)) / 20)
        # Now and then, for about a minute, a lead holds little but noise.
        off = rng.random((len(pieces) // 8 + 1, LEADS, 1)) < _CHANCE["lead off"]
        off = off.repeat(8, 0)[: len(pieces)]
        pieces = np.where(off & ~off[:, ::-1], pieces * 10 ** (snr / 20 + 1), pieces)
        # Differences over 40 ms measure the waves and not the wander.
        size = (leads[:, 5:] - leads[:, :-5]).std(1, keepdims=True)
        yield leads + size * np.hstack(pieces)[:, : signal.shape[1]]


def _times_only(annotator: str, stem: Path) -> _Beats:
    marks = read_marks(stem)
    beats = marks if annotator == "atr" else read_marks(stem, annotator)
    samples, (changes, rhythms) = beats.sample[np.isin(beats.symbol, BEAT_SYMBOLS)], rhythm_marks(marks)
    af = rhythms[np.searchsorted(changes, samples, "right") - 1, 2]
    return _Beats(np.diff(samples / marks.fs, prepend=np.nan), np.c_[0 * af, af].astype(np.float32))


def _add_ectopy(intervals: np.ndarray, targets: np.ndarray, any_kind: bool, rng: np.random.Generator) -> None:
    """Makes sinus beats early, in place: a few or many, singly or in a pattern, with a fixed coupling or not."""
    sinus = (targets == (_N, 0)).all(1)
    period = any_of((0, 0, 2, 3, 4), rng)
    chosen = rng.random(len(sinus)) < (rng.uniform(0.5, 1) if period else log_uniform(rng, 0.02, 0.4))
    chosen &= np.arange(len(sinus)) % max(period, 1) == 0
    early = np.flatnonzero(chosen[1:-1] & sinus[:-2] & sinus[1:-1] & sinus[2:]) + 1
    coupling = (rng.uniform(0.5, 0.8) + any_of((0.01, 0.03, 0.08), rng) * rng.normal(size=len(early))).clip(
        0.4, 0.85
    )
    # An atrial beat resets the sinus node, and a ventricular one is followed by a full pause.
    made_up = any_of((1, rng.random()), rng) if any_kind else rng.random()
    intervals[early + 1] *= 1 + made_up * (1 - coupling)
    intervals[early] *= coupling
    targets[early, 0] = _S


def _add_run(intervals: np.ndarray, targets: np.ndarray, rng: np.random.Generator) -> None:
    """A supraventricular tachycardia that starts and stops at once, in place."""
    length = round(log_uniform(rng, 3, 60))
    first = _CONTEXT + rng.integers(-length // 2, _BEATS - length // 2)
    run, cycle = slice(first, first + length), rng.uniform(0.55, 0.75) * np.nanmedian(intervals)
    if (targets[run] == (_N, 0)).all() and cycle < 0.6:
        intervals[run] = cycle * np.exp(rng.normal(0, rng.uniform(0.01, 0.06), length))
        intervals[run.stop] *= rng.uniform(1, 1.4)
        targets[run, 0] = _S


def _add_faults(intervals: np.ndarray, rng: np.random.Generator) -> None:
    """Missed or blocked beats, unreadable time, and marks that are a little off, in place."""
    intervals[rng.random(len(intervals)) < any_of((0, 0.01, 0.05), rng)] *= 2
    intervals[rng.random(len(intervals)) < any_of((0, 0.02, 0.1), rng)] = np.nan
    intervals += np.diff(rng.normal(0, log_uniform(rng, 0.001, 0.01), len(intervals) + 1))
