"""Units of time, and the epochs that clocks count from."""

import re
from datetime import UTC, datetime

SECONDS = {"h": 3600.0, "min": 60.0, "s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_SPELLINGS = {
    "h": "h|hours?",
    "min": "min|minutes?",
    "s": "s|secs?|seconds?|sek|sekunden|secondes",
    "ms": "ms|msecs?|millis|milliseconds?",
    "us": "[uµμ]s|[uµμ]secs?|micros|microseconds?",
    "ns": "ns|nsecs?|nanos|nanoseconds?",
}
# Less than a factor of 1000 wide, so that a time column without a unit fits in at most one.
_PLAUSIBLE_HZ = (25, 10_000)
_UNIX_SECONDS = (6.3e8, 4.1e9)  # 1990 to 2100
_YEAR_2000 = 946_684_800
POLAR_HZ = (128, 132)


def time_unit(word: str) -> str | None:
    return next((unit for unit, spelling in _SPELLINGS.items() if re.fullmatch(spelling, word, re.I)), None)


def unix_unit(first: float) -> str | None:
    """The unit in which `first` is a date of our own times, counted from 1970."""
    low, high = _UNIX_SECONDS
    return next((unit for unit in ("s", "ms", "us", "ns") if low < first * SECONDS[unit] < high), None)


def unix_start(first: float, unit: str, fs: float) -> datetime | None:
    """A Polar strap counts nanoseconds from 2000, so that its dates would seem to be of the last century."""
    seconds = first * SECONDS[unit]
    if unit == "ns" and seconds < _YEAR_2000 and POLAR_HZ[0] < fs < POLAR_HZ[1]:
        seconds += _YEAR_2000
    return datetime.fromtimestamp(seconds, UTC) if unix_unit(first) == unit else None


def plausible_unit(step: float) -> str | None:
    """The one unit in which `step` is an ECG's sampling interval."""
    low, high = _PLAUSIBLE_HZ
    return next((unit for unit in ("s", "ms", "us", "ns") if low <= 1 / (step * SECONDS[unit]) <= high), None)
