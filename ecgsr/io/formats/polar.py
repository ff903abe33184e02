"""Logs of the Polar H10 chest strap. They are tables, but the ECG Logger app leaves its unit unsaid."""

from dataclasses import replace

import numpy as np

from ecgsr.io.clock.units import POLAR_HZ, unix_unit
from ecgsr.io.contents import Contents
from ecgsr.io.tables.table import Table


def with_known_unit(table: Table, contents: Contents) -> Contents:
    """Say mV for ECG Logger's layout: its columns, nanoseconds since 1970, 130 Hz, and fractions."""
    names = [name.lower() for name in table.names or []]
    if "time" not in names or "ecg" not in names or names.index("ecg") in table.text:
        return contents
    channels = [(channel.name or "").lower() for channel in contents.channels]
    if "ecg" not in channels:
        return contents
    index = channels.index("ecg")
    ecg = contents.channels[index]
    times, values = table.values.T[[names.index("time"), names.index("ecg")]]
    at_rate = ecg.fs is not None and POLAR_HZ[0] < ecg.fs < POLAR_HZ[1]
    if at_rate and unix_unit(times[0]) == "ns" and np.nanmax(np.abs(values)) < 100 and np.nansum(values % 1):
        contents.channels[index] = replace(ecg, unit="mV")
        contents.guessed["unit"] = "the columns, clock and rate are those of Polar's ECG Logger"
    return contents
