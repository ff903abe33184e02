"""PhysioNet's Holter and monitor sets, which hold the rhythms that resting records lack."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import wfdb

from ecgsr.data.base import Split
from ecgsr.data.ecg.holter import HolterDataModule, Span
from ecgsr.errors import EcgsrError
from ecgsr.recording import Recording

_RHYTHMS = {
    **dict.fromkeys(("(VF", "(VFIB"), "fibrillation"),
    **dict.fromkeys(("(B", "(T", "(HGEA", "(VER", "(IVR"), "ectopic"),
    **dict.fromkeys(("(P", "(PM"), "paced"),
    **{"(VFL": "flutter", "(VT": "tachycardia", "(ASYS": "asystole", "(NOISE": "noise"},
}
# `|` marks an artifact that looks like a beat.
_BEATS = {"V": "ectopic", "E": "ectopic", "F": "ectopic", "/": "paced", "f": "paced", "|": "noise"}


def read_marks(header: Path, extension: str = "atr") -> Any:
    try:
        return wfdb.rdann(str(header.with_suffix("")), extension)
    except Exception as error:  # wfdb raises many kinds, bare Exception among them
        raise EcgsrError(f"{header.with_suffix(f'.{extension}')} is missing or damaged.") from error


def marked_spans(header: Path, rec: Recording) -> list[Span]:
    """The rhythms, beats and noise of a record's .atr file."""
    marks = read_marks(header)
    times, symbols = marks.sample / rec.fs, np.array(marks.symbol)
    spans = [
        Span(time, time, _BEATS[symbol])
        for time, symbol in zip(times, symbols, strict=True)
        if symbol in _BEATS
    ]
    changes = (
        [
            (time, _RHYTHMS.get(note.strip("\0 ")))
            for time, note in zip(times, marks.aux_note, strict=True)
            if note.startswith("(")
        ],
        # A change of signal quality has subtype 0 when both leads are clean again.
        [(times[at], "noise" if marks.subtype[at] else None) for at in np.flatnonzero(symbols == "~")],
        [
            (times[at], "fibrillation" if symbols[at] == "[" else None)
            for at in np.flatnonzero(np.isin(symbols, ["[", "]"]))
        ],
    )
    for states in changes:
        stops = [*(time for time, _ in states[1:]), rec.duration]
        spans += [Span(start, stop, kind) for (start, kind), stop in zip(states, stops, strict=False) if kind]
    return spans


class _ListedSplits(HolterDataModule):
    test: tuple[str, ...]
    validation: tuple[str, ...]

    def split_of(self, record: str) -> Split:
        return "test" if record in self.test else "val" if record in self.validation else "train"

    def spans(self, header: Path, rec: Recording) -> list[Span]:
        return marked_spans(header, rec)


class MitdbDataModule(_ListedSplits):
    name = "mitdb"
    test = ("100", "103", "105", "111", "117", "123", "212", "219", "222", "231", "233")
    validation = ("114", "116", "215")

    def patient_of(self, record: str) -> str:
        return "201" if record == "202" else record


class VfdbDataModule(_ListedSplits):
    name = "vfdb"
    test = ("419", "422", "427", "607")
    validation = ("425", "429")


class CudbDataModule(_ListedSplits):
    """Episodes come from the .atr file, or from RECORD.vf.csv: a header, then start and end in samples."""

    name = "cudb"
    test = ("cu10", "cu20", "cu30")
    validation = ("cu05", "cu15", "cu25")

    def spans(self, header: Path, rec: Recording) -> list[Span]:
        table = header.with_suffix(".vf.csv")
        if not table.is_file():
            return marked_spans(header, rec)
        rows = [row for row in table.read_text("utf-8", "replace").splitlines()[1:] if row.strip()]
        episodes = [re.fullmatch(r"\s*(\d+)\s*,\s*(\d+)\s*", row) for row in rows]
        if not all(episodes):
            raise EcgsrError(f"{table} must hold a header, then rows of start,end in samples. Restore it.")
        return [
            Span(int(ends[1]) / rec.fs, int(ends[2]) / rec.fs, "fibrillation") for ends in episodes if ends
        ]


class IcuAlarmsDataModule(HolterDataModule):
    """The true alarms of the 2015 challenge, one a patient. Numbers that end in 0 test, and in 9 validate."""

    name = "icu_vt"
    _ALARMS = (("a", "asystole"), ("f", "fibrillation"), ("v", "tachycardia"))
    # The challenge's alarms sound at five minutes, within 10 s of the event's start.
    _ALARM_S, _EVENT_S = 300.0, 10.0
    # Only so long before an alarm is used: what comes after it has no label, and the rest is ordinary rhythm.
    _USED_S = 30.0

    def headers(self, split: Split) -> list[Path]:
        return [header for header in super().headers(split) if self._alarm(header)]

    def split_of(self, record: str) -> Split:
        digits = re.sub(r"\D", "", record)
        return "test" if digits.endswith("0") else "val" if digits.endswith("9") else "train"

    def spans(self, header: Path, rec: Recording) -> list[Span]:
        alarm = self._alarm(header)
        unused = [Span(-np.inf, alarm - self._USED_S, "noise"), Span(alarm, np.inf, "noise")]
        return [Span(alarm - self._EVENT_S, alarm, dict(self._ALARMS)[header.stem[0]]), *unused]

    def _alarm(self, header: Path) -> float:
        """Its time in seconds, or 0 for a false alarm or one of another kind."""
        found = re.search(r"True alarm(?: at (\d+) s)?", header.read_text("utf-8", "replace"))
        return float(found[1] or self._ALARM_S) if found and header.stem[0] in dict(self._ALARMS) else 0.0
