"""What a column's values show it to be, whatever its name."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ecgsr.io.channels import is_ecg_name
from ecgsr.io.contents import Channel, Contents, in_memory

CONSTANT, NEARLY_EMPTY = "a constant", "nearly empty"
# Rows: a second at the lowest rate that is cleaned. In fewer, an ECG too may be flat or take few values.
LEAST_ROWS = 50
# Steps: no ECG of more only ever rises.
LEAST_RISES = 8

# Share of the rows. One mark a beat fills under 5 %, and a lead of a printed page a quarter.
_LEAST_FILLED = 0.05
# Distinct values: two bits of state, whatever the name; three, under a name that does not say ECG.
_STATES, _UNNAMED_STATES = 4, 8
# Share of the steps. Markers and readings such as a pulse rate change less often; the coarsest ECG, far more.
_LEAST_CHANGES = 0.02
# Share of the changes that go one way: 7 in 8 for a counter of three bits, and about half for an ECG.
_ONE_WAY = 0.8
# Share of its range by which a counter falls back when it wraps or restarts.
_WRAP = 0.25
# Share of its way forward by which a clock that jitters or is corrected goes back. An ECG goes back all the way.
_SET_BACK = 0.1
# Values that are looked at first. They clear nearly every lead, and so spare a long one the rest.
_GLANCE = 4096


def objection(values: np.ndarray, name: str | None = None) -> str | None:
    """Why `values` cannot be a lead, or None."""
    if len(values) > _GLANCE and np.isfinite(values).all() and not objection(values[:_GLANCE], name):
        return None
    known = values[np.isfinite(values)].astype(float)
    if np.isinf(values).any():
        return None  # Refused when it is read.
    if len(known) < _LEAST_FILLED * len(values):
        return NEARLY_EMPTY
    steps = np.diff(known)
    changes = steps[steps != 0]
    forth, back = sorted([changes[changes > 0], -changes[changes < 0]], key=len, reverse=True)
    if len(forth) > LEAST_RISES and not back.size:
        return "a counter" if (forth == 1).mean() > _ONE_WAY else "a clock"
    if len(known) < LEAST_ROWS:
        return None
    if not changes.size:
        return CONSTANT
    is_named, states = is_ecg_name(name or ""), len(np.unique(known))
    if states <= _STATES:
        return "a status"
    if len(forth) > _ONE_WAY * len(changes):
        if back.sum() < _SET_BACK * forth.sum():
            return "a clock"
        if np.median(back) > _WRAP * np.ptp(known):
            return "a counter"
    is_slow = states <= _UNNAMED_STATES or len(changes) < _LEAST_CHANGES * len(steps)
    return "a status" if is_slow and not is_named else None


def screened(rows: Sequence[np.ndarray] | np.ndarray, *described: Any, **facts: Any) -> Contents:
    """As `in_memory`, with every channel that cannot be a lead marked so."""
    contents = in_memory(rows, *described, **facts)
    contents.channels = [
        replace(each, excluded=objection(row, each.name))
        for each, row in zip(contents.channels, rows, strict=True)
    ]
    return contents


def keep_flat_leads(channels: Sequence[Channel], if_named: bool = False) -> list[Channel]:
    """A lead that is flat or nearly all gap stays one. `if_named`, only a channel's name can show it to be a lead."""
    return [
        replace(each, excluded=None)
        if each.excluded in (CONSTANT, NEARLY_EMPTY) and (not if_named or is_ecg_name(each.name or ""))
        else each
        for each in channels
    ]
