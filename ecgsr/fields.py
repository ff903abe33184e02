"""What a recording is made of. Readers and converters work with these, so that `Recording` can call on them."""

import math
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

import numpy as np

from ecgsr.errors import EcgsrError


class Annotation(NamedTuple):
    """A mark in a recording. `onset` counts from the first sample; it and `duration` are in seconds."""

    onset: float
    duration: float
    text: str


@dataclass(eq=False)
class Fields:
    """As `Recording` describes them, but unchecked."""

    signal: np.ndarray
    fs: float
    leads: list[str]
    annotations: list[Annotation]
    std: np.ndarray | None = None
    start: datetime | None = None
    trusted: np.ndarray | None = None
    quality: np.ndarray | None = None
    band: tuple[float, float] | None = None


def check_rate(fs: float) -> float:
    """`fs` as a float, or an error if it cannot be a sampling rate."""
    try:
        rate = float(fs)
    except (TypeError, ValueError):
        rate = math.nan
    if not 0 < rate < math.inf:
        raise EcgsrError(f"The sampling rate must be a positive number of Hz, not {fs!r}.")
    return rate
