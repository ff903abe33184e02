"""The wfdb package's Record."""

from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import wfdb

from ecgsr.errors import EcgsrError
from ecgsr.fields import Fields
from ecgsr.io.channels import distinct
from ecgsr.io.contents import Channel, Contents
from ecgsr.io.formats.wfdb_writer import legal_name
from ecgsr.io.source import Source, hints_from

# Below this many steps a mV, 16 bits are too coarse.
_LEAST_GAIN = 500
# No amplifier puts out more, and wfdb reads the unit µV as V.
_MOST_VOLTS = 20


def to_record(rec: Fields, name: str) -> wfdb.Record:
    count = len(rec.leads)
    peaks = np.fmax(np.fmax.reduce(np.abs(rec.signal), axis=1), 1.0).astype(float)
    bits = 16 if peaks.max() * _LEAST_GAIN < 2**15 - 1 else 32
    record = wfdb.Record(
        record_name=legal_name(name),
        p_signal=rec.signal.T.astype(np.float64),
        fs=rec.fs,
        n_sig=count,
        sig_len=rec.signal.shape[1],
        sig_name=distinct([" ".join(lead.split()) for lead in rec.leads]),
        units=["mV"] * count,
        fmt=[str(bits)] * count,
        # Given here, since wfdb can find none for a lead that is all gap.
        adc_gain=[float(f"{0.99 * 2 ** (bits - 1) / peak:.3g}") for peak in peaks],
        baseline=[0] * count,
        base_time=rec.start and rec.start.time(),
        base_date=rec.start and rec.start.date(),
    )
    record.set_d_features(do_adc=True)
    record.set_defaults()
    return record


def from_record(record: wfdb.Record, **options: Any) -> Fields:
    hints = hints_from(**options)
    rows, per_frame = _physical(record)
    blank = [None] * len(rows)
    names, stated, gains = record.sig_name or blank, record.units or blank, record.adc_gain or blank
    channels = [
        Channel(name, unit, record.fs and record.fs * count, len(row), step=1 / (own or 1))
        for row, count, name, unit, own in zip(rows, per_frame, names, stated, gains, strict=True)
    ]

    def fetch(chosen: Sequence[int], start: int, stop: int) -> np.ndarray:
        for i in chosen if hints.units is None and hints.gain is None else ():
            if stated[i] == "V" and (np.abs(rows[i][start:stop]) > _MOST_VOLTS).any():
                raise EcgsrError(
                    f"The record gives {names[i]} in V, but it is far too large for that. "
                    'wfdb reads µV as V: if that is the cause, give units="uV".'
                )
        return np.stack([rows[i][start:stop] for i in chosen])

    dated = record.base_date is not None and record.base_time is not None
    start = datetime.combine(record.base_date, record.base_time) if dated else None
    return Source(Path("The record"), Contents(channels, fetch, start, mostly_leads=True), hints).fields()


def _physical(record: wfdb.Record) -> tuple[Sequence[np.ndarray], Sequence[int]]:
    """Each channel in its own unit, and its samples in a frame."""
    if isinstance(record, wfdb.Record):
        if record.e_p_signal is not None or record.e_d_signal is not None:
            return record.e_p_signal or record.dac(expanded=True), record.samps_per_frame
        if record.p_signal is not None or record.d_signal is not None:
            values = np.asarray(record.dac() if record.p_signal is None else record.p_signal)
            rows = list(values.reshape(len(values), -1).T)
            return rows, [1] * len(rows)
    raise EcgsrError("from_wfdb takes one Record with samples, as wfdb.rdrecord(name) returns it.")
