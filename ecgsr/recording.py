"""The one container that every reader returns and every job takes."""

import math
from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ecgsr.errors import EcgsrError
from ecgsr.fields import Annotation as Annotation
from ecgsr.fields import Fields, check_rate

if TYPE_CHECKING:
    import mne
    import pandas
    import wfdb
    from matplotlib.figure import Figure


class Recording(Fields):
    """An ECG with its rate and its leads' names. A notebook shows its first ten seconds.

    Each argument is kept as an attribute of the same name.

    Args:
        signal: (leads, samples) in mV, with NaN for a gap; kept as float32. One dimension is one lead.
        fs: The sampling rate in Hz.
        leads: A name for each lead. The default is ECG1, ECG2 and so on.
        std: Each sample's standard deviation in mV, (leads, samples), where a model gave one.
        start: The time of the first sample, where the file gave one.
        trusted: (leads, samples), False where the model may have failed. None if no model made the signal.
        quality: (leads, samples) uint8: 2 where every wave can be read, 1 only the QRS, 0 nothing. It sets `trusted`.
        annotations: The file's marks, each as (onset in s, duration in s, text).
        band: The pass band in Hz, where the signal was filtered. EDF records it.
        original: The recording that this one was cleaned from. `plot` draws it; no file holds it.

    Example:
        >>> ecgsr.Recording(np.zeros((2, 2500)), fs=250, leads=["I", "II"])
        Recording(10 s at 250 Hz, leads I, II)
    """

    original: "Recording | None" = None

    def __init__(
        self,
        signal: ArrayLike,
        fs: float,
        leads: Sequence[str] | str | None = None,
        *,
        std: ArrayLike | None = None,
        start: datetime | None = None,
        trusted: ArrayLike | None = None,
        quality: ArrayLike | None = None,
        annotations: Iterable[tuple[float, float, str]] = (),
        band: tuple[float, float] | None = None,
        original: "Recording | None" = None,
    ) -> None:
        self.signal = _as_signal(signal, "signal")
        self.fs = check_rate(fs)
        self.leads = _lead_names(leads, self.signal.shape)
        self.std = None if std is None else _as_signal(std, "std")
        self.start = start
        self.trusted = None if trusted is None else _as_mask(trusted, self.signal.shape)
        self.quality = None
        if quality is not None:
            grades = _as_grades(quality, self.signal.shape)
            self.quality = grades if self.trusted is None else grades * self.trusted
            self.trusted = self.quality > 0
        self.annotations = _as_annotations(annotations)
        self.band, self.original = band, original
        if self.std is not None and self.std.shape != self.signal.shape:
            raise EcgsrError(f"std has shape {self.std.shape}; give it the signal's, {self.signal.shape}.")

    @property
    def duration(self) -> float:
        """Length in seconds."""
        return self.signal.shape[1] / self.fs

    def __repr__(self) -> str:
        return f"Recording({self.duration:g} s at {self.fs:g} Hz, leads {', '.join(self.leads)})"

    def plot(
        self,
        start: float = 0.0,
        duration: float | None = None,
        *,
        leads: Sequence[str] | str | None = None,
        show: bool = True,
    ) -> "Figure":
        """Draw a stretch on ECG paper, whose large squares are 0.2 s by 0.5 mV.

        A cleaned recording has its input under it, a 90 % band, yellow where only the QRS can be read and amber
        where nothing can. The twelve standard leads are laid out as on a printout for 8 to 12 s, and side by
        side for up to 3 s.

        Args:
            start: In seconds from the first sample.
            duration: In seconds; 10 by default.
            leads: The names of the leads to draw; all by default.
            show: False opens no window.

        Returns:
            A matplotlib figure.

        Example:
            >>> figure = ecgsr.example().plot(start=5, duration=4, leads=["II", "V2"], show=False)
            >>> figure.savefig("strip.png")
        """
        from ecgsr.report.strips import Strips

        return Strips(self, start, duration, leads).plot(show=show)

    def _repr_png_(self) -> bytes:
        from ecgsr.report.strips import Strips

        return Strips(self, 0.0, None, None)._repr_png_()

    def to_pandas(
        self, *, std: bool = False, trusted: bool = False, quality: bool = False
    ) -> "pandas.DataFrame":
        """A table with a row for each sample and a column in mV for each lead, indexed by time in seconds.

        Args:
            std: Add a column "LEAD std" for each lead, in mV.
            trusted: Add a column "LEAD trusted" for each lead.
            quality: Add a column "LEAD quality" for each lead.

        Example:
            >>> ecgsr.example().to_pandas().loc[2:3, ["I", "II"]].shape
            (251, 2)
        """
        from ecgsr.io.libraries.pandas import to_frame

        return to_frame(self, std, trusted, quality)

    @staticmethod
    def from_pandas(
        table: "pandas.DataFrame | pandas.Series",
        *,
        fs: float | None = None,
        units: str | None = None,
        leads: Sequence[str] | str | None = None,
        gain: float | None = None,
        time_column: str | int | None = None,
    ) -> "Recording":
        """The ECG columns of a table with a row for each sample, chosen as `read` chooses those of a CSV file.

        An index or a column of times gives the rate, and shows dropped samples, which become gaps.

        Args:
            table: A DataFrame, or a Series for one lead.
            fs: In Hz, where no times give it.
            units: "mV", "uV", "V" or "counts", unless the headings say, as "II (mV)" does.
            leads: The columns to take, ECG or not.
            gain: Counts per mV.
            time_column: The column of times, or "none", to overrule the guess.

        Example:
            >>> table = ecgsr.example().to_pandas()[["I", "II"]]
            >>> ecgsr.Recording.from_pandas(table, units="mV")
            Recording(20 s at 250 Hz, leads I, II)
        """
        from ecgsr.io.libraries.pandas import from_frame

        return Recording(
            **vars(from_frame(table, fs=fs, units=units, leads=leads, gain=gain, time_column=time_column))
        )

    def to_mne(self) -> "mne.io.RawArray":
        """A `Raw` of ECG channels in volts, with the annotations. It needs the extra `mne`.

        Untrusted stretches become `BAD_untrusted` annotations on their channels, those of quality 1
        `QRS_only`, and gaps, which stay NaN, `BAD_gap`. A start with no time zone is taken as UTC.

        Example:
            >>> raw = ecgsr.example().to_mne()
            >>> raw.info["sfreq"], raw.get_channel_types(unique=True)
            (250.0, ['ecg'])
        """
        from ecgsr.io.libraries.mne import to_raw

        return to_raw(self)

    @staticmethod
    def from_mne(raw: "mne.io.BaseRaw", *, leads: Sequence[str] | str | None = None) -> "Recording":
        """The ECG of a `Raw`, in mV, with its annotations. Stretches marked `BAD_ACQ_SKIP` become gaps.

        Args:
            raw: Its channels of type ECG are taken or, if it has none, those named as ECG.
            leads: The channels to take instead, of any type that is in volts.

        Example:
            >>> ecgsr.Recording.from_mne(ecgsr.example().to_mne(), leads="V1")
            Recording(20 s at 250 Hz, leads V1)
        """
        from ecgsr.io.libraries.mne import from_raw

        return Recording(**vars(from_raw(raw, leads)))

    def to_wfdb(self, name: str = "record") -> "wfdb.Record":
        """A `wfdb.Record` whose `p_signal` is (samples, leads) in mV, ready for its `wrsamp`.

        A `Record` has no place for annotations or trust. `ecgsr.write` keeps them.

        Args:
            name: The record's name.

        Example:
            >>> ecgsr.example().to_wfdb().p_signal.shape
            (5000, 12)
        """
        from ecgsr.io.libraries.wfdb import to_record

        return to_record(self, name)

    @staticmethod
    def from_wfdb(
        record: "wfdb.Record",
        *,
        units: str | None = None,
        leads: Sequence[str] | str | None = None,
        gain: float | None = None,
    ) -> "Recording":
        """The ECG channels of what `wfdb.rdrecord` returns, physical or digital, in mV.

        Args:
            record: A `Record` with samples.
            units: "mV", "uV", "V" or "counts", to overrule the record's.
            leads: The channels to take, ECG or not.
            gain: Counts per mV.

        Example:
            >>> ecgsr.Recording.from_wfdb(ecgsr.example().to_wfdb(), leads=["I", "II"])
            Recording(20 s at 250 Hz, leads I, II)
        """
        from ecgsr.io.libraries.wfdb import from_record

        return Recording(**vars(from_record(record, units=units, leads=leads, gain=gain)))


def _as_signal(values: ArrayLike, what: str) -> np.ndarray:
    try:
        if np.iscomplexobj(values):
            raise TypeError
        if np.ma.isMaskedArray(values):
            values = np.ma.filled(np.ma.asarray(values, dtype=np.float32), np.nan)
        array = np.atleast_2d(np.asarray(values, dtype=np.float32))
    except (TypeError, ValueError):
        raise EcgsrError(f"The {what} must be an array of real numbers, shaped (leads, samples).") from None
    if array.ndim != 2 or array.size == 0:
        raise EcgsrError(f"The {what} has shape {array.shape}; give a non-empty (leads, samples) array.")
    if np.isinf(array).any():
        raise EcgsrError(f"The {what} holds infinite values. Mark missing samples with NaN instead.")
    return array


def _as_mask(values: ArrayLike, shape: tuple[int, ...]) -> np.ndarray:
    mask = np.atleast_2d(values)
    if mask.shape != shape or (mask.dtype != bool and not np.isin(mask, (0, 1)).all()):
        raise EcgsrError(f"trusted must hold True or False for each sample, in the signal's shape, {shape}.")
    return mask.astype(bool, copy=False)


def _as_grades(values: ArrayLike, shape: tuple[int, ...]) -> np.ndarray:
    grades = np.atleast_2d(values)
    if grades.shape != shape or not ((grades == 0) | (grades == 1) | (grades == 2)).all():
        raise EcgsrError(f"quality must hold 0, 1 or 2 for each sample, in the signal's shape, {shape}.")
    return grades.astype(np.uint8, copy=False)


def _as_annotations(marks: Iterable[tuple[float, float, str]]) -> list[Annotation]:
    try:
        found = [
            Annotation(float(onset), float(span or 0), text if isinstance(text, str) else str(text))
            for onset, span, text in marks
        ]
        if all(math.isfinite(onset) and 0 <= duration < math.inf for onset, duration, _ in found):
            return found
    except (TypeError, ValueError):
        pass
    raise EcgsrError("Give each annotation as (onset in s, duration in s, text).")


def _lead_names(leads: Sequence[str] | str | None, shape: tuple[int, ...]) -> list[str]:
    if leads is None:
        if shape[0] > shape[1]:
            raise EcgsrError(f"The signal has shape {shape}. Transpose it to (leads, samples).")
        return [f"ECG{number + 1}" for number in range(shape[0])]
    names = [leads] if isinstance(leads, str) else [str(name) for name in leads]
    if len(names) != shape[0]:
        remedy = "Transpose it to (leads, samples)." if len(names) == shape[1] else "Give one name a row."
        raise EcgsrError(f"The signal has shape {shape} but {len(names)} lead names. {remedy}")
    return names
