"""Base of the data sets that hold 10 s ECG records."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from ecgsr.data.base import Examples, SignalDataModule, Split, noise_rng
from ecgsr.data.cache import CachedRows
from ecgsr.data.ecg.screening import screened_shares
from ecgsr.data.locations import data_root
from ecgsr.data.protocols.base import RECORD_SAMPLES, Entry, RecordProtocol, Records
from ecgsr.data.protocols.dcae import DcaeProtocol
from ecgsr.data.protocols.field import FieldProtocol
from ecgsr.data.protocols.msecg import MsecgProtocol
from ecgsr.data.records import quietly, report_unreadable
from ecgsr.dsp.resample import bridge_gaps
from ecgsr.ecg.noise.nstdb import recorded_noise
from ecgsr.ecg.noise.synthetic import stand_in_for_nstdb
from ecgsr.errors import EcgsrError
from ecgsr.io import read
from ecgsr.leads import STANDARD_LEADS

# Raise when preprocessing changes, so that no older cache is read.
_PREPROCESSING_VERSION = 2


class EcgDataModule(SignalDataModule):
    """A subclass lists, loads and fingerprints its records; the protocol makes examples of them.

    `noise_root` is the NSTDB folder for the `field` and `msecg` protocols.
    """

    task = "ecg"
    name: str
    needs_recorded_noise: ClassVar[bool] = True
    # Whether varied training draws records by their weights, and leaves the noisy ones out.
    screened: bool = False

    def __init__(
        self,
        protocol: str = "dcae",
        dcae: Mapping[str, Any] | None = None,
        field: Mapping[str, Any] | None = None,
        noise_root: str | None = None,
        **loading: Any,
    ) -> None:
        super().__init__(**loading)
        self.noise_root = noise_root
        self.protocol: RecordProtocol
        if protocol == "dcae":
            self.protocol = DcaeProtocol(**dcae or {})
        elif protocol == "field":
            self.protocol = FieldProtocol(self.noise, **field or {})
        elif protocol == "msecg":
            self.protocol = MsecgProtocol(self.noise)
        else:
            raise EcgsrError(f"data.protocol is {protocol!r}. Choose dcae, field or msecg.")

    def entries(self, split: Split) -> list[Entry]:
        raise NotImplementedError

    def load(self, entry: Entry) -> np.ndarray:
        """The record in mV at 500 Hz, with no gaps: (len(entry.leads), 5000), at most 12 leads.

        A record on which it raises EcgsrError is passed over and counted.
        """
        raise NotImplementedError

    def fingerprint(self, entry: Entry) -> Any:
        """Plain values that change whenever `load(entry)` would."""
        raise NotImplementedError

    def public_sets(self) -> list[tuple[str, Path, str]]:
        reads_noise = self.protocol.name != "dcae" and (
            self.noise_root is not None or self.needs_recorded_noise
        )
        return [("nstdb", data_root(self.noise_root, "nstdb"), "data.noise_root")] if reads_noise else []

    def noise(self, split: Split) -> np.ndarray:
        if self.noise_root is None and not self.needs_recorded_noise:
            return stand_in_for_nstdb(noise_rng(self.seed, split))
        return recorded_noise(data_root(self.noise_root, "nstdb"), split)

    def make_examples(self, split: Split) -> Examples:
        return self.protocol.examples(self.cached(split))

    def cached(self, split: Split) -> Records:
        entries = self.entries(split)
        if not entries:
            raise EcgsrError(f"data={self.name} has no {split} records. Give it more data, or filter less.")

        width = max(len(entry.leads) for entry in entries) if self.protocol.name == "field" else 12
        shape = (width, self.protocol.row_samples)

        def make_row(row: int) -> np.ndarray:
            raw = np.zeros((width, RECORD_SAMPLES))
            try:
                raw[: len(entries[row].leads)] = quietly(self.load, entries[row])
            except EcgsrError:
                return np.full(shape, np.nan)
            return self.protocol.preprocess(raw)

        settings = {
            "protocol": [self.protocol.name, _PREPROCESSING_VERSION],
            "records": [self.fingerprint(entry) for entry in entries],
        }
        rows = CachedRows(f"{self.name}-{split}", settings, len(entries), shape, make_row)
        records = Records(entries, rows, split, self.seed, self.groups)
        if (unread := np.isnan(rows[:, 0, 0])).any():
            why = self._why_unread(entries[unread.argmax()])
            report_unreadable(f"{self.name} {split}", int(unread.sum()), len(entries), why)
            rows.kept = np.flatnonzero(~unread)
            records.entries = [entries[row] for row in rows.kept]
        if split == "train" and self.screened and not self.protocol.uniform:
            records.shares = screened_shares(records, f"{self.name}-screen", settings)
        return records

    def _why_unread(self, entry: Entry) -> str:
        try:
            quietly(self.load, entry)
        except EcgsrError as error:
            return str(error)
        return f"Record {entry.id} has gaps, or could not be read when it was cached."


class PublicEcgDataModule(EcgDataModule):
    """A set that `ecgsr data fetch` knows by `name`. By default an entry's source is a twelve-lead record's header."""

    def __init__(self, root: str | None = None, **settings: Any) -> None:
        super().__init__(**settings)
        self.root = data_root(root, self.name)

    def public_sets(self) -> list[tuple[str, Path, str]]:
        return [(self.name, self.root, "data.root"), *super().public_sets()]

    def fingerprint(self, entry: Entry) -> Any:
        return record_stamp(entry.source)

    def load(self, entry: Entry) -> np.ndarray:
        rec = read(entry.source, leads=STANDARD_LEADS)
        if rec.fs != 500 or rec.signal.shape[1] != RECORD_SAMPLES:
            raise EcgsrError(f"{entry.source} does not hold 10 s at 500 Hz.")
        return bridge_gaps(rec.signal)


def file_stamp(path: Path) -> list[Any]:
    status = path.stat()
    return [str(path.resolve()), status.st_size, status.st_mtime_ns]


def record_stamp(record: Path) -> list[Any]:
    """Of a WFDB record's header and samples, so that a mended record is cached anew."""
    return [file_stamp(file) for file in map(record.with_suffix, (".hea", ".dat", ".mat")) if file.exists()]
