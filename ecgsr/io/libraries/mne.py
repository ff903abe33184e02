"""MNE-Python's Raw, which holds volts."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import UTC, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from ecgsr.errors import EcgsrError, import_extra, warn
from ecgsr.fields import Annotation, Fields
from ecgsr.io.annotations import as_meant, spelled
from ecgsr.io.channels import distinct, is_asked_for, is_ecg_name, listing
from ecgsr.io.contents import Channel, Contents, Hints, parsing
from ecgsr.io.formats import edf
from ecgsr.io.source import Source, hints_from

_UNTRUSTED, _GAP, _QRS_ONLY = "BAD_untrusted", "BAD_gap", "QRS_only"
# As these are spelled here and in our EDF, with any channel that MNE did not recognise. BAD_ACQ_SKIP is MNE's
# own mark for samples that were never recorded, which it fills with zeros.
_STRETCH = re.compile(r"(BAD[ _](?:untrusted|gap|padding|ACQ_SKIP)|QRS[ _]only)(?:(?:@@| )(.+))?")
_MV_PER_VOLT = 1000


def to_raw(rec: Fields) -> Any:
    mne = import_extra("mne", "mne", "Converting to MNE")
    names = distinct(rec.leads)
    volts = rec.signal.astype(np.float64) / _MV_PER_VOLT
    raw = mne.io.RawArray(volts, mne.create_info(names, rec.fs, "ecg"), verbose=False)
    if rec.start:
        raw.set_meas_date(rec.start.astimezone(UTC) if rec.start.tzinfo else rec.start.replace(tzinfo=UTC))
    marks: list[tuple[float, float, str, Sequence[str]]] = [
        (onset, span, spelled(text), ()) for onset, span, text in rec.annotations
    ]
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


def from_raw(raw: Any, leads: Sequence[str] | str | None) -> Fields:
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
    own = _own_edf(raw)
    renamed = {each.alias: each.name for each in own.channels if each.is_ecg} if own else {}
    channels = []
    for i in picks:
        name, unit = raw.ch_names[i], "V" if raw.info["chs"][i]["unit"] == volts else None
        other = None if types[i] == "ecg" or is_ecg_name(name) or name in renamed else f"of type {types[i]}"
        channels.append(
            Channel(renamed.get(name, name), unit, fs, int(raw.n_times), None, name in renamed, other, name)
        )
    began = raw.info["meas_date"]
    contents = Contents(
        channels,
        lambda chosen, start, stop: raw.get_data([picks[i] for i in chosen], start, stop, verbose=False),
        began and began + timedelta(seconds=raw.first_time),
        mixed=True,
        all_leads=by_type,
    )
    rec = Source(Path("The Raw"), contents, hints_from(leads=leads)).fields()
    labels = {each.name: each.alias for each in channels}
    labelled = [labels.get(lead) or lead for lead in rec.leads]
    if bad := [label for label in labelled if label in raw.info["bads"]]:
        warn(f"The Raw lists {listing(bad)} as bad. To leave a channel out, name the others in leads=.")
    _take_annotations(raw, rec, labelled)
    has_labels = own.has_labels if own else not any(raw.filenames)
    rec.annotations = list(as_meant(rec.annotations, has_labels))
    return rec


def _own_edf(raw: Any) -> Contents | None:
    """The header of the file that `raw` came from, if ecgsr wrote it. MNE drops what tells so."""
    path = Path(next(iter(raw.filenames), None) or "")
    with suppress(EcgsrError), parsing(path, "EDF"):
        return edf.read(path, Hints()) if path.suffix.lower() == ".edf" and edf.provenance(path) else None
    return None


def _take_annotations(raw: Any, rec: Fields, labels: Sequence[str]) -> None:
    marks, length = raw.annotations, rec.signal.shape[1]
    for onset, duration, text, names in zip(
        marks.onset - raw.first_time, marks.duration, marks.description, marks.ch_names, strict=True
    ):
        stretch = _STRETCH.fullmatch(text)
        kind, named = (stretch[1].replace(" ", "_"), stretch[2]) if stretch else (None, None)
        rows = [
            row
            for row, label in enumerate(labels)
            if (
                is_asked_for(label, [named, named.removeprefix(edf.TYPE)])
                if named
                else label in names or not names
            )
        ]
        span = slice(max(0, round(onset * rec.fs)), max(0, round((onset + duration) * rec.fs)))
        if kind == _UNTRUSTED:
            rec.trusted = np.ones(rec.signal.shape, bool) if rec.trusted is None else rec.trusted
            rec.trusted[rows, span] = False
        elif kind == _QRS_ONLY:
            rec.quality = np.full(rec.signal.shape, 2, np.uint8) if rec.quality is None else rec.quality
            rec.quality[rows, span] = 1
        elif kind == "BAD_padding" and 0 < span.start < length <= span.stop:
            length = span.start
        elif kind:
            rec.signal[rows, span] = np.nan
            if rec.std is not None:
                rec.std[rows, span] = np.nan
        elif rows:
            rec.annotations.append(Annotation(float(onset), float(duration), str(text)))
    for name in ("signal", "std", "trusted", "quality"):
        if (values := getattr(rec, name)) is not None:
            setattr(rec, name, values[:, :length])
