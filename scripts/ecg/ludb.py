"""LUDB, the test of another hospital: its records under the `field` protocol, and its wave boundaries."""

from pathlib import Path

import numpy as np
import wfdb

from ecgsr.benchmark.field import Case, Row
from ecgsr.data.base import noise_rng
from ecgsr.data.locations import data_root, how_to_get
from ecgsr.data.protocols.field import field_pair
from ecgsr.ecg.noise.nstdb import recorded_noise
from ecgsr.leads import STANDARD_LEADS
from ecgsr.recording import Recording

ROW = Row(12, 50, 6)


def _records() -> list[Path]:
    root = data_root(None, "ludb")
    if not (headers := sorted(root.glob("data/*.hea"))):
        raise SystemExit(f"LUDB is not in {root}. {how_to_get('ludb')}")
    return [header.with_suffix("") for header in headers]


def _millivolts(path: Path) -> np.ndarray:
    record = wfdb.rdrecord(str(path))
    # The headers scale each lead to 1 mV peak to peak; the stored integers are µV.
    return (record.p_signal * record.adc_gain / 1000).T


def ludb_cases() -> dict[Path, Case]:
    noise = recorded_noise(data_root(None, "nstdb"), "test")
    cases = {}
    for path in _records():
        rng = noise_rng(0, "test", int(path.name))
        signal, target = field_pair(_millivolts(path), np.arange(12), noise, ROW.fs, ROW.snr_db, rng)
        cases[path] = Case(Recording(signal, ROW.fs, STANDARD_LEADS), target, path.name)
    return cases


def complete_blocks() -> dict[Path, np.ndarray]:
    """The records that the cardiologists diagnosed with third-degree AV block."""
    blocked = [path for path in _records() if "III degree AV-block." in wfdb.rdheader(str(path)).comments]
    return {path: _millivolts(path) for path in blocked}


def wave_marks(record: Path, lead: str, wave: str) -> np.ndarray:
    """(beats, 3): onset, peak and end of each QRS complex ("N") or T wave ("t"), as the cardiologists marked them."""
    marks = wfdb.rdann(str(record), lead.lower())
    whole = [
        at for at in range(1, len(marks.symbol) - 1) if marks.symbol[at - 1 : at + 2] == ["(", wave, ")"]
    ]
    return np.array([marks.sample[at - 1 : at + 2] for at in whole], int).reshape(-1, 3)
