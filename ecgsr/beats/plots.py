"""Pictures of canonical beats, of measurements and of their trends."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, MultipleLocator, NullFormatter, StrMethodFormatter

from ecgsr.beats.text import NAMES
from ecgsr.beats.window import FS, R_INDEX, SAMPLES
from ecgsr.recording import Recording
from ecgsr.report.paper import MUTED, TRACE, draw_paper, lead_places

if TYPE_CHECKING:
    from pandas import DataFrame

_TIME_MS = 1000 * (np.arange(SAMPLES) - R_INDEX) / FS
_DROPPED = {"ectopic": "#c2185b", "noisy": "#e69f00"}
# The milliseconds that are shown before the first boundary and after the last.
_MARGIN_MS = 110
_TIME_UNITS = {"days": 86400, "h": 3600, "min": 60, "s": 1}
_COLOURS = [TRACE, "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#444444"]


def draw_beat(
    figure: Figure,
    signal: np.ndarray,
    band: tuple[np.ndarray, np.ndarray],
    beats: Mapping[str, np.ndarray],
    counts: Mapping[str, int],
    boundaries_ms: np.ndarray,
) -> None:
    """The aligned beats of each status, beside the canonical beat with its band and intervals."""
    figure.set_size_inches(11, 4.8)
    left, right = figure.subplots(1, 2, sharey=True)
    for status, colour in ({"used": MUTED} | _DROPPED).items():
        rows = beats[status]
        if len(rows):
            lines = left.plot(
                _TIME_MS,
                _some(rows, 60 if status == "used" else 12).T,
                color=colour,
                linewidth=0.6,
                alpha=0.55,
            )
            lines[0].set_label(f"{status} ({counts[status]})")
    left.plot(_TIME_MS, signal, color=TRACE, linewidth=1.6)
    right.fill_between(_TIME_MS, *band, color=TRACE, alpha=0.25, linewidth=0, label="95 % band")
    right.plot(_TIME_MS, signal, color=TRACE, linewidth=1.4, label="canonical beat")
    _limit(left, np.array(band), below=0.4)
    _draw_intervals(right, boundaries_ms)
    for axes in (left, right):
        axes.set_xlabel("Time from R (ms)")
        axes.margins(x=0)
        draw_paper(axes, per_second=1000)
        axes.legend(loc="upper right", fontsize=9)
    left.set_ylabel("mV")


def draw_measurement(
    figure: Figure, beat: Recording, r_index: int, marks: np.ndarray, st_mv: Mapping[str, float]
) -> None:
    """Each lead's average beat on ECG paper with the boundaries `marks` in ms, and all leads laid over each other."""
    places = lead_places(beat.leads)
    assert beat.std is not None
    rows, columns = np.max(places, axis=0) + 1 if len(places) > 1 else (1, 0)
    figure.set_size_inches(max(2.3 * columns + 4.6, 8), max(2.2 * rows, 4.4) + 0.8)
    grid = figure.add_gridspec(rows, columns + 2)
    time = 1000 * (np.arange(beat.signal.shape[1]) - r_index) / beat.fs
    span = np.fmin(marks[0], -200) - _MARGIN_MS, np.fmax(marks[-1], 400) + _MARGIN_MS
    shown = beat.signal[:, (time > span[0]) & (time < span[1])]

    together = figure.add_subplot(grid[:, -2:], xlim=span, xlabel="Time from R (ms)", ylabel="mV")
    together.xaxis.set_major_locator(MultipleLocator(200))
    together.plot(time, beat.signal.T, color=TRACE, linewidth=0.7 if columns else 1.4)
    _limit(together, shown[np.isfinite(shown)], below=0.3)
    _draw_intervals(together, marks)
    for lead, signal, std, place in zip(beat.leads, beat.signal, beat.std, places, strict=True):
        axes = figure.add_subplot(grid[place], sharex=together, sharey=together) if columns else together
        axes.fill_between(time, signal - 2 * std, signal + 2 * std, color=TRACE, alpha=0.25, linewidth=0)
        level = f"ST {round(st_mv[lead], 2) + 0:+.2f} mV" if np.isfinite(st_mv[lead]) else "no ST level"
        axes.set_title(f"{lead}   {level}", fontsize=9, loc="left", parse_math=False)
        if columns:
            axes.plot(time, signal, color=TRACE, linewidth=1.1)
            axes.vlines(marks, 0, 1, MUTED, "--", linewidth=0.7, transform=axes.get_xaxis_transform())
            axes.tick_params(labelsize=8, labelleft=place[1] == 0, labelbottom=place[0] == rows - 1)
    for axes in figure.axes:
        draw_paper(axes, per_second=1000)


def draw_trend(figure: Figure, table: "DataFrame") -> None:
    """A panel for each kind of value in the table of a `Trend`. A stretch with no value leaves a break."""
    panels = {
        "Heart rate (/min)": {"heart_rate_bpm": ""},
        "Interval (ms)": {f"{name}_ms": NAMES[name] for name in ("qtc", "qt", "pr", "qrs")},
        "Axis (°)": {f"{name}_deg": NAMES[name] for name in ("qrs_axis", "t_axis")},
        "ST level (mV)": {column: column[3:-3] for column in table if column.startswith("st_")},
    }
    panels = {label: lines for label, lines in panels.items() if table[list(lines)].notna().any(axis=None)}
    middles, total = table.start_s + table.duration_s / 2, table.start_s.iloc[-1] + table.duration_s.iloc[-1]
    unit, seconds = next((name, size) for name, size in _TIME_UNITS.items() if total >= 3 * size or size == 1)
    clock = table.time.notna().all()
    edges = np.array([0, total])
    if clock:
        start = np.datetime64(table.time.iloc[0].tz_localize(None))
        time, edges = (start + (1000 * np.asarray(each)).astype("m8[ms]") for each in (middles, edges))
    else:
        time, edges = middles / seconds, edges / seconds
    figure.set_size_inches(11, 1 + 2.1 * len(panels))
    all_axes = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
    for axes, (label, lines) in zip(all_axes, panels.items(), strict=True):
        # Six colours do not go round twelve leads.
        styles = ("-", "--") if len(lines) > 6 else ("-",)
        axes.set_prop_cycle(color=_COLOURS * len(styles), linestyle=np.repeat(styles, len(_COLOURS)))
        drawn = axes.plot(time, table[list(lines)].to_numpy(float), marker=".", markersize=3, linewidth=1)
        axes.set(ylabel=label, xlim=edges)
        axes.grid(color=MUTED, alpha=0.25)
        if any(lines.values()):
            legend = axes.legend(
                drawn, lines.values(), loc="upper left", bbox_to_anchor=(1, 1), fontsize=8, ncols=len(styles)
            )
            for text in legend.get_texts():
                text.set_parse_math(False)
    if clock:
        axes.xaxis.set_major_formatter(ConciseDateFormatter(axes.xaxis.get_major_locator()))
    axes.set_xlabel("Clock time" if clock else f"Time ({unit})")


def add_title(figure: Figure, lines: Sequence[str]) -> None:
    figure.suptitle("\n".join(lines), fontsize=11, parse_math=False)


def folder_figure(
    examples: Sequence[tuple[np.ndarray, np.ndarray, str]], taus: Sequence[float], counts: Sequence[int]
) -> Figure:
    """Figure 3 of Chan, Miller and Fox: examples at several noise levels, and how τ and beat count vary.

    An example is its used beats, its canonical beat and a title.
    """
    figure = Figure(figsize=(3.3 * len(examples) + 3.6, 4.6), layout="constrained")
    grid = figure.add_gridspec(2, len(examples) + 1)
    for column, (beats, signal, title) in enumerate(examples):
        axes = figure.add_subplot(grid[:, column])
        axes.plot(_TIME_MS, _some(beats).T, linewidth=0.6, alpha=0.6)
        axes.plot(_TIME_MS, signal, "k:", linewidth=2.2, label="canonical beat")
        axes.set(title=title, xlabel="Time from R (ms)", ylabel="mV")
        axes.margins(x=0)
    figure.axes[0].legend(loc="upper right", fontsize=8)
    noise, number = figure.add_subplot(grid[0, -1]), figure.add_subplot(grid[1, -1])
    noise.hist(taus, bins=list(np.geomspace(min(taus) / 1.2, max(taus) * 1.2, 25)), color=TRACE)
    noise.set(xscale="log", xlabel="τ (1/mV)")
    noise.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if max(taus) < 300 * min(taus) else (1,)))
    noise.xaxis.set(major_formatter=StrMethodFormatter("{x:g}"), minor_formatter=NullFormatter())
    number.hist(counts, bins=min(25, max(counts) - min(counts) + 1), color=TRACE)
    number.set_xlabel("Beats used")
    for axes in (noise, number):
        axes.set_ylabel("Recordings")
        axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    return figure


def examples_figure(beats: Sequence[np.ndarray], estimates: np.ndarray, targets: np.ndarray) -> Figure:
    """A run's picture: for a few test recordings, the beats, the estimate and the target."""
    figure = Figure(figsize=(11, 6), layout="constrained")
    for index in range(min(len(beats), 6)):
        axes = figure.add_subplot(2, 3, index + 1)
        axes.plot(_some(beats[index]).T, color=MUTED, linewidth=0.4, alpha=0.35)[0].set_label("beats")
        axes.plot(targets[index], color="black", linewidth=1.6, label="target")
        axes.plot(estimates[index], color="#d55e00", linewidth=1.1, label="estimate")
        axes.set(xlabel="Sample", ylabel="mV")
        _limit(axes, targets[index], below=0.3)
    figure.axes[0].legend(loc="upper right", fontsize=8)
    return figure


def _some(rows: np.ndarray, most: int = 60) -> np.ndarray:
    return rows[:: -(-len(rows) // most)]


def _limit(axes: Axes, values: np.ndarray, below: float) -> None:
    """Scale to the beat, so that one wild trace cannot flatten it."""
    axes.set_ylim(values.min() - below * np.ptp(values), values.max() + 0.25 * np.ptp(values))


def _draw_intervals(axes: Axes, boundaries_ms: np.ndarray) -> None:
    place = axes.get_xaxis_transform()
    for name, which, height in (("PR", [0, 1], 0.12), ("QRS", [1, 2], 0.12), ("QT", [1, 3], 0.04)):
        if np.isfinite(ends := boundaries_ms[which]).all():
            axes.plot(ends, [height, height], "k|-", linewidth=0.9, transform=place)
            axes.text(ends.mean(), height + 0.015, name, ha="center", fontsize=9, transform=place)
            axes.vlines(ends, height, 1, color=MUTED, linewidth=0.6, linestyle="--", transform=place)
