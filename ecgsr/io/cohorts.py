"""Files of arrays that hold more than one signal, as a stack of recordings does."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ecgsr.errors import EcgsrError
from ecgsr.io.arrays import (
    MOST_LEADS,
    NAME_KEYS,
    SIGNAL_KEYS,
    SeveralArraysError,
    array_contents,
    choose,
    key_of,
)
from ecgsr.io.channels import is_ecg_name
from ecgsr.io.contents import Contents, Hints, Stack
from ecgsr.io.screen import LEAST_ROWS, keep_flat_leads
from ecgsr.io.structs import from_structs, spike2_waveforms
from ecgsr.leads import LIMB_FROM_I_II, LIMB_LEADS, STANDARD_LEADS

_ID_KEYS = ("examid", "ecgid", "recordid", "recordids", "id", "ids")


def recordings_in(
    path: Path, arrays: dict[str, Any], hints: Hints, is_matlab: bool = False
) -> list[Contents] | Stack:
    """An array of three dimensions need only have a shape and a type, and give a record when it is indexed."""
    if stack := _stack(path, arrays, hints, is_matlab):
        return stack
    arrays = {name: np.asarray(each) for name, each in arrays.items() if isinstance(each, np.ndarray)}
    if waveforms := spike2_waveforms(arrays):
        return from_structs(path, arrays, waveforms, hints)
    try:
        return [array_contents(path, arrays, hints)]
    except SeveralArraysError as error:
        if len(set(map(key_of, error.names))) > 1:
            raise
        return from_structs(path, arrays, error.names, hints)


def is_stack(shape: Sequence[int]) -> bool:
    """With a needless axis, twelve rows are the leads of one recording, and the longest axis is its samples."""
    if len(shape) != 3 or shape[0] == 1:
        return False
    return 1 not in shape or (shape[0] != len(STANDARD_LEADS) and min(shape[0], LEAST_ROWS) < max(shape[1:]))


def _chosen_stack(path: Path, arrays: dict[str, Any], hints: Hints) -> str | None:
    numbers = {name: each for name, each in arrays.items() if each.size > 1 and each.dtype.kind in "iuf"}
    stacks = [name for name, each in numbers.items() if is_stack(each.shape)]
    # What has a value for each record is about the records, as their ids and labels are.
    counts = {numbers[name].shape[axis] for name in stacks for axis in (0, 2)}
    signals = {
        name: each
        for name, each in numbers.items()
        if name in stacks or max(each.shape) not in counts or key_of(name) in SIGNAL_KEYS
    }
    chosen = choose(path, signals, hints, lists_ecg=True)[0] if stacks else None
    return chosen if chosen in stacks else None


def _stack(path: Path, arrays: dict[str, Any], hints: Hints, is_matlab: bool) -> Stack | None:
    if (chosen := _chosen_stack(path, arrays, hints)) is None:
        return None
    stack, facts = arrays[chosen], {name: each for name, each in arrays.items() if len(each.shape) < 3}
    lists = {
        name: each for name, each in facts.items() if key_of(name) in NAME_KEYS and each.dtype.kind in "SU"
    }
    leads = {each.size for each in lists.values()} & set(stack.shape) or {len(STANDARD_LEADS)}
    if 1 in stack.shape and stack.shape[0] in leads and any(map(is_ecg_name, _texts(lists))):
        return None
    # MATLAB's users pile recordings up along the last axis.
    is_last = (
        is_matlab
        and stack.shape[2] not in leads
        and stack.shape[2] < max(stack.shape)
        and bool(leads & set(stack.shape))
    )
    count, *shape = np.roll(stack.shape, is_last).tolist()
    if max(shape) < LEAST_ROWS or (min(shape) > MOST_LEADS and min(shape) not in leads):
        raise EcgsrError(
            f"{path} holds an array of shape {stack.shape}. Save it as (records, samples, leads)."
        )
    names = {name: each for name, each in lists.items() if each.size == min(shape)}
    facts = {name: each for name, each in facts.items() if name not in lists}
    each_own = {name: each.ravel() for name, each in facts.items() if each.size == count}
    shared = {name: each for name, each in facts.items() if count not in each.shape}

    def record(index: int) -> np.ndarray:
        return np.asarray(stack[:, :, index] if is_last else stack[index])

    if not names and (standard := _standard_names(record(0))):
        names = {"leads": np.array(standard)}

    def get(index: int) -> Contents:
        own = {name: np.asarray(each[index]) for name, each in each_own.items()}
        contents = array_contents(path, shared | names | own | {chosen: record(index)}, hints)
        channels = [replace(each, alias=chosen) for each in keep_flat_leads(contents.channels)]
        return replace(contents, channels=channels, mostly_leads=True)

    ids = (_texts({name: each}) for key in _ID_KEYS for name, each in each_own.items() if key_of(name) == key)
    unique = (
        each for each in ids if len({n.lower() for n in each if re.fullmatch(r"[-\w]{1,40}", n)}) == count
    )
    return Stack(count, get, next(unique, None))


def _texts(arrays: dict[str, np.ndarray]) -> list[str]:
    return [text for each in arrays.values() for text in each.ravel().astype(str).tolist()]


def _standard_names(record: np.ndarray) -> list[str] | None:
    """Of twelve leads, if the first six follow from I and II. Cohorts differ in the order of aVR, aVL and aVF."""
    rows = np.nan_to_num(record if len(record) == len(STANDARD_LEADS) else record.T).astype(float)
    if len(rows) != len(STANDARD_LEADS):
        return None
    limbs = np.diff(rows[: len(LIMB_LEADS)])
    errors = np.linalg.norm(limbs[:, None] - LIMB_FROM_I_II @ limbs[:2], axis=2)
    names = [LIMB_LEADS[best] for best in errors.argmin(1)]
    fits = len(set(names)) == len(names) and errors.min(1).sum() < 0.1 * np.linalg.norm(limbs, axis=1).sum()
    return [*names, *STANDARD_LEADS[len(names) :]] if fits else None
