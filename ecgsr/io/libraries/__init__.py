"""To and from other libraries' containers. Channels are chosen and scaled as those of a file are."""

from collections.abc import Sequence
from pathlib import Path

from ecgsr.fields import Fields
from ecgsr.io.channels import lead_list
from ecgsr.io.contents import Contents
from ecgsr.io.source import Source
from ecgsr.io.units import check_scale


def load(
    what: Path,
    contents: Contents,
    leads: Sequence[str] | str | None,
    fs: float | None = None,
    units: str | None = None,
    gain: float | None = None,
) -> Fields:
    """`what` stands for the container in messages."""
    check_scale(units, gain)
    return Source(what, contents, fs=fs, units=units, leads=lead_list(leads), gain=gain).fields()


def distinct(names: Sequence[str]) -> list[str]:
    """MNE and wfdb take no name twice, so a repeated one gets a number."""
    taken: list[str] = []
    for name in names:
        options = (name if number == 1 else f"{name} #{number}" for number in range(1, len(names) + 2))
        taken.append(next(option for option in options if option not in taken))
    return taken
