"""HL7 annotated ECGs. The first rhythm series is read; beats derived from it are not."""

from datetime import datetime, timedelta, tzinfo
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from ecgsr.errors import EcgsrError, warn
from ecgsr.io.clock.stamps import parse_compact_stamp
from ecgsr.io.clock.units import SECONDS
from ecgsr.io.contents import Channel, Contents
from ecgsr.io.pieces import Piece, assemble
from ecgsr.io.units import millivolts
from ecgsr.leads import INVERTED_AVR, is_inverted_avr, standard_name

_LEAD_PREFIX = "MDC_ECG_LEAD_"


def read(path: Path, root: Element) -> Contents:
    rhythms = [
        each
        for each in root.findall("{*}component/{*}series")
        if _get(each, "code", "code") != "REPRESENTATIVE_BEAT"
    ]
    if not rhythms or not rhythms[0].findall(".//{*}digits"):
        raise EcgsrError(f"{path} holds no ECG rhythm samples. Export it again with its waveforms.")
    if len(rhythms) > 1:
        warn(f"{path}: read the first of its {len(rhythms)} rhythm series.")
    start = parse_compact_stamp(_get(rhythms[0], "effectiveTime/{*}low", "value"))
    # A series has several sets when its leads were recorded in turn, as on a printed page.
    sets = []
    for group in rhythms[0].findall("{*}component/{*}sequenceSet"):
        sequences = [(_get(each, "code", "code"), each) for each in group.findall("{*}component/{*}sequence")]
        code, clock = next((code, each) for code, each in sequences if code.startswith("TIME"))
        head = parse_compact_stamp(_get(clock, "value/{*}head", "value")) if code == "TIME_ABSOLUTE" else None
        sets.append((sequences, clock, head, 0.0 if code == "TIME_ABSOLUTE" else _seconds(clock, "head")))
    heads = [head for _, _, head, _ in sets if head]
    # Relative heads count from the series' start. A time without a zone is in that of the others.
    zone = next((time.tzinfo for time in (*heads, start) if time and time.tzinfo), None)
    origin = start or (heads[0] if heads else None)
    pieces = []
    for sequences, clock, head, onset in sets:
        if head and origin:
            onset = (_zoned(head, zone) - _zoned(origin, zone)).total_seconds()
        fs = round(1 / _seconds(clock, "increment"), 6)
        pieces += [_piece(code, each, fs, onset) for code, each in sequences if each is not clock]
    if len({piece.channel.fs for piece in pieces}) > 1:
        raise EcgsrError(f"{path} has leads at different rates. Export them at one rate.")
    contents, first = assemble(path, pieces)
    contents.mostly_leads = True
    if origin:
        moved = _zoned(origin, zone) + timedelta(seconds=first)
        contents.start = next((head for head in heads if _zoned(head, zone) == moved), moved)
    return contents


def _zoned(time: datetime, zone: tzinfo | None) -> datetime:
    return time if time.tzinfo else time.replace(tzinfo=zone)


def _piece(code: str, sequence: Element, fs: float, onset: float) -> Piece:
    name = INVERTED_AVR if is_inverted_avr(code) else standard_name(code) or code.removeprefix(_LEAD_PREFIX)
    samples, unit = _samples(sequence)
    return Piece(Channel(name, unit, fs, len(samples), is_ecg=code.startswith(_LEAD_PREFIX)), onset, samples)


def _get(parent: Element, child: str, attribute: str) -> str:
    element = parent.find("{*}" + child)
    return "" if element is None else element.get(attribute, "")


def _seconds(clock: Element, child: str) -> float:
    return (
        float(_get(clock, f"value/{{*}}{child}", "value"))
        * SECONDS[_get(clock, f"value/{{*}}{child}", "unit") or "s"]
    )


def _samples(sequence: Element) -> tuple[np.ndarray, str | None]:
    digits = np.array(sequence.findtext("{*}value/{*}digits", "").split(), float)
    unit = _get(sequence, "value/{*}scale", "unit")
    origin = float(_get(sequence, "value/{*}origin", "value") or 0)
    origin *= (millivolts(_get(sequence, "value/{*}origin", "unit") or unit) or 1) / (millivolts(unit) or 1)
    return digits * float(_get(sequence, "value/{*}scale", "value")) + origin, unit or None
