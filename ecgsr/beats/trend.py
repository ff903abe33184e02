"""A long recording measured a stretch at a time."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, pairwise
from numbers import Real
from typing import TYPE_CHECKING, Any

from ecgsr.beats.reading import Stretch
from ecgsr.errors import EcgsrError
from ecgsr.report.paper import Plots

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

Row = dict[str, Any]
# Each lead's st_LEAD_mv follows these.
COLUMNS = (
    *("start_s", "time", "duration_s", "heart_rate_bpm", "pr_ms", "qrs_ms", "qt_ms", "qtc_ms"),
    *("qrs_axis_deg", "t_axis_deg", "beats_found", "beats_used", "reasons", "warnings", "error"),
)
_TEXT = ["reasons", "warnings", "error"]
# The shortest stretch, in seconds, that holds the two beats which a measurement takes.
_SHORTEST_S = 2.0


@dataclass(frozen=True, eq=False)
class Trend(Plots):
    """What `measure` returns with `every`.

    Attributes:
        table: A DataFrame with a row for each stretch, and the columns of `ecgsr measure`. `time` is the
            clock time, where the recording has a start. A stretch with no heartbeat has an `error`.
        warnings: How many stretches failed or are doubtful, if any.
    """

    table: "DataFrame" = field(repr=False)
    warnings: list[str]

    @classmethod
    def of(cls, rows: Sequence[Row]) -> "Trend":
        """The cells may be text, as in a file. Raises EcgsrError if every stretch failed."""
        import pandas as pd

        warnings = stretch_doubts(rows)
        levels = [name for name in dict.fromkeys(chain(*rows)) if name.startswith("st_")]
        table = pd.DataFrame(rows, columns=[*COLUMNS, *levels])
        numbers = table.columns.drop(["time", *_TEXT])
        table[numbers] = table[numbers].apply(pd.to_numeric).astype(float)
        table[_TEXT] = table[_TEXT].astype(object).fillna("")
        return cls(table.assign(time=pd.to_datetime(table.time, format="ISO8601")), warnings)

    def describe(self) -> list[str]:
        """The result in a line."""
        rates, failed = self.table.heart_rate_bpm, (self.table.error != "").sum()
        line = (
            f"{len(rates) - failed} of {len(rates)} stretches of {self.table.duration_s.iloc[0]:g} s measured"
        )
        return [line + f", heart rate {rates.min():.0f} to {rates.max():.0f}/min" * bool(rates.notna().any())]

    def _draw(self, figure: "Figure") -> None:
        from ecgsr.beats.plots import add_title, draw_trend

        draw_trend(figure, self.table)
        add_title(figure, self.describe())


def check_every(every: object, name: str) -> None:
    if every is not None and not (isinstance(every, Real) and _SHORTEST_S <= float(every) < math.inf):
        raise EcgsrError(f"{name} takes a number of seconds from {_SHORTEST_S:g} up, not {every}.")


def stretches(whole: Stretch, every: float | None) -> Iterator[Stretch]:
    """A rest of under half a stretch joins the last one."""
    size = whole.length if every is None else every * whole.fs
    starts = (round(number * size) for number in range(max(1, math.floor(whole.length / size + 0.5))))
    return (Stretch(whole.whole, first, stop) for first, stop in pairwise([*starts, whole.length]))


def stretch_doubts(rows: Sequence[Row]) -> list[str]:
    """Raises EcgsrError if every stretch failed."""
    failed, doubtful = (sum(bool(row.get(column)) for row in rows) for column in ("error", "warnings"))
    if failed == len(rows):
        raise EcgsrError(rows[0]["error"])
    if not failed + doubtful:
        return []
    return [f"Of {len(rows)} stretches, {failed} failed and {doubtful} are doubtful. The table says why."]
