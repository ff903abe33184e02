"""WFDB records, read a stretch at a time."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from functools import lru_cache
from pathlib import Path

import numpy as np

from ecgsr.errors import EcgsrError, warn
from ecgsr.io.clock.stamps import honour_stamp
from ecgsr.io.contents import Channel, Contents, Hints, check_version
from ecgsr.io.formats.wfdb_annotations import annotation_files, read_annotations, read_mask
from ecgsr.io.formats.wfdb_header import DEFAULT_GAIN, NULL_NAME, Header, parts_of
from ecgsr.io.formats.wfdb_marks import marks_provenance
from ecgsr.io.formats.wfdb_samples import SignalFile
from ecgsr.io.formats.wfdb_writer import (
    QUALITY_SUFFIX,
    TRUST_SUFFIX,
    VERSION,
    fingerprint,
    signal_file,
    stamp_of,
)
from ecgsr.io.formats.wfdb_writer import write as write
from ecgsr.io.provenance import Provenance
from ecgsr.io.units import millivolts


def read(path: Path, hints: Hints) -> Contents:
    header = Header(path)
    contents = _segments(path, header) if header.is_multi_segment else _segment(header)
    contents.companions, contents.mostly_leads = parts_of(header), True
    contents.annotations = lambda: read_annotations(path, contents.companions, header.fs or hints.fs or 1)
    contents.unread_annotations = lambda: annotation_files(path, contents.companions)[1:]
    try:
        contents.start = header.start()
    except ValueError:
        warn(f"{path}: the date or time in the header is not understood, so the recording has no start time.")
    if stamp := stamp_of(header.text):
        _honour(path, stamp, contents)
    return contents


def provenance(path: Path) -> Provenance | None:
    """Of a header, of a file that it counts as its own, or of an annotation file that stands alone."""
    header = path.with_suffix(".hea")
    stamp = stamp_of(header.read_bytes().decode("latin-1")) if header.is_file() else {}
    if stamp and (path in (header, signal_file(header)) or stamp.get(path.suffix[1:], "0") != "0"):
        return Provenance.parse(stamp.get("provenance", ""))
    return marks_provenance(path)


def _honour(path: Path, stamp: dict[str, str], contents: Contents) -> None:
    """Take from ecgsr's own comment what the header's fields still agree with."""
    check_version(path, int(stamp["format"]), VERSION)
    channels = contents.channels
    if contents.start:
        whole = datetime.fromisoformat(stamp["start"]) if "start" in stamp else None
        contents.start = honour_stamp(contents.start, whole, stamp.get("zone"))
    signals = fingerprint([channel.name for channel in channels])
    contents.all_leads = stamp.get("signals", signals) == signals and {each.unit for each in channels} == {
        "mV"
    }
    if length := stamp.get(TRUST_SUFFIX[1:]):
        file = path.with_suffix(TRUST_SUFFIX)
        if contents.all_leads and int(length) == channels[0].length and file.is_file():
            contents.companions.append(file)
            contents.trusted = lambda: ~read_mask(file, len(channels), int(length))
            grades = path.with_suffix(QUALITY_SUFFIX)
            if stamp.get(QUALITY_SUFFIX[1:]) == "0":
                contents.qrs_only = lambda: np.zeros((len(channels), int(length)), bool)
            elif QUALITY_SUFFIX[1:] in stamp and grades.is_file():
                contents.companions.append(grades)
                contents.qrs_only = lambda: read_mask(grades, len(channels), int(length))
        else:
            warn(
                f"{path}: {file.name} is missing or no longer fits, so it is not known which samples to trust."
            )


def _segment(header: Header) -> Contents:
    signals = header.signals()
    members: dict[str, list[int]] = {}
    for index, signal in enumerate(signals):
        if not signal.is_null:
            members.setdefault(signal.file, []).append(index)
    files = {
        name: SignalFile(header.path, [signals[i] for i in each], header.frames)
        for name, each in members.items()
    }
    frames = min((file.frames for file in files.values()), default=header.frames or 0)
    said_so = re.search(r"(?im)^#.*uncalibrated", header.text)
    channels, guessed = [], {}
    for signal in signals:
        caveat = "the header says that the amplitudes are uncalibrated." if said_so else None
        if not signal.gain:
            caveat = "amplitudes are uncalibrated: the header gives no gain, so WFDB's default is used."
            guessed["unit"] = (
                f"WFDB's default of {DEFAULT_GAIN:g} counts per mV, where the header gives no gain"
            )
        channels.append(
            Channel(
                signal.name,
                signal.unit,
                header.fs and header.fs * signal.per_frame,
                frames * signal.per_frame,
                caveat,
                excluded="a null signal" if signal.is_null else None,
                step=1 / (signal.gain or DEFAULT_GAIN),
            )
        )

    def fetch(indices: Sequence[int], start: int, stop: int) -> np.ndarray:
        per_frame = signals[indices[0]].per_frame
        out = np.full((len(indices), stop - start), np.nan, np.float32)
        for name, file in files.items():
            if rows := [row for row, i in enumerate(indices) if i in members[name]]:
                local = [members[name].index(indices[row]) for row in rows]
                for row, counts in zip(
                    rows, file.read(local, start // per_frame, -(-stop // per_frame)), strict=True
                ):
                    signal = signals[indices[row]]
                    out[row] = (counts[start % per_frame :][: stop - start] - signal.baseline) / (
                        signal.gain or DEFAULT_GAIN
                    )
        return out

    return Contents(channels, fetch, guessed=guessed)


def _segments(path: Path, header: Header) -> Contents:
    """Segments in a row. Each may have its own channels, gains and units; what one lacks is a gap."""
    edges = np.cumsum([0, *(int(row[1]) for row in header.rows)])
    opened = lru_cache(4)(lambda name: _segment(Header(path.with_name(f"{name}.hea"))))
    # Unless an empty first segment gives the layout, all have that of the first one with samples.
    same_order = edges[1] > 0
    layouts = (opened(row[0]).channels for row in header.rows if row[0] != NULL_NAME)
    layout = next((each for each in layouts if not same_order or not all(c.excluded for c in each)), [])
    per_frame = [round(channel.fs / header.fs) if channel.fs and header.fs else 1 for channel in layout]
    channels = [
        replace(each, length=int(edges[-1]) * n, excluded=None)
        for each, n in zip(layout, per_frame, strict=True)
    ]

    def fetch(indices: Sequence[int], start: int, stop: int) -> np.ndarray:
        signal = np.full((len(indices), stop - start), np.nan, np.float32)
        bounds = edges * per_frame[indices[0]]
        for number in np.flatnonzero((bounds[:-1] < stop) & (bounds[1:] > start)):
            name, offset = header.rows[number][0], int(bounds[number])
            if name == NULL_NAME:
                continue
            segment = opened(name)
            names = [channel.name for channel in segment.channels]
            rows = [row for row, i in enumerate(indices) if same_order or layout[i].name in names]
            local = [indices[row] if same_order else names.index(layout[indices[row]].name) for row in rows]
            if not rows or all(channel.excluded for channel in segment.channels):
                continue
            if any(segment.channels[i].fs != layout[indices[0]].fs for i in local):
                raise EcgsrError(f"{path}: segment {name} has another sampling rate. Read it by itself.")
            scale = [
                (millivolts(segment.channels[i].unit) or 1) / (millivolts(layout[indices[row]].unit) or 1)
                for row, i in zip(rows, local, strict=True)
            ]
            begin, end = max(start, offset), min(stop, int(bounds[number + 1]))
            piece = segment.fetch(local, begin - offset, end - offset)
            signal[rows, begin - start : end - start] = piece * np.array(scale, np.float32)[:, None]
        return signal

    return Contents(channels, fetch)
