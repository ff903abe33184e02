"""Score `find_beats` under the protocol `beats`, and refusals: python -m scripts.beats.detection"""

import time
import warnings
from collections.abc import Callable, Iterator

import neurokit2 as nk
import numpy as np
import sleepecg
from scipy.io import loadmat
from wfdb.processing import xqrs_detect

from ecgsr import EcgsrError, Recording, canonical_beat, find_beats, read
from ecgsr.data.beats.beat_sources import beat_marks, records
from ecgsr.data.locations import data_root
from ecgsr.ecg.noise.nstdb import KINDS, recorded_noise
from ecgsr.metrics.beats import match_beats
from scripts.results import record, table

EDGE_S = 0.5
# A recording, and the times and symbols of its beats.
Case = tuple[Recording, np.ndarray, np.ndarray]
Detector = Callable[[Recording], np.ndarray]


def neurokit(rec: Recording) -> np.ndarray:
    clean = nk.ecg_clean(rec.signal[0].astype(float), round(rec.fs))
    return nk.ecg_peaks(clean, round(rec.fs))[1]["ECG_R_Peaks"]


ONE_LEAD: dict[str, Detector] = {
    "ecgsr": lambda rec: find_beats(Recording(rec.signal[0], rec.fs)),
    "NeuroKit2": neurokit,
    "XQRS": lambda rec: xqrs_detect(rec.signal[0].astype(float), rec.fs, verbose=False),
    "SleepECG": lambda rec: sleepecg.detect_heartbeats(rec.signal[0].astype(float), rec.fs),
}


def cases(name: str) -> Iterator[Case]:
    root = data_root(None, name)
    if name == "cpsc2019":
        for path in sorted(root.glob("data_*.mat")):
            marks = loadmat(path.with_name(path.name.replace("data", "R")))["R_peak"].ravel()
            yield Recording(loadmat(path)["ecg"].ravel(), 500), marks / 500, np.full(len(marks), "N")
        return
    stems = (
        records(root, name, "test")
        if name == "mitdb"
        else [path.with_suffix("") for path in sorted(root.glob("*.hea"))]
    )
    for stem in stems:
        rec, (marks, symbols) = read(stem.with_suffix(".hea")), beat_marks(stem)
        yield rec, marks / rec.fs, symbols


def counts(found: np.ndarray, marked: np.ndarray, duration: float) -> np.ndarray:
    """Matched, false and missed beats. `found` and `marked` are in seconds."""
    is_true, is_found = match_beats(found, marked)
    found_inside, marked_inside = (
        np.abs(times - duration / 2) < duration / 2 - EDGE_S for times in (found, marked)
    )
    return np.array(
        [(is_found & marked_inside).sum(), (~is_true & found_inside).sum(), (~is_found & marked_inside).sum()]
    )


def detection(sets: dict[str, list[Case]]) -> list[dict]:
    rows, speeds = [], []
    for name, its in sets.items():
        detectors = ({"ecgsr, both leads": find_beats} if len(its[0][0].leads) > 1 else {}) | ONE_LEAD
        for label, detector in detectors.items():
            total, seconds = np.zeros(3, int), []
            for rec, marked, _ in its:
                started = time.process_time()
                found = np.sort(detector(rec)) / rec.fs
                seconds.append(time.process_time() - started)
                total += counts(found, marked, rec.duration)
            hit, false, missed = total.tolist()
            rows.append(
                [
                    f"{name} ({len(its)})",
                    label,
                    hit,
                    false,
                    missed,
                    f"{2 * hit / (2 * hit + false + missed):.4f}",
                ]
            )
            speeds += [[label, np.median(seconds)]] if name == "mitdb" else []
    return [
        table(
            "Beats within 75 ms of a mark, in the first lead unless stated.",
            ["Set (records)", "Detector", "Matched", "False", "Missed", "F1"],
            rows,
        ),
        table(
            "Half an hour at 360 Hz: the median over the mitdb records.", ["Detector", "CPU time (s)"], speeds
        ),
    ]


def ectopic_beats(mitdb: list[Case]) -> dict:
    pairs: list[tuple[str, str]] = []
    for rec, marked, symbols in mitdb:
        beat = canonical_beat(Recording(rec.signal[:, : round(300 * rec.fs)], rec.fs, rec.leads))
        pairs += zip(symbols[np.abs(marked - beat.r_times[:, None]).argmin(1)], beat.status, strict=True)
    statuses = ("used", "ectopic", "noisy", "incomplete")
    labels = {"NLR": "Normal or bundle branch block", "A": "Atrial premature", "V": "Ventricular"}
    rows = [
        [label, *(sum(pairs.count((symbol, each)) for symbol in symbols) for each in statuses)]
        for symbols, label in labels.items()
    ]
    return table(
        "What `canonical_beat` makes of the first five minutes of the mitdb records.",
        ["Label", *statuses],
        rows,
    )


def refusals() -> dict:
    rows = []
    for name, noise in zip(KINDS, recorded_noise(data_root(None, "nstdb"), "test"), strict=True):
        pieces = [
            Recording(piece, 500) for piece in noise[..., : noise.shape[-1] // 5000 * 5000].reshape(-1, 5000)
        ]
        outcomes = [_outcome(piece) for piece in pieces]
        found = sum(len(find_beats(piece)) for piece in pieces)
        rows.append([name, found, *(outcomes.count(each) for each in ("refused", "warned", "silent"))])
    caption = "Noise with no ECG: 10 s pieces of the last fifth of the nstdb noise records."
    return table(
        caption,
        ["Noise", "Beats found", "`canonical_beat` refuses", "Answers with a warning", "Answers silently"],
        rows,
    )


def _outcome(rec: Recording) -> str:
    try:
        return "warned" if canonical_beat(rec).warnings else "silent"
    except EcgsrError:
        return "refused"


def main() -> None:
    warnings.simplefilter("ignore")
    sets = {name: list(cases(name)) for name in ("cpsc2019", "cpsc2021", "mitdb")}
    record(
        "beat_detection",
        title="Finding beats",
        command="python -m scripts.beats.detection",
        data="Hard wearable excerpts of CPSC 2019 (Gao et al. 2019), Holter excerpts of CPSC 2021 (Wang et al. 2021), "
        "the test records of MIT-BIH Arrhythmia (Moody and Mark 2001), and NSTDB (Moody et al. 1984). None was used "
        "to train or tune.",
        tables=[*detection(sets), ectopic_beats(sets["mitdb"]), refusals()],
        notes=f"NeuroKit2 {nk.__version__} is `ecg_clean` and `ecg_peaks`; it, XQRS and SleepECG "
        f"{sleepecg.__version__} have their default settings. The best published F1 on CPSC 2019 is 0.995 "
        "(Cai and Hu 2020), trained on that set.",
    )


if __name__ == "__main__":
    main()
