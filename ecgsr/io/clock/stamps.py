"""Dates and clock times, as files spell them."""

import re
from datetime import datetime

import numpy as np

_CLOCK = re.compile(r"(?:(\d+):)?(\d+):(\d\d)(?:[.:](\d+))? ?([AP]M)?", re.I)
# Share of the stamps that must be ISO 8601 for their dates to be used.
_MOSTLY = 0.9


def parse_stamps(cells: np.ndarray) -> tuple[np.ndarray, datetime | None]:
    """Seconds (NaN where unreadable) and, if its date is unambiguous, the first stamp."""
    import pandas as pd

    stamps = [cell.replace(",", ".") for cell in cells]
    first = next((stamp for stamp in stamps if stamp), "")
    times = pd.to_datetime(stamps, format="ISO8601", utc=True, errors="coerce")
    if times.notna().sum() > _MOSTLY * sum(map(bool, stamps)):
        return (times - times.min()).total_seconds().to_numpy(), parse_stamp(first)
    # The clock alone gives the rate, whichever way round the day and month are.
    clocks = list(map(_CLOCK.search, stamps))
    seconds = np.array([_seconds(*clock.groups()) if clock else np.nan for clock in clocks])
    known = ~np.isnan(seconds)
    period = 86400 if any(clock and clock[1] for clock in clocks) else 3600
    wraps = np.diff(seconds[known], prepend=seconds[known][:1]) < -period / 2
    seconds[known] += period * np.cumsum(wraps)
    return seconds, parse_stamp(first)


def _seconds(hours: str | None, minutes: str, whole: str, fraction: str | None, half: str | None) -> float:
    hour = int(hours or 0) % 12 + 12 * (half.upper() == "PM") if half else int(hours or 0)
    return hour * 3600 + int(minutes) * 60 + float(f"{whole}.{fraction or 0}")


def parse_stamp(stamp: str, *, month_first: bool = False) -> datetime | None:
    """None without a whole date and time, or if nothing tells the day from the month."""
    if ":" not in stamp or not re.search(r"\d{4}", re.sub(r"\d+:[\d:.,]+\S*", "", stamp)):
        return None
    if re.match(r"\d{4}-\d\d-\d\d[T ]\d\d:", stamp) and (start := iso_stamp(stamp)):
        return start
    from dateutil.parser import parse

    date = re.search(r"\b(\d{1,2})([-/.])(\d{1,2})\2\d{4}", stamp)
    if date and not month_first and date[2] != ".":
        first, second = int(date[1]), int(date[3])
        if first != second and max(first, second) <= 12:
            return None
    try:
        return parse(stamp, dayfirst=bool(date) and not month_first)
    except (ValueError, OverflowError):
        return None


def iso_stamp(stamp: str) -> datetime | None:
    """None for what is not ISO 8601."""
    try:
        return datetime.fromisoformat(stamp)
    except ValueError:
        return None


def parse_compact_stamp(stamp: str) -> datetime | None:
    """A time as DICOM and HL7 write it: 20021122091000.000-0500."""
    match = re.fullmatch(r"(\d{8})(\d{4}(?:\d\d(?:\.\d+)?)?(?:[-+]\d{4})?)", stamp.strip())
    return iso_stamp(f"{match[1]}T{match[2]}") if match else None


def honour_stamp(start: datetime, whole: datetime | None, zone: str | None) -> datetime:
    """A header's own `start`, in the time zone that ecgsr noted beside it.

    Version 1 noted the `whole` start, which counts only while no one has changed the header's.
    """
    if whole and whole.replace(tzinfo=None) == start:
        return whole
    return start.replace(tzinfo=datetime.strptime(zone, "%z").tzinfo) if zone else start
