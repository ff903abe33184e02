"""Logs of the Polar H10 chest strap. They are tables, but the ECG Logger app leaves its unit unsaid."""

from dataclasses import replace

import numpy as np

from ecgsr.io.contents import Contents
from ecgsr.io.table import Table
from ecgsr.io.timing import unix_unit

_COLUMNS = ["time", "ecg", "hr", "rr", "marker"]
_RATES_HZ = (128, 132)


def with_known_unit(table: Table, contents: Contents) -> Contents:
    """Say mV for ECG Logger's layout: its columns, nanoseconds since 1970, 130 Hz, and fractions."""
    names = [name.lower() for name in table.names or []]
    if len(names) < 2 or names != _COLUMNS[: len(names)]:
        return contents
    ecg = contents.channels[0]
    times, values = table.values.T[:2]
    at_rate = ecg.fs is not None and _RATES_HZ[0] < ecg.fs < _RATES_HZ[1]
    if at_rate and unix_unit(times[0]) == "ns" and np.nanmax(np.abs(values)) < 100 and np.nansum(values % 1):
        contents.channels[0] = replace(ecg, unit="mV")
    return contents
