"""The HTML page of cleaned action potentials."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ecgsr.maps.apd_error import COVERAGE, SDS_TO_COVER
from ecgsr.maps.result import MapResult
from ecgsr.maps.windows import blocks_of
from ecgsr.report.findings import Findings
from ecgsr.report.page import open_page

# A standard deviation above this share of the beat's height is not to be trusted.
_UNSURE = 0.1
_PAGE_SECONDS = 2.5


def write_map_report(
    path: Path,
    result: MapResult,
    name: str,
    start: datetime | None,
    settings: Mapping[str, str],
    notes: Sequence[str],
    picture: bytes,
) -> None:
    """A channel stands on its own clock. Beats in rows have none, and stand end to end."""
    traces, heights = (result.before, result.signal, result.std, result.refused), result.durations.height
    if result.cut:
        blocks, clock = zip(*map(blocks_of, traces), strict=True), "The recording's own"
        height = np.ma.median(np.ma.masked_invalid(heights))
    else:
        blocks, height = zip(*([np.atleast_2d(each[:])] for each in traces), strict=True), heights[:, None]
        clock = f"Beats of {1000 * result.signal.shape[-1] / result.fs:.0f} ms laid end to end"
    with open_page(
        path,
        title=f"Action potentials of {settings['Input']}",
        fs=result.fs,
        leads=[name],
        length=int(np.prod(result.signal.shape)),
        start=start,
        unit=result.unit or "units",
        coverage=COVERAGE,
        span_s=_PAGE_SECONDS,
    ) as page:
        for before, after, std, refused in blocks:
            page.add(
                before.ravel(), after.ravel(), std.ravel(), 2 * ~(refused | (std > _UNSURE * height)).ravel()
            )
        page.findings.append(_beats(result))
        if result.alternans:
            page.findings.append(_runs(result))
        page.why_untrusted = f"not a MAP, or SD over {100 * _UNSURE:.0f} % of its height"
        page.notes += notes
        page.summary |= {"Beats": result.summary(), **result.pacing_summary()}
        page.settings |= {**settings, "Time axis": clock}
        page.images["Beats and their durations"] = picture


def _beats(result: MapResult) -> Findings:
    numbers = np.arange(len(result.cleaned)) + 1
    if result.cut:
        times = np.where(result.cleaned, result.upstroke_ms / 1000, result.cut.upstrokes / result.fs)
    else:
        row_s = result.signal.shape[-1] / result.fs
        # A refused beat has no upstroke, and is marked in its middle.
        times = (numbers - 1) * row_s + np.nan_to_num(result.upstroke_ms / 1000, nan=row_s / 2)
    values: dict[str, ArrayLike] = {"Beat": numbers}
    if result.patients is not None:
        values["Patient"] = result.patients
    values |= {"APD90 (ms)": result.apd_ms[90].round(), "±": (SDS_TO_COVER * result.apd_std_ms[90]).round()}
    if result.cut:
        values |= {"DI": result.di_ms.round(), "Cycle": result.cycle_ms.round()}
    values |= {f"APD{level}": ms.round() for level, ms in result.apd_ms.items() if level != 90}
    kinds = np.where(
        result.cleaned, [note.replace("_", " ") or "measured" for note in result.apd_note[90]], "not a MAP"
    )
    return Findings(
        "Action potentials", times, kinds, values=values, labels=numbers, usual="measured", trend="APD90 (ms)"
    )


def _runs(result: MapResult) -> Findings:
    first, beats, cycle, size, std, present = map(np.array, zip(*result.alternans, strict=True))
    start_s, stop_s = (result.upstroke_ms[each - 1] / 1000 for each in (first, first + beats - 1))
    values = {
        "Beats": beats,
        "Cycle": cycle.round(),
        "Size (ms)": size.round(1),
        "±": (SDS_TO_COVER * std).round(1),
    }
    return Findings(
        "Alternans", start_s, np.where(present, "alternans", "none"), stop_s, values, usual="none"
    )
