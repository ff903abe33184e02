"""`data=recordings`: a user's own folder, in any format that ecgsr reads."""

import hashlib
import re
import zlib
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from ecgsr.data.base import SPLITS, Split
from ecgsr.data.cache import CachedRows
from ecgsr.data.ecg import EcgDataModule, file_stamp
from ecgsr.data.ecg.pieces import find_pieces, lead_order, read_piece
from ecgsr.data.locations import data_folder
from ecgsr.data.protocols.base import Entry
from ecgsr.data.records import quietly
from ecgsr.errors import EcgsrError, check_count, warn
from ecgsr.io import Source, list_recordings, open_source
from ecgsr.io.detect import archive_of
from ecgsr.io.folders import files_of
from ecgsr.leads import STANDARD_LEADS, standard_name

# Raise it when the cutting changes, so that old caches are passed over.
_CACHE_VERSION = 1
_FULL_BAND_FS = 250


class RecordingsDataModule(EcgDataModule):
    """The arguments are described in conf/data/recordings.yaml."""

    name = "recordings"

    def __init__(
        self,
        root: str | None = None,
        patient: str | None = None,
        fs: float | None = None,
        units: str | None = None,
        leads: Sequence[str] | str | None = None,
        max_pieces: int = 30,
        protocol: str = "field",
        **settings: Any,
    ) -> None:
        super().__init__(protocol, **settings)
        if root is None or not data_folder(root, self.name).is_dir():
            raise EcgsrError(f"data.root is {root or 'not set'}. Set it to the folder of your recordings.")
        try:
            self.pattern = None if patient is None else re.compile(str(patient))
        except re.error as error:
            raise EcgsrError(f"data.patient is not a regular expression: {error}.") from error
        self.root, self.max_pieces = data_folder(root, self.name), check_count("data.max_pieces", max_pieces)
        self.reading: dict[str, Any] = {"fs": fs, "units": units, "leads": leads}
        self._entries = self._catalog()
        self._splits = _split_patients({str(entry.patient) for entry in self._entries}, self._patient_rule())
        self._check_leads()
        self.needs_recorded_noise = data_folder(None, "nstdb").is_dir()  # type: ignore[misc]
        if protocol != "dcae" and self.noise_root is None and not self.needs_recorded_noise:
            warn("NSTDB was not found, so the noise is synthetic. For recorded noise: ecgsr data fetch nstdb")
        counts = [
            f"{split} {[*self._splits.values()].count(split)} ({len(self.entries(split))})"
            for split in SPLITS
        ]
        print(f"Patients (10 s pieces): {', '.join(counts)}. A patient is {self._patient_rule()}.")

    def entries(self, split: Split) -> list[Entry]:
        return [entry for entry in self._entries if self._splits[str(entry.patient)] == split]

    def load(self, entry: Entry) -> np.ndarray:
        path, rows, number = entry.source
        return read_piece(self._open(path), number)[rows]

    def fingerprint(self, entry: Entry) -> Any:
        path, rows, number = entry.source
        return [self._stamp(path), rows, number]

    def _catalog(self) -> list[Entry]:
        files = list_recordings(self.root)
        if not files:
            raise EcgsrError(f"{self.root} holds no recordings that ecgsr reads. Check data.root.")
        settings = {"files": [self._stamp(path) for path in files]}
        shape = (1 + 2 * 12 + self.max_pieces,)
        surveys = CachedRows("recordings", settings, len(files), shape, lambda n: self._survey(files[n]))[:]
        entries, left_out = [], []
        for path, survey in zip(files, surveys, strict=True):
            rows, leads, numbers = (
                part[part >= 0].astype(int).tolist() for part in np.split(survey[1:], [12, 24])
            )
            if not numbers:
                left_out.append(path)
            names = tuple(
                (*STANDARD_LEADS, f"ECG{row + 1}")[lead] for row, lead in zip(rows, leads, strict=True)
            )
            for number in numbers:
                key = zlib.crc32(f"{self._name(path)} {number}".encode(errors="replace"))
                entries.append(Entry(key, self._patient_of(path), (), names, (path, rows, number)))
        if not entries:
            raise EcgsrError(
                f"No recording in {self.root} can be used. The first: {self._why_unusable(files[0])}"
            )
        if left_out:
            warn(
                f"Left out {len(left_out)} of {len(files)} recordings. The first: {self._why_unusable(left_out[0])}"
            )
        if (slowest := min(rate for rate in surveys[:, 0] if rate > 0)) < _FULL_BAND_FS:
            warn(
                f"Some recordings are at {slowest:g} Hz. As targets they teach a model to leave out fine detail."
            )
        return entries

    def _survey(self, path: Path) -> np.ndarray:
        """The rate, then up to 12 usable rows, their leads, and the numbers of the pieces, padded with -1."""
        survey = np.full(1 + 2 * 12 + self.max_pieces, -1.0)
        try:
            source = self._open(path)
            live, numbers = find_pieces(source, self.max_pieces)
        except EcgsrError:
            return survey
        if numbers:
            rows, leads = lead_order(source.leads, live)
            for start, values in ((0, [source.fs]), (1, rows), (13, leads), (25, numbers)):
                survey[start : start + len(values)] = values
        return survey

    def _why_unusable(self, path: Path) -> str:
        try:
            find_pieces(self._open(path), 1)
        except EcgsrError as error:
            return f"{error} (Here the settings are data.fs, data.units and data.leads.)"
        return f"{path} has no 10 s without a gap or a flat stretch."

    def _check_leads(self) -> None:
        fewest = min(len(entry.leads) for entry in self._entries)
        if self.protocol.name == "field":
            self.protocol.lead_count = min(self.protocol.lead_count, fewest)
            return
        for entry in self._entries:
            if missing := [lead for lead in STANDARD_LEADS if lead not in map(standard_name, entry.leads)]:
                raise EcgsrError(
                    f"data.protocol={self.protocol.name} needs all 12 leads, and {entry.source[0]} has no usable "
                    f"{', '.join(missing)}. Use data.protocol=field with model=enhancer."
                )

    def _patient_rule(self) -> str:
        return "what data.patient matches" if self.pattern else "a subfolder, or a file outside any"

    def _patient_of(self, path: Path) -> str:
        name = self._name(path)
        if self.pattern is None:
            return name.split("/")[0] if "/" in name else path.stem
        if not (found := self.pattern.search(name)):
            raise EcgsrError(f"data.patient does not match {name}. Give a pattern that matches every path.")
        return found[found.lastindex or 0]

    def _name(self, path: Path) -> str:
        return path.relative_to(self.root).as_posix()

    def _stamp(self, path: Path) -> list[Any]:
        files = [file for file in files_of(archive_of(path) or path) if file.exists()]
        return [_CACHE_VERSION, self._name(path), self.reading, *map(file_stamp, files)]

    def _open(self, path: Path) -> Source:
        leads = self.reading["leads"]
        leads = leads if leads is None or isinstance(leads, str) else tuple(leads)
        return _open(path, str(self._stamp(path)), self.reading["fs"], self.reading["units"], leads)


@lru_cache(maxsize=1)
def _open(path: Path, stamp: str, fs: float | None, units: str | None, leads: Any) -> Source:
    """Pieces are loaded file by file, so each file is parsed once. `stamp` only keys the cache."""
    return quietly(open_source, path, fs=fs, units=units, leads=leads)


def _split_patients(patients: set[str], rule: str) -> dict[str, Split]:
    """A tenth test and a tenth validate, chosen by their names alone: the same for every seed."""
    if len(patients) < 3:
        raise EcgsrError(
            f"The recordings are of {len(patients)} patient(s), a patient being {rule}. Give at least 3, one "
            "each to train, validate and test, or say who is who with data.patient."
        )
    order = sorted(patients, key=lambda name: hashlib.sha256(name.encode(errors="replace")).digest())
    tenth = max(1, round(len(order) / 10))
    return {
        name: "test" if n < tenth else "val" if n < 2 * tenth else "train" for n, name in enumerate(order)
    }
