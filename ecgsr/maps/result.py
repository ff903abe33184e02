"""Cleaned action potentials and their measures, as pictures and files are made from them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Generic, TypeVar

import numpy as np

from ecgsr.maps.cut import Cut
from ecgsr.maps.durations import Durations
from ecgsr.maps.pacing import Alternans, Restitution, find_alternans, fit_restitution
from ecgsr.maps.windows import Samples

if TYPE_CHECKING:
    import pandas as pd

Signal = TypeVar("Signal", bound=Samples)


@dataclass(repr=False)
class MapResult(Generic[Signal]):
    """`cut` is None for beats in rows. `follows` is False for a beat after a gap, or with none before it."""

    before: Signal
    signal: Signal
    std: Signal
    refused: Signal
    fs: float
    cut: Cut | None
    levels: Sequence[int]
    durations: Durations
    follows: np.ndarray
    patients: Sequence[str] | None = None
    unit: str | None = None

    @property
    def cleaned(self) -> np.ndarray:
        return self.durations.cleaned

    @property
    def upstroke_ms(self) -> np.ndarray:
        return self.durations.upstroke_ms

    @cached_property
    def apd_ms(self) -> dict[int, np.ndarray]:
        return dict(zip(self.levels, self.durations.apd_ms, strict=True))

    @cached_property
    def apd_std_ms(self) -> dict[int, np.ndarray]:
        return dict(zip(self.levels, self.durations.std_ms, strict=True))

    @cached_property
    def apd_note(self) -> dict[int, np.ndarray]:
        return dict(zip(self.levels, self.durations.notes, strict=True))

    @cached_property
    def cycle_ms(self) -> np.ndarray:
        return np.where(self.follows, np.diff(self.upstroke_ms, prepend=np.nan), np.nan)

    @cached_property
    def di_ms(self) -> np.ndarray:
        return self.cycle_ms - np.r_[np.nan, self.apd_ms[90][:-1]]

    @cached_property
    def restitution(self) -> Restitution | None:
        return fit_restitution(self.cycle_ms, self.di_ms, self.apd_ms[90], self.apd_std_ms[90])

    @cached_property
    def alternans(self) -> list[Alternans]:
        # An unknown resting level moves long and short beats alike.
        return find_alternans(self.cycle_ms, self.durations.seen_apd90_ms)

    def to_pandas(self) -> "pd.DataFrame":
        """A row a beat, as in the table that `ecgsr map` writes."""
        import pandas as pd

        columns = {} if self.patients is None else {"patient": np.array(self.patients, object)}
        columns["beat"] = np.arange(len(self.cleaned)) + 1
        columns["status"] = np.where(self.cleaned, "cleaned", "not_an_action_potential")
        if self.cut:
            columns["window_start_s"] = self.cut.starts / self.fs
        columns["upstroke_ms"] = self.upstroke_ms - 1000 * columns.get("window_start_s", 0)
        for ending, by_level in (("ms", self.apd_ms), ("std_ms", self.apd_std_ms), ("note", self.apd_note)):
            columns |= {f"apd{level}_{ending}": values for level, values in by_level.items()}
        return pd.DataFrame(columns | ({"cycle_ms": self.cycle_ms, "di_ms": self.di_ms} if self.cut else {}))

    def summary(self) -> str:
        text = f"Cleaned {self.cleaned.sum()} of {len(self.cleaned)} beats"
        for level, durations in self.apd_ms.items():
            if not np.isnan(durations).all():
                text += f", median APD{level} {np.nanmedian(durations):.0f} ms"
        missing = np.isnan(self.apd_ms[90])
        counts = {"no APD90": missing & self.cleaned, "APD90 estimated": ~missing & (self.apd_note[90] != "")}
        doubts = ", ".join(f"{what} in {beats.sum()}" for what, beats in counts.items() if beats.any())
        return f"{text} ({doubts})" if doubts else text

    def pacing_summary(self) -> dict[str, str]:
        """By heading, with standard deviations."""
        lines = {}
        if fit := self.restitution:
            slope = f"{fit.steepest_slope:.2f} (SD {fit.slope_std:.2f})"
            lines["Restitution"] = f"steepest slope {slope} at DI {fit.shortest_di_ms:.0f} ms"
        if present := [run for run in self.alternans if run.present]:
            most = max(present, key=lambda run: run.size_ms)
            size = f"{most.size_ms:.1f} ms (SD {most.std_ms:.1f})"
            lines["Alternans"] = (
                f"{'up to ' * (len(present) > 1)}{size} at cycle length {most.cycle_ms:.0f} ms"
            )
        elif self.alternans:
            lines["Alternans"] = "none found"
        return lines
