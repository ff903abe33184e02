"""Public recordings with their beats and rhythms, for training the detector and the labeller."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import wfdb
from scipy import ndimage
from scipy import signal as sps

from ecgsr.beats.frames import FS
from ecgsr.beats.labels import LABEL_OF_SYMBOL
from ecgsr.data.base import Split
from ecgsr.data.ecg.arrhythmia import CudbDataModule, read_marks
from ecgsr.data.records import quietly, readable, wfdb_headers
from ecgsr.dsp.filters import bandpass
from ecgsr.dsp.resample import bridge_gaps, polyphase
from ecgsr.io import read
from ecgsr.recording import Recording

BEAT_SYMBOLS = list(LABEL_OF_SYMBOL)
# What a heart's rhythm is known to be, or not to be.
RHYTHMS = ("ventricular_rhythm", "fibrillation", "af")
NEITHER, AF, TACHYCARDIA, FIBRILLATION = (0, 0, 0), (0, 0, 1), (1, 0, 0), (1, 1, 0)
UNKNOWN, NOT_VENTRICULAR, NOT_FIBRILLATION = (np.nan,) * 3, (0, 0, np.nan), (np.nan, 0, np.nan)
_NOTES = {
    **dict.fromkeys(("(AFIB", "(AFL"), AF),
    **dict.fromkeys(("(VF", "(VFIB", "(VFL"), FIBRILLATION),
    **{"(VT": TACHYCARDIA, "(NOISE": UNKNOWN, "(HGEA": NOT_FIBRILLATION},
}
# SNOMED codes in Chapman and SCP statements in PTB-XL: AF or flutter, and anything with ventricular or paced beats.
_AF_CODES = {"164889003", "164890007", "AFIB", "AFLT"}
_VENTRICULAR_CODES = {
    *("17338001", "427172004", "11157007", "251180001", "75532003", "81898007", "13640000", "10370003"),
    *("PVC", "BIGU", "TRIGU", "PRC(S)"),
}
# MIT-BIH marks a paced beat at its spike. This much later, the mark lies in the QRS complex.
_AFTER_SPIKE_S = 0.03
# Twelve-lead records that are read of a set, which bounds the memory.
_MOST_RESTING = 4000
_HELD_OUT: dict[str, dict[str, tuple[str, ...]]] = {
    "mitdb": {
        "test": ("100", "103", "105", "111", "117", "123", "212", "219", "222", "231", "233"),
        "val": ("114", "215", "223"),
    },
    "vfdb": {"test": ("419", "422", "427", "607"), "val": ("424",)},
    "svdb": {
        "test": ("804", "810", "825", "841", "846", "852", "858", "863", "868", "876", "881", "887", "893"),
        "val": ("809", "855", "857", "878", "880", "889"),
    },
    "afdb_marks": {"val": ("04043", "05121", "08219")},
    "nsrdb_marks": {"val": ("16539", "19088")},
    "cudb": {"test": CudbDataModule.test, "val": CudbDataModule.validation},
    "ludb": {"test": tuple(map(str, range(121, 161))), "val": tuple(map(str, range(8, 121, 8)))},
}
# In twelve clean leads, a peak of QRS energy over the first share of the usual one is a beat, and one under
# the second is not. What lies between is left out of the loss.
_SURE, _POSSIBLE = 0.55, 0.25
# The band and smoothing of that energy, the quantile of it that is a usual peak, and the least time between two.
_QRS_BAND_HZ, _ENERGY_S, _USUAL_PEAK, _NEAREST_S = (8, 30), 0.025, 0.97, 0.2


@dataclass
class Heart:
    """(leads, samples) at the detector's rate. Times are sample numbers, and `unknown` holds (start, stop).

    `symbols` are WFDB's, one a beat. From each of `changes` on, the rhythm is that row of `rhythms`.
    """

    signal: np.ndarray
    beats: np.ndarray
    symbols: np.ndarray
    unknown: np.ndarray = field(default_factory=lambda: np.empty((0, 2)))
    changes: np.ndarray = field(default_factory=lambda: np.array([-np.inf]))
    rhythms: np.ndarray = field(default_factory=lambda: np.array([NOT_VENTRICULAR]))

    def rhythm_at(self, times: np.ndarray) -> np.ndarray:
        """(times, RHYTHMS): 1, 0, or NaN where it is not known."""
        return self.rhythms[np.searchsorted(self.changes, times, "right") - 1]

    @cached_property
    def ventricular(self) -> np.ndarray:
        """The times of ventricular beats, or with no beats marked, each second of a ventricular rhythm."""
        if len(self.beats):
            return self.beats[self.symbols == "V"]
        seconds = np.arange(0, self.signal.shape[1], FS)
        return seconds[self.rhythm_at(seconds)[:, 0] == 1]


def records(root: Path, name: str, split: Split) -> list[Path]:
    """The records of the data set `name` in `root` that belong to `split`, without their suffix."""
    if name == "ptbxl" and (root / "ptbxl_database.csv").is_file():
        table = pd.read_csv(root / "ptbxl_database.csv", encoding_errors="replace")
        # A pacing spike would be marked in place of its QRS complex.
        table = table[table.pacemaker.isna() & ~table.scp_codes.str.contains("PACE")]
        chosen = table.strat_fold.map({9: "val", 10: "test"}).fillna("train") == split
        return [root / path for path in table.filename_hr[chosen]]
    stems = [header.with_suffix("") for header in wfdb_headers(root, name)]
    return [stem for stem in stems if _split_of(name, stem.name) == split]


def _split_of(name: str, record: str) -> str | None:
    if name in _HELD_OUT:
        return next((split for split, held in _HELD_OUT[name].items() if record in held), "train")
    if name == "qtdb" and len(record) == len("sel100") and record[3] in "12":
        return None  # an excerpt of MIT-BIH
    return {"0": "test", "9": "val"}.get(record[-1], "train")


def read_record(stem: Path) -> Recording:
    """Some sets state no gain, which these networks do not need."""
    return quietly(read, stem.with_suffix(".hea"))


def read_ludb(stem: Path) -> np.ndarray:
    """In mV at 500 Hz. The headers scale each lead to 1 mV peak to peak; the stored integers are µV."""
    record = wfdb.rdrecord(str(stem))
    return (record.p_signal * record.adc_gain / 1000).T


def beat_marks(stem: Path, extension: str = "atr") -> tuple[np.ndarray, np.ndarray]:
    """The sample numbers and symbols of the beats in an annotation file."""
    marks = read_marks(stem, extension)
    beats = np.isin(marks.symbol, BEAT_SYMBOLS)
    return marks.sample[beats], np.array(marks.symbol)[beats]


def rhythm_marks(marks: wfdb.Annotation) -> tuple[np.ndarray, np.ndarray]:
    """The sample numbers at which the rhythm changes, from minus infinity, and (changes, RHYTHMS)."""
    notes = [(sample, note.strip("\0 ")) for sample, note in zip(marks.sample, marks.aux_note, strict=True)]
    notes = [(-np.inf, "(N"), *((sample, note) for sample, note in notes if note.startswith("("))]
    rhythms = [_NOTES.get(note, NEITHER) for _, note in notes]
    return np.array([sample for sample, _ in notes]), np.array(rhythms, float)


def hearts(root: Path, name: str, split: Split) -> list[Heart]:
    stems = records(root, name, split)
    if name in ("ptbxl", "chapman"):
        stems = stems[:: len(stems) // _MOST_RESTING + 1]
        codes = diagnoses(root, stems)
        found = readable(stems, lambda stem: list(_twelve_leads(stem, codes[stem])), name)
    else:
        reader = {"qtdb": _qtdb, "ludb": _ludb, "vfdb": _vfdb, "cudb": _cudb}.get(name, _holter)
        found = readable(stems, lambda stem: list(reader(stem)), name)
    return [heart for its in found for heart in its]


def diagnoses(root: Path, stems: list[Path]) -> dict[Path, set[str]]:
    if (root / "ptbxl_database.csv").is_file():
        table = pd.read_csv(root / "ptbxl_database.csv", encoding_errors="replace")
        texts = {root / path: text for path, text in zip(table.filename_hr, table.scp_codes, strict=True)}
    else:
        texts = {
            stem: stem.with_suffix(".hea").read_text(errors="replace").partition("Dx")[2] for stem in stems
        }
    return {stem: set(re.findall(r"[\w()]+", texts[stem])) for stem in stems}


def _signal(stem: Path) -> tuple[np.ndarray, float]:
    """At the detector's rate, and the factor that takes the record's sample numbers there."""
    recording = read_record(stem)
    return polyphase(bridge_gaps(recording.signal), recording.fs, FS).astype(np.float32), FS / recording.fs


def _holter(stem: Path) -> Iterator[Heart]:
    (signal, ratio), marks = _signal(stem), read_marks(stem)
    symbols, (changes, rhythms) = np.array(marks.symbol), rhythm_marks(marks)
    times, beats = (
        marks.sample * ratio + (symbols == "/") * _AFTER_SPIKE_S * FS,
        np.isin(symbols, BEAT_SYMBOLS),
    )
    yield Heart(signal, times[beats], symbols[beats], changes=changes * ratio, rhythms=rhythms)


def _qtdb(stem: Path) -> Iterator[Heart]:
    """Its marks are a program's, and skip ectopic beats: only an even rhythm is taken as known."""
    signal, ratio = _signal(stem)
    beats = beat_marks(stem, "pu1")[0] * ratio
    intervals = np.diff(beats)
    uneven = np.abs(np.log(np.maximum(intervals, 1) / np.median(intervals))) > np.log(1.3)
    spans = np.c_[beats[:-1], beats[1:]][uneven] + FS * np.array([-0.1, 0.1])
    if uneven.mean() < 0.3:
        yield Heart(signal, beats, np.full(len(beats), "?"), np.vstack([spans, _outside(beats)]))


def _ludb(stem: Path) -> Iterator[Heart]:
    beats = beat_marks(stem, "ii")[0] * FS / 500
    signal = polyphase(read_ludb(stem), 500, FS).astype(np.float32)
    if len(beats):
        yield Heart(signal, beats, np.full(len(beats), "?"), _outside(beats))


def _outside(beats: np.ndarray) -> np.ndarray:
    """The stretches before the first mark and after the last, whose beats are not marked."""
    return np.array([[-np.inf, beats[0] - 0.2 * FS], [beats[-1] + 0.2 * FS, np.inf]])


def _vfdb(stem: Path) -> Iterator[Heart]:
    (signal, ratio), (changes, rhythms) = _signal(stem), rhythm_marks(read_marks(stem))
    # Its "normal" rhythm stands for any that is not ventricular.
    rhythms[rhythms[:, 0] != 1, 2] = np.nan
    yield _unmarked(signal, changes * ratio, rhythms)


def _cudb(stem: Path) -> Iterator[Heart]:
    """Only its flutter and fibrillation are marked."""
    spans = CudbDataModule().spans(stem.with_suffix(".hea"), read_record(stem))
    edges = [edge * FS for start, stop, kind in spans if kind == "fibrillation" for edge in (start, stop)]
    rhythms = [NOT_FIBRILLATION, *[FIBRILLATION, NOT_FIBRILLATION] * (len(edges) // 2)]
    if edges:
        yield _unmarked(_signal(stem)[0], np.array([-np.inf, *edges]), np.array(rhythms))


def _unmarked(signal: np.ndarray, changes: np.ndarray, rhythms: np.ndarray) -> Heart:
    """With no beat marks, all that is known of the beats is that fibrillation has none."""
    spans = np.c_[changes, np.r_[changes[1:], np.inf]]
    return Heart(signal, np.empty(0), np.empty(0, str), spans[rhythms[:, 1] != 1], changes, rhythms)


def energy_peaks(signal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Possible beats of twelve leads at the detector's rate, and which are sure. It marks sets with no marks.

    They are the peaks of the median lead's QRS energy, as noise seldom reaches half the leads.
    """
    energy = np.sqrt(ndimage.gaussian_filter1d(bandpass(signal, *_QRS_BAND_HZ, FS) ** 2, _ENERGY_S * FS))
    energy = np.median(energy / (np.quantile(energy, _USUAL_PEAK, axis=1, keepdims=True) + 1e-9), axis=0)
    peaks = sps.find_peaks(energy, height=_POSSIBLE, distance=_NEAREST_S * FS)[0]
    return peaks, energy[peaks] > _SURE


def _twelve_leads(stem: Path, codes: set[str]) -> Iterator[Heart]:
    signal, _ = _signal(stem)
    peaks, sure = energy_peaks(signal)
    if sure.sum() > 2 * (~sure).sum():
        doubtful = peaks[~sure, None] + FS * np.array([-0.15, 0.15])
        symbols = np.full(sure.sum(), "?" if codes & _VENTRICULAR_CODES else "N")
        unknown, rhythm = np.vstack([doubtful, _outside(peaks)]), AF if codes & _AF_CODES else NEITHER
        yield Heart(signal, peaks[sure].astype(float), symbols, unknown, rhythms=np.array([rhythm], float))
