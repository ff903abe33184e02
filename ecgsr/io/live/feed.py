"""A live source, and which of its channels are taken."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ecgsr.io.channels import channel_names, choose_ecg, choose_named
from ecgsr.io.contents import Channel, Hints, from_rows
from ecgsr.io.units import scales


class Packet(NamedTuple):
    """`samples` are (leads, n) in mV. `times` are (n,) in seconds, if the source gives any."""

    samples: np.ndarray
    times: np.ndarray | None


@dataclass
class Feed:
    """A source that `can_wait`, as a pipe can, is held up while its reader is busy."""

    name: str
    fs: float
    leads: list[str]
    packets: Iterator[Packet]
    is_timed: bool
    can_wait: bool


def choose_leads(name: str, channels: list[Channel], hints: Hints) -> tuple[list[int], list[str], np.ndarray]:
    """Their indices, their names and the factors that give mV. A unit that no one states is mV."""
    path, units, gain = Path(name), hints.units, hints.gain
    if hints.leads:
        chosen, names = choose_named(path, channels, hints.leads)
    else:
        chosen = choose_ecg(path, from_rows([], channels), channels)
        names = [channel_names(channels)[i] for i in chosen]
    usual = None if units or gain else "mV"
    taken = [replace(channels[i], unit=channels[i].unit or usual) for i in chosen]
    return chosen, names, np.array(scales(path, taken, names, units, gain))[:, None]
