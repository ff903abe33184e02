"""Writing EDF+ a data record at a time, which edfio cannot.

EDF has no value for a gap and holds only whole data records. Gaps and padding are written as the digital
minimum, which no sample takes, and are annotated, as are the stretches not to be trusted. The recording
field holds the format's version and what EDF has no place for, but no copy of another field, which an editor
would leave stale.
"""

import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import groupby, islice
from pathlib import Path

import numpy as np

from ecgsr.errors import EcgsrError, warn
from ecgsr.files import atomic_path
from ecgsr.io.annotations import has_labels, spelled
from ecgsr.io.channels import STD_SUFFIX, distinct, is_ecg_name, listing
from ecgsr.io.spool import Spool, quantise
from ecgsr.leads import DASHES

GAP = -32768
# Of EDF's own date, which has two digits for the year.
FIRST_YEAR, LAST_YEAR = 1985, 2084
# Version 1 kept the length and the whole start in the recording field, and did not mark its channels.
# Version 2 left the type out of its labels.
VERSION = 3
# It opens each channel's transducer field, which stays with it when another program adds or drops some.
OUR_CHANNEL = "ecgsr"
# EDF+ opens a label with its type. Where that is no part of the lead's name, the transducer field says so.
TYPE, OUR_TYPED_CHANNEL = "ECG ", "ecgsr:"
# MNE passes over stretches whose text begins with BAD. After @@, EDF+ names the channel that is meant.
BAD_GAP, BAD_PADDING, BAD_UNTRUSTED = "BAD gap", "BAD padding", "BAD untrusted@@"
QRS_ONLY = "QRS only@@"

_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_MAX_RECORD_BYTES = 61440  # The standard's advice.
_COARSE_MV = 0.005


def write(spool: Spool, path: Path) -> None:
    size, micros = _record_shape(path, spool)
    records = -(-spool.length // size)
    limits = [_limit(path, peak) for peak in np.maximum(spool.high, -spool.low)]
    if max(limits) / 32768 > _COARSE_MV:
        warn(
            f"{path}: to hold ±{max(limits):g} mV unclipped, EDF's 16 bits resolve only "
            f"{max(limits) / 32.768:.0f} µV. Write WFDB or npz to keep the detail."
        )
    names = _labels(path, spool)
    typed = [
        is_ecg_name(name) and name.split()[0] != TYPE.strip() and len(TYPE + name) <= 16 for name in names
    ]
    labels = [TYPE * is_typed + name for name, is_typed in zip(names, typed, strict=True)]
    offset = spool.start.microsecond if spool.start else 0

    def events() -> Iterator[bytes]:
        for onset, duration, text in spool.annotations:
            plain = re.sub(r"[\0-\x1f]", " ", spelled(text))
            yield _annotation(offset + round(onset * 1e6), plain, round(duration * 1e6) or None)
        for begin, end, text in _bad_stretches(spool, labels, records * size):
            yield _annotation(
                offset + round(begin * 1e6 / spool.fs), text, round((end - begin) * 1e6 / spool.fs)
            )

    total = longest = 0
    for event in events():
        total, longest = total + 1, max(longest, len(event))
    per_record, waiting = -(-total // records), events()
    room = len(_annotation(offset + records * micros)) + len(".000000") + per_record * longest
    room += room % 2
    # The digital range, -32768 to 32767, maps onto ±limit.
    gains = 32767.5 / np.array(limits)
    with atomic_path(path) as partial, partial.open("wb") as file:
        file.write(_header(spool, labels, typed, limits, records, size, micros, room // 2))
        done = 0
        for block in spool.blocks(size):
            digital = quantise(block, gains, "<i2", offset=-0.5)
            if padding := -digital.shape[1] % size:
                digital = np.pad(digital, ((0, 0), (0, padding)), constant_values=GAP)
            count = digital.shape[1] // size
            notes = b"".join(
                b"".join([_annotation(offset + n * micros), *islice(waiting, per_record)]).ljust(room, b"\0")
                for n in range(done, done + count)
            )
            samples = digital.reshape(len(labels), count, size).transpose(1, 0, 2).reshape(count, -1)
            file.write(
                np.concatenate([samples, np.frombuffer(notes, "<i2").reshape(count, -1)], axis=1).tobytes()
            )
            done += count


def _record_shape(path: Path, spool: Spool) -> tuple[int, int]:
    """Samples and microseconds a data record: true to the rate, dividing the length if possible, near 1 s."""
    sizes = np.arange(1, max(1, _MAX_RECORD_BYTES // (2 * len(spool.names))) + 1)
    exact = sizes / spool.fs * 1e6
    # The duration has eight characters, so each digit before the point costs one after it.
    tick = 10.0 ** np.maximum(0, np.floor(np.log10(exact)) - 6)
    micros = np.rint(exact / tick) * tick
    error = np.abs(micros / exact - 1)
    best = np.lexsort(
        (
            np.abs(np.log(exact / 1e6)),
            (spool.length % sizes > 0) | (sizes < min(10, spool.length)),
            np.maximum(error, 1e-9),
        )
    )[0]
    if error[best] > 1e-5 or micros[best] >= 1e13:
        raise EcgsrError(f"Cannot write {path}: EDF cannot express {spool.fs:g} Hz. Write WFDB or npz.")
    return int(sizes[best]), int(micros[best])


def _limit(path: Path, peak: float) -> float:
    """A physical maximum of three digits, with enough room that no sample reaches the digital minimum."""
    if peak > 9e6:
        raise EcgsrError(f"Cannot write {path}: EDF cannot hold {peak:g} mV. Check the units.")
    peak = max(peak * 1.001, 0.1)
    decimals = 2 - math.floor(math.log10(peak))
    return round(math.ceil(peak * 10**decimals) / 10**decimals, decimals)


def _labels(path: Path, spool: Spool) -> list[str]:
    plain = [unicodedata.normalize("NFKD", lead.translate(DASHES)) for lead in spool.leads]
    labels = [re.sub(r"[^ -~]", "_", re.sub("[\u0300-\u036f]", "", lead))[:16].strip() for lead in plain]
    if changed := [
        f"{lead} as {label}" for lead, label in zip(spool.leads, labels, strict=True) if lead != label
    ]:
        warn(f"{path}: EDF labels hold 16 ASCII characters, so it names {listing(changed)}.")
    return labels + [label[: 16 - len(STD_SUFFIX)] + STD_SUFFIX for label in labels if spool.with_std]


def _bad_stretches(spool: Spool, labels: Sequence[str], padded: int) -> Iterator[tuple[int, int, str]]:
    """First sample, end and text of each annotation that ecgsr adds."""
    names = distinct(labels)
    for end, ending in groupby(spool.gaps.spans(), key=lambda span: span[2]):
        spans = list(ending)
        if len(spans) == len(spool.leads) and len({begin for _, begin, _ in spans}) == 1:
            yield spans[0][1], end, BAD_GAP
        else:
            yield from ((begin, end, f"{BAD_GAP}@@{names[lead]}") for lead, begin, _ in spans)
    yield from ((begin, end, BAD_UNTRUSTED + names[lead]) for lead, begin, end in spool.untrusted.spans())
    yield from ((begin, end, QRS_ONLY + names[lead]) for lead, begin, end in spool.qrs_only.spans())
    if padded > spool.length:
        yield spool.length, padded, BAD_PADDING


def _seconds(micros: int) -> str:
    return f"{micros // 10**6}.{micros % 10**6:06}".rstrip("0").rstrip(".")


def _annotation(onset: int, text: str = "", duration: int | None = None) -> bytes:
    lasting = "" if duration is None else f"\x15{_seconds(duration)}"
    return f"+{_seconds(onset)}{lasting}\x14{text}\x14\0".encode()


def _header(
    spool: Spool,
    labels: Sequence[str],
    typed: Sequence[bool],
    limits: Sequence[float],
    records: int,
    size: int,
    micros: int,
    notes: int,
) -> bytes:
    start = spool.start or datetime(FIRST_YEAR, 1, 1)
    dated = spool.start is not None and FIRST_YEAR <= start.year <= LAST_YEAR
    date = f"{start.day:02}-{_MONTHS[start.month - 1]}-{start.year}" if dated else "X"
    stamp = f"ecgsr/{VERSION}" + " trust" * spool.has_trust + " quality" * spool.has_quality
    stamp += "" if has_labels(spool.annotations) else " notes"
    stamp += f" zone={start:%z}" if start.utcoffset() is not None else ""
    stamp += f" date={start.date()}" if spool.start and not dated else ""
    count = len(labels)
    sensors = [f"{OUR_TYPED_CHANNEL if each else OUR_CHANNEL} {spool.provenance or ''}" for each in typed]
    band = "HP:{:g}Hz LP:{:g}Hz".format(*spool.band) if spool.band else ""
    fields: list[tuple[int, Sequence[object]]] = [
        (8, [0]),
        (80, ["X X X X", f"Startdate {date} X X {stamp}"]),
        (8, [f"{start:%d.%m.%y}" if dated else "01.01.85", f"{start:%H.%M.%S}", 256 * (count + 2)]),
        (44, ["EDF+C"]),
        (8, [records, _seconds(micros)]),
        (4, [count + 1]),
        (16, [*labels, "EDF Annotations"]),
        (80, [*sensors, ""]),
        (8, ["mV"] * count + [""]),
        (8, [f"{-limit:.7g}" for limit in limits] + [-1]),
        (8, [f"{limit:.7g}" for limit in limits] + [1]),
        (8, [GAP] * (count + 1) + [32767] * (count + 1)),
        (80, [band] * count + [""]),
        (8, [size] * count + [notes]),
        (32, [""] * (count + 1)),
    ]
    return "".join(f"{value!s:<{width}.{width}}" for width, values in fields for value in values).encode()
