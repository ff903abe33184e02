"""An open recording, whose chosen leads are read in mV a stretch at a time."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ecgsr.errors import EcgsrError, warn
from ecgsr.fields import Annotation, Fields, check_rate
from ecgsr.io.annotations import as_meant
from ecgsr.io.channels import channel_names, choose_ecg, choose_named, count_leads, listing
from ecgsr.io.contents import MAX_VALUES, Contents, Hints, parsing
from ecgsr.io.tables.layout import check_separator
from ecgsr.io.units import UNIT_ADVICE, check_scale, millivolts, scales

# Values and samples fetched at once: enough to hide the libraries' cost for each call, and no more memory than that.
_WINDOW_VALUES, _WINDOW_SAMPLES = 2**22, 2**19
# Interpolating takes as much memory as this many leads.
_INTERPOLATION_COST = 64


def hints_from(fs: float | None = None, leads: Sequence[str] | str | None = None, **others: Any) -> Hints:
    """The options of `ecgsr.read`, checked."""
    if leads is not None and not (
        leads := [leads] if isinstance(leads, str) else [str(lead) for lead in leads]
    ):
        raise EcgsrError("No leads were asked for. Name at least one, or leave the choice out.")
    hints = Hints(None if fs is None else check_rate(fs), leads, **others)
    check_scale(hints.units, hints.gain)
    check_separator(hints.separator)
    return hints


class Source:
    """Has `fs`, `leads`, `start` and `annotations` as a Recording does, `length` in samples, and its `files`."""

    def __init__(self, path: Path, contents: Contents, hints: Hints) -> None:
        self.path, self.start, self.files = path, contents.start, [path, *contents.companions]
        self._contents = contents
        # Annotation files of this recording besides the one that `annotations` comes from.
        self.unread_annotations = contents.unread_annotations
        if not any(each.length for each in contents.channels) and (
            contents.channels or not contents.left_out
        ):
            raise EcgsrError(f"{path} holds no ECG: it has no samples. Give the file with the signal.")
        candidates = contents.channels[: count_leads(contents.channels)]
        if hints.leads is None or not candidates:
            self._chosen = choose_ecg(path, contents, candidates)
            self.leads = [channel_names(candidates)[i] for i in self._chosen]
        else:
            self._chosen, self.leads = choose_named(path, candidates, hints.leads)
        self._std_offset = len(contents.channels) - len(candidates)
        channels = [candidates[i] for i in self._chosen]
        fastest = max(channels, key=lambda channel: channel.length)
        self.length = fastest.length
        unit_missing = hints.units is None and hints.gain is None and not millivolts(fastest.unit)
        stated = fastest.fs if fastest.fs and 0 < fastest.fs < math.inf else None
        self.fs = _settle_rate(path, stated, hints.fs, contents.why_no_rate, unit_missing)
        # Marks keep to their samples when the user's rate replaces the file's.
        self._stretch = (stated or self.fs) / self.fs
        self._scales = np.array(scales(path, channels, self.leads, hints.units, hints.gain))[:, None]
        if slower := [
            lead for lead, each in zip(self.leads, channels, strict=True) if each.length < self.length
        ]:
            warn(f"{path}: interpolated {listing(slower)} to the rate of the fastest lead, {self.fs:g} Hz.")
        for caveat in dict.fromkeys(channel.caveat for channel in channels if channel.caveat):
            warn(f"{path}: {caveat}")
        width = len(self.leads) + _INTERPOLATION_COST * bool(slower)
        self._step = min(max(1, _WINDOW_VALUES // width), _WINDOW_SAMPLES)
        self._window_start, self._window = 0, np.empty((len(self.leads), 0), np.float32)

    @cached_property
    def annotations(self) -> list[Annotation]:
        try:
            with parsing(self.path, "sound"):
                marks = self._contents.annotations()
        except EcgsrError:
            warn(f"{self.path}: its annotations are damaged, and were left out.")
            return []
        marks = list(as_meant(marks, self._contents.has_labels, self._chosen))
        return [Annotation(onset * self._stretch, span * self._stretch, text) for onset, span, text in marks]

    @cached_property
    def trusted(self) -> np.ndarray | None:
        """As a Recording has it, for the whole length."""
        return self._mask(self._contents.trusted)

    def _mask(self, read: Callable[[], np.ndarray] | None) -> np.ndarray | None:
        with parsing(self.path, "sound in its marks of trust"):
            return read()[self._chosen, : self.length] if read and self.length else None

    def read(self, start: int, stop: int) -> np.ndarray:
        """Samples `start` to `stop`: float32 (leads, samples) in mV, NaN in gaps. Cheapest going forward."""
        if not self._window_start <= start <= stop <= self._window_start + self._window.shape[1]:
            end = min(self.length, max(stop, start + self._step))
            self._window_start, self._window = start, self._fetch(self._chosen, start, end)
        return self._window[:, start - self._window_start : stop - self._window_start].copy()

    def fields(self) -> Fields:
        if self.length * len(self.leads) > MAX_VALUES:
            raise EcgsrError(
                f"{self.path} has {self.length * len(self.leads):,} samples, over the limit of "
                f"{MAX_VALUES:,} for reading at once. Take fewer leads, or stream with `ecgsr enhance`."
            )
        std = None
        if self._std_offset:
            std = self._fetch([i + self._std_offset for i in self._chosen], 0, self.length)
        signal = self._fetch(self._chosen, 0, self.length)
        qrs_only = None if self.trusted is None else self._mask(self._contents.qrs_only)
        quality = None if qrs_only is None else np.uint8(2) - qrs_only
        return Fields(signal, self.fs, self.leads, self.annotations, std, self.start, self.trusted, quality)

    def _fetch(self, indices: Sequence[int], start: int, stop: int) -> np.ndarray:
        lengths = [self._contents.channels[i].length for i in indices]
        with parsing(self.path, "what its header says"), np.errstate(over="ignore"):
            signal = np.empty((len(indices), stop - start), np.float32)
            for length in set(lengths):
                rows = [row for row, each in enumerate(lengths) if each == length]
                for begin in range(start, stop, self._step):
                    end = min(stop, begin + self._step)
                    piece = self._at_full_rate([indices[row] for row in rows], length, begin, end)
                    scale = self._scales[rows]
                    signal[rows, begin - start : end - start] = piece if (scale == 1).all() else piece * scale
        if np.isinf(signal).any():
            raise EcgsrError(
                f"{self.path} holds infinite values. Leave missing samples empty or NaN instead."
            )
        return signal

    def _at_full_rate(self, indices: Sequence[int], length: int, start: int, stop: int) -> np.ndarray:
        if length == self.length:
            return self._contents.fetch(indices, start, stop)
        from ecgsr.dsp.resample import bridge_gaps, reach, resample, resample_mask  # SciPy is slow to import.

        step = length / self.length
        first = max(0, int(start * step) - reach(step))
        slow = self._contents.fetch(indices, first, min(length, int(stop * step) + reach(step) + 1))
        where = step, stop - start, start * step - first
        return np.where(resample_mask(np.isnan(slow), *where), np.nan, resample(bridge_gaps(slow), *where))


def _settle_rate(
    path: Path, stated: float | None, given: float | None, why: str | None, unit_missing: bool
) -> float:
    if given is not None:
        if stated and not math.isclose(stated, given, rel_tol=1e-3):
            warn(f"{path} gives its rate as {stated:g} Hz; it is read at {given:g} Hz, as asked.")
        return given
    if not stated:
        also = f" Nor does it give a unit of voltage: add {UNIT_ADVICE}." if unit_missing else ""
        cause = why or "does not settle its sampling rate. Give it with --fs (fs= in Python)."
        raise EcgsrError(f"{path} {cause}{also}")
    return float(stated)
