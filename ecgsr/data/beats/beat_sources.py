"""Public recordings with the times of their beats, for training the detector."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
import wfdb
from scipy import ndimage
from scipy import signal as sps

from ecgsr.beats.nets.detector import FS
from ecgsr.data.base import Split
from ecgsr.data.locations import how_to_get
from ecgsr.dsp.filters import bandpass
from ecgsr.dsp.resample import bridge_gaps, polyphase
from ecgsr.errors import EcgsrError, EcgsrWarning
from ecgsr.io import read
from ecgsr.recording import Recording

BEAT_SYMBOLS = list("NLRBAaJSVrFejnE/fQ?")
_HELD_OUT = {
    "mitdb": {
        "test": ("100", "103", "105", "111", "117", "123", "212", "219", "222", "231", "233"),
        "val": ("114", "215", "223"),
    },
    "vfdb": {"test": ("419", "422", "427", "607"), "val": ("424",)},
    "ludb": {"test": tuple(map(str, range(121, 161))), "val": tuple(map(str, range(8, 121, 8)))},
}
# In twelve clean leads, a peak of QRS energy over the first share of the usual one is a beat, and one under
# the second is not. What lies between is left out of the loss.
_SURE, _POSSIBLE = 0.55, 0.25
# The band and smoothing of that energy, the quantile of it that is a usual peak, and the least time between two.
_QRS_BAND_HZ, _ENERGY_S, _USUAL_PEAK, _NEAREST_S = (8, 30), 0.025, 0.97, 0.2


@dataclass
class Heart:
    """(leads, samples) at the detector's rate. Times are sample numbers, and `unknown` holds (start, stop)."""

    signal: np.ndarray
    beats: np.ndarray
    unknown: np.ndarray = field(default_factory=lambda: np.empty((0, 2)))
    ventricular: np.ndarray = field(default_factory=lambda: np.empty(0))


def records(root: Path, name: str, split: Split) -> list[Path]:
    """The records of the data set `name` in `root` that belong to `split`, without their suffix."""
    if name == "ptbxl" and (root / "ptbxl_database.csv").is_file():
        table = pd.read_csv(root / "ptbxl_database.csv", encoding_errors="replace")
        # A pacing spike would be marked in place of its QRS complex.
        table = table[table.pacemaker.isna() & ~table.scp_codes.str.contains("PACE")]
        chosen = table.strat_fold.map({9: "val", 10: "test"}).fillna("train") == split
        return [root / path for path in table.filename_hr[chosen]]
    stems = sorted(header.with_suffix("") for header in root.rglob("*.hea"))
    if not stems:
        raise EcgsrError(f"There are no {name} records in {root}. {how_to_get(name)}")
    return [stem for stem in stems if _split_of(name, stem.name) == split]


def _split_of(name: str, record: str) -> str | None:
    if name in _HELD_OUT:
        return next((split for split, held in _HELD_OUT[name].items() if record in held), "train")
    if name == "qtdb" and len(record) == len("sel100") and record[3] in "12":
        return None  # an excerpt of MIT-BIH
    return {"0": "test", "9": "val"}.get(record[-1], "train")


def read_record(stem: Path) -> Recording:
    """Some sets state no gain, which these networks do not need."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", EcgsrWarning)
        return read(stem.with_suffix(".hea"))


def read_ludb(stem: Path) -> np.ndarray:
    """In mV at 500 Hz. The headers scale each lead to 1 mV peak to peak; the stored integers are µV."""
    record = wfdb.rdrecord(str(stem))
    return (record.p_signal * record.adc_gain / 1000).T


def beat_marks(stem: Path, extension: str = "atr") -> tuple[np.ndarray, np.ndarray]:
    """The sample numbers and symbols of the beats in an annotation file."""
    marks = wfdb.rdann(str(stem), extension)
    beats = np.isin(marks.symbol, BEAT_SYMBOLS)
    return marks.sample[beats], np.array(marks.symbol)[beats]


def hearts(root: Path, name: str, split: Split) -> list[Heart]:
    reader = {"mitdb": _mitdb, "qtdb": _qtdb, "ludb": _ludb, "vfdb": _fibrillation}.get(name, _twelve_leads)
    return [heart for stem in records(root, name, split) for heart in reader(stem)]


def _signal(stem: Path) -> tuple[np.ndarray, float]:
    """At the detector's rate, and the factor that takes the record's sample numbers there."""
    recording = read_record(stem)
    return polyphase(bridge_gaps(recording.signal), recording.fs, FS).astype(np.float32), FS / recording.fs


def _mitdb(stem: Path) -> Iterator[Heart]:
    (signal, ratio), marks = _signal(stem), wfdb.rdann(str(stem), "atr")
    times, symbols = marks.sample * ratio, np.array(marks.symbol)
    flutter = times[symbols == "!"][:, None] + FS * np.array([-0.3, 0.3])
    yield Heart(signal, times[np.isin(symbols, BEAT_SYMBOLS)], flutter, times[symbols == "V"])


def _qtdb(stem: Path) -> Iterator[Heart]:
    """Its marks are a program's, and skip ectopic beats: only an even rhythm is taken as known."""
    signal, ratio = _signal(stem)
    beats = beat_marks(stem, "pu1")[0] * ratio
    intervals = np.diff(beats)
    uneven = np.abs(np.log(np.maximum(intervals, 1) / np.median(intervals))) > np.log(1.3)
    spans = np.c_[beats[:-1], beats[1:]][uneven] + FS * np.array([-0.1, 0.1])
    if uneven.mean() < 0.3:
        yield Heart(signal, beats, np.vstack([spans, _outside(beats)]))


def _ludb(stem: Path) -> Iterator[Heart]:
    beats = beat_marks(stem, "ii")[0] * FS / 500
    yield Heart(polyphase(read_ludb(stem), 500, FS).astype(np.float32), beats, _outside(beats))


def _outside(beats: np.ndarray) -> np.ndarray:
    """The stretches before the first mark and after the last, whose beats are not marked."""
    return np.array([[-np.inf, beats[0] - 0.2 * FS], [beats[-1] + 0.2 * FS, np.inf]])


def _fibrillation(stem: Path) -> Iterator[Heart]:
    """Episodes of ventricular fibrillation, which has no beats."""
    (signal, ratio), marks = _signal(stem), wfdb.rdann(str(stem), "atr")
    edges = np.r_[marks.sample * ratio, signal.shape[1]].astype(int)
    for note, start, stop in zip(marks.aux_note, edges, edges[1:], strict=False):
        if note.strip("\0") in ("(VF", "(VFIB") and stop - start > 15 * FS:
            yield Heart(signal[:, start:stop], np.empty(0))


def energy_peaks(signal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Possible beats of twelve leads at the detector's rate, and which are sure. It marks sets with no marks.

    They are the peaks of the median lead's QRS energy, as noise seldom reaches half the leads.
    """
    energy = np.sqrt(ndimage.gaussian_filter1d(bandpass(signal, *_QRS_BAND_HZ, FS) ** 2, _ENERGY_S * FS))
    energy = np.median(energy / (np.quantile(energy, _USUAL_PEAK, axis=1, keepdims=True) + 1e-9), axis=0)
    peaks = sps.find_peaks(energy, height=_POSSIBLE, distance=_NEAREST_S * FS)[0]
    return peaks, energy[peaks] > _SURE


def _twelve_leads(stem: Path) -> Iterator[Heart]:
    signal, _ = _signal(stem)
    peaks, sure = energy_peaks(signal)
    if sure.sum() > 2 * (~sure).sum():
        doubtful = peaks[~sure, None] + FS * np.array([-0.15, 0.15])
        yield Heart(signal, peaks[sure].astype(float), np.vstack([doubtful, _outside(peaks)]))
