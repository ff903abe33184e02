"""MNE-Python's Raw, which holds volts."""

from collections.abc import Iterator, Sequence
from datetime import UTC, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from ecgsr.errors import EcgsrError, import_extra, warn
from ecgsr.io.channels import is_ecg_name, listing
from ecgsr.io.contents import Channel, Contents
from ecgsr.io.libraries import distinct, load
from ecgsr.recording import Annotation, Recording

_UNTRUSTED, _GAP, _QRS_ONLY = "BAD_untrusted", "BAD_gap", "QRS_only"
# MNE's own mark for samples that were never recorded, which it fills with zeros.
_SKIPPED = "BAD_ACQ_SKIP"
_MV_PER_VOLT = 1000


def to_raw(rec: Recording) -> Any:
    mne = import_extra("mne", "mne", "Converting to MNE")
    names = distinct(rec.leads)
    volts = rec.signal.astype(np.float64) / _MV_PER_VOLT
    raw = mne.io.RawArray(volts, mne.create_info(names, rec.fs, "ecg"), verbose=False)
    if rec.start:
        raw.set_meas_date(rec.start.astimezone(UTC) if rec.start.tzinfo else rec.start.replace(tzinfo=UTC))
    marks: list[tuple[float, float, str, Sequence[str]]] = [(*mark, ()) for mark in rec.annotations]
    marks += _stretches(np.isnan(rec.signal), _GAP, names, rec.fs)
    if rec.trusted is not None:
        marks += _stretches(~rec.trusted, _UNTRUSTED, names, rec.fs)
    if rec.quality is not None:
        marks += _stretches(rec.quality == 1, _QRS_ONLY, names, rec.fs)
    if marks:
        onsets, durations, texts, channels = zip(*marks, strict=True)
        raw.set_annotations(mne.Annotations(onsets, durations, texts, ch_names=channels))
    return raw


def _stretches(
    mask: np.ndarray, text: str, names: Sequence[str], fs: float
) -> Iterator[tuple[float, float, str, Sequence[str]]]:
    """An annotation for each run in `mask`, shared by the leads in which it is the same."""
    leads: dict[tuple[int, int], list[str]] = {}
    for name, row in zip(names, mask, strict=True):
        for begin, end in np.flatnonzero(np.diff(row, prepend=False, append=False)).reshape(-1, 2):
            leads.setdefault((begin, end), []).append(name)
    for (begin, end), own in leads.items():
        yield begin / fs, (end - begin) / fs, text, own if len(own) < len(names) else ()


def from_raw(raw: Any, leads: Sequence[str] | str | None) -> Recording:
    mne = import_extra("mne", "mne", "Converting from MNE")
    if not isinstance(raw, mne.io.BaseRaw):
        raise EcgsrError(
            f"from_mne takes an mne.io.Raw, not {type(raw).__name__}. For arrays, use ecgsr.clean."
        )
    fs, types = float(raw.info["sfreq"]), raw.get_channel_types()
    volts = mne.io.constants.FIFF.FIFF_UNIT_V
    # MNE types every channel of an EDF file as EEG, so names decide where no type says ECG.
    by_type = leads is None and "ecg" in types
    picks = [i for i, kind in enumerate(types) if kind == "ecg" or not by_type]
    channels = []
    for i in picks:
        name, unit = raw.ch_names[i], "V" if raw.info["chs"][i]["unit"] == volts else None
        other = None if types[i] == "ecg" or is_ecg_name(name) else f"of type {types[i]}"
        channels.append(Channel(name, unit, fs, int(raw.n_times), excluded=other))
    began = raw.info["meas_date"]
    contents = Contents(
        channels,
        lambda chosen, start, stop: raw.get_data([picks[i] for i in chosen], start, stop, verbose=False),
        began and began + timedelta(seconds=raw.first_time),
        mixed=True,
        all_leads=by_type,
    )
    rec = load(Path("The Raw"), contents, leads)
    if bad := [lead for lead in rec.leads if lead in raw.info["bads"]]:
        warn(f"The Raw lists {listing(bad)} as bad. To leave a channel out, name the others in leads=.")
    _take_annotations(raw, rec)
    return rec


def _take_annotations(raw: Any, rec: Recording) -> None:
    marks = raw.annotations
    for onset, duration, text, names in zip(
        marks.onset - raw.first_time, marks.duration, marks.description, marks.ch_names, strict=True
    ):
        rows = [row for row, lead in enumerate(rec.leads) if lead in names or not names]
        span = slice(max(0, round(onset * rec.fs)), max(0, round((onset + duration) * rec.fs)))
        if text == _UNTRUSTED:
            rec.trusted = np.ones(rec.signal.shape, bool) if rec.trusted is None else rec.trusted
            rec.trusted[rows, span] = False
        elif text == _QRS_ONLY:
            rec.quality = np.full(rec.signal.shape, 2, np.uint8) if rec.quality is None else rec.quality
            rec.quality[rows, span] = 1
        elif text in (_GAP, _SKIPPED):
            rec.signal[rows, span] = np.nan
        elif rows:
            rec.annotations.append(Annotation(float(onset), float(duration), str(text)))
    if rec.quality is not None:
        rec.quality *= True if rec.trusted is None else rec.trusted
        rec.trusted = rec.quality > 0
