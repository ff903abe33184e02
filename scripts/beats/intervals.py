"""Score `measure` under the protocol `intervals`, and where PR is given: python -m scripts.beats.intervals"""

import warnings
from collections.abc import Callable
from pathlib import Path

import neurokit2 as nk
import numpy as np

from ecgsr import EcgsrError, Recording, canonical_beat, measure, read
from ecgsr.beats.delineate import Waves
from ecgsr.data.base import Split, noise_rng
from ecgsr.data.beats.beat_sources import read_ludb, records
from ecgsr.data.beats.wave_sources import FIBRILLATION, FLUTTER, SINUS, ludb_waves, rhythm_labels
from ecgsr.data.locations import data_root
from ecgsr.data.protocols.field import field_pair
from ecgsr.ecg.noise.nstdb import recorded_noise
from ecgsr.leads import STANDARD_LEADS
from scripts.results import DOCS, record, table

NAMES = ("pr", "qrs", "qt")
# The share of records that IEC 60601-2-25 allows to be dropped.
DROPPED = 0.08
Method = Callable[[Recording], dict[str, float]]


def over_beats(marks: np.ndarray, fs: float) -> dict[str, float]:
    """The median of each interval, from (beats, the fields of Waves)."""
    return {name: np.nanmedian(spans) for name, spans in Waves(*marks.T).intervals_ms(fs).items()}


def neurokit(rec: Recording) -> dict[str, float]:
    clean = nk.ecg_clean(rec.signal[1].astype(float), 500)
    try:
        marks = nk.ecg_delineate(clean, nk.ecg_peaks(clean, 500)[1], 500)[1]
        names = ("P_Onsets", "P_Peaks", "R_Onsets", "R_Offsets", "T_Peaks", "T_Offsets")
        return over_beats(np.array([marks[f"ECG_{name}"] for name in names], float).T, 500)
    except (IndexError, ValueError):  # its ways of finding no wave
        return {}


def answer(method: Method, rec: Recording) -> np.ndarray:
    try:
        found = method(rec)
    except EcgsrError:
        found = {}
    return np.array([found.get(name, np.nan) for name in NAMES])


def summary(errors: np.ndarray) -> str:
    """Mean ± SD without the farthest errors, of which those with no answer (NaN) go first."""
    order = np.argsort(np.abs(errors - np.nanmedian(errors)))
    kept = errors[order[: len(errors) - int(DROPPED * len(errors))]]
    unanswered = np.isnan(errors).sum()
    text = f"{np.nanmean(kept):+.1f} ± {np.nanstd(kept, ddof=1):.1f}"
    return text + (
        f" ({unanswered} unanswered{', too many' if np.isnan(kept).any() else ''})" if unanswered else ""
    )


def intervals(split: Split = "test") -> dict:
    noise, stems = (
        recorded_noise(data_root(None, "nstdb"), split),
        records(data_root(None, "ludb"), "ludb", split),
    )
    marked = np.array([list(over_beats(ludb_waves(stem), 1).values()) for stem in stems])
    methods: dict[str, Method] = {
        "ecgsr, 12 leads": lambda rec: measure(rec).intervals_ms,
        "ecgsr, lead II": lambda rec: measure(Recording(rec.signal[1], rec.fs)).intervals_ms,
        "NeuroKit2, lead II": neurokit,
    }

    def recording(stem: Path, snr_db: float | None) -> Recording:
        rng = noise_rng(0, split, int(stem.name))
        return Recording(
            field_pair(read_ludb(stem), np.arange(12), noise, 500, snr_db, rng)[0], 500, STANDARD_LEADS
        )

    rows = []
    for snr_db in (None, 6):
        recordings = [recording(stem, snr_db) for stem in stems]
        for label, method in methods.items():
            found = np.array([answer(method, rec) for rec in recordings])
            cells = [
                summary((ours - its)[np.isfinite(its)]) for ours, its in zip(found.T, marked.T, strict=True)
            ]
            invented = int(np.isfinite(found[np.isnan(marked[:, 0]), 0]).sum())
            rows.append(["none" if snr_db is None else f"{snr_db} dB", label, *cells, invented])
    return table(
        f"Error in ms against LUDB's cardiologists ({len(stems)} records): mean ± SD without the farthest 8 %, among "
        "which a missing answer counts. The noise is that of `field`.",
        [
            "Noise",
            "Method",
            "PR",
            "QRS",
            "QT",
            f"PR given in the {np.isnan(marked[:, 0]).sum()} with no P wave",
        ],
        rows,
    )


def pr_given(split: Split = "test") -> dict:
    root = data_root(None, "chapman")
    labels = rhythm_labels(root, records(root, "chapman", split))
    methods: dict[str, Method] = {
        "`measure`": lambda rec: measure(rec).intervals_ms,
        "`canonical_beat`": lambda rec: canonical_beat(rec).intervals_ms,
        "`canonical_beat`, lead II alone": lambda rec: (
            canonical_beat(Recording(rec.signal[1], rec.fs)).intervals_ms
        ),
    }
    rows = []
    for rhythm, codes in {
        "Atrial fibrillation": FIBRILLATION,
        "Atrial flutter": FLUTTER,
        "Sinus": SINUS,
    }.items():
        recordings = [read(stem.with_suffix(".hea")) for stem, label in labels.items() if label in codes]
        given = [
            sum(bool(np.isfinite(answer(method, rec)[0])) for rec in recordings)
            for method in methods.values()
        ]
        rows.append([rhythm, len(recordings), *given])
    return table("Chapman records for which a PR interval is given.", ["Rhythm", "Records", *methods], rows)


def main() -> None:
    warnings.simplefilter("ignore")
    example = Recording(read_ludb(records(data_root(None, "ludb"), "ludb", "test")[0]), 500, STANDARD_LEADS)
    measure(example).plot(show=False).savefig(DOCS / "images" / "measure.png", dpi=70)
    record(
        "beat_intervals",
        title="Intervals",
        command="python -m scripts.beats.intervals",
        data="Records 121-160 of LUDB (Kalyakulina et al. 2020), and the Chapman records whose number ends in 0 "
        "(Zheng et al. 2020). None was used to train or tune.",
        tables=[intervals(), pr_given()],
        notes="The reference spans all twelve leads, from the second earliest onset to the second latest offset, and "
        "so is longer than what one lead shows. ecgsr aims at it from any number of leads; NeuroKit2 (`ecg_delineate`, "
        "the median over beats) does not. XQRS and SleepECG measure no intervals.",
    )


if __name__ == "__main__":
    main()
