"""The canonical beat of a recording."""

import os
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ecgsr.beats.average import average_leads
from ecgsr.beats.delineate import Waves, delineate
from ecgsr.beats.estimators.posterior import STATE, BeatPosterior
from ecgsr.beats.heartbeat import recording_doubts
from ecgsr.beats.reading import Input, lead_row, opened, whole_of
from ecgsr.beats.status import REASONS, in_words
from ecgsr.beats.survey import cut_beats, given_of, survey_beats
from ecgsr.beats.text import beat_counts, value_lines
from ecgsr.beats.window import FS, R_INDEX, SAMPLES, spread_over
from ecgsr.errors import EcgsrError, warn
from ecgsr.recording import Recording
from ecgsr.report.paper import Plots
from ecgsr.runtime.weights import find_weights, load_weights

if TYPE_CHECKING:
    from matplotlib.figure import Figure

KIND = "beat_prior"
DEFAULT_MODEL = "beat_prior"
_Z95 = 1.96
# Used beats that give the canonical beat, so that a week costs no more than half an hour; and others kept from a file.
_MOST_USED, _MOST_DROPPED = 2400, 600
# The noise is taken to be at least this share of the beat's height, so that τ is finite for equal beats.
_LEAST_NOISE = 1e-6


@dataclass(frozen=True, eq=False)
class CanonicalBeat(Plots):
    """What `canonical_beat` returns.

    Attributes:
        signal: (420,) in mV, in the recording's polarity, from 320 ms before R to 520 ms after.
        fs: 500 Hz, whatever the recording's rate.
        r_index: The sample of `signal` at which R lies: 160.
        std: Each sample's standard deviation, in mV.
        beats: (beats, 420), every beat found, filtered and aligned. Samples in a gap or past an end hold the
            median beat's values. From a path, up to 3,000 beats from throughout the recording.
        beat_numbers: Which beats those rows are.
        status: (beats,), "used", "ectopic", "noisy" or "incomplete".
        why_dropped: (beats,), the cause in a few words; empty for a used beat.
        labels: (beats,), the AAMI class: "N", "S", "V" or "Q".
        r_peaks: (beats,), sample numbers in the recording, at the recording's own rate.
        r_times: The same in seconds, to a fraction of a sample.
        lead: The name of the lead used.
        tau: 1 over the RMS noise of a used beat, in 1/mV. Higher is cleaner.
        heart_rate: Beats a minute.
        rr_ms: (beats,), the time since the beat before: NaN for the first, and across a gap.
        waves: As in `Measurement`, as sample numbers in `signal`. The ends of a long PR or QT lie outside it.
        reasons: Why each missing interval is missing.
        warnings: The doubts about the result.
    """

    signal: np.ndarray = field(repr=False)
    std: np.ndarray = field(repr=False)
    beats: np.ndarray = field(repr=False)
    status: np.ndarray = field(repr=False)
    r_peaks: np.ndarray = field(repr=False)
    r_times: np.ndarray = field(repr=False)
    lead: str
    tau: float
    heart_rate: float
    fs: float = FS
    r_index: int = R_INDEX
    rr_ms: np.ndarray = field(default_factory=lambda: np.empty(0), repr=False)
    waves: Waves = field(default=Waves(), repr=False)
    reasons: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    beat_numbers: np.ndarray = field(default_factory=lambda: np.empty(0, int), repr=False)
    why_dropped: np.ndarray = field(default_factory=lambda: np.empty(0, object), repr=False)
    labels: np.ndarray = field(default_factory=lambda: np.empty(0, str), repr=False)

    @property
    def used(self) -> np.ndarray:
        """(beats,), True for each beat that was averaged."""
        return self.status == "used"

    @property
    def dropped(self) -> dict[str, int]:
        """How many beats were set aside, by reason."""
        return {reason: int((self.status == reason).sum()) for reason in REASONS}

    @property
    def time_ms(self) -> np.ndarray:
        """Each sample's time from R."""
        return 1000 * (np.arange(len(self.signal)) - self.r_index) / self.fs

    @property
    def band(self) -> tuple[np.ndarray, np.ndarray]:
        """The lower and upper ends of each sample's 95 % credible interval."""
        return self.signal - _Z95 * self.std, self.signal + _Z95 * self.std

    @property
    def intervals_ms(self) -> dict[str, float]:
        """The keys are "pr", "qrs" and "qt"; NaN for one that cannot be measured."""
        return self.waves.intervals_ms(self.fs)

    def describe(self) -> list[str]:
        """The result in a few lines."""
        counts = f"Lead {self.lead}: {beat_counts(self.status)}, τ {self.tau:.3g}/mV"
        return [counts, *value_lines(self.heart_rate, self.intervals_ms, self.reasons)]

    def as_example(self) -> tuple[np.ndarray, np.ndarray, str]:
        """For `plots.folder_figure`."""
        return self._rows("used"), self.signal, f"τ = {self.tau:.3g}, {self.used.sum()} beats"

    def _rows(self, status: str) -> np.ndarray:
        return self.beats[self.status[self.beat_numbers] == status]

    def _draw(self, figure: "Figure") -> None:
        from ecgsr.beats.plots import add_title, draw_beat

        counts = {"used": int(self.used.sum())} | self.dropped
        rows = {status: self._rows(status) for status in counts}
        draw_beat(
            figure, self.signal, self.band, rows, counts, self.waves.boundaries_ms(self.r_index, self.fs)
        )
        add_title(figure, self.describe())


def canonical_beat(
    rec: Input, *, lead: str | None = None, model: str | os.PathLike[str] | None = None, beats: Any = None
) -> CanonicalBeat:
    """The beat that a recording repeats, without its noise.

    Args:
        rec: A raw recording of at least two beats, at any rate from 40 Hz, or the path of one. WFDB and EDF are
            read a piece at a time. Beats are found in all its leads.
        lead: The lead whose beat is recovered and measured. By default the beat is that of II (or MLII), else I,
            else the first, and the intervals are measured over all leads.
        model: A prior from `ecgsr export`.
        beats: Your own beats, as in `measure`.

    Raises:
        EcgsrError: With the reason, if the recording holds no heartbeat.

    Example:
        >>> beat = ecgsr.canonical_beat(ecgsr.example())
        >>> beat.lead, beat.signal.shape, round(beat.heart_rate)
        ('II', (420,), 63)
    """
    stretch, prior = whole_of(opened(rec, "canonical_beat")), load_prior(model)
    row, given = lead_row(stretch, lead), given_of(beats, stretch)
    found = survey_beats(stretch, row, given, labelled=True)
    averaged, numbers = spread_over(np.flatnonzero(found.used), _MOST_USED), np.arange(len(found.used))
    if not isinstance(rec, Recording):
        numbers = np.union1d(averaged, spread_over(numbers[~found.used], _MOST_DROPPED))
    rows = cut_beats(stretch, row, found, numbers)
    used = rows[np.searchsorted(numbers, averaged)]
    signal, std = (each.astype(np.float32) for each in prior(used))
    noise = np.sqrt(used.var(0, ddof=1).mean(dtype=float))
    measured = list(range(len(stretch.leads))) if lead is None else [row]
    waves, reasons = delineate(average_leads(stretch, measured, found), R_INDEX)
    doubts = found.doubts + recording_doubts(stretch.fs, found.heart_rate, float(np.ptp(signal)))
    for doubt in doubts:
        warn(doubt)
    return CanonicalBeat(
        signal,
        std,
        rows,
        found.status,
        found.r_peaks,
        found.r_times,
        lead=stretch.leads[row],
        tau=float(1 / max(noise, _LEAST_NOISE * np.ptp(signal))),
        heart_rate=found.heart_rate,
        rr_ms=1000 * found.intervals,
        waves=waves,
        reasons=reasons,
        warnings=doubts,
        beat_numbers=numbers,
        why_dropped=in_words(found.causes),
        labels=found.labels if given is None else np.where(given.labels == "", found.labels, given.labels),
    )


def load_prior(model: str | os.PathLike[str] | None) -> BeatPosterior:
    path = find_weights(DEFAULT_MODEL if model is None else model).resolve()
    return _load_prior(path, path.stat().st_mtime_ns)


@lru_cache(maxsize=2)
def _load_prior(path: Path, changed: int) -> BeatPosterior:
    weights = load_weights(path, KIND, "numpy")
    state, config = weights.tensors, weights.config
    if not set(state) >= set(STATE):
        raise EcgsrError(
            f"The weights do not fit the {KIND} network that they describe. Export the run again."
        )
    if config.get("r_index") != R_INDEX or len(state["power"]) != SAMPLES:
        raise EcgsrError(f"{path} is a prior for beats of another length. Fit it again with data=wearable.")
    return BeatPosterior(state, R_INDEX)
