"""The page of `ecgsr beat --report`: the recording under its canonical beat, and why each beat was dropped."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ecgsr.beats.canonical import CanonicalBeat
from ecgsr.beats.lead import BAND
from ecgsr.io import Source
from ecgsr.report.findings import Findings
from ecgsr.report.page import open_page
from ecgsr.report.paper import png

# Where the windows of two beats overlap, the first has this share of the interval, which holds its T wave.
_FIRST_SHARE = 0.62
_BLOCK_SAMPLES = 2**18


def write_beat_report(
    path: Path, title: str, source: Source, beat: CanonicalBeat, model: str, notes: Sequence[str]
) -> None:
    found, *measured = beat.describe()
    borders = beat.r_times[:-1] + _FIRST_SHARE * np.diff(beat.r_times)
    with open_page(
        path,
        title=title,
        fs=source.fs,
        leads=[beat.lead],
        length=source.length,
        start=source.start,
        labels=("Recording", "Canonical beat", "Difference"),
        coverage=0.95,
    ) as page:
        for start in range(0, source.length, _BLOCK_SAMPLES):
            lead = source.read(start, min(start + _BLOCK_SAMPLES, source.length))[
                source.leads.index(beat.lead)
            ]
            times = (start + np.arange(len(lead))) / source.fs
            owners = np.searchsorted(borders, times)
            from_r = np.where(
                beat.used[owners] & ~np.isnan(lead), 1000 * (times - beat.r_times[owners]), np.inf
            )
            page.add(
                lead,
                *(np.interp(from_r, beat.time_ms, each, np.nan, np.nan) for each in (beat.signal, beat.std)),
            )
        page.findings.append(
            Findings(
                "Beats",
                beat.r_times,
                beat.status,
                values={"Label": beat.labels, "RR (ms)": beat.rr_ms.round(), "Why dropped": beat.why_dropped},
                labels=np.where(beat.used, "•", beat.status),
                usual="used",
                trend="RR (ms)",
            )
        )
        page.notes += [
            *notes,
            "One canonical beat is repeated at each beat that was used. It is not a cleaned recording.",
        ]
        page.summary |= {"Beats": found, "Measurements": ". ".join(measured)}
        page.settings |= {
            "Model": model,
            "Input rate": f"{source.fs:g} Hz",
            "Filter": f"{BAND[0]:g}-{BAND[1]:g} Hz, zero phase",
        }
        page.images["The aligned beats, and the canonical beat with its 95 % band"] = png(
            beat.plot(show=False)
        )
