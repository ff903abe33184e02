"""JSON: FHIR observations, Apple Watch ECGs as export apps save them, packets, or plain lists of samples."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ecgsr.io.arrays import flattened
from ecgsr.io.channels import is_ecg_name
from ecgsr.io.clock.stamps import iso_stamp
from ecgsr.io.cohorts import recordings_in
from ecgsr.io.contents import (
    MB,
    Contents,
    Hints,
    NotARecordingError,
    Stack,
    cut_short,
    in_memory,
    unknown_format,
)
from ecgsr.io.formats import csv, fhir, json_packets
from ecgsr.io.screen import LEAST_ROWS
from ecgsr.io.tables.text import read_text

# Parsed, it takes about ten times its size.
MAX_JSON_BYTES = 256 * MB

_VOLTAGE_KEYS = ("voltageMeasurements", "voltages")
_VOLTAGE = re.compile(r"(?i:volt)|[uµm]V\)?$")


def read_all(path: Path, hints: Hints) -> list[Contents] | Stack:
    text = read_text(path, MAX_JSON_BYTES).strip()
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
        document = [json.loads(line) for line in text.split("\n") if line.strip()]
    objects = list(_objects(document))
    if held := fhir.observations(path, objects) or json_packets.recordings(path, document, hints):
        return held
    watch = [
        (each, each[key]) for each in objects for key in _VOLTAGE_KEYS if isinstance(each.get(key), list)
    ]
    if held := [_watch(path, *each) for each in watch if each[1]]:
        return held
    tables = [each for owner in [{"": document}, *objects] for each in owner.items() if _is_table(each[1])]
    if tables:
        longest = max(tables, key=lambda each: len(each[1]))[0]
        return [_table(path, records, hints) for key, records in tables if key == longest]
    arrays = dict(flattened(document, "" if isinstance(document, dict) else "signal"))
    with suppress(NotARecordingError):
        if any(each.size >= LEAST_ROWS for each in arrays.values()):
            return recordings_in(path, arrays, hints)
    raise unknown_format(
        path, "it is JSON, but with no FHIR SampledData, Apple Watch voltages or list of samples."
    )


def _table(path: Path, records: list[dict[str, Any]], hints: Hints) -> Contents:
    rows: list[list[Any]] = [list(records[0]), *([each.get(key) for key in records[0]] for each in records)]
    return csv.from_text(path, csv.as_text(rows), replace(hints, separator="\t"))


def _objects(node: Any) -> Iterator[dict[str, Any]]:
    if isinstance(node, dict):
        yield node
        node = [value for key, value in node.items() if key not in _VOLTAGE_KEYS]
    for each in node if isinstance(node, list) else ():
        if isinstance(each, dict | list):
            yield from _objects(each)


def _is_table(node: Any) -> bool:
    """Whether this is a list with one object a sample, and an ECG or a voltage in each."""
    return (
        isinstance(node, list)
        and len(node) >= LEAST_ROWS
        and all(isinstance(each, dict) for each in node)
        and not any(isinstance(value, dict | list) for value in node[0].values())
        and any(is_ecg_name(key) or _VOLTAGE.search(key) for key in node[0])
    )


def _first(node: Any, *keys: str) -> Any:
    return next((node[key] for key in keys if key in node), None) if isinstance(node, dict) else node


def _watch(path: Path, ecg: dict[str, Any], measurements: list[Any]) -> Contents:
    if len(measurements) < int(ecg.get("numberOfVoltageMeasurements") or 0):
        raise cut_short(path, "an ECG has fewer voltages than it announces")
    keys = list(measurements[0]) if isinstance(measurements[0], dict) else []
    key = next((each for each in keys if _VOLTAGE.search(each) and "unit" not in each.lower()), "value")
    if keys and key not in keys:
        raise unknown_format(path, "it is JSON whose measurements have no key such as voltage or value.")
    # A voltage is a number, or a quantity with its own value and unit.
    voltages = [_first(each, key) for each in measurements]
    samples = np.array([_first(each, "value") for each in voltages], float)
    owners = [each for each in (voltages[0], measurements[0], ecg) if isinstance(each, dict)]
    units = [_first(each, "units", "unit", "voltageUnit") for each in owners]
    units += re.findall(r"(?i:micro|milli)[vV]olts?$|[uµm]V$", key)
    stated = _first(_first(ecg, "samplingFrequency", "samplingFrequencyHz"), "value")
    rate = re.match(r"\d+(\.\d+)?", str(stated))
    stamp = re.sub(r" (?=[-+]\d{4}$)", "", str(_first(ecg, "start", "startDate")))
    fs, start = float(rate[0]) if rate else None, iso_stamp(stamp) if ":" in stamp else None
    return in_memory([samples], ["I"], [next(filter(None, units), None)], fs, start=start)
