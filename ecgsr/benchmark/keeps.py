"""The `keeps` protocol: whether ventricular rhythms and beats come through a denoiser."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ecgsr.benchmark.methods import Denoiser, upsampled
from ecgsr.data.base import Split, noise_rng
from ecgsr.data.ecg.arrhythmia import MitdbDataModule, VfdbDataModule, marked_spans, read_marks
from ecgsr.data.ecg.holter import read_record
from ecgsr.data.protocols.field import field_pair
from ecgsr.dsp.filters import OUTPUT_FS, bandpass
from ecgsr.dsp.resample import bridge_gaps, polyphase
from ecgsr.leads import UNKNOWN_LEAD
from ecgsr.recording import Recording

RHYTHMS = ("fibrillation", "flutter", "tachycardia")
_BAND_HZ, _SMALLEST_MV, _ERASED_UNDER = (2, 20), 0.2, 0.5
_LONGEST_EPISODE_S, _CONTEXT_S = 120, 5
_BEATS_S, _BEFORE_S, _AFTER_S = 600, 0.08, 0.12


class Excerpt(NamedTuple):
    """`record` is what was recorded, at 500 Hz; `given` is what the denoiser gets; `spans` are in seconds."""

    name: str
    kind: str
    record: np.ndarray
    given: Recording
    spans: list[tuple[float, float]]


class Kept(NamedTuple):
    kind: str
    share: float
    trusted: bool
    name: str
    lead: int
    start: float

    @property
    def erased(self) -> bool:
        return self.share < _ERASED_UNDER


def episodes(split: Split = "test") -> Iterator[Excerpt]:
    for header in VfdbDataModule().headers(split):
        rec = read_record(header)
        for start, stop, kind in marked_spans(header, rec):
            if kind in RHYTHMS and (seconds := int(min(stop - start, _LONGEST_EPISODE_S))):
                begin = max(0, start - _CONTEXT_S)
                given = _cut(rec, begin, start + seconds + _CONTEXT_S)
                spans = [(start - begin + second, start - begin + second + 1) for second in range(seconds)]
                yield Excerpt(f"vfdb {header.stem} from {begin:.0f} s", kind, upsampled(given), given, spans)


def ventricular_beats(snr_db: float | None, split: Split = "test") -> Iterator[Excerpt]:
    data = MitdbDataModule()
    noise = data.noise(split)
    for header in data.headers(split):
        given, marks = _cut(read_record(header), 0, _BEATS_S), read_marks(header)
        times = marks.sample[np.array(marks.symbol) == "V"] / given.fs
        spans = [
            (time - _BEFORE_S, time + _AFTER_S) for time in times if _BEFORE_S <= time < _BEATS_S - _AFTER_S
        ]
        record = upsampled(given)
        if snr_db is not None:
            given = Recording(
                with_field_noise(record, noise, snr_db, noise_rng(0, split, int(header.stem))), OUTPUT_FS
            )
        if spans:
            yield Excerpt(
                f"mitdb {header.stem}",
                "beats" if snr_db is None else f"beats at {snr_db:g} dB",
                record,
                given,
                spans,
            )


def kept(
    denoiser: Denoiser, excerpt: Excerpt, together: bool = False, fs: float | None = None
) -> Iterator[Kept]:
    """For each span and lead. `together` gives the denoiser all leads at once, and `fs` lowers their rate first."""
    given = excerpt.given
    signal = polyphase(given.signal, given.fs, fs or given.fs)
    results = [denoiser(Recording(part, fs or given.fs)) for part in ([signal] if together else signal)]
    output = np.vstack([getattr(result, "signal", result) for result in results])
    masks = [getattr(result, "trusted", None) for result in results]
    trusted = np.ones(output.shape, bool) if masks[0] is None else np.vstack(masks)  # type: ignore[arg-type]
    output, record = bandpass(output, *_BAND_HZ), bandpass(excerpt.record, *_BAND_HZ)
    for lead in range(len(record)):
        for start, stop in excerpt.spans:
            span = (
                lead,
                slice(
                    round(start * OUTPUT_FS), min(round(stop * OUTPUT_FS), output.shape[1], record.shape[1])
                ),
            )
            if np.ptp(record[span]) >= _SMALLEST_MV:
                share = float(output[span] @ record[span] / (record[span] @ record[span]))
                yield Kept(excerpt.kind, share, trusted[span].mean() > 0.5, excerpt.name, lead, start)


def _cut(rec: Recording, start: float, stop: float) -> Recording:
    return Recording(bridge_gaps(rec.signal[:, round(start * rec.fs) : round(stop * rec.fs)]), rec.fs)


def with_field_noise(
    record: np.ndarray, noise: np.ndarray, snr_db: float, rng: np.random.Generator
) -> np.ndarray:
    """The noise's test share is shorter than the record, so each minute of each lead draws its own."""
    noisy, minute, unknown = record.copy(), round(60 * OUTPUT_FS), np.array([UNKNOWN_LEAD])
    for lead in noisy:
        last = 0.0
        for start in range(0, len(lead), minute):
            piece = lead[None, start : start + minute]
            added = field_pair(piece, unknown, noise, OUTPUT_FS, snr_db, rng)[0] - piece
            # Joined without a step, by an offset that the band of the comparison does not hold.
            added += last - added[0, 0]
            piece += added
            last = added[0, -1]
    return noisy
