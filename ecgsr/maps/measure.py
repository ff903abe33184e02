"""Cleaning action potentials and measuring them, with how far to trust both."""

import os
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import ArrayLike

from ecgsr.errors import EcgsrError, warn
from ecgsr.maps.apd import APD_LEVELS, with_usual_levels
from ecgsr.maps.channel import clean_blocks, describe_failure
from ecgsr.maps.cut import cut_channel
from ecgsr.maps.denoise import as_beats, clean_beats, name_beats
from ecgsr.maps.durations import Durations, block_marks, measure_durations, row_marks
from ecgsr.maps.model import Cleaned, MapModel
from ecgsr.maps.result import MapResult
from ecgsr.maps.upstroke import UpstrokeTimer
from ecgsr.maps.windows import LONGEST_WINDOW_MS, Samples, check_map_rate
from ecgsr.report.paper import Plots, drawn, stretch

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ROWS_AT_ONCE = 512


class MapMeasurement(MapResult[np.ndarray], Plots):
    """What `measure_map` returns. A beat that was not cleaned has NaN for each of its times.

    Attributes:
        signal (np.ndarray): The cleaned signal, in the input's shape, unit and rate.
        std (np.ndarray): Each sample's standard deviation, likewise. NaN where nothing was cleaned.
        cleaned (np.ndarray): (beats,), False for what does not look like an action potential.
        upstroke_ms (np.ndarray): (beats,), from the start of the beat's row, or of the channel.
        apd_ms (dict): For each level of repolarisation in per cent, (beats,). NaN where it is not known.
        apd_std_ms (dict): Their standard deviations: 1.645 of them either way make a 90 % interval.
        apd_note (dict): Why each is an estimate or NaN; empty for a plain measurement.
        cycle_ms (np.ndarray): In a channel, the time since the last upstroke.
        di_ms (np.ndarray): In a channel, the diastolic interval: the time since the last beat's APD90.
        restitution (Restitution | None): The exponential fit of APD90 to DI, if the cycle length varies.
        alternans (list[Alternans]): One for each run of steady pacing.
    """

    def plot(
        self, start: float | None = None, duration: float | None = None, *, show: bool = True
    ) -> "Figure":
        """Draw the input and the output, the durations, three beats in full, and a channel's restitution and alternans.

        Args:
            start: Of the stretch of a continuous channel to draw, in seconds; by default just before its first beat.
            duration: Of that stretch, in seconds; 10 by default.
            show: False opens no window.
        """
        from ecgsr.maps.picture import draw

        if self.cut is None:
            if start is not None or duration is not None:
                raise EcgsrError(
                    "start and duration are for a continuous channel. Beats in rows are drawn whole."
                )
            return drawn(lambda figure: draw(figure, self, None), show)
        # A channel may open with minutes of nothing.
        start = max(0, self.cut.starts[0] / self.fs - 1) if start is None else start
        shown = stretch(start, duration, self.signal.shape[0] / self.fs)
        return drawn(lambda figure: draw(figure, self, shown), show)

    def __repr__(self) -> str:
        return f"MapMeasurement({self.summary()})"


def measure_map(
    beats: ArrayLike,
    fs: float,
    *,
    apd: Iterable[int] = (),
    patients: ArrayLike | None = None,
    model: str | os.PathLike[str] | None = None,
    device: str | None = None,
) -> MapMeasurement:
    """Clean monophasic action potentials, and measure each one's APD30, APD50 and APD90.

    Args:
        beats: (beats, samples) in any unit, upstroke up, with NaN for a gap or after a shorter beat. (samples,)
            is one beat or, if it lasts over a second, a continuous channel, which also loses its wander.
        fs: The sampling rate in Hz, at least 100.
        apd: Further levels of repolarisation to measure, in per cent, such as (70, 80).
        patients: Whose each row is. The upstroke is timed alike in a patient's beats of like shape.
        model: A file from `ecgsr export`. The default is the shipped model.
        device: A PyTorch device. The default is the CPU.

    Example:
        >>> import numpy as np, ecgsr
        >>> ms = np.arange(370)
        >>> beat = (1 + np.tanh((ms - 50) / 2)) * (1 - np.tanh((ms - 270) / 30))
        >>> ecgsr.measure_map([beat], fs=1000).apd_ms[50].round(-1)
        array([220.])
    """
    given = as_beats(beats)
    owners = None if patients is None else [str(each) for each in np.ravel(np.asarray(patients, object))]
    found = measure(given, fs, MapModel(model, device), with_usual_levels(apd), owners)
    found.signal, found.std = (each.astype(given.dtype, copy=False) for each in (found.signal, found.std))
    return found


def measure(
    signal: Samples,
    fs: float,
    model: MapModel,
    levels: Sequence[int] = APD_LEVELS,
    patients: Sequence[str] | None = None,
    empty: Callable[[tuple[int, ...], type], Any] = np.empty,
) -> MapMeasurement:
    """`signal` is a channel if it has one dimension and is longer than any beat. `empty` holds a channel's outputs."""
    fs = check_map_rate(fs)
    if len(signal.shape) > 1 or signal.shape[0] * 1000 / fs <= LONGEST_WINDOW_MS:
        return _measure_rows(signal[:].astype(np.float64), fs, model, levels, patients)
    if patients is not None:
        raise EcgsrError("patients is for beats in rows. A continuous channel is one patient's.")
    cut, parts, follows = cut_channel(signal, fs), [], []
    outputs = [empty(signal.shape, kind) for kind in (np.float64, np.float64, bool)]
    offset = np.nan
    for block in clean_blocks(signal, cut, model):
        own, known = block.own, ~np.isnan(block.before)
        if np.isnan(offset) and known.any():
            offset = np.median(block.rest.level[known])
        for output, values in zip(outputs, (block.after.signal + offset, *block.after[1:]), strict=True):
            output[block.first + own.start : block.first + own.stop] = values[own]
        if block.own_beats.any():
            found = measure_durations(*block_marks(block), levels, fs, block.rest.unseen)
            found.upstroke_ms[:] += (block.first + block.cut.starts) * 1000 / fs
            parts.append(found.of(block.own_beats))
            # A beat may hide in a gap.
            gaps = np.cumsum(~known).take(block.cut.upstrokes, mode="clip")
            follows.append((np.diff(gaps, prepend=-1) == 0)[block.own_beats])
    durations = Durations.joined(parts)
    if not durations.cleaned.any():
        warn(describe_failure(signal, cut, model))
        outputs[0] = signal
    elif not durations.cleaned.all():
        where = name_beats(~durations.cleaned)
        warn(
            f"The channel in {where} does not look like an action potential, and only loses its wander there."
        )
    cleaned, std, refused = outputs
    return MapMeasurement(
        cast(np.ndarray, signal), cleaned, std, refused, fs, cut, levels, durations, np.hstack(follows)
    )


def _measure_rows(
    before: np.ndarray, fs: float, model: MapModel, levels: Sequence[int], patients: Sequence[str] | None
) -> MapMeasurement:
    rows = np.atleast_2d(before)
    if patients is not None and len(patients) != len(rows):
        raise EcgsrError(f"There are {len(patients)} patients for {len(rows)} beats. Give one a beat.")
    after, owners = clean_beats(before, fs, model), np.array(patients or [""] * len(rows))
    parts, order = [], []
    for owner in np.unique(owners):
        own, timer = np.flatnonzero(owners == owner), UpstrokeTimer(fs)
        for some in np.array_split(own, -(-len(own) // _ROWS_AT_ONCE)):
            cleaned = Cleaned(*(np.atleast_2d(each)[some] for each in after))
            parts.append(measure_durations(rows[some], cleaned, row_marks(cleaned, timer), levels, fs))
        order.append(own)
    durations = Durations.joined(parts).of(np.concatenate(order).argsort())
    return MapMeasurement(before, *after, fs, None, levels, durations, np.zeros(len(rows), bool), patients)
