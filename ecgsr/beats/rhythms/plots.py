"""The picture of a recording's rhythm."""

import math
import re
import textwrap
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from ecgsr.beats.rhythms.strips import Strip
from ecgsr.beats.rhythms.summary import RATE_S, Spans, rates
from ecgsr.beats.rhythms.text import NAMES, describe, lasts
from ecgsr.beats.spans import between, covered
from ecgsr.dsp.filters import bandpass
from ecgsr.dsp.resample import mirror_gaps
from ecgsr.report.paper import MUTED, TRACE, draw_paper

COLOURS = {
    **{"N": TRACE, "S": "#e08a00", "V": "#c2185b", "Q": MUTED},
    **{"af": "#7b52c7", "ventricular": "#c2185b", "pause": "#00897b", "unreadable": MUTED},
}
# Steps of the clock in seconds, for ticks and for counting ectopic beats.
_STEPS = np.array(
    [1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, *(3600 * np.array([1, 2, 3, 6, 12, 24, 48, 168]))]
)
_MOST_TICKS, _MOST_POINTS, _MOST_DOTS = 9, 1500, 20_000


def draw_rhythm(
    figure: Figure,
    beats: pd.DataFrame,
    spans: Spans,
    summary: Mapping[str, Any],
    start: datetime | None,
    strips: Sequence[Strip],
) -> None:
    rows, duration = math.ceil(len(strips) / 2), summary["duration_s"]
    figure.set_size_inches(13, 5.8 + 1.7 * rows)
    parts = figure.add_gridspec(2, height_ratios=[5.8, 1.7 * rows or 0.01])
    top, bottom = figure.add_subfigure(parts[0]), figure.add_subfigure(parts[1])
    axes = top.subplot_mosaic([["rate", "text"], ["counts", "poincare"]], width_ratios=[2.7, 1])
    _draw_rate(axes["rate"], beats, spans, duration)
    _draw_counts(axes["counts"], beats, duration, start)
    for name in ("rate", "counts"):
        _clock_axis(axes[name], duration, start)
    _draw_poincare(axes["poincare"], beats)
    lines = (
        textwrap.fill(re.sub(r"(?<=\d) ", "\xa0", f"{name}: {text}"), 37, subsequent_indent="    ")
        for name, text in describe(summary).items()
    )
    axes["text"].text(0, 1, "\n".join(lines), va="top", fontsize=9.5, linespacing=1.6, in_layout=False)
    axes["text"].axis("off")
    for number, strip in enumerate(strips, 1):
        _draw_strip(bottom.add_subplot(rows, 2, number), strip, beats, spans, start)


def _draw_rate(axes: Axes, beats: pd.DataFrame, spans: Spans, duration: float) -> None:
    times, rr, step = beats.time_s.to_numpy(), beats.rr_ms.to_numpy(), max(RATE_S, duration / _MOST_POINTS)
    if len(beats) <= _MOST_POINTS:
        axes.scatter(times, 60_000 / rr, 6, beats.label.map(COLOURS).tolist() or None, linewidths=0, zorder=3)
    axes.plot(*rates(times, rr, step), color=TRACE, linewidth=0.9, zorder=2)
    axes.set(ylabel="Beats a minute", ylim=(0, 1.08 * max(axes.get_ylim()[1], 100)))
    edges = np.linspace(0, duration, _MOST_POINTS // 2 + 1)
    for kind, its in spans.items():
        # Shaded by the share of the time, with a tick above so that the briefest episode shows.
        part = covered(edges, its) / edges[1]
        shade = np.tile(to_rgba(COLOURS[kind]), (1, len(part), 1))
        shade[..., 3] = 0.3 * part.clip(0, 1)
        axes.imshow(shade, aspect="auto", extent=(0, duration, *axes.get_ylim()), interpolation="nearest")
        if kind != "unreadable":
            height = 1 - 0.025 * list(spans).index(kind)
            ticks = edges[:-1][part > 0] + edges[1] / 2
            axes.vlines(ticks, height - 0.025, height, COLOURS[kind], transform=axes.get_xaxis_transform())
    if shown := [
        Patch(color=COLOURS[kind], alpha=0.5, label=NAMES[kind]) for kind in spans if len(spans[kind])
    ]:
        axes.legend(
            handles=shown, ncols=4, loc="lower right", bbox_to_anchor=(1, 1), frameon=False, borderpad=0
        )
    axes.set_title(f"Heart rate over {lasts(step)}", loc="left", fontsize=10)


def _draw_counts(axes: Axes, beats: pd.DataFrame, duration: float, start: datetime | None) -> None:
    step = 3600 if duration > 4 * 3600 else _step(duration / 40)
    edges, below = _marks(step, duration, start), 0
    for label in "VS":
        counts = np.histogram(beats.time_s[beats.label == label], edges)[0]
        axes.bar(edges[:-1], counts, 0.92 * step, below, align="edge", color=COLOURS[label], label=label)
        below += counts
    axes.set_title(
        f"Ectopic beats in each {'hour' if step == 3600 else lasts(step)}", loc="left", fontsize=10
    )
    axes.set(ylabel="Beats", ylim=(0, 1.08 * max(np.max(below), 1)))
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    axes.legend(ncols=2, loc="lower right", bbox_to_anchor=(1, 1), frameon=False, borderpad=0)


def _step(least: float) -> int:
    return int(_STEPS[np.searchsorted(_STEPS[:-1], least)])


def _marks(step: float, duration: float, start: datetime | None) -> np.ndarray:
    """Seconds at which the clock shows a multiple of `step`, from before the start to past the end."""
    since_midnight = (
        3600 * start.hour + 60 * start.minute + start.second + start.microsecond / 1e6 if start else 0
    )
    return np.arange(-(since_midnight % min(step, 86400)), duration + step, step)


def _clock(seconds: float, start: datetime | None, form: str = "%H:%M:%S") -> str:
    if start:
        return (start + timedelta(seconds=seconds)).strftime(form)
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}" + f":{rest:02}" * form.endswith("%S")


def _clock_axis(axes: Axes, duration: float, start: datetime | None) -> None:
    step = _step(duration / _MOST_TICKS)
    ticks, form = _marks(step, duration, start), "%H:%M:%S" if step < 60 else "%H:%M"
    form = f"%d %b\n{form}" if start and step > 3 * 3600 else form
    axes.set_xticks(ticks, [_clock(tick + 1e-3, start, form) for tick in ticks])
    axes.set_xlim(0, duration)
    axes.set_xlabel("Time of day" if start else f"Time from the start (h:min{':s' * (step < 60)})")


def _draw_poincare(axes: Axes, beats: pd.DataFrame) -> None:
    rr, labels = beats.rr_ms.to_numpy(), beats.label.to_numpy(str)
    # A pair of intervals takes the colour of the most telling of its three beats.
    rank = np.select([labels == label for label in "QSV"], [1, 2, 3])
    pairs = np.flatnonzero(np.isfinite(rr[:-1] + rr[1:]))
    pairs = pairs[:: len(pairs) // _MOST_DOTS + 1]
    ranks = np.maximum.reduce([rank[pairs - 1], rank[pairs], rank[pairs + 1]])
    for number, label in enumerate("NQSV"):
        at = pairs[ranks == number]
        size = 8 if len(pairs) < _MOST_POINTS else 2
        axes.scatter(rr[at], rr[at + 1], size, COLOURS[label], alpha=0.6, linewidths=0, rasterized=True)
    most = 1.15 * np.quantile(rr[pairs], 0.999) if len(pairs) else 1500
    axes.plot([0, most], [0, most], color=MUTED, linewidth=0.5, zorder=0)
    axes.set(xlim=(0, most), ylim=(0, most), aspect="equal", xlabel="RR (ms)", ylabel="Next RR (ms)")
    axes.set_title("Poincaré plot", loc="left", fontsize=10)


def _draw_strip(axes: Axes, strip: Strip, beats: pd.DataFrame, spans: Spans, start: datetime | None) -> None:
    kind, begin, rec = strip
    lead = rec.signal[0]
    shown = np.where(np.isnan(lead), np.nan, bandpass(mirror_gaps(lead), 0.5, 40, rec.fs))
    axes.plot(np.arange(len(lead)) / rec.fs, shown, color="black", linewidth=0.7)
    low, high = np.fmin.reduce(shown, initial=-0.2), np.fmax.reduce(shown, initial=0.2)
    axes.set(xlim=(0, rec.duration), ylim=(low - 0.08 * (high - low), high + 0.3 * (high - low)), xticks=[])
    draw_paper(axes)
    for each, its in spans.items():
        for first, last in between(its, begin, begin + rec.duration) - begin:
            axes.axvspan(first, last, color=COLOURS[each], alpha=0.13, linewidth=0)
    for beat in beats.iloc[slice(*beats.time_s.searchsorted([begin, begin + rec.duration]))].itertuples():
        where: dict[str, Any] = {
            "transform": axes.get_xaxis_transform(),
            "ha": "center",
            "va": "top",
            "clip_on": True,
        }
        axes.text(beat.time_s - begin, 0.98, beat.label, color=COLOURS[beat.label], fontsize=8, **where)
    name = NAMES[kind] + (f", the longest ({lasts(np.diff(spans[kind]).max())})" if kind in spans else "")
    when = _clock(begin, start, "%d %b %H:%M:%S")
    axes.set_title(
        f"{name}: {rec.leads[0]}, {rec.duration:.0f} s from {when}", loc="left", fontsize=9, parse_math=False
    )
    axes.set_ylabel("mV")
