"""The rows of the `field` table, and scores on them with intervals over patients."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from scipy.stats import bootstrap

from ecgsr.benchmark.methods import BANDS, Denoiser, notched, upsampled
from ecgsr.data.base import Split
from ecgsr.data.ecg.ptbxl import PtbxlDataModule
from ecgsr.dsp.filters import bandpass
from ecgsr.errors import EcgsrError
from ecgsr.leads import STANDARD_LEADS
from ecgsr.metrics.waveform import snr
from ecgsr.recording import Recording


class Row(NamedTuple):
    leads: int
    fs: int
    snr_db: float | None


ROWS = (
    *(Row(12, 50, 6), Row(12, 100, 6), Row(12, 500, 6), Row(12, 50, None), Row(12, 500, None)),
    *(Row(1, 130, 6), Row(1, 500, 6), Row(1, 500, 0), Row(1, 500, None)),
    *(Row(12, 500, 18), Row(1, 500, 18), Row(12, 500, -6), Row(1, 500, -6)),
)
BEST_BAND, NOTCH = "best band-pass", "notch and band-pass"
_BEFORE_BAND = {BEST_BAND: upsampled, NOTCH: notched}


class Case(NamedTuple):
    recording: Recording
    target: np.ndarray
    patient: int | str


@dataclass
class Score:
    """Mean SNR in dB with its 95 % interval, and the share of samples within ±1.645 std if there is a std."""

    snr_db: float
    low: float
    high: float
    coverage: float | None = None

    def __str__(self) -> str:
        dash = " to " if self.low < 0 else "-"
        return f"{self.snr_db:.1f} ({self.low:.1f}{dash}{self.high:.1f})"


def ptbxl_cases(
    row: Row,
    split: Split = "test",
    root: str | None = None,
    noise_root: str | None = None,
    limit: int | None = None,
) -> list[Case]:
    data = PtbxlDataModule(root, protocol="field", field=row._asdict(), noise_root=noise_root)
    examples, cases = data.examples(split), []
    for index, entry in enumerate(data.entries(split)[:limit]):
        batch = examples.batch(np.array([index]), 0)
        recording = Recording(batch["input"][0], row.fs, STANDARD_LEADS[: row.leads])
        cases.append(Case(recording, batch["target"][0], entry.patient))
    return cases


def snr_db(output: np.ndarray, target: np.ndarray) -> float:
    return float(snr(torch.tensor(output)[None], torch.tensor(target)[None]))


def score(name: str, denoiser: Denoiser, cases: Sequence[Case]) -> Score:
    values, covered = [], []
    for recording, target, _ in cases:
        # A copy, in case the denoiser works in place.
        result = denoiser(Recording(recording.signal.copy(), recording.fs, recording.leads))
        output = np.array(result.signal if isinstance(result, Recording) else result, np.float32)
        if output.shape != target.shape or not np.isfinite(output).all():
            raise EcgsrError(
                f"{name} returned shape {output.shape} for {recording}. "
                f"It must return finite values at 500 Hz, shaped {target.shape}."
            )
        values.append(snr_db(output, target))
        if isinstance(result, Recording) and result.std is not None:
            covered.append(np.mean(np.abs(output - target) <= 1.645 * result.std))
    return summarise(values, [case.patient for case in cases], float(np.mean(covered)) if covered else None)


def best_band(cases: Sequence[Case], before: Callable[[Recording], np.ndarray] = upsampled) -> Score:
    """The best of 16 band-passes on these very cases, which flatters it."""
    signals = [before(case.recording) for case in cases]
    by_band = [
        [snr_db(bandpass(signal, *edges), case.target) for signal, case in zip(signals, cases, strict=True)]
        for edges in BANDS
    ]
    return summarise(max(by_band, key=np.mean), [case.patient for case in cases])


def score_all(
    denoisers: Mapping[str, Denoiser], cases: Sequence[Case], filters: Sequence[str] = (BEST_BAND,)
) -> dict[str, Score]:
    """`filters` may hold BEST_BAND and NOTCH."""
    scores = {name: score(name, denoiser, cases) for name, denoiser in denoisers.items()}
    return scores | {name: best_band(cases, _BEFORE_BAND[name]) for name in filters}


def summarise(values: Sequence[float], patients: Sequence[int | str], coverage: float | None = None) -> Score:
    """Whole patients are resampled, since one patient's records are alike."""
    mean = float(np.mean(values))
    patient = np.unique(patients, return_inverse=True)[1]
    if np.ptp(values) == 0 or patient.max() == 0:
        return Score(mean, mean, mean, coverage)
    interval = bootstrap(
        (np.bincount(patient, values), np.bincount(patient)),
        lambda sums, counts, axis: sums.sum(axis) / counts.sum(axis),
        paired=True,
        n_resamples=2000,
        method="percentile",
        random_state=0,
    ).confidence_interval
    return Score(mean, float(interval.low), float(interval.high), coverage)
