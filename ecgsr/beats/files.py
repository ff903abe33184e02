"""The tables and beat marks that `ecgsr beat` and `ecgsr measure` write."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ecgsr.beats import trend
from ecgsr.beats.canonical import CanonicalBeat
from ecgsr.beats.status import REASONS
from ecgsr.beats.text import rounded
from ecgsr.files import atomic_path, write_whole
from ecgsr.io import Provenance, write_beat_marks
from ecgsr.report.paper import png

# Version 1 has no labels, axes or clock times, and its QRS and QT are not on a cart's convention.
FORMAT_VERSION = 2
SUMMARY_COLUMNS = (
    *("file", "lead", "heart_rate_bpm", "tau", "beats_found", "beats_used"),
    *(f"dropped_{reason}" for reason in REASONS),
    *("pr_ms", "qrs_ms", "qt_ms", "warnings", "error", "format_version"),
)
MEASURE_COLUMNS = ("file", *trend.COLUMNS, "format_version")


def measurements(beat: CanonicalBeat) -> dict[str, Any]:
    """A row of the summary. What could not be measured is None."""
    return {
        "lead": beat.lead,
        "heart_rate_bpm": rounded(beat.heart_rate, 1),
        "tau": float(f"{beat.tau:.4g}"),
        "beats_found": len(beat.status),
        "beats_used": int(beat.used.sum()),
        **{f"dropped_{reason}": count for reason, count in beat.dropped.items()},
        **{f"{name}_ms": rounded(ms) for name, ms in beat.intervals_ms.items()},
    }


def beat_time_files(output: Path) -> tuple[Path, Path]:
    return output.with_name(f"{output.stem}_beats.csv"), output.with_suffix(".qrs")


def write_beat_times(output: Path, beat: CanonicalBeat, fs: float, provenance: Provenance | None) -> None:
    """Every beat found, as a table and as WFDB annotations."""
    table, marks = beat_time_files(output)
    write_beat_marks(marks, beat.r_peaks, fs, beat.labels.tolist(), provenance)
    columns = beat.r_times, beat.r_peaks, beat.rr_ms, beat.status, beat.labels
    with atomic_path(table) as partial, partial.open("w", encoding="utf-8") as file:
        file.write("time_s,sample,rr_ms,status,label,format_version\n")
        for time, sample, rr, status, label in zip(*columns, strict=True):
            interval = f"{rr:.1f}" if np.isfinite(rr) else ""
            file.write(f"{time:.4f},{sample},{interval},{status},{label},{FORMAT_VERSION}\n")


def write_beat(table: Path, beat: CanonicalBeat, notes: Sequence[str], provenance: Provenance | None) -> None:
    """The table, with its .png and .json beside it. The table comes last, and so marks the set as whole."""
    facts = {
        "format_version": FORMAT_VERSION,
        **measurements(beat),
        "reasons": beat.reasons,
        "warnings": list(notes),
        "made_from": str(provenance or Provenance()),
    }
    columns = np.column_stack([beat.time_ms, beat.signal, beat.std, *beat.band])
    write_whole(table.with_suffix(".png"), png(beat.plot(show=False)))
    write_whole(table.with_suffix(".json"), json.dumps(facts, indent=1) + "\n")
    with atomic_path(table) as partial:
        header = "time_ms,beat_mV,std_mV,lower_mV,upper_mV"
        np.savetxt(partial, columns, fmt="%.6g", delimiter=",", header=header, comments="")
