"""EDF, EDF+ and BDF.

edfio reads BDF whole and maps EDF into memory, so both grow with the file. It is therefore handed small
files made of the header and a few data records.
"""

import re
from collections.abc import Iterator, Sequence
from datetime import date, datetime
from itertools import pairwise
from pathlib import Path

import edfio
import numpy as np

from ecgsr.errors import EcgsrError
from ecgsr.fields import Annotation
from ecgsr.io.channels import distinct
from ecgsr.io.clock.stamps import honour_stamp
from ecgsr.io.contents import MAX_EXPANSION, MB, Channel, Contents, Hints, check_version, cut_short
from ecgsr.io.formats.edf_writer import (
    BAD_GAP,
    BAD_PADDING,
    BAD_UNTRUSTED,
    FIRST_YEAR,
    GAP,
    LAST_YEAR,
    OUR_CHANNEL,
    OUR_TYPED_CHANNEL,
    QRS_ONLY,
    TYPE,
    VERSION,
)
from ecgsr.io.formats.edf_writer import write as write
from ecgsr.io.provenance import Provenance
from ecgsr.io.spool import mask_of

_BYTES_AT_ONCE = 16 * MB
_SEARCHED_AT_ONCE = MB // 8
_STAMP = re.compile(r" ecgsr/(\d+)(.*)")
# Onset, duration and texts of an annotation list that holds more than a data record's time.
_TIMED_TEXTS = re.compile(rb"\0([-+][\d.]+)(?:\x15([\d.]*))?\x14+([^\0\x14][^\0]*)")


class _File:
    def __init__(self, path: Path) -> None:
        self.path = path
        with path.open("rb") as file:
            self.header = file.read(256)
            count = int(self.header[252:256])
            self.header += file.read(256 * max(0, count))
        if len(self.header) < 256 * (count + 1):
            raise cut_short(path, "it ends inside its header")
        self.is_bdf = self.header[0] == 0xFF
        labels = [self.header[256 + 16 * i :][:16].strip() for i in range(count)]
        sizes = [int(self.header[256 + 216 * count + 8 * i :][:8]) for i in range(count)]
        self.offsets = np.cumsum([0, *sizes]) * (3 if self.is_bdf else 2)
        self.record_bytes = int(self.offsets[-1])
        self.annotations = [i for i, label in enumerate(labels) if label[1:] == b"DF Annotations"]
        self.has_signals = len(self.annotations) < count
        held = (path.stat().st_size - len(self.header)) // max(1, self.record_bytes)
        announced = int(self.header[236:244])  # -1 while a recorder is still writing
        self.records = held if announced < 0 else announced
        if held < max(1, announced):
            raise cut_short(
                path, f"it holds {held:,} of the {max(1, announced):,} data records that it needs"
            )

    def part(self, first: int, last: int) -> edfio.Edf | edfio.Bdf:
        with self.path.open("rb") as file:
            file.seek(len(self.header) + first * self.record_bytes)
            body = file.read((last - first) * self.record_bytes)
        data = b"".join([self.header[:236], b"%-8d" % (last - first), self.header[244:], body])
        read = edfio.read_bdf if self.is_bdf else edfio.read_edf
        return read(data, header_encoding="latin-1")

    def onsets(self, records: int) -> np.ndarray:
        """Seconds from the header's start to each of the first `records`, which only EDF+D makes uneven."""
        begin, end = self.offsets[self.annotations[0] :][:2]
        seconds = np.empty(records)
        with self.path.open("rb", buffering=0) as file:
            for number in range(records):
                file.seek(len(self.header) + number * self.record_bytes + begin)
                seconds[number] = float(file.read(min(64, end - begin)).split(b"\x14")[0])
        return seconds

    def marks(self) -> Iterator[Annotation]:
        """Every annotation, timed from the first sample."""
        if not self.annotations:
            return
        try:
            first = float(self.onsets(1)[0])
        except ValueError:
            first = 0.0
        at_once = max(1, _SEARCHED_AT_ONCE // self.record_bytes)
        with self.path.open("rb") as file:
            file.seek(len(self.header))
            for done in range(0, self.records, at_once):
                data = file.read(min(at_once, self.records - done) * self.record_bytes)
                records = np.frombuffer(data, np.uint8).reshape(-1, self.record_bytes)
                for index in self.annotations:
                    lists = np.pad(records[:, slice(*self.offsets[index : index + 2])], ((0, 0), (1, 0)))
                    for onset, duration, texts in _TIMED_TEXTS.findall(lists.tobytes()):
                        for text in filter(None, texts.split(b"\x14")):
                            plain = _text(text.decode("latin-1"))
                            yield Annotation(round(float(onset) - first, 7), float(duration or 0), plain)


def read(path: Path, hints: Hints) -> Contents:
    file = _File(path)
    if not file.has_signals:
        raise EcgsrError(f"{path} holds no ECG: it has only annotations. Give the file with the signals.")
    edf = file.part(0, 1)
    stamp = _STAMP.search(edf.local_recording_identification)
    version, facts = (int(stamp[1]), stamp[2].split()) if stamp else (0, [])
    check_version(path, version, VERSION)
    described: Sequence[edfio.EdfSignal | edfio.BdfSignal] = edf.signals
    ours = [_is_ours(signal, version) for signal in described]
    onsets = _onsets_in_records(file, edf.data_record_duration)
    padding = _padding(file, (onsets[-1] + 1) * edf.data_record_duration) if version or any(ours) else 0
    channels = []
    for signal, is_ours in zip(described, ours, strict=True):
        # Eight characters for a record's duration cannot give a fractional rate to more digits than this.
        rate = float(f"{signal.sampling_frequency:.8g}")
        length = round((onsets[-1] + 1) * signal.samples_per_data_record) - round(padding * rate)
        calibrated = signal.physical_min != signal.physical_max and signal.digital_min != signal.digital_max
        unit = _text(signal.physical_dimension) if calibrated else "uncalibrated counts"
        label = _text(signal.label)
        name = label.removeprefix(TYPE) if signal.transducer_type.startswith(OUR_TYPED_CHANNEL) else label
        channels.append(Channel(name or None, unit or None, rate, length, is_ecg=is_ours, alias=label))

    def fetch(indices: Sequence[int], start: int, stop: int) -> np.ndarray:
        size = edf.signals[indices[0]].samples_per_data_record
        out = np.full((len(indices), stop - start), np.nan, np.float32)
        first, last = np.searchsorted(onsets, [(start + 0.25) / size - 1, (stop - 0.25) / size])
        at_once = max(1, _BYTES_AT_ONCE // file.record_bytes)
        for begin in range(first, last, at_once):
            end = min(last, begin + at_once)
            signals = file.part(begin, end).signals
            places = np.rint(onsets[begin:end] * size).astype(np.int64) - start
            breaks = [0, *(np.flatnonzero(np.diff(places) != size) + 1), end - begin]
            for row, index in zip(out, indices, strict=True):
                values = _physical(signals[index], is_ours=ours[index])
                for run, after in pairwise(breaks):
                    piece = values[run * size : after * size][max(0, -places[run]) :]
                    target = row[max(0, places[run]) :][: len(piece)]
                    target[:] = piece[: len(target)]
        return out

    def annotations() -> list[Annotation]:
        own = (BAD_GAP, BAD_PADDING, BAD_UNTRUSTED, QRS_ONLY) if version or any(ours) else ()
        return sorted(
            (mark for mark in file.marks() if not mark.text.startswith(own)), key=lambda mark: mark.onset
        )

    contents = Contents(channels, fetch, _start(edf, version, facts), mixed=True, annotations=annotations)
    contents.has_labels = bool(version) and "notes" not in facts
    if (
        "trust" in facts
        and len({channel.length for channel, is_ours in zip(channels, ours, strict=True) if is_ours}) == 1
    ):
        fs = channels[ours.index(True)].fs or 0
        contents.trusted = lambda: ~_marked(file, BAD_UNTRUSTED, channels, fs)
        if "quality" in facts:
            contents.qrs_only = lambda: _marked(file, QRS_ONLY, channels, fs)
    return contents


def provenance(path: Path) -> Provenance | None:
    header = _File(path).header.decode("latin-1")
    first_transducer = header[256 + 16 * int(header[252:256]) :][:80]
    made = Provenance.parse(first_transducer.partition(" ")[2].strip())
    return made if _STAMP.search(header[88:168]) else None


def _is_ours(signal: edfio.EdfSignal | edfio.BdfSignal, version: int) -> bool:
    """Whether ecgsr wrote this channel, and it is still scaled so that only a gap is at the digital minimum."""
    is_marked = signal.transducer_type.partition(" ")[0] in (OUR_CHANNEL, OUR_TYPED_CHANNEL) or (
        version == 1 and not signal.transducer_type
    )
    as_written = signal.physical_min == -signal.physical_max and signal.digital_min == GAP
    return is_marked and as_written and signal.physical_dimension == "mV"


def _padding(file: _File, seconds: float) -> float:
    """The seconds of padding at the end. Padding that more signal has come to follow is a gap."""
    tolerance = 1e-5  # Annotations are timed to a microsecond.
    ends = (mark for mark in file.marks() if mark.text == BAD_PADDING and mark.onset > 0)
    return next((seconds - at for at, span, _ in ends if at < seconds < at + span + tolerance), 0.0)


def _marked(file: _File, prefix: str, channels: Sequence[Channel], fs: float) -> np.ndarray:
    rows = {prefix + label: i for i, label in enumerate(distinct([c.alias or "" for c in channels]))}
    spans = (
        # A channel that was renamed cannot be told, so its stretch counts against all.
        (row, round(onset * fs), round((onset + duration) * fs))
        for onset, duration, text in file.marks()
        if text.startswith(prefix)
        for row in ([rows[text]] if text in rows else range(len(channels)))
    )
    return mask_of(spans, len(channels), max(channel.length for channel in channels))


def _physical(signal: edfio.EdfSignal | edfio.BdfSignal, *, is_ours: bool) -> np.ndarray:
    """WFDB's converter marks a missing sample as we do, but leaves the mark outside the digital range."""
    if (is_ours or min(signal.digital_min, signal.digital_max) > GAP) and signal.digital.min() == GAP:
        return np.where(signal.digital == GAP, np.nan, signal.data)
    return signal.data


def _onsets_in_records(file: _File, duration: float) -> np.ndarray:
    if file.header[193:197] != b"DF+D" or not file.annotations:
        return np.arange(file.records, dtype=float)
    onsets = file.onsets(file.records)
    onsets = (onsets - onsets[0]) / duration
    if not (np.diff(onsets) > 0.99).all() or onsets[-1] > file.records * MAX_EXPANSION:
        raise EcgsrError(
            f"{file.path} has data records that overlap, or gaps over {MAX_EXPANSION:,} times as long as its "
            "signal. Export each stretch by itself."
        )
    return onsets


def _text(field: str) -> str:
    """The standard allows only ASCII, but µ turns up in Latin-1, UTF-8 and Shift JIS."""
    raw = field.encode("latin-1").replace(b"\x83\xca", b"u").strip(b" \0")
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("latin-1")


def _start(edf: edfio.Edf | edfio.Bdf, version: int, facts: list[str]) -> datetime | None:
    """By the standard fields. Our stamp adds a zone, and a year that those cannot hold."""
    keyed = dict(fact.split("=", 1) for fact in facts if "=" in fact)
    whole = next((datetime.fromisoformat(fact) for fact in facts if version == 1 and "=" not in fact), None)
    try:
        if not re.match(r"Startdate X\b", edf.local_recording_identification):
            day = edf.startdate
        elif "date" in keyed:
            day = date.fromisoformat(keyed["date"])
        elif whole and not FIRST_YEAR <= whole.year <= LAST_YEAR:
            day = whole.date()
        else:
            return None
        return honour_stamp(datetime.combine(day, edf.starttime), whole, keyed.get("zone"))
    except (ValueError, IndexError):
        return None
