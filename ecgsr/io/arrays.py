"""Finding a recording among named arrays, as NumPy, MATLAB, HDF5 and JSON hold them."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from ecgsr.errors import EcgsrError, warn
from ecgsr.io.channels import is_asked_for, is_ecg_name, is_other_name, listing
from ecgsr.io.clock.units import SECONDS, time_unit
from ecgsr.io.contents import MAX_CHANNELS, MB, Contents, Hints, NotARecordingError
from ecgsr.io.screen import LEAST_ROWS, keep_flat_leads
from ecgsr.io.tables.clocks import is_time_name
from ecgsr.io.tables.columns import table_contents
from ecgsr.io.tables.table import Table
from ecgsr.leads import standard_name

MAX_ARRAY_BYTES = 4096 * MB

# Without case, spaces or underscores.
SIGNAL_KEYS = ("signal", "signals", "ecg", "data")
RATE_KEYS = (
    "fs",
    "samplingrate",
    "samplerate",
    "sfreq",
    "samplingfrequency",
    "samplingfreq",
    "srate",
    "fsample",
)
NAME_KEYS = ("leads", "leadnames", "signame", "channels", "channelnames", "chnames", "labels", "label")
_CHANNEL_STRUCT = re.compile(r"(?i)(chanlocs|channels?|leads?)\(\d+\)\.(labels?|name)$")
UNIT_KEYS = ("units", "unit")
# Channels: no ECG has more but a body-surface map, so more are likelier to be recordings or beats.
MOST_LEADS = 32


class SeveralArraysError(EcgsrError):
    """Any of `names` may be the ECG."""

    names: Sequence[str] = ()


def key_of(name: str) -> str:
    """The last part of a name such as ECG.data or group/Sample_Rate."""
    return re.sub(r"[ _]", "", re.split("[./]", name)[-1].lower())


def flattened(value: Any, name: str = "") -> Iterator[tuple[str, np.ndarray]]:
    """The arrays in nested structs and cells, or in JSON's objects and lists."""
    if isinstance(value, dict):
        for key, each in value.items():
            yield from flattened(each, f"{name}.{key}" if name else key)
    elif isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object):
        items = value if isinstance(value, list) else value.ravel().tolist()
        if all(isinstance(each, str) for each in items):
            yield name, np.array(items, str)
        elif all(each is None or isinstance(each, int | float) for each in items):
            yield name, np.array(items, float)
        elif all(isinstance(each, list) and len(each) == len(items[0]) for each in items):
            with suppress(TypeError, ValueError):
                yield name, np.array(items, float)
        else:
            for number, each in enumerate(items, 1):
                yield from flattened(each, f"{name}({number})")
    elif (
        isinstance(value, str | int | float | np.generic | np.ndarray)
        and not np.asarray(value).dtype.hasobject
    ):
        yield name, np.asarray(value)


def array_contents(path: Path, arrays: dict[str, np.ndarray], hints: Hints) -> Contents:
    """The arrays in a struct or a group are named with dots or slashes."""
    numbers = {name: each for name, each in arrays.items() if each.size > 1 and each.dtype.kind not in "SUO"}
    labels = (label for name, each in arrays.items() if key_of(name) in NAME_KEYS for label in each.flat)
    chosen = choose(
        path, numbers, hints, any(is_ecg_name(str(label)) for label in islice(labels, MAX_CHANNELS))
    )

    def fact(keys: tuple[str, ...], kinds: str) -> np.ndarray | None:
        """A file may hold several signals, each beside its own rate."""
        found = [
            name
            for key in keys
            for name in arrays
            if key_of(name) == key and arrays[name].dtype.kind in kinds
        ]
        for parent in (re.sub(r"[^./]*$", "", chosen[0]), f"{chosen[0]}/", ""):
            if near := [name for name in found if re.sub(r"[^./]*$", "", name) == parent]:
                return arrays[near[0]]
        return arrays[found[0]] if len(found) == 1 and len(numbers) == len(chosen) else None

    def texts(keys: tuple[str, ...]) -> list[str]:
        found = fact(keys, "SU")
        return [] if found is None else [text.strip() for text in found.ravel().astype(str).tolist()]

    signal = numbers[chosen[0]]
    names = texts(NAME_KEYS) or _names_in_structs(arrays, signal)
    if signal.dtype.names:
        names = list(signal.dtype.names)
        signal = np.stack([signal[name].ravel() for name in names])
    elif len(chosen) > 1 or (
        not names and _is_vector(signal) and is_asked_for(_leaf(chosen[0]), hints.leads)
    ):
        names, signal = [_leaf(name) for name in chosen], np.stack([numbers[name].ravel() for name in chosen])
    elif not names and _is_vector(signal) and standard_name(_leaf(chosen[0])):
        names = [_leaf(chosen[0])]
    rows = _one_row_a_lead(path, signal, len(names))
    units = texts(UNIT_KEYS) or [""]
    units = units * len(rows) if len(units) == 1 else units
    names = names or [""] * len(rows)
    if len(units) != len(rows):
        raise EcgsrError(
            f"{path} has {len(units)} units for {len(rows)} channels. Save one, or one for each."
        )
    rate = _rate(fact(RATE_KEYS, "iuf"), fact(("isi",), "iuf"), texts(("isiunits",)))
    clocks = [name for name, each in numbers.items() if name not in chosen and each.size == rows.shape[1]]
    clock = next((name for name in clocks if is_time_name(_leaf(name)) and not rate), None)
    if clock:
        rows, names, units = np.vstack([numbers[clock].ravel(), rows]), [_leaf(clock), *names], ["", *units]
    table = Table(rows.T, names, {}, [], units=units, fs=rate)
    contents = table_contents(path, table, hints.fs, hints.time_column)
    contents.channels = keep_flat_leads(contents.channels, if_named=True)
    others = [
        name for name, each in numbers.items() if name not in (*chosen, clock) and each.size >= LEAST_ROWS
    ]
    left_out = contents.left_out + [(name, "another array") for name in others]
    return replace(contents, left_out=left_out)


def _names_in_structs(arrays: dict[str, np.ndarray], signal: np.ndarray) -> list[str]:
    """From one struct a channel, such as EEGLAB's chanlocs(1).labels."""
    names = [str(each).strip() for name, each in arrays.items() if _CHANNEL_STRUCT.search(name)]
    return names if len(names) in signal.shape else []


def _leaf(name: str) -> str:
    return re.split("[./]", name)[-1]


def _is_vector(array: np.ndarray) -> bool:
    return array.size == max(array.shape)


def choose(path: Path, numbers: dict[str, np.ndarray], hints: Hints, lists_ecg: bool) -> list[str]:
    """The one array that holds the leads, or a vector for each. EEG.data counts only if the file `lists_ecg`."""
    longest = max((max(each.shape) for each in numbers.values()), default=0)
    signals = [name for name in numbers if not is_time_name(_leaf(name))]
    long = [name for name in signals if max(numbers[name].shape) >= min(LEAST_ROWS, longest)]
    usual = [[name for name in signals if key_of(name) == key] for key in SIGNAL_KEYS]
    for found in (
        [name for name in signals if is_asked_for(_leaf(name), hints.leads)],
        *([name for name in each if not is_other_name(name)] for each in usual),
        [name for name in long if is_ecg_name(_leaf(name))],
        *(usual if lists_ecg else ()),
        [name for name in long if not is_other_name(name)],
    ):
        shapes = {numbers[name].size if _is_vector(numbers[name]) else name for name in found}
        are_leads = all(is_ecg_name(_leaf(name)) or is_asked_for(_leaf(name), hints.leads) for name in found)
        if len(found) == 1 or (len(shapes) == 1 and are_leads and len(set(map(_leaf, found))) == len(found)):
            return found
        if found:
            error = SeveralArraysError(
                f"{path} holds the arrays {listing(found)}. Name one with --leads, or save the ECG as `signal`."
            )
            error.names = found
            raise error
    held = f"its arrays are {listing(list(numbers))}" if numbers else "it has no array of numbers"
    raise NotARecordingError(f"{path} holds no ECG: {held}. Save the ECG as a plain array named `signal`.")


def _rate(stated: np.ndarray | None, interval: np.ndarray | None, unit: list[str]) -> float | None:
    """BIOPAC's export gives the interval between samples instead."""
    if stated is not None and len(np.unique(stated)) == 1:
        return float(stated.flat[0])
    known = time_unit(unit[0]) if unit else None
    return 1 / (interval.item() * SECONDS[known]) if interval is not None and known else None


def _one_row_a_lead(path: Path, array: np.ndarray, named: int) -> np.ndarray:
    rows = np.atleast_2d(np.squeeze(array) if array.ndim > 2 else array)
    if array.dtype.kind not in "iuf" or rows.ndim != 2 or min(rows.shape) > MAX_CHANNELS:
        raise EcgsrError(
            f"{path} holds {array.dtype.name} values of shape {array.shape}. "
            "Save real numbers, shaped (leads, samples) or (records, samples, leads)."
        )
    if named and named not in rows.shape:
        raise EcgsrError(
            f"{path} has {named} lead names for shape {rows.shape}. Save one name for each lead."
        )
    if not named and min(rows.shape) > MOST_LEADS:
        warn(f"{path}: its {min(rows.shape)} rows or columns are taken as leads of one recording.")
    return rows if len(rows) == (named or min(rows.shape)) else rows.T
