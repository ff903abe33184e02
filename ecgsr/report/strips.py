"""A recording on ECG paper: what `Recording.plot` draws."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from ecgsr.errors import EcgsrError
from ecgsr.io.annotations import is_coded
from ecgsr.io.channels import is_asked_for, listing
from ecgsr.leads import STANDARD_LEADS, standard_name
from ecgsr.report.paper import MUTED, SQUARE_MV, SQUARE_S, TRACE, Plots, draw_paper, lead_places, stretch
from ecgsr.report.stretches import COLOURS, QRS_ONLY, UNTRUSTED, percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Twelve leads stand in four columns if each can show this long, or in turn for the length of a printout.
_COLUMN_SECONDS, _PRINTOUT_SECONDS = 3.0, (8.0, 12.0)
_COLUMNS, _RHYTHM_LEAD = 4, "II"
# Leads that share a row share its axis, so none may lie further from zero.
_MOST_OFFSET_MV = 2.0
_MOST_LEADS, _MOST_MARKS, _MOST_POINTS = 24, 60, 20_000
# In inches. The margins are across and up, and a row's height has a least and a most.
_WIDTH_IN, _LEAST_HEIGHT_IN, _MOST_HEIGHT_IN = 12.0, 2.0, 14.0
_MARGINS_IN, _ROW_IN = (0.6, 0.7), (0.8, 4.0)
# Standard deviations either way that make a 90 % band.
_BAND = 1.645
_OPACITY = {UNTRUSTED: 0.3, QRS_ONLY: 0.12}


class Drawable(Protocol):
    """What is read of a `Recording`, which imports this module."""

    signal: np.ndarray
    fs: float
    leads: Any
    std: np.ndarray | None
    trusted: np.ndarray | None
    quality: np.ndarray | None
    annotations: Any
    original: Any

    @property
    def duration(self) -> float: ...


class Strip(NamedTuple):
    """One lead from `begin` to `end`, in seconds."""

    lead: int
    begin: float
    end: float


class Strips(Plots):
    """A stretch of some leads of `rec`, with the input under it, its band and its grades."""

    def __init__(
        self, rec: Drawable, start: float, duration: float | None, leads: Sequence[str] | str | None
    ) -> None:
        self.rec = rec
        self.begin, self.end = stretch(start, duration, rec.duration)
        self.leads = _chosen(rec, leads)
        same_leads = rec.original is not None and len(rec.original.leads) == len(rec.leads)
        self.original = rec.original if same_leads else None
        self._low = {} if rec.trusted is None else {UNTRUSTED: ~rec.trusted}
        self._low |= {} if rec.quality is None else {QRS_ONLY: rec.quality == 1}

    def _draw(self, figure: "Figure") -> None:
        rows = self._rows()
        limits = [self._limits(row) for row in rows]
        heights = [high - low for low, high in limits]
        seconds = sum(strip.end - strip.begin for strip in rows[0])
        figure.set_size_inches(_size(seconds, sum(heights), len(rows)))
        figure.get_layout_engine().set(h_pad=0.03, w_pad=0.03, hspace=0, wspace=0)  # type: ignore[union-attr, call-arg]
        grid = figure.add_gridspec(len(rows), len(rows[0]), height_ratios=heights)
        for number, (row, limit) in enumerate(zip(rows, limits, strict=True)):
            for column, strip in enumerate(row):
                place = grid[number, column] if len(row) > 1 else grid[number, :]
                axes = figure.add_subplot(place, xlim=(strip.begin, strip.end), ylim=limit)
                self._draw_strip(axes, strip)
                is_last = number == len(rows) - 1
                axes.tick_params(bottom=is_last, labelbottom=is_last, left=not column, labelleft=not column)
                if is_last:
                    self._draw_marks(axes, strip)
        self._label(figure)

    def _rows(self) -> list[list[Strip]]:
        whole = [Strip(lead, self.begin, self.end) for lead in self.leads[:_MOST_LEADS]]
        names = [standard_name(self.rec.leads[lead]) or "" for lead in self.leads]
        seconds = self.end - self.begin
        in_turn = _PRINTOUT_SECONDS[0] <= seconds <= _PRINTOUT_SECONDS[1]
        if (
            sorted(names) != sorted(STANDARD_LEADS)
            or not (in_turn or seconds <= _COLUMN_SECONDS)
            or any(abs(self._level(self.rec, lead)) > _MOST_OFFSET_MV for lead in self.leads)
        ):
            return [[strip] for strip in whole]
        rows: list[list[Strip]] = [[] for _ in range(len(whole) // _COLUMNS)]
        edges = np.linspace(self.begin, self.end, _COLUMNS + 1)
        for (row, column), strip in sorted(zip(lead_places(names), whole, strict=True)):
            rows[row].append(Strip(strip.lead, edges[column], edges[column + 1]) if in_turn else strip)
        return rows + [[whole[names.index(_RHYTHM_LEAD)]]] * in_turn

    def _input(self, strip: Strip) -> tuple[np.ndarray, np.ndarray]:
        """The input, moved to the output's level, since an electrode's offset would put it off the paper."""
        if self.original is None:
            return np.empty(0), np.empty(0)
        times, values = _cut(self.original, self.original.signal, strip)
        return times, values - self._level(self.original, strip.lead) + self._level(self.rec, strip.lead)

    def _level(self, rec: Drawable, lead: int) -> float:
        values = _cut(rec, rec.signal, Strip(lead, self.begin, self.end))[1]
        return 0.0 if np.isnan(values).all() else float(np.nanmedian(values))

    def _limits(self, row: Sequence[Strip]) -> tuple[float, float]:
        """The output is shown whole. The input may take as much room again, and is cut off beyond that."""
        low, high = _range(np.concatenate([_cut(self.rec, self.rec.signal, strip)[1] for strip in row]))
        room = max((high - low) / 2, SQUARE_MV)
        inputs = np.concatenate([[low, high], *(self._input(strip)[1] for strip in row)])
        low, high = _range(inputs.clip(low - room, high + room))
        margin = max(0.04 * (high - low), SQUARE_MV / 5)
        return (
            SQUARE_MV * math.floor((low - margin) / SQUARE_MV),
            SQUARE_MV * math.ceil((high + margin) / SQUARE_MV),
        )

    def _draw_strip(self, axes: "Axes", strip: Strip) -> None:
        rec = self.rec
        draw_paper(axes)
        times, values = _cut(rec, rec.signal, strip)
        label = "signal" if self.original is None else "output"
        axes.plot(*_thinned(times, values), color=TRACE, linewidth=0.9, zorder=3, label=label)
        if self.original is not None:
            axes.plot(*_thinned(*self._input(strip)), color=MUTED, linewidth=0.6, zorder=1, label="input")
        if rec.std is not None:
            half = _BAND * _cut(rec, rec.std, strip)[1]
            at, lower = _binned(times, values - half, np.fmin)
            upper = _binned(times, values + half, np.fmax)[1]
            axes.fill_between(at, lower, upper, color=TRACE, alpha=0.25, linewidth=0, label="90 % band")
        for grade, marked in self._low.items():
            _shade(axes, times, _cut(rec, marked, strip)[1], 1 / rec.fs, grade)
        name = "".join(filter(str.isprintable, rec.leads[strip.lead]))[:40]
        corner: dict[str, Any] = {
            "xycoords": "axes fraction",
            "xytext": (3, -3),
            "textcoords": "offset points",
        }
        text = axes.annotate(name, (0, 1), va="top", weight="bold", parse_math=False, **corner)
        text.set(in_layout=False, zorder=4, bbox={"color": "white", "alpha": 0.7, "pad": 1, "linewidth": 0})
        axes.tick_params(labelsize=8, length=2)
        axes.locator_params(axis="y", steps=[1, 2, 5, 10], integer=True, nbins=4, prune="upper")
        axes.locator_params(axis="x", steps=[1, 2, 5, 10])
        axes.ticklabel_format(useOffset=False)
        axes.spines[:].set_visible(False)

    def _draw_marks(self, axes: "Axes", strip: Strip) -> None:
        """Beat and rhythm labels only: free text may name a patient, and pictures get shared."""
        within = (mark for mark in self.rec.annotations if strip.begin <= mark.onset < strip.end)
        marks = [mark for mark in within if is_coded(mark.text)]
        for onset, _, text in marks if len(marks) <= _MOST_MARKS else ():
            # A rhythm's label stands a line higher, clear of the beat that begins it.
            place: dict[str, Any] = {
                "transform": axes.get_xaxis_transform(),
                "in_layout": False,
                "parse_math": False,
            }
            axes.text(onset, 0.02, text + "\n" * (len(text) > 1), size=8, ha="center", va="bottom", **place)

    def _label(self, figure: "Figure") -> None:
        rec = self.rec
        title = f"{self.begin:g}-{self.end:g} s of {rec.duration:g} s at {rec.fs:g} Hz"
        title += f", the first {_MOST_LEADS} of {len(self.leads)} leads" * (len(self.leads) > _MOST_LEADS)
        shares = [f"{percent(marked.mean())} {name}" for name, marked in self._low.items() if marked.any()]
        title += f"; of the whole, {', '.join(shares)}" * bool(shares)
        figure.suptitle(title, x=0.01, ha="left", size=10)
        figure.supxlabel("time (s)", size=9)
        figure.supylabel("mV", size=9)
        handles: dict[str, Any] = {}
        for axes in figure.axes:
            handles |= dict(zip(*axes.get_legend_handles_labels()[::-1], strict=True))
        if len(handles) > 1:
            style: dict[str, Any] = {
                "ncols": len(handles),
                "frameon": False,
                "fontsize": 9,
                "borderaxespad": 0,
            }
            figure.legend(handles=handles.values(), loc="upper right", **style)


def _chosen(rec: Drawable, leads: Sequence[str] | str | None) -> list[int]:
    if leads is None:
        return list(range(len(rec.leads)))
    chosen = []
    for wanted in [leads] if isinstance(leads, str) else [str(lead) for lead in leads] or ["at all"]:
        found = [row for row, name in enumerate(rec.leads) if name == wanted]
        found = found or [row for row, name in enumerate(rec.leads) if is_asked_for(name, [wanted])]
        if not found:
            raise EcgsrError(f"Cannot draw lead {wanted}. Choose from {listing(rec.leads)}.")
        chosen += found
    return chosen


def _cut(rec: Drawable, values: np.ndarray, strip: Strip) -> tuple[np.ndarray, np.ndarray]:
    """The times and the values of a strip, from one of the recording's (leads, samples) arrays."""
    first = math.floor(strip.begin * rec.fs)
    part = values[strip.lead, first : math.ceil(strip.end * rec.fs) + 1]
    return np.arange(first, first + len(part)) / rec.fs, part


def _range(values: np.ndarray) -> tuple[float, float]:
    return (0.0, 0.0) if np.isnan(values).all() else (float(np.nanmin(values)), float(np.nanmax(values)))


def _binned(times: np.ndarray, values: np.ndarray, reduce: np.ufunc) -> tuple[np.ndarray, np.ndarray]:
    if len(values) <= _MOST_POINTS:
        return times, values
    starts = np.arange(0, len(values), math.ceil(4 * len(values) / _MOST_POINTS))
    return times[starts], reduce.reduceat(values, starts)


def _thinned(times: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A long stretch as the least and greatest value of each bin, so that no peak is lost."""
    at, lows = _binned(times, values, np.fmin)
    if len(at) == len(times):
        return times, values
    return np.repeat(at, 2), np.column_stack([lows, _binned(times, values, np.fmax)[1]]).ravel()


def _shade(axes: "Axes", times: np.ndarray, marked: np.ndarray, step: float, grade: str) -> None:
    if not marked.any():
        return
    end = times[-1] + step
    times, marked = _binned(times, marked, np.logical_or)
    edges = np.append(times, end)[np.diff(marked, prepend=False, append=False)]
    spans = [(begin, end - begin) for begin, end in edges.reshape(-1, 2)]
    style: dict[str, Any] = {
        "color": COLOURS[grade],
        "alpha": _OPACITY[grade],
        "linewidth": 0.5,
        "zorder": 0.5,
    }
    low, high = axes.get_ylim()
    axes.broken_barh(spans, (low, high - low), label=grade, **style)


def _size(seconds: float, millivolts: float, rows: int) -> tuple[float, float]:
    """In inches: with square squares, unless that makes the picture too low or too high."""
    height = (_WIDTH_IN - _MARGINS_IN[0]) / (seconds / SQUARE_S) * (millivolts / SQUARE_MV)
    least, most = max(_LEAST_HEIGHT_IN, rows * _ROW_IN[0]), min(_MOST_HEIGHT_IN, rows * _ROW_IN[1])
    return _WIDTH_IN, min(max(height, least), most) + _MARGINS_IN[1]
