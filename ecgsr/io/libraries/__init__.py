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
