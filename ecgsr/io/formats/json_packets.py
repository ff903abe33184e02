"""JSON as loggers write it: a list, or lines, of objects that each hold a time and a few samples."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ecgsr.io.arrays import RATE_KEYS, UNIT_KEYS, key_of
from ecgsr.io.channels import is_ecg_name, is_other_name
from ecgsr.io.clock.stamps import parse_stamps
from ecgsr.io.clock.units import SECONDS, unix_unit
from ecgsr.io.contents import Contents, Hints
from ecgsr.io.tables.clocks import INDEX, is_time_name
from ecgsr.io.tables.columns import table_contents
from ecgsr.io.tables.frame import table_of
from ecgsr.io.tables.layout import kind
from ecgsr.io.units import millivolts

Fields = dict[str, Any]

# Samples: longer lists may be recordings of their own, so they are joined only if their times follow on.
_LONGEST_PACKET = 200
# Fields whose text tells one stream of a log from another.
_STREAM = re.compile(r"type|device|sensor|stream|uri|serial|^(channel|lead|name|label|title|topic)$")
_ECG = re.compile(r"(?i)e[ck]g|cardio")
_UNIT_IN_KEY = re.compile(r"(?:[muµ]V|(?i:(?:milli|micro)volts?))(?=$|[.)\] ])")
_PLAIN_KEYS = ("samples", "sample", "data", "values", "value")


def recordings(path: Path, document: Any, hints: Hints) -> list[Contents]:
    """One for each stream of ECG. Empty if the document is not in packets."""
    streams = [each for each in _streams(document, {}, "") if _follow_on(*each[1:])]
    ecgs = [each for each in streams if _ECG.search(each[0])]
    return [_contents(path, *each, hints) for each in ecgs or streams if ecgs or not is_other_name(each[0])]


def _fields(node: Fields, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in node.items():
        if isinstance(value, dict):
            yield from _fields(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _is_samples(value: Any) -> bool:
    """Numbers, rows of numbers, or objects of one sample each."""
    if not isinstance(value, list) or not value:
        return False
    first = value[0]
    cells = first.values() if isinstance(first, dict) else first if isinstance(first, list) else value[:8]
    return any(kind(str(each)) == "number" for each in cells) and not any(
        isinstance(each, dict | list) for each in cells
    )


def _streams(node: Any, above: Fields, place: str) -> Iterator[tuple[str, str, list[Fields], Fields]]:
    """What a stream is called, the key of its samples, its packets, and what the objects around it say."""
    if isinstance(node, dict):
        fields = dict(_fields(node))
        above = above | {key: each for key, each in fields.items() if not isinstance(each, list)}
        for key, value in fields.items():
            yield from _streams(value, above, f"{place} {key}")
    elif isinstance(node, list) and node and isinstance(node[0], dict):
        streams, others = defaultdict(list), []
        for item in filter(lambda each: isinstance(each, dict), node):
            fields = dict(_fields(item))
            if keys := [
                key for key, value in fields.items() if _is_samples(value) and not is_time_name(key_of(key))
            ]:
                main = max(keys, key=lambda key: (is_ecg_name(key), not is_other_name(key), len(fields[key])))
                labels = [
                    each
                    for key, each in fields.items()
                    if isinstance(each, str) and _STREAM.search(key_of(key))
                ]
                shape = list(fields[main][0])[:1] if isinstance(fields[main][0], dict) else []
                streams[" ".join([place, *labels, *shape, main]), main].append(fields)
            elif any(isinstance(value, list) for value in fields.values()):
                others.append(item)
            elif len(others) < 1 and not streams:
                above = above | fields  # A first line may describe the others.
        yield from ((name, key, packets, above) for (name, key), packets in streams.items())
        for item in others:
            yield from _streams(item, above, place)


def _stated(keys: tuple[str, ...], packet: Fields, above: Fields) -> Any:
    return next(
        (value for fields in (packet, above) for key, value in fields.items() if key_of(key) in keys), None
    )


def _rate(packet: Fields, above: Fields) -> float | None:
    number = re.match(r"\d+(\.\d+)?", str(_stated((*RATE_KEYS, "sampleratehz"), packet, above)))
    return float(number[0]) if number else None


def _follow_on(key: str, packets: list[Fields], above: Fields) -> bool:
    size = np.median([len(each[key]) for each in packets])
    clock = next((name for name in packets[0] if is_time_name(key_of(name))), None)
    if len(packets) < 2 or size <= _LONGEST_PACKET or clock is None:
        return len(packets) > 1 and size <= _LONGEST_PACKET
    cells = np.array([np.ravel(each.get(clock, np.nan))[0] for each in packets])
    times = parse_stamps(cells)[0] if cells.dtype.kind == "U" else cells.astype(float)
    unit = "s" if cells.dtype.kind == "U" else unix_unit(times[0])
    intervals = np.diff(times)
    with np.errstate(all="ignore"):
        rates = (
            size
            / np.median(intervals)
            / np.array([SECONDS[each] for each in ([unit] if unit else ["s", "ms", "us", "ns"])])
        )
        is_regular = len(packets) > 3 and np.mean(np.abs(intervals / np.median(intervals) - 1) < 0.1) > 0.5
    if stated := _rate(packets[0], above):
        return bool((np.abs(rates / stated - 1) < 0.1).any())
    return bool(is_regular and ((rates > 50) & (rates < 10_000)).any())


def _columns(key: str, packets: list[Fields]) -> dict[str, Any]:
    """Of the list under `key`, all packets joined."""
    if isinstance(first := packets[0][key][0], dict):
        return {name: [sample.get(name) for each in packets for sample in each[key]] for name in first}
    if isinstance(first, str) and kind(first) == "stamp":
        return {key.rpartition(".")[2]: [cell for each in packets for cell in each[key]]}
    blocks = [np.array(each[key], float) for each in packets]
    # A list is of samples or of channels. An ECG is smooth along time, and only time varies in length.
    ways = [[each.reshape(len(each), -1) for each in blocks], [np.atleast_2d(each.T) for each in blocks]]
    joined = [np.concatenate(way) for way in ways if len({each.shape[1] for each in way}) == 1]
    steps = [np.nanmean(np.abs(np.diff(way, axis=0))) for way in joined]
    rows = joined[int(steps[-1] < 0.8 * steps[0])]
    if rows.shape[1] == 1:
        return {key.rpartition(".")[2]: rows[:, 0]}
    return {f"ECG{number}": column for number, column in enumerate(rows.T, 1)}


def _contents(
    path: Path, stream: str, main: str, packets: list[Fields], above: Fields, hints: Hints
) -> Contents:
    first, columns = packets[0], _columns(main, packets)
    sizes = [len(each[main]) for each in packets]
    if sum(sizes) != len(next(iter(columns.values()))):
        sizes = [np.size(each[main][0]) for each in packets]
    for key, value in first.items():
        if (
            isinstance(value, list)
            and key != main
            and [len(each.get(key) or ()) for each in packets] == sizes
        ):
            columns = columns | {
                name: each for name, each in _columns(key, packets).items() if name not in columns
            }
    for key, value in first.items():
        name = key.rpartition(".")[2]
        if not isinstance(value, list) and (is_time_name(name) or INDEX.fullmatch(name)):
            cells = np.array([each.get(key) for each in packets], object)
            columns[f"{name} of the packet" if name in columns else name] = np.repeat(cells, sizes)
    lead = next((str(each) for key, each in first.items() if key_of(key) in ("lead", "channel")), "")
    name = lead if is_ecg_name(lead) else "ECG" if _ECG.search(stream) else ""
    names = [name if key_of(key) in _PLAIN_KEYS else key for key in columns]
    table = replace(table_of(pd.DataFrame(columns)), names=names, fs=_rate(first, above))
    contents = table_contents(path, table, hints.fs, hints.time_column)
    units = [str(_stated(UNIT_KEYS, first, above)), *_UNIT_IN_KEY.findall(stream)]
    if {"voltage", "timeStamp"} <= columns.keys() and first.get("dataType") == "ECG":
        units.append("uV")
        contents.guessed["unit"] = "the fields are those of Polar's ECG"
    unit = next(filter(millivolts, units), None)
    contents.channels = [replace(each, unit=each.unit or unit) for each in contents.channels]
    return contents
