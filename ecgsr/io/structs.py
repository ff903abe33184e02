"""Arrays of one name in several structs or groups: the channels of one recording, or a recording each."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path

import numpy as np

from ecgsr.io.arrays import array_contents, key_of
from ecgsr.io.channels import is_ecg_name, is_other_name
from ecgsr.io.contents import Contents, Hints, Stack, from_rows
from ecgsr.io.pieces import Piece, assemble
from ecgsr.io.screen import LEAST_ROWS
from ecgsr.leads import standard_name

Arrays = dict[str, np.ndarray]

_TITLE_KEYS = ("title", "name", "label", "lead", "channel")


def spike2_waveforms(arrays: Arrays) -> list[str]:
    return [name for name in arrays if name.endswith("values") and _field(arrays, name, "interval")]


def _field(arrays: Arrays, waveform: str, key: str) -> float:
    """A number that Spike2 keeps beside the values, or 0."""
    value = arrays.get(waveform.removesuffix("values") + key, np.zeros(1))
    return float(value.item()) if value.size == 1 and value.dtype.kind in "iuf" else 0.0


def from_structs(path: Path, arrays: Arrays, signals: Sequence[str], hints: Hints) -> list[Contents] | Stack:
    levels = zip(*(re.split("[./]", name)[:-1] for name in signals), strict=False)
    depth = next((i for i, level in enumerate(levels, 1) if len(set(level)) > 1), 1)

    def root(name: str) -> tuple[str, ...]:
        return tuple(re.split("[./]", name)[:depth])

    structs: dict[tuple[str, ...], Arrays] = {root(name): {} for name in signals}
    shared = {
        name: each for name, each in arrays.items() if root(name) not in structs and each.size < LEAST_ROWS
    }
    for name, each in arrays.items():
        structs.get(root(name), {})[name] = each
    spike2 = spike2_waveforms(arrays)

    def get(index: int) -> Contents:
        signal, struct = signals[index], structs[root(signals[index])]
        own = {name: each for name, each in struct.items() if key_of(name) not in _TITLE_KEYS}
        if signal in spike2:
            own[signal.removesuffix("values") + "fs"] = np.round(
                1 / np.array(_field(own, signal, "interval")), 6
            )
            if own[signal].dtype == np.int16:
                own[signal] = own[signal] * (_field(own, signal, "scale") or 1.0) + _field(
                    own, signal, "offset"
                )
        contents = array_contents(path, shared | own, replace(hints, leads=None))
        lead = (
            standard_name(_text(struct, ("leadtype", *_TITLE_KEYS))) if len(contents.channels) == 1 else None
        )
        contents.channels = [
            replace(each, name=each.name or lead, alias=signal) for each in contents.channels
        ]
        return contents

    titles = [
        _text(structs[root(name)], _TITLE_KEYS) or standard_name(root(name)[-1]) or "" for name in signals
    ]
    if not spike2 and not _are_channels(titles):
        return Stack(len(signals), get, aliases=signals)
    pieces = [
        Piece(replace(each, name=title or None), _field(arrays, signal, "start") * bool(spike2), row)
        for signal, title, part in zip(signals, titles, map(get, range(len(signals))), strict=True)
        for each, row in zip(part.channels, part.rows(), strict=True)
    ]
    return [_side_by_side(path, pieces)]


def _text(struct: Arrays, keys: Sequence[str]) -> str:
    texts = (each for name, each in struct.items() if key_of(name) in keys and each.dtype.kind == "U")
    return next((str(each.item()).strip() for each in texts if each.size == 1), "")


def _are_channels(titles: Sequence[str]) -> bool:
    """Whether these name different leads, or an ECG and other signals. Those of recordings may say ECG too."""
    has_leads = len({standard_name(each) for each in titles} - {None}) > 1
    is_mixed = any(map(is_ecg_name, titles)) and any(map(is_other_name, titles))
    return len(set(titles)) == len(titles) and (has_leads or is_mixed)


def _side_by_side(path: Path, pieces: list[Piece]) -> Contents:
    pieces.sort(key=lambda piece: -(piece.channel.fs or 0))
    rates = [assemble(path, list(same))[0] for _, same in groupby(pieces, lambda piece: piece.channel.fs)]
    rows = [row for part in rates for row in part.rows()]
    return from_rows(rows, [each for part in rates for each in part.channels])
