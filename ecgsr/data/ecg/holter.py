"""Base of the Holter and monitor sets: long records of one or two leads, cut into 10 s pieces by what they hold."""

import zlib
from collections import Counter
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ecgsr.data.base import Split
from ecgsr.data.ecg import PublicEcgDataModule, record_stamp
from ecgsr.data.protocols.base import RECORD_SAMPLES, Entry
from ecgsr.data.records import readable, wfdb_headers
from ecgsr.dsp.filters import OUTPUT_FS, lowpass
from ecgsr.dsp.resample import bridge_gaps, resample
from ecgsr.ecg.stuck import clipped
from ecgsr.errors import EcgsrError
from ecgsr.io import read
from ecgsr.recording import Recording

_PIECE_S = RECORD_SAMPLES / OUTPUT_FS
# What a piece can hold, rarest first; how much more often than an ordinary piece it is drawn; and the seconds between
# the starts of such pieces, so that rare ones overlap and ordinary ones are thinned out.
_KINDS = {
    "fibrillation": (5, 2.5),
    "flutter": (5, 2.5),
    "asystole": (2, 5),
    "tachycardia": (4, 2.5),
    "paced": (1.5, 20),
    "ectopic": (2, 10),
    "other": (1, 30),
}
_WEIGHTS = {kind: weight for kind, (weight, _) in _KINDS.items()}
_HOPS_S = {kind: hop for kind, (_, hop) in _KINDS.items()}
# These devices hold little but hum and rounding above this.
_BAND_HZ = 45.0
# A piece may have this share of its samples missing or clipped, and no lead under this size in mV.
_MOST_SPOILT, _FLAT_MV = 0.02, 0.05


class Span(NamedTuple):
    """In seconds. `kind` is one of the groups, or "noise"."""

    start: float
    stop: float
    kind: str


class HolterDataModule(PublicEcgDataModule):
    """A subclass gives each record's split and marks. Pieces marked as noise, gapped or clipped are left out."""

    groups = tuple(_KINDS)
    screened = True

    def __init__(self, root: str | None = None, protocol: str = "field", **settings: Any) -> None:
        if protocol != "field":
            raise EcgsrError(
                f"data={self.name} has one or two leads. Use data.protocol=field with model=enhancer."
            )
        super().__init__(root, protocol=protocol, **settings)
        self.protocol.lead_count = min(self.protocol.lead_count, 2)

    def split_of(self, record: str) -> Split:
        raise NotImplementedError

    def spans(self, header: Path, rec: Recording) -> list[Span]:
        raise NotImplementedError

    def patient_of(self, record: str) -> str:
        return record

    def headers(self, split: Split) -> list[Path]:
        return [
            header for header in wfdb_headers(self.root, self.name) if self.split_of(header.stem) == split
        ]

    def entries(self, split: Split) -> list[Entry]:
        records = readable(self.headers(split), self._pieces, f"{self.name} {split}")
        entries = [entry for pieces in records for entry in pieces]
        # A patient's share grows with the root of their pieces, so that one long episode does not take over.
        counts = Counter((entry.patient, entry.groups) for entry in entries)
        return [
            replace(entry, weight=_WEIGHTS[entry.groups[0]] / counts[entry.patient, entry.groups] ** 0.5)
            for entry in entries
        ]

    def fingerprint(self, entry: Entry) -> Any:
        return [record_stamp(entry.source[0]), entry.source[1], _BAND_HZ]

    def load(self, entry: Entry) -> np.ndarray:
        header, start = entry.source
        first = round(start * OUTPUT_FS)
        return _upsampled(header)[:, first : first + RECORD_SAMPLES]

    def _pieces(self, header: Path) -> list[Entry]:
        rec = read_record(header)
        spans, spoilt = self.spans(header, rec), np.isnan(rec.signal) | clipped(rec.signal, rec.fs)
        # Unnamed, since a Holter's electrodes do not lie where the standard ones do.
        leads = tuple(f"ECG{number + 1}" for number in range(len(rec.leads)))
        entries = []
        for start in np.arange(0, rec.duration - _PIECE_S + 1e-6, min(_HOPS_S.values())).tolist():
            kinds = {span.kind for span in spans if span.start < start + _PIECE_S and span.stop > start}
            kind = next((kind for kind in _KINDS if kind in kinds), "other")
            piece = np.s_[:, round(start * rec.fs) : round((start + _PIECE_S) * rec.fs)]
            if start % _HOPS_S[kind] or "noise" in kinds or spoilt[piece].mean(axis=1).max() > _MOST_SPOILT:
                continue
            if np.ptp(np.nan_to_num(rec.signal[piece]), axis=1).min() > _FLAT_MV:
                key = zlib.crc32(f"{header.stem} {start}".encode())
                entries.append(
                    Entry(
                        key, self.patient_of(header.stem), (kind,), leads, (header, start), narrow_band=True
                    )
                )
        return entries


def read_record(header: Path) -> Recording:
    """Its first two ECG leads."""
    rec = read(header)
    return Recording(rec.signal[:2], rec.fs, rec.leads[:2])


@lru_cache(maxsize=1)
def _upsampled(header: Path) -> np.ndarray:
    rec = read_record(header)
    smooth = lowpass(bridge_gaps(rec.signal), _BAND_HZ, rec.fs)
    return resample(smooth, rec.fs / OUTPUT_FS, round(rec.duration * OUTPUT_FS))
