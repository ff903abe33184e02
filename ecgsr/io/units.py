"""What a channel's values are worth in mV."""

import math
import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

from ecgsr.errors import EcgsrError, warn
from ecgsr.io.contents import Channel

COUNTS = "counts"
UNIT_ADVICE = (
    "--units mV, uV or V, or --units counts --gain N for N counts per mV (units= and gain= in Python)"
)

_MILLIVOLTS = {"v": 1e3, "mv": 1.0, "uv": 1e-3, "μv": 1e-3, "mcv": 1e-3, "nv": 1e-6}
_MILLIVOLTS |= {"мв": 1.0, "мкв": 1e-3, "毫伏": 1.0, "微伏": 1e-3}
_PREFIXES = {"milli": "m", "micro": "u", "mikro": "u", "nano": "n"}
_COUNTS = re.compile(r"(uncalibrated )?counts?|adc|adu|lsb|raw", re.I)


@lru_cache(maxsize=256)
def millivolts(unit: str | None) -> float | None:
    """One `unit` in mV, or None if it is not a voltage."""
    spelling = "".join(unicodedata.normalize("NFKC", unit or "").split()).lower().removesuffix(".")
    spelling = re.sub(r"volts?$", "v", spelling)
    for word, letter in _PREFIXES.items():
        spelling = spelling.replace(word, letter)
    return _MILLIVOLTS.get(spelling)


def is_counts(unit: str | None) -> bool:
    return bool(_COUNTS.fullmatch((unit or "").strip()))


def check_scale(units: str | None, gain: float | None) -> None:
    """Refuse a `units` and `gain` that do not go together. A gain alone implies counts."""
    if units is not None and not (isinstance(units, str) and (is_counts(units) or millivolts(units))):
        raise EcgsrError(f"Unknown unit {units!r}. Give mV, uV, nV or V, or counts with a gain.")
    if gain is None:
        if is_counts(units):
            raise EcgsrError("--units counts needs --gain N, the counts per mV (gain= in Python).")
        return
    if millivolts(units):
        raise EcgsrError(f"--gain is in counts per mV, so it goes with --units counts, not {units}.")
    try:
        is_positive = 0 < gain < math.inf
    except (TypeError, ValueError):
        is_positive = False
    if not is_positive:
        raise EcgsrError(f"The gain must be a positive number of counts per mV, not {gain!r}.")


def scales(
    path: Path, channels: Sequence[Channel], names: Sequence[str], units: str | None, gain: float | None
) -> list[float]:
    """For each channel, the factor that gives mV. `units` and `gain` are the user's, and overrule the file."""
    if units is None and gain is None:
        for channel, name in zip(channels, names, strict=True):
            if not millivolts(channel.unit):
                cause = f"gives {name} in {channel.unit}" if channel.unit else f"gives no unit for {name}"
                raise EcgsrError(f"{path} {cause}. If it is a voltage, give {UNIT_ADVICE}.")
        return [millivolts(channel.unit) or 1 for channel in channels]
    given = [1 / (gain * (each.step or 1)) if gain else millivolts(units) or 1 for each in channels]
    overruled = {
        each.unit
        for each, scale in zip(channels, given, strict=True)
        if each.unit
        and not (gain and is_counts(each.unit))
        and not math.isclose(millivolts(each.unit) or 0, scale)
    }
    if overruled:
        stated = ", ".join("".join(filter(str.isprintable, unit))[:20] for unit in sorted(overruled))
        asked = f"{gain:g} counts per mV" if gain else units
        warn(f"{path} gives its unit as {stated}; it is read as {asked}, as asked.")
    return given
