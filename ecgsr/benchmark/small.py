"""The `small` protocol: whether P waves, alternans and fibrillation waves come through a denoiser under noise."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.signal import detrend

from ecgsr.beats.detect import detect_beats, sample_numbers
from ecgsr.benchmark.methods import Denoiser
from ecgsr.data.base import Split, noise_rng
from ecgsr.data.ecg.chapman import ChapmanDataModule
from ecgsr.data.protocols.field import field_pair
from ecgsr.dsp.filters import OUTPUT_FS, bandpass, diagnostic_band
from ecgsr.leads import LIMB_FROM_I_II, STANDARD_LEADS
from ecgsr.recording import Recording

ADDED, AF = ("dissociated", "blocked", "alternans"), "AF waves"
LEADS = {12: np.arange(12), 1: np.array([1])}
# In samples from a beat: where its P wave lies, where its T wave may peak, and the stretch that holds only AF waves.
_P_WAVE, _T_PEAK, _AF_AFTER, _AF_BEFORE = (-125, -35), (75, 200), 190, 35
_PER_MINUTE, _AF_HZ, _AF_LEADS, _AF_SHORTEST = (65, 110), (3, 12), (1, 6), 50
# In I, II and each chest lead. The other limb leads follow from those.
_ALTERNANS_MV, _ALTERNANS_SD = 0.05 * np.r_[LIMB_FROM_I_II @ np.ones(2), np.ones(6)], 22
_LOST_UNDER = 0.5


class Record(NamedTuple):
    """`signal` is twelve leads at 500 Hz as recorded, and `beats` are sample numbers."""

    id: int
    signal: np.ndarray
    beats: np.ndarray


class Wave(NamedTuple):
    """One added wave: `shape` and the output's `quality` are (leads, samples)."""

    shape: np.ndarray
    kept: float
    quality: np.ndarray | None

    @property
    def lost(self) -> bool:
        return self.kept < _LOST_UNDER

    @property
    def in_top_grade(self) -> bool:
        """Whether most of its energy lies where the output says that every wave can be read."""
        return bool(np.average(self.quality == 2, weights=self.shape**2) > 0.5)


class Trial(NamedTuple):
    """One record with one kind of wave, under one draw of noise. AF waves are not added, so they list no `waves`."""

    kind: str
    record: int
    kept: float
    waves: list[Wave]


class Small(NamedTuple):
    """Records in sinus rhythm and in atrial fibrillation, and the recorded noise of their split."""

    sinus: list[Record]
    af: list[Record]
    noise: np.ndarray
    split: Split

    def added(self, denoiser: Denoiser, leads: int, snr_db: float | None, draws: int = 1) -> Iterator[Trial]:
        """`leads` is 12, or 1 for lead II."""
        for record, noisy, rng in self._noisy(self.sinus, leads, snr_db, draws):
            without = denoiser(_recording(noisy, leads)).signal
            for kind, shapes in added_waves(record, rng).items():
                added, spans = np.zeros_like(noisy), []
                for start, shape in shapes:
                    spans.append(slice(start, start + shape.shape[1]))
                    added[:, spans[-1]] += shape[LEADS[leads]]
                output = denoiser(_recording(noisy + added, leads))
                change, added = output.signal - without, diagnostic_band(added)
                waves = []
                for span in spans:
                    quality = None if output.quality is None else output.quality[:, span]
                    waves.append(Wave(added[:, span], projection(change[:, span], added[:, span]), quality))
                yield Trial(kind, record.id, projection(change, added), waves)

    def af_waves(
        self, denoiser: Denoiser, leads: int, snr_db: float | None, draws: int = 1
    ) -> Iterator[Trial]:
        scored = np.isin(LEADS[leads], _AF_LEADS)
        for record, noisy, _ in self._noisy(self.af, leads, snr_db, draws):
            spans = [
                slice(beat + _AF_AFTER, following - _AF_BEFORE) for beat, following in pairwise(record.beats)
            ]
            if spans := [span for span in spans if span.stop - span.start >= _AF_SHORTEST]:
                output = denoiser(_recording(noisy, leads))
                both = np.stack([output.signal, diagnostic_band(record.signal[LEADS[leads]])])[:, scored]
                # Cut out before filtering, or the ringing of the QRS complexes would count as waves that were kept.
                between = np.zeros_like(both)
                for span in spans:
                    between[..., span] = detrend(both[..., span])
                yield Trial(AF, record.id, projection(*bandpass(between, *_AF_HZ)), [])

    def _noisy(
        self, records: Sequence[Record], leads: int, snr_db: float | None, draws: int
    ) -> Iterator[tuple[Record, np.ndarray, np.random.Generator]]:
        """With a generator for the waves, which are the same at every SNR and for any leads."""
        rows = LEADS[leads]
        for record in records:
            for draw in range(draws):
                for_noise, for_waves = noise_rng(0, self.split, record.id, draw).spawn(2)
                noisy, _ = field_pair(record.signal[rows], rows, self.noise, OUTPUT_FS, snr_db, for_noise)
                yield record, noisy, for_waves


def chapman_cases(split: Split = "test", limit: int | None = None) -> Small:
    """At most `limit` records of each rhythm."""
    data = ChapmanDataModule()

    def records(group: str) -> list[Record]:
        entries = [entry for entry in data.entries(split) if group in entry.groups]
        return [with_beats(entry.id, data.load(entry)) for entry in entries[:limit]]

    return Small(records("sinus"), records("atrial_fibrillation"), data.noise(split), split)


def added_waves(record: Record, rng: np.random.Generator) -> dict[str, list[tuple[int, np.ndarray]]]:
    """For each kind, the first sample and the twelve leads of each wave."""
    length = record.signal.shape[1]
    beats = record.beats[
        (record.beats >= -_P_WAVE[0]) & (record.beats < length - _T_PEAK[1] - 3 * _ALTERNANS_SD)
    ]
    filtered = diagnostic_band(record.signal)
    p_wave, t_wave = (
        np.mean([filtered[:, beat + start : beat + stop] for beat in beats], axis=0)
        for start, stop in (_P_WAVE, _T_PEAK)
    )
    width = p_wave.shape[1]
    p_wave -= np.linspace(p_wave[:, 0], p_wave[:, -1], width).T
    interval = OUTPUT_FS * 60 / rng.uniform(*_PER_MINUTE)
    own_rate = np.arange(rng.uniform(0, interval), length - width, interval).astype(int)
    beat = rng.integers(len(beats) - 1)
    t_peak = np.square(t_wave[:, : round(0.6 * np.median(np.diff(beats))) - _T_PEAK[0]]).sum(axis=0).argmax()
    time = np.arange(-3 * _ALTERNANS_SD, 3 * _ALTERNANS_SD + 1)
    bump = np.outer(_ALTERNANS_MV, np.exp(-0.5 * (time / _ALTERNANS_SD) ** 2))
    return {
        "dissociated": [(start, p_wave) for start in own_rate],
        "blocked": [((beats[beat] + beats[beat + 1] - width) // 2, p_wave)],
        "alternans": [(at + _T_PEAK[0] + t_peak + time[0], (-1) ** n * bump) for n, at in enumerate(beats)],
    }


def projection(values: np.ndarray, on: np.ndarray) -> float:
    return float(np.sum(values * on) / np.sum(on**2))


def median_kept(trials: Sequence[Trial], kind: str) -> float:
    """The median over records of the mean over draws."""
    chosen = [trial for trial in trials if trial.kind == kind]
    records = np.unique([trial.record for trial in chosen], return_inverse=True)[1]
    return float(np.median(np.bincount(records, [trial.kept for trial in chosen]) / np.bincount(records)))


def with_beats(number: int, signal: np.ndarray) -> Record:
    rec = Recording(signal, OUTPUT_FS, STANDARD_LEADS)
    return Record(number, signal, sample_numbers(detect_beats(rec).times, rec))


def _recording(signal: np.ndarray, leads: int) -> Recording:
    return Recording(signal, OUTPUT_FS, [STANDARD_LEADS[row] for row in LEADS[leads]])
