"""The tables, beat marks and page that `ecgsr beat` and `ecgsr measure` write."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ecgsr.beats.lead import BAND, choose_lead
from ecgsr.beats.status import REASONS
from ecgsr.beats.text import describe
from ecgsr.files import atomic_path
from ecgsr.io.formats.wfdb_marks import write_beat_marks
from ecgsr.recording import Recording
from ecgsr.report.paper import png

if TYPE_CHECKING:
    from ecgsr.beats.canonical import CanonicalBeat
    from ecgsr.beats.measure import Measurement

FORMAT_VERSION = 1
SUMMARY_COLUMNS = (
    *("file", "lead", "heart_rate_bpm", "tau", "beats_found", "beats_used"),
    *(f"dropped_{reason}" for reason in REASONS),
    *("pr_ms", "qrs_ms", "qt_ms", "warnings", "error", "format_version"),
)
# Each lead's st_LEAD_mv follows these.
MEASURE_COLUMNS = (
    *("file", "start_s", "duration_s", "heart_rate_bpm", "pr_ms", "qrs_ms", "qt_ms", "qtc_ms"),
    *("beats_found", "beats_used", "reasons", "warnings", "error", "format_version"),
)
# Where the windows of two beats overlap, the first has this share of the interval, which holds its T wave.
_FIRST_SHARE = 0.62


def measurements(beat: "CanonicalBeat") -> dict[str, Any]:
    """A row of the summary. What could not be measured is None."""
    return {
        "lead": beat.lead,
        "heart_rate_bpm": _rounded(beat.heart_rate, 1),
        "tau": float(f"{beat.tau:.4g}"),
        "beats_found": len(beat.beats),
        "beats_used": int(beat.used.sum()),
        **{f"dropped_{reason}": count for reason, count in beat.dropped.items()},
        **{f"{name}_ms": _rounded(ms) for name, ms in beat.intervals_ms.items()},
    }


def is_summary_row(row: Mapping[str, str]) -> bool:
    return bool(row["error"]) or (float(row["tau"]) > 0 and int(row["beats_used"]) > 0)


def measure_row(found: "Measurement") -> dict[str, Any]:
    """The cells of `ecgsr measure`'s table that a measurement fills."""
    return {
        "heart_rate_bpm": _rounded(found.heart_rate, 1),
        **{f"{name}_ms": _rounded(ms) for name, ms in found.intervals_ms.items()},
        "beats_found": len(found.status),
        "beats_used": int((found.status == "used").sum()),
        "reasons": "; ".join(f"{name}: {reason}" for name, reason in found.reasons.items()),
        **{f"st_{lead}_mv": _rounded(level, 3) for lead, level in found.st_mv.items()},
    }


def _rounded(value: float, digits: int | None = None) -> float | None:
    return round(value, digits) + 0 if np.isfinite(value) else None


def beat_time_files(output: Path) -> tuple[Path, Path]:
    return output.with_name(f"{output.stem}_beats.csv"), output.with_suffix(".qrs")


def write_beat_times(output: Path, beat: "CanonicalBeat", fs: float) -> None:
    """Every beat found, as a table and as WFDB annotations, in which Q is a beat not known to be normal."""
    table, marks = beat_time_files(output)
    write_beat_marks(
        marks, beat.r_peaks, fs, np.where(np.isin(beat.status, ("ectopic", "noisy")), "Q", "N").tolist()
    )
    with atomic_path(table) as partial, partial.open("w", encoding="utf-8") as file:
        file.write("time_s,sample,rr_ms,status,format_version\n")
        for time, sample, rr, status in zip(beat.r_times, beat.r_peaks, beat.rr_ms, beat.status, strict=True):
            file.write(
                f"{time:.4f},{sample},{f'{rr:.1f}' if np.isfinite(rr) else ''},{status},{FORMAT_VERSION}\n"
            )


def write_beat(table: Path, beat: "CanonicalBeat", notes: Sequence[str]) -> None:
    """The table, with its .png and .json beside it. The table comes last, and so marks the set as whole."""
    facts = {
        "format_version": FORMAT_VERSION,
        **measurements(beat),
        "reasons": beat.reasons,
        "warnings": list(notes),
    }
    with (
        atomic_path(table) as partial_table,
        atomic_path(table.with_suffix(".png")) as partial_picture,
        atomic_path(table.with_suffix(".json")) as partial_facts,
    ):
        partial_picture.write_bytes(png(beat.plot(show=False)))
        partial_facts.write_text(json.dumps(facts, indent=1) + "\n", encoding="utf-8")
        columns = np.column_stack([beat.time_ms, beat.signal, beat.std, *beat.band])
        header = "time_ms,beat_mV,std_mV,lower_mV,upper_mV"
        np.savetxt(partial_table, columns, fmt="%.6g", delimiter=",", header=header, comments="")


_WHY_DROPPED = {
    "ectopic": "early, or of another shape",
    "noisy": "far from the usual beat",
    "incomplete": "cut short by a gap or a beat",
}


def write_beat_report(
    path: Path,
    title: str,
    rec: Recording,
    beat: "CanonicalBeat",
    model: str,
    notes: Sequence[str],
) -> None:
    """The lead against the canonical beat, laid at each beat that was used. Dropped beats are marked."""
    from ecgsr.report.findings import Findings
    from ecgsr.report.page import open_page

    lead = rec.signal[choose_lead(rec, beat.lead)]
    after, std = np.full((2, len(lead)), np.nan, dtype=np.float32)
    offsets = beat.time_ms / 1000 * rec.fs
    # Where two windows overlap, the T wave of the first gets the larger share.
    borders = np.r_[0, beat.r_peaks[:-1] + _FIRST_SHARE * np.diff(beat.r_peaks), len(lead)]
    starts = np.ceil(np.maximum(borders[:-1], beat.r_peaks + offsets[0])).astype(int)
    stops = np.ceil(np.minimum(borders[1:], beat.r_peaks + offsets[-1])).astype(int)
    for peak, start, stop, used in zip(beat.r_times * rec.fs, starts, stops, beat.used, strict=True):
        if used:
            where = np.arange(start, stop) - peak
            after[start:stop] = np.interp(where, offsets, beat.signal)
            std[start:stop] = np.interp(where, offsets, beat.std)
    after[np.isnan(lead)] = std[np.isnan(lead)] = np.nan
    found, *measured = describe(beat)
    beats = Findings(
        "Beats",
        beat.r_times,
        beat.status,
        values={
            "Beat": np.arange(len(beat.status)) + 1,
            "RR (ms)": beat.rr_ms.round(),
            "Why dropped": np.array([_WHY_DROPPED.get(status, "") for status in beat.status], object),
        },
        labels=np.where(beat.used, "•", beat.status),
        usual="used",
        trend="RR (ms)",
    )
    with open_page(
        path,
        title=title,
        fs=rec.fs,
        leads=[beat.lead],
        length=len(lead),
        start=rec.start,
        labels=("Recording", "Canonical beat", "Difference"),
        coverage=0.95,
    ) as page:
        page.add(lead, after, std)
        page.findings.append(beats)
        page.notes += [
            *notes,
            "One canonical beat is repeated at each beat that was used. It is not a cleaned recording.",
        ]
        page.summary |= {"Beats": found, "Measurements": ". ".join(measured)}
        page.settings |= {
            "Model": model,
            "Input rate": f"{rec.fs:g} Hz",
            "Filter": f"{BAND[0]:g}-{BAND[1]:g} Hz, zero phase",
        }
        page.images["The aligned beats, and the canonical beat with its 95 % band"] = png(
            beat.plot(show=False)
        )
