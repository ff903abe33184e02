"""The picture of cleaned action potentials."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ecgsr.maps.apd_error import COVERAGE, SDS_TO_COVER
from ecgsr.maps.result import MapResult
from ecgsr.maps.windows import Samples

_OVERLAID, _MOST_POINTS = 40, 1500
_COLOURS = ("tab:purple", "tab:orange", "tab:green", "tab:brown", "tab:pink", "tab:olive", "tab:cyan")


def draw(figure: Figure, result: MapResult, stretch: tuple[float, float] | None) -> None:
    """`stretch` is the part of a channel to show, in seconds, and None for beats in rows."""
    pacing = result.pacing_summary()
    figure.set_size_inches(12, 9.5 if pacing else 6.5)
    figure.suptitle(result.summary(), wrap=True)
    grid = figure.add_gridspec(3 if pacing else 2, 6)
    if stretch is None:
        before = figure.add_subplot(grid[0, :2])
        _draw_rows(before, figure.add_subplot(grid[0, 2:4], sharey=before), result)
    else:
        _draw_channel(figure.add_subplot(grid[0, :4]), result, *stretch)
    for column, row in enumerate(_examples(result)):
        _draw_beat(figure.add_subplot(grid[1, 2 * column : 2 * column + 2]), result, row)
        if column == 0:
            figure.axes[-1].legend(fontsize=8, loc="upper right")
    for axes in figure.axes:
        axes.set_ylabel(result.unit or "Unit of the input", parse_math=False)
    _draw_durations(figure.add_subplot(grid[0, 4:]), result)
    if pacing:
        curve = figure.add_subplot(grid[2, : 3 if result.alternans else 6])
        _draw_restitution(curve, result)
        curve.set_title(f"Restitution: {pacing.get('Restitution', 'too few cycle lengths to fit')}")
    if result.alternans:
        _draw_alternans(figure.add_subplot(grid[2, 3:], title=f"Alternans: {pacing['Alternans']}"), result)


def _spread(rows: np.ndarray, most: int) -> np.ndarray:
    return rows[np.unique(np.linspace(0, len(rows) - 1, min(most, len(rows))).round().astype(int))]


def _examples(result: MapResult) -> np.ndarray:
    """The beats that changed least, typically and most."""
    order = np.argsort(result.durations.change, kind="stable")
    return _spread(order[result.cleaned[order]] if result.cleaned.any() else order, 3)


def _colour(result: MapResult, level: int) -> str:
    return _COLOURS[sorted(result.levels, key=lambda each: (each != 90, -each)).index(level) % len(_COLOURS)]


def _draw_rows(before: Axes, after: Axes, result: MapResult) -> None:
    shown = _spread(np.arange(len(result.cleaned)), _OVERLAID)
    some = f" ({len(shown)} of the beats)" if len(shown) < len(result.cleaned) else ""
    time = np.arange(result.signal.shape[-1]) * 1000 / result.fs
    before.plot(time, np.atleast_2d(result.before)[shown].T, color="0.35", linewidth=0.5, alpha=0.6)
    after.plot(time, np.atleast_2d(result.signal)[shown].T, color="tab:blue", linewidth=0.5, alpha=0.6)
    before.set(title=f"Input{some}", xlabel="Time (ms)")
    after.set(title=f"Output{some}", xlabel="Time (ms)")


def _draw_channel(axes: Axes, result: MapResult, begin: float, end: float) -> None:
    shown, seconds = slice(int(begin * result.fs), round(end * result.fs)), result.signal.shape[0] / result.fs
    time = np.arange(shown.start, shown.stop) / result.fs
    axes.plot(time, result.before[shown], color="0.6", linewidth=0.5)
    axes.plot(time, result.signal[shown], color="tab:blue", linewidth=1)
    whole_height = axes.get_xaxis_transform()
    axes.fill_between(time, 0, 1, result.refused[shown], color="tab:red", alpha=0.15, transform=whole_height)
    some = f" ({end - begin:.0f} of {seconds:.0f} s)" * (len(time) < result.signal.shape[0])
    axes.set(title=f"Input and output{some}", xlabel="Time (s)", xmargin=0)


def _draw_beat(axes: Axes, result: MapResult, row: int) -> None:
    cut, upstroke, title = result.cut, result.upstroke_ms[row], f"Beat {row + 1}"

    def window(values: Samples) -> np.ndarray:
        return cut.windows(values, slice(row, row + 1))[0] if cut else np.atleast_2d(values[:])[row]

    before, after, std = map(window, (result.before, result.signal, result.std))
    if cut:
        title += f" at {cut.upstrokes[row] / cut.fs:.2f} s"
        upstroke -= cut.starts[row] * 1000 / cut.fs
        before = before + np.nanmean(after - before)  # Without the wander's level, so that shapes compare.
    time, band = np.arange(len(after)) * 1000 / result.fs, SDS_TO_COVER * std
    axes.plot(time, before, color="0.6", linewidth=0.7, label="input")
    axes.fill_between(
        time, after - band, after + band, alpha=0.2, linewidth=0, label=f"{100 * COVERAGE:.0f} % band"
    )
    axes.plot(time, after, color="tab:blue", linewidth=1.2, label="output")
    for level in result.levels:
        end, colour = upstroke + result.apd_ms[level][row], _colour(result, level)
        if end <= time[-1]:
            height, reach = np.interp(end, time, after), SDS_TO_COVER * result.apd_std_ms[level][row]
            style = "|--" if result.apd_note[level][row] else "|-"
            axes.plot([upstroke, end], [height] * 2, style, color=colour, linewidth=1)
            axes.plot([end - reach, end + reach], [height] * 2, color=colour, linewidth=4, alpha=0.4)
    axes.set(title=title + ("" if result.cleaned[row] else ": not an action potential"), xlabel="Time (ms)")


def _draw_points(axes: Axes, result: MapResult, level: int, places: np.ndarray, shown: np.ndarray) -> None:
    """With their intervals. An estimate is hollow."""
    places, ms, colour = places[shown], result.apd_ms[level][shown], _colour(result, level)
    reach, is_estimate = SDS_TO_COVER * result.apd_std_ms[level][shown], result.apd_note[level][shown] != ""
    axes.vlines(places, ms - reach, ms + reach, color=colour, linewidth=1, alpha=0.3)
    axes.plot(places[~is_estimate], ms[~is_estimate], ".", color=colour, markersize=4, label=f"APD{level}")
    label = "estimate" if level == 90 and np.isfinite(ms[is_estimate]).any() else None
    axes.plot(places[is_estimate], ms[is_estimate], "o", color=colour, markersize=4, mfc="white", label=label)


def _draw_durations(axes: Axes, result: MapResult) -> None:
    count = len(result.cleaned)
    if result.cut:
        places = result.cut.upstrokes / result.fs
        axes.set(xlabel="Time (s)", xlim=(0, result.signal.shape[0] / result.fs))
    else:
        places = np.arange(count) + 1.0
        axes.set(xlabel="Beat", xlim=(0.5, count + 0.5))
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    for level in result.levels:
        _draw_points(axes, result, level, places, _spread(np.arange(count), _MOST_POINTS))
    if len(refused := _spread(places[~result.cleaned], _MOST_POINTS)):
        axes.plot(refused, np.zeros(len(refused)), "x", color="tab:red", label="refused", clip_on=False)
    axes.set(title=f"Durations, with {100 * COVERAGE:.0f} % intervals", ylabel="ms", ylim=(0, None))
    axes.legend(fontsize=8, ncols=3, loc="lower right")


def _draw_restitution(axes: Axes, result: MapResult) -> None:
    order = np.argsort(result.di_ms)[: np.isfinite(result.di_ms).sum()]
    _draw_points(axes, result, 90, result.di_ms, _spread(order, _MOST_POINTS))
    if fit := result.restitution:
        di = np.linspace(fit.shortest_di_ms, np.nanmax(result.di_ms), 400)
        axes.plot(di, fit.at(di), color="black", linewidth=1.2, label=f"fit, τ = {fit.tau_ms:.0f} ms")
        tangent = np.array([0, min(fit.tau_ms, np.ptp(di))])
        axes.plot(di[0] + tangent, fit.at(di[0]) + fit.steepest_slope * tangent, "k:", label="steepest slope")
    axes.set(xlabel="Diastolic interval (ms)", ylabel="APD90 (ms)")
    axes.legend(fontsize=8, loc="lower right")


def _draw_alternans(axes: Axes, result: MapResult) -> None:
    for present, colour, label in ((False, "0.6", "not present"), (True, "tab:red", "present")):
        if runs := [
            (run.cycle_ms, run.size_ms, run.std_ms) for run in result.alternans if run.present == present
        ]:
            cycle, size, std = np.transpose(runs)
            axes.errorbar(cycle, size, SDS_TO_COVER * std, fmt="o", color=colour, markersize=4, label=label)
            axes.legend(fontsize=8)
    axes.set(xlabel="Cycle length of each steady run (ms)", ylabel="Long less short APD90 (ms)")
    axes.set_ylim(0, max(10, axes.get_ylim()[1]))
    axes.set_xlim(axes.get_xlim()[0] - 20, axes.get_xlim()[1] + 20)
