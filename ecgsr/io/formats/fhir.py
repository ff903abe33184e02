"""SampledData in FHIR observations, alone or in a bundle, from release 3 to 5."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from ecgsr.errors import EcgsrError, warn
from ecgsr.io.channels import is_ecg_name, judge
from ecgsr.io.clock.stamps import iso_stamp
from ecgsr.io.clock.units import SECONDS
from ecgsr.io.contents import Channel, Contents, cut_short
from ecgsr.io.pieces import Piece, assemble
from ecgsr.io.units import millivolts
from ecgsr.leads import LEAD_BY_NUMBER, standard_name

# IEEE 11073 codes a lead's potential as the first of these plus the lead's number.
_POTENTIALS = range(131328, 131328 + 256)
# An error, or a value below or above what can be measured.
_NO_VALUE = ("E", "L", "U")
_WITHDRAWN = ("entered-in-error", "cancelled")
_UCUM = {1e3: "V", 1.0: "mV", 1e-3: "uV"}


def observations(path: Path, objects: Sequence[dict[str, Any]]) -> list[Contents]:
    """One recording for each observation, or for those of one subject and moment that have a lead each."""
    groups: list[tuple[tuple[str, str], list[Piece]]] = []
    sampled = [
        (each, list(_pieces(path, each))) for each in objects if each.get("resourceType") == "Observation"
    ]
    if withdrawn := [each for each, pieces in sampled if pieces and each.get("status") in _WITHDRAWN]:
        if len(withdrawn) == sum(bool(pieces) for _, pieces in sampled):
            raise EcgsrError(f"{path} holds no valid ECG: its status is {withdrawn[0]['status']}.")
        warn(f"{path}: left out {len(withdrawn)} observation(s) that were cancelled or entered in error.")
    for each, pieces in sampled:
        if pieces and each.get("status") not in _WITHDRAWN:
            when = each.get("effectiveDateTime") or each.get("effectiveInstant")
            key = (str(when or each.get("effectivePeriod", {}).get("start", "")), str(each.get("subject")))
            leads = {(piece.channel.name, piece.channel.fs) for piece in pieces}
            if (
                groups
                and key[0]
                and groups[-1][0] == key
                and all(
                    piece.channel.name != name and piece.channel.fs == fs
                    for piece in groups[-1][1]
                    for name, fs in leads
                )
            ):
                groups[-1][1].extend(pieces)
            else:
                groups.append((key, pieces))
    held = [_contents(path, when, pieces) for (when, _), pieces in groups]
    return [each for each in held if not all(judge(each, each.channels))] or held[:1]


def _contents(path: Path, when: str, pieces: list[Piece]) -> Contents:
    fs = max(pieces, key=lambda piece: (piece.channel.is_ecg, piece.channel.fs)).channel.fs
    contents, _ = assemble(path, [piece for piece in pieces if piece.channel.fs == fs])
    contents.left_out = [
        (each.channel.name or "a signal", "at another rate") for each in pieces if each.channel.fs != fs
    ]
    return replace(contents, mixed=True, start=iso_stamp(when) if ":" in when else None)


def _pieces(path: Path, observation: dict[str, Any]) -> Iterator[Piece]:
    """Components with the same code follow one another, as apps cut a watch's ECG into several.

    One that would end after the observation does is another lead.
    """
    limit, beside = math.inf, Counter[str | None]()
    with suppress(KeyError, TypeError, ValueError):
        began, ended = (
            datetime.fromisoformat(observation["effectivePeriod"][key]) for key in ("start", "end")
        )
        limit = (ended - began).total_seconds() or math.inf
    seconds: dict[str | None, float] = {}
    for part in [observation, *observation.get("component", [])]:
        sampled = part.get("valueSampledData") or {}
        if not sampled.get("data"):
            continue
        period = sampled.get("period") or sampled.get("interval")
        if not period:
            raise EcgsrError(f"{path} has samples at no steady interval. Export them at one rate.")
        fs = round(1 / (float(period) * SECONDS[sampled.get("intervalUnit", "ms")]), 6)
        origin, step = sampled.get("origin", {}), float(sampled.get("factor", 1))
        cells, count = sampled["data"].split(), int(sampled.get("dimensions", 1))
        if len(cells) % count:
            raise cut_short(path, "its samples do not fill all their dimensions")
        values = np.array(["nan" if cell in _NO_VALUE else cell for cell in cells], float)
        spellings = [origin.get("code"), origin.get("unit")]
        unit = next(filter(millivolts, spellings), spellings[0] or spellings[1])
        # Stretches of one lead join only if they spell their unit alike.
        channel = Channel(None, _UCUM.get(millivolts(unit) or 0, unit), fs, 0, step=step)
        channel = _named(channel, part.get("code", {}) or observation.get("code", {}))
        for number, row in enumerate(values.reshape(-1, count).T, 1):
            name = (
                channel.name
                if count == 1
                else f"{'ECG' if channel.is_ecg else channel.name or 'Channel'} {number}"
            )
            onset = seconds.get(name, 0.0) if name else 0.0
            # The period may be given in whole seconds.
            if onset and onset + len(row) / fs > limit + min(1, len(row) / fs / 2):
                onset, beside[name] = 0.0, beside[name] + 1
            seconds[name] = onset + len(row) / fs
            name = f"{name} #{beside[name] + 1}" if beside[name] else name
            yield Piece(replace(channel, name=name), onset, row * step + float(origin.get("value", 0)))


def _named(channel: Channel, concept: dict[str, Any]) -> Channel:
    codings = concept.get("coding", [])
    texts = [text for text in (*(each.get("display") for each in codings), concept.get("text")) if text]
    numbers = [int(code) for each in codings if (code := str(each.get("code"))).isdecimal()]
    potential = next((number - _POTENTIALS.start for number in numbers if number in _POTENTIALS), None)
    leads = [lead for text in texts if (lead := standard_name(text.replace("ELEC_POTL", "")))]
    if potential is not None:
        # The general code leaves the lead to the text.
        own = [text for text in texts if is_ecg_name(text) and re.search(r"(?i)\blead|^\S{2,5}$", text)]
        name = (
            LEAD_BY_NUMBER.get(potential, f"ECG {potential}") if potential else next(iter(leads + own), "ECG")
        )
        return replace(channel, name=name, is_ecg=True)
    text = next(filter(is_ecg_name, texts), texts[0] if texts else "")
    lead = standard_name(re.sub("ELEC_POTL", "", text))
    return replace(channel, name=lead or text or None, is_ecg=is_ecg_name(text))
