"""Results in words, for the terminal, tables and the titles of pictures."""

from collections.abc import Mapping

import numpy as np

from ecgsr.beats.status import REASONS

NAMES = {"pr": "PR", "qrs": "QRS", "qt": "QT", "qtc": "QTc", "qrs_axis": "QRS axis", "t_axis": "T axis"}


def rounded(value: float, digits: int | None = None) -> float | None:
    """For a table's cell."""
    return round(value, digits) + 0 if np.isfinite(value) else None


def beat_counts(status: np.ndarray) -> str:
    dropped = ", ".join(f"{count} {reason}" for reason in REASONS if (count := (status == reason).sum()))
    return f"{(status == 'used').sum()} of {len(status)} beats used" + (
        f" (dropped: {dropped})" if dropped else ""
    )


def value_lines(heart_rate: float, values: Mapping[str, float], reasons: Mapping[str, str]) -> list[str]:
    """A line of intervals and axes, and a line for each reason why some are missing."""
    known = [f"Heart rate {heart_rate:.0f}/min" if np.isfinite(heart_rate) else "No heart rate"]
    missing: dict[str, list[str]] = {}
    for name, value in values.items():
        if np.isfinite(value):
            known.append(f"{NAMES[name]} {round(value)}{'°' if name.endswith('axis') else ' ms'}")
        elif name in reasons:
            missing.setdefault(reasons[name], []).append(NAMES[name])
    return [
        ", ".join(known),
        *(f"{', '.join(names)} not measurable: {why}" for why, names in missing.items()),
    ]
