"""PLUX's OpenSignals, which records BITalino and biosignalsplux boards, in text or HDF5."""

import json
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from ecgsr.io.clock.counters import counted_places
from ecgsr.io.contents import Channel, Contents, Hints, cut_short, from_rows
from ecgsr.io.pieces import skips, with_gaps
from ecgsr.io.screen import objection
from ecgsr.io.tables.table import parse_rows
from ecgsr.io.tables.text import read_text
from ecgsr.io.units import COUNTS

# What the converter's range stands for at the maker's ECG sensors: the board's supply over the sensor's gain.
_BITALINO_MV, _PLUX_MV = 3.3 / 1.1, 3 / 1.019

Column = tuple[Channel, np.ndarray]


def read(path: Path, hints: Hints) -> Contents:
    header, *rest = re.split(r"EndOfHeader.*\n", read_text(path), maxsplit=1)
    if not rest:
        raise cut_short(path, "it ends inside its header")
    described = header[header.index("{") : header.rindex("}") + 1]
    # A spreadsheet doubles the quotes.
    devices = json.loads(described.replace('""', '"') if described.startswith('{""') else described).values()
    devices = sorted(devices, key=lambda device: device.get("position", 0))
    rows = list(parse_rows(path, rest[0], hints.separator).values.T)
    if len(rows) != sum(len(device["column"]) for device in devices):
        raise cut_short(path, "its rows do not have the columns that its header lists")
    boards, left_out = [], []
    for device in devices:
        names, count = device["column"], len(device["label"])
        own, rows = rows[: len(names)], rows[len(names) :]
        left_out += [(name, "a counter" if name == "nSeq" else "a digital line") for name in names[:-count]]
        # Early versions name no sensors, and give one resolution for all channels.
        sensors, bits = device.get("sensor", [""] * count), np.ravel(device["resolution"])[-count:]
        described_each = zip(sensors, device["label"], np.resize(bits, count), own[-count:], strict=True)
        boards.append(_board(path, own[0], [_column(device, *each) for each in described_each]))
    return replace(_contents(devices[0], boards), left_out=left_out)


def from_hdf5(path: Path, groups: Sequence[Any], datasets: Mapping[str, Any]) -> Contents:
    boards = []
    for group in groups:
        device, folder = group.attrs, f"{group.name[1:]}/raw"
        numbers, counter = device["channels"], datasets[f"{folder}/nSeq"][()].ravel()
        resolutions = np.ravel(device["resolution"])[-len(numbers) :]
        columns = []
        for number, bits in zip(numbers, np.resize(resolutions, len(numbers)), strict=True):
            raw = datasets[f"{folder}/channel_{number}"]
            sensor, label = (_text(raw.attrs.get(key, "")) for key in ("sensor", "label"))
            columns.append(_column(device, sensor, label, bits, raw[()].ravel().astype(float)))
        boards.append(_board(path, counter, columns))
    return _contents(groups[0].attrs, boards)


def _board(path: Path, counter: np.ndarray, columns: list[Column]) -> list[Column]:
    """With gaps where this board's counter skips."""
    channels, rows = zip(*columns, strict=True)
    missing = skips(counted_places(counter))
    whole = with_gaps(path, from_rows(rows, list(channels)), missing, "the sample counter skips")
    return list(zip(channels, whole.rows(), strict=True))


def _span(device: Mapping[str, Any]) -> float:
    """In mV. A header that names no board is known by its converter, which has 10 bits in a BITalino."""
    board = _text(device.get("device", "")).lower()
    return (
        _BITALINO_MV
        if "bitalino" in board or (not board and np.max(device["resolution"]) <= 10)
        else _PLUX_MV
    )


def _text(value: str | bytes) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else value


def _column(device: Mapping[str, Any], sensor: str, label: str, bits: int, values: np.ndarray) -> Column:
    is_ecg = sensor.upper().startswith("ECG")
    # A channel without a sensor's name may hold anything.
    is_unknown = sensor.upper().startswith(("RAW", "CUSTOM")) or not sensor
    name = label if is_unknown else f"{'ECG' if is_ecg else sensor} {label}"
    channel = Channel(name, COUNTS, float(device["sampling rate"]), len(values), is_ecg=is_ecg, alias=label)
    channel = replace(channel, excluded=objection(values, name) if is_ecg or is_unknown else "another sensor")
    if not is_ecg:
        return channel, values
    if device.get("convertedValues") or np.nansum(values % 1):
        return replace(channel, unit="mV"), values
    step = _span(device) / 2 ** int(bits)
    return replace(channel, unit="mV", step=step), values * step - _span(device) / 2


def _contents(device: Mapping[str, Any], boards: list[list[Column]]) -> Contents:
    columns = [column for board in boards for column in board]
    # Boards that were started together may stop a few samples apart.
    length = min(len(values) for _, values in columns)
    channels, rows = [replace(each, length=length) for each, _ in columns], [row for _, row in columns]
    if len(leads := [i for i, each in enumerate(channels) if each.is_ecg]) == 1:
        channels[leads[0]] = replace(channels[leads[0]], name="ECG")
    contents = from_rows(rows, channels)
    if any(each.step != 1 for each in channels):
        contents.guessed["unit"] = f"the maker's ECG sensor spans {_span(device):.4g} mV"
    with suppress(KeyError, ValueError):
        clock, _, milliseconds = _text(device["time"]).partition(".")
        start = datetime.strptime(f"{_text(device['date'])} {clock}", "%Y-%m-%d %H:%M:%S")
        # The header pads none of its numbers, so 47.29 is 47 s and 29 ms.
        contents.start = start.replace(microsecond=1000 * int(milliseconds[:3] or 0))
    return contents
