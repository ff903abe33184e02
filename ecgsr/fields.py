"""What a recording is made of. Readers and converters work with these, so that `Recording` can call on them."""

from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

import numpy as np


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
