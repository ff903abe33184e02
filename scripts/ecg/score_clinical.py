"""What the shipped enhancer does to clinical measures on LUDB, and to the beats of mitdb."""

import warnings
from collections import defaultdict
from typing import Any

import neurokit2 as nk
import numpy as np
import wfdb
from scipy.signal import resample_poly
from wfdb.processing import compare_annotations

from ecgsr import find_beats
from ecgsr.benchmark import methods
from ecgsr.data.base import noise_rng
from ecgsr.data.ecg.arrhythmia import MitdbDataModule
from ecgsr.data.locations import data_root
from ecgsr.data.protocols.field import field_pair
from ecgsr.ecg.noise.nstdb import recorded_noise
from ecgsr.leads import STANDARD_LEADS, UNKNOWN_LEAD
from ecgsr.recording import Recording
from scripts.ecg.ludb import ludb_cases, wave_marks
from scripts.results import record, table

ENHANCER = methods.weights(None)
METHODS: dict[str, methods.Denoiser] = {
    "ecgsr": lambda rec: ENHANCER(rec).signal,
    "0.67-150 Hz band-pass": methods.band(0.67, 150),
}
MEASURES = ("ST level (µV)", "QRS height (µV)", "PR (ms)", "QRS (ms)", "QT (ms)")
BEAT_SYMBOLS = list("NLRBAaJSVrFejnE/fQ")


def amplitudes(lead: np.ndarray, marks: np.ndarray) -> np.ndarray:
    """ST level (J + 60 ms against the 20 ms before the QRS) and QRS height of each beat, in µV."""
    inside = [(onset, end) for onset, _, end in marks if onset >= 10 and end + 30 < len(lead)]
    values = [(lead[end + 30] - lead[on - 10 : on].mean(), np.ptp(lead[on : end + 1])) for on, end in inside]
    return 1000 * np.array(values).reshape(-1, 2).T


def intervals(lead: np.ndarray, peaks: np.ndarray) -> np.ndarray:
    """PR, QRS and QT of each beat in ms, by NeuroKit2's wavelet delineator; NaN where it finds none."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            waves = nk.ecg_delineate(lead.astype(float), peaks, sampling_rate=500, method="dwt")[1]
        except (ValueError, IndexError, ZeroDivisionError):
            return np.full((3, len(peaks)), np.nan)

    def near(name: str, low: int, high: int) -> np.ndarray:
        # Paired by time, since the delineator may drop a first or last mark.
        offsets = np.array(waves[f"ECG_{name}"], float)[None] - peaks[:, None]
        return np.fmin.reduce(
            np.where((offsets >= low) & (offsets <= high), offsets, np.nan), 1, initial=np.nan
        )

    onset = near("R_Onsets", -80, 0)
    ends = [
        onset - near("P_Onsets", -200, -30),
        near("R_Offsets", 0, 90) - onset,
        near("T_Offsets", 60, 300) - onset,
    ]
    return 2 * np.array(ends)


def ludb_table() -> dict[str, Any]:
    errors: dict[str, dict[str, list[float]]] = {measure: defaultdict(list) for measure in MEASURES}
    for path, case in ludb_cases().items():
        marks = [wave_marks(path, lead, "N") for lead in STANDARD_LEADS]

        def measured(signal: np.ndarray, marks: list[np.ndarray] = marks) -> list[np.ndarray]:
            return [*np.hstack(list(map(amplitudes, signal, marks))), *intervals(signal[1], marks[1][:, 1])]

        truth = measured(case.target)
        for name, method in METHODS.items():
            for measure, found, true in zip(MEASURES, measured(method(case.recording)), truth, strict=True):
                errors[measure][name].extend(np.abs(found - true))
    rows = []
    for measure, by_method in errors.items():
        both = np.array(list(by_method.values()))
        both = both[:, ~np.isnan(both).any(axis=0)]
        ours, band = both.mean(axis=1)
        rows.append([measure, ours, band, ours / band, both.shape[1]])
    caption = "LUDB at 12 leads, 50 Hz, 6 dB: mean absolute error against the clean record."
    return table(caption, ["Measure", *METHODS, "Ratio", "Complexes"], rows)


def mitdb_table() -> dict[str, Any]:
    noise = recorded_noise(data_root(None, "nstdb"), "test")
    counts: dict[tuple[int, str, str], np.ndarray] = defaultdict(lambda: np.zeros(3, int))
    for header in MitdbDataModule().headers("test"):
        stem, end = str(header.with_suffix("")), 300 * 360
        raw = resample_poly(wfdb.rdsamp(stem, sampto=end, channels=[0])[0].T, 25, 18, axis=-1, padtype="line")
        marks = wfdb.rdann(stem, "atr", sampto=end)
        beats = np.round(marks.sample[np.isin(marks.symbol, BEAT_SYMBOLS)] * 500 / 360).astype(int)
        for fs, snr_db in ((500, None), (500, 6), (500, 0), (500, -6), (50, 6)):
            rng = noise_rng(0, "test", int(header.stem))
            signal, _ = field_pair(raw, np.array([UNKNOWN_LEAD]), noise, fs, snr_db, rng)
            for name, method in METHODS.items():
                found = find_beats(Recording(method(Recording(signal, fs))[0], 500))
                match = compare_annotations(beats, found, 75)
                counts[fs, "clean" if snr_db is None else f"{snr_db} dB", name] += [
                    len(beats),
                    match.fn,
                    match.fp,
                ]
    return table(
        "MIT-BIH, first lead, first five minutes: beats that our R-peak detector loses or invents (150 ms tolerance).",
        ["Hz", "Noise", "After", "Beats", "Lost", "Invented"],
        [[*key, *map(int, values)] for key, values in counts.items()],
    )


if __name__ == "__main__":
    record(
        "clinical",
        title="Clinical fidelity",
        command="python -m scripts.ecg.score_clinical",
        data="160 LUDB records with their cardiologists' wave boundaries, and the MIT-BIH test records "
        "with their beat labels, under the test share of the NSTDB noise.",
        tables=[ludb_table(), mitdb_table()],
        notes="ST level is J + 60 ms against the 20 ms before the QRS, and QRS height is peak to peak, in all 12 "
        "leads within the cardiologists' boundaries. PR, "
        "QRS and QT are what NeuroKit2's wavelet delineator measures in lead II of the output and of the target, "
        "so they include its own jitter.",
    )
