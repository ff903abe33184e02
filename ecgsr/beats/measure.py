"""What an ECG cart reports: the average beat of every lead, its intervals, axes and ST levels, and the heart rate."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from ecgsr.beats.average import WIDE_R_INDEX, average_leads
from ecgsr.beats.delineate import Waves, delineate
from ecgsr.beats.heartbeat import NoHeartbeatError, recording_doubts
from ecgsr.beats.levels import frontal_axes, st_levels, zero_levels
from ecgsr.beats.reading import Input, Stretch, opened, whole_of
from ecgsr.beats.survey import Given, given_of, survey_beats
from ecgsr.beats.text import beat_counts, rounded, value_lines
from ecgsr.beats.trend import Row, Trend, check_every, stretches
from ecgsr.beats.window import FS
from ecgsr.errors import warn
from ecgsr.recording import Recording
from ecgsr.report.paper import Plots

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Measurement(Plots):
    """What `measure` returns. A value that cannot be measured is NaN, and `reasons` says why.

    Attributes:
        intervals_ms: "pr", "qrs", "qt" and "qtc" (Fridericia).
        heart_rate: Beats a minute, from the mean of all intervals that hold no gap or unreadable time.
        axes_deg: "qrs" and "t": the frontal axes, from -180 to 180. NaN, with no reason, without two limb leads.
        st_mv: By lead, the level 60 ms after the QRS complex against that just before it.
        reasons: Why each missing value is missing, under its name, such as "pr", "t_axis" or "st_V1".
        warnings: The doubts about the result.
        beat: A `Recording` at 500 Hz: every lead's weighted mean of up to 300 beats, from 480 ms before R to 800 ms
            after, with its standard error as `std`.
        waves: `p_onset`, `p_peak`, `qrs_onset`, `qrs_offset`, `t_peak` and `t_offset`, as sample numbers in `beat`.
        r_peaks: (beats,), every beat found, as sample numbers in the recording.
        r_times: The same in seconds, to a fraction of a sample. Take RR intervals from these.
        status: (beats,), "used", "ectopic", "noisy" or "incomplete".
        r_index: The sample of `beat` at which R lies.
    """

    intervals_ms: dict[str, float]
    heart_rate: float
    st_mv: dict[str, float] = field(repr=False)
    reasons: dict[str, str]
    warnings: list[str]
    beat: Recording = field(repr=False)
    waves: Waves = field(repr=False)
    r_peaks: np.ndarray = field(repr=False)
    status: np.ndarray = field(repr=False)
    r_index: int = field(default=WIDE_R_INDEX, repr=False)
    axes_deg: dict[str, float] = field(default_factory=dict)
    r_times: np.ndarray = field(default_factory=lambda: np.empty(0), repr=False)

    def describe(self) -> list[str]:
        """The result in a few lines."""
        leads, axes = self.beat.leads, {f"{name}_axis": degrees for name, degrees in self.axes_deg.items()}
        where = f"Lead {leads[0]}" if len(leads) == 1 else f"{len(leads)} leads"
        values = value_lines(self.heart_rate, self.intervals_ms | axes, self.reasons)
        return [f"{where}: {beat_counts(self.status)}", *values]

    def _draw(self, figure: "Figure") -> None:
        from ecgsr.beats.plots import add_title, draw_measurement

        draw_measurement(
            figure, self.beat, self.r_index, self.waves.boundaries_ms(self.r_index, FS), self.st_mv
        )
        add_title(figure, self.describe())


@overload
def measure(rec: Input, *, every: None = None, beats: Any = None) -> Measurement: ...
@overload
def measure(rec: Input, *, every: float, beats: Any = None) -> Trend: ...
def measure(rec: Input, *, every: float | None = None, beats: Any = None) -> Measurement | Trend:
    """PR, QRS, QT, QTc, heart rate, frontal axes and ST levels, from one lead or from all leads together.

    The beats of the dominant shape are averaged, and their waves are bounded as a twelve-lead ECG cart bounds them.
    A doubtful result comes with an EcgsrWarning.

    Args:
        rec: A raw recording of at least two beats, at any rate from 40 Hz, or the path of one. WFDB and EDF are
            read a piece at a time.
        every: Measure each stretch of this many seconds on its own, and return a `Trend`.
        beats: Your own beats, in place of those that would be found: their times in seconds, a table with `time_s`
            and perhaps `label`, or the path of such a table or of WFDB annotations. Those labelled S or V are not
            averaged, unless there are no others.

    Raises:
        EcgsrError: With the reason, if the recording holds no heartbeat.

    Example:
        >>> found = ecgsr.measure(ecgsr.example())
        >>> round(found.heart_rate), list(found.intervals_ms)
        (63, ['pr', 'qrs', 'qt', 'qtc'])
        >>> ecgsr.measure(ecgsr.example(), every=10).table.start_s.tolist()
        [0.0, 10.0]
    """
    check_every(every, "every")
    whole = whole_of(opened(rec, "measure"))
    found: Measurement | Trend
    if every is None:
        found = _measured(whole, given_of(beats, whole))
    else:
        found = Trend.of([row for row, _ in measure_stretches(whole, every, beats)])
    for doubt in found.warnings:
        warn(doubt)
    return found


def measure_stretches(
    whole: Stretch, every: float | None, beats: Any = None
) -> Iterator[tuple[Row, Measurement | None]]:
    """Each stretch's row of the table, with its measurement unless the row has an "error"."""
    given = given_of(beats, whole)
    for stretch in stretches(whole, every):
        duration = stretch.length / stretch.fs
        row: Row = {
            "start_s": round(stretch.start_s, 3),
            "time": stretch.start
            and stretch.start.isoformat(" ", "milliseconds" if stretch.start.microsecond else "seconds"),
            "duration_s": round(duration, 3),
        }
        try:
            found = _measured(stretch, given and given.between(stretch.start_s, stretch.start_s + duration))
        except NoHeartbeatError as error:
            yield row | {"error": str(error)}, None
        else:
            yield row | _cells(found), found


def _measured(stretch: Stretch, given: Given | None) -> Measurement:
    found = survey_beats(stretch, None, given)
    average = average_leads(stretch, list(range(len(stretch.leads))), found)
    waves, reasons = delineate(average, WIDE_R_INDEX)

    intervals = waves.intervals_ms(FS)
    intervals["qtc"] = intervals["qt"] * (found.heart_rate / 60) ** (1 / 3)
    if np.isnan(found.heart_rate):
        reasons["heart_rate"] = "a gap or unreadable time lies between every two beats"
    if np.isnan(intervals["qtc"]):
        reasons["qtc"] = reasons.get("qt") or reasons["heart_rate"]

    beat = Recording(average.mean - zero_levels(average.mean, waves), FS, stretch.leads, std=average.std)
    axes, no_axes = frontal_axes(beat, waves, reasons)
    st_mv, no_levels = st_levels(beat, waves)
    height = np.nanmax(beat.signal) - np.nanmin(beat.signal)
    return Measurement(
        intervals_ms=intervals,
        heart_rate=found.heart_rate,
        st_mv=st_mv,
        reasons=reasons | no_axes | no_levels,
        warnings=found.doubts + recording_doubts(stretch.fs, found.heart_rate, height),
        beat=beat,
        waves=waves,
        r_peaks=found.r_peaks,
        status=found.status,
        axes_deg=axes,
        r_times=found.r_times,
    )


def _cells(found: Measurement) -> Row:
    return {
        "heart_rate_bpm": rounded(found.heart_rate, 1),
        **{f"{name}_ms": rounded(ms) for name, ms in found.intervals_ms.items()},
        **{f"{name}_axis_deg": rounded(degrees) for name, degrees in found.axes_deg.items()},
        "beats_found": len(found.status),
        "beats_used": int((found.status == "used").sum()),
        "reasons": "; ".join(f"{name}: {reason}" for name, reason in found.reasons.items()),
        "warnings": " ".join(found.warnings),
        **{f"st_{lead}_mv": rounded(level, 3) for lead, level in found.st_mv.items()},
    }
