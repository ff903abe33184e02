"""The picture and the HTML page of cleaned action potentials."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from ecgsr.maps.apd import APD_LEVELS
from ecgsr.maps.apd_error import COVERAGE, SDS_TO_COVER
from ecgsr.report.findings import Findings
from ecgsr.report.page import open_page

if TYPE_CHECKING:
    from ecgsr.maps.measure import MapMeasurement

_OVERLAID = 40
_COLOURS = dict(zip(APD_LEVELS, ("tab:green", "tab:orange", "tab:purple"), strict=True))
# A standard deviation above this share of the beat's range is not to be trusted.
_UNSURE = 0.1
_PAGE_SECONDS = 2.5


def draw(figure: Figure, result: "MapMeasurement", stretch: tuple[float, float] | None) -> None:
    """`stretch` is the part of a channel to show, in seconds, and None for beats in rows."""
    figure.set_size_inches(12, 6.5)
    figure.suptitle(result.summary())
    grid = figure.add_gridspec(2, 3)
    if stretch is None:
        before = figure.add_subplot(grid[0, 0])
        _draw_rows(before, figure.add_subplot(grid[0, 1], sharey=before), result)
    else:
        _draw_channel(figure.add_subplot(grid[0, :2]), result, *stretch)
    for column, row in enumerate(_examples(result)):
        _draw_beat(figure.add_subplot(grid[1, column]), result, row)
        if column == 0:
            figure.axes[-1].legend(fontsize=8, loc="upper right")
    for axes in figure.axes:
        axes.set_ylabel(result.unit or "Unit of the input", parse_math=False)
    _draw_durations(figure.add_subplot(grid[0, 2]), result)


def write_map_report(
    path: Path,
    result: "MapMeasurement",
    name: str,
    patients: Sequence[str] | None,
    settings: Mapping[str, str],
    notes: Sequence[str],
    picture: bytes,
) -> None:
    """A channel stands on its own clock. Beats in rows have none, and stand end to end."""
    windows = result.cut.windows(result.signal)
    span = np.fmax.reduce(windows, axis=1, keepdims=True) - np.fmin.reduce(windows, axis=1, keepdims=True)
    clock = f"Beats of {1000 * windows.shape[1] / result.cut.fs:.0f} ms laid end to end"
    if result.cut.upstrokes is not None:
        span, clock = np.median(span[result.cleaned]), "The recording's own"
    untrusted = result.refused | (result.std > _UNSURE * span)
    with open_page(
        path,
        title=f"Action potentials of {settings['Input']}",
        fs=result.cut.fs,
        leads=[name],
        length=result.signal.size,
        unit=result.unit or "units",
        coverage=COVERAGE,
        span_s=_PAGE_SECONDS,
    ) as page:
        page.add(result.before.ravel(), result.signal.ravel(), result.std.ravel(), 2 * ~untrusted.ravel())
        page.findings.append(_beats(result, patients))
        page.why_untrusted = f"not a MAP, or SD over {100 * _UNSURE:.0f} % of its height"
        page.notes += notes
        page.summary["Beats"] = result.summary()
        page.settings |= {**settings, "Time axis": clock}
        page.images["Beats and their durations"] = picture


def _beats(result: "MapMeasurement", patients: Sequence[str] | None) -> Findings:
    cut, numbers = result.cut, np.arange(len(result.cleaned)) + 1
    if cut.upstrokes is None:
        row_s = result.signal.shape[-1] / cut.fs
        # A refused beat has no upstroke, and is marked in its middle.
        times = (numbers - 1) * row_s + np.nan_to_num(result.upstroke_ms / 1000, nan=row_s / 2)
    else:
        times = cut.upstrokes / cut.fs
    values: dict[str, ArrayLike] = {"Beat": numbers} | ({} if patients is None else {"Patient": patients})
    values |= {f"APD{level} (ms)": durations.round() for level, durations in result.apd_ms.items()}
    values["± (ms)"] = (SDS_TO_COVER * result.apd_std_ms[90]).round()
    return Findings(
        "Action potentials",
        times,
        np.select([~result.cleaned, np.isnan(result.apd_ms[90])], ["not a MAP", "no APD90"], "cleaned"),
        values=values,
        labels=numbers,
        usual="cleaned",
        trend="APD90 (ms)",
    )


def _spread(rows: np.ndarray, most: int) -> np.ndarray:
    return rows[np.unique(np.linspace(0, len(rows) - 1, most).round().astype(int))]


def _examples(result: "MapMeasurement") -> np.ndarray:
    """The beats that changed least, typically and most."""
    change = np.nansum(np.square(result.cut.windows(result.signal - result.before)), axis=1)
    order = np.argsort(change, kind="stable")
    return _spread(order[result.cleaned[order]] if result.cleaned.any() else order, 3)


def _draw_rows(before: Axes, after: Axes, result: "MapMeasurement") -> None:
    shown = _spread(np.arange(len(result.cleaned)), _OVERLAID)
    some = f" ({len(shown)} of the beats)" if len(shown) < len(result.cleaned) else ""
    time = np.arange(result.signal.shape[-1]) * 1000 / result.cut.fs
    before.plot(time, result.cut.windows(result.before)[shown].T, color="0.35", linewidth=0.5, alpha=0.6)
    after.plot(time, result.cut.windows(result.signal)[shown].T, color="tab:blue", linewidth=0.5, alpha=0.6)
    before.set(title=f"Input{some}", xlabel="Time (ms)")
    after.set(title=f"Output{some}", xlabel="Time (ms)")


def _draw_channel(axes: Axes, result: "MapMeasurement", begin: float, end: float) -> None:
    fs = result.cut.fs
    shown = np.arange(int(begin * fs), round(end * fs))
    axes.plot(shown / fs, result.before[shown], color="0.6", linewidth=0.5)
    axes.plot(shown / fs, result.signal[shown], color="tab:blue", linewidth=1)
    whole_height = axes.get_xaxis_transform()
    axes.fill_between(
        shown / fs, 0, 1, result.refused[shown], color="tab:red", alpha=0.15, transform=whole_height
    )
    some = f" ({len(shown) / fs:.0f} of {len(result.signal) / fs:.0f} s)" * (len(shown) < len(result.signal))
    axes.set(title=f"Input and output{some}", xlabel="Time (s)", xmargin=0)


def _draw_beat(axes: Axes, result: "MapMeasurement", row: int) -> None:
    cut, upstroke = result.cut, result.upstroke_ms[row]
    title = f"Beat {row + 1}"
    before, after, std = (cut.windows(each)[row] for each in (result.before, result.signal, result.std))
    if cut.upstrokes is not None:
        title += f" at {cut.upstrokes[row] / cut.fs:.2f} s"
        upstroke -= cut.starts[row] * 1000 / cut.fs
        before = before + np.nanmean(after - before)  # Without the wander's level, so that shapes compare.
    time = np.arange(len(after)) * 1000 / cut.fs
    axes.plot(time, before, color="0.6", linewidth=0.7, label="input")
    half = SDS_TO_COVER * std
    axes.fill_between(
        time, after - half, after + half, alpha=0.2, linewidth=0, label=f"{100 * COVERAGE:.0f} % band"
    )
    axes.plot(time, after, color="tab:blue", linewidth=1.2, label="output")
    for level, colour in _COLOURS.items():
        end = upstroke + result.apd_ms[level][row]
        if end <= time[-1]:
            height, reach = np.interp(end, time, after), SDS_TO_COVER * result.apd_std_ms[level][row]
            axes.plot([upstroke, end], [height] * 2, "|-", color=colour, linewidth=1)
            axes.plot([end - reach, end + reach], [height] * 2, color=colour, linewidth=4, alpha=0.4)
    axes.set(title=title + ("" if result.cleaned[row] else ": not an action potential"), xlabel="Time (ms)")


def _draw_durations(axes: Axes, result: "MapMeasurement") -> None:
    cut, count = result.cut, len(result.cleaned)
    if cut.upstrokes is None:
        places = np.arange(count) + 1.0
        axes.set(xlabel="Beat", xlim=(0.5, count + 0.5))
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    else:
        places = cut.upstrokes / cut.fs
        axes.set(xlabel="Time (s)", xlim=(0, len(result.signal) / cut.fs))
    for level, colour in _COLOURS.items():
        durations, reach = result.apd_ms[level], SDS_TO_COVER * result.apd_std_ms[level]
        axes.vlines(places, durations - reach, durations + reach, color=colour, linewidth=1, alpha=0.35)
        axes.plot(places, durations, ".", color=colour, markersize=4, label=f"APD{level}")
    if len(refused := places[~result.cleaned]):
        axes.plot(refused, np.zeros(len(refused)), "x", color="tab:red", label="refused", clip_on=False)
    axes.set(title=f"Durations, with {100 * COVERAGE:.0f} % intervals", ylabel="ms", ylim=(0, None))
    axes.legend(fontsize=8, ncols=2, loc="lower right")
