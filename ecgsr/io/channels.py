"""Which channels are ECG, which ones a user named, and what their units are worth in mV."""

import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path

from ecgsr.errors import EcgsrError
from ecgsr.io.contents import Channel, Contents, warn
from ecgsr.leads import LIMB_LEADS, standard_name

STD_SUFFIX = " std"

_MILLIVOLTS = {"v": 1e3, "mv": 1.0, "uv": 1e-3, "μv": 1e-3, "mcv": 1e-3, "nv": 1e-6}
_MILLIVOLTS |= {"мв": 1.0, "мкв": 1e-3, "毫伏": 1.0, "微伏": 1e-3}
_PREFIXES = {"milli": "m", "micro": "u", "mikro": "u", "nano": "n"}

_ECG = re.compile(
    r"ECG|EKG|ЭКГ|心電図|心电图|\bLEAD|^(MOD\.? ?)?-?("
    r"(ML|MCL|CM|CC|CB)(I{1,3}|\d)?|V\d?R?|MV\d|V[XYZ]|AV[RLF]|V\d-V\d|[AE]-?[SI])$"
)
_EEG = re.compile(r"EEG|^(FP|AF|FC|CP|PO|FT|TP|[FPOT])(\d{1,2}|Z)\b|^CZ\b|^C\d-[AM]\d")
_OTHER = re.compile(
    r"EOG|EMG|RESP|PLETH|PPG|S[AP]O2|CO2|TEMP|PRESS|FLOW|SNORE|PULSE|ACCEL|GYRO|HEART.?RATE|ANNOT|MARKER|LABEL"
    r"|QUALITY|STATUS|EVENT|TRIGGER|PEAK|BATTERY|LEADS?.?OFF"
    r"|(?<![A-Z])(ABP|ART|BP|NBP|CVP|PAP|ICP|HR|RR|BPM|ACC|EDA|GSR|PCG|SCG|ID|AGE|SEX|CLASS"
    r"|CS|HIS|HBE|HRA|RVA?|LV|ABL|MAP|EGM|STIM)[DMP]?(?![A-Z])"
)
# ECG in one tradition; EEG or catheter electrodes in another.
_AMBIGUOUS = re.compile(r"[CD]\d")
_GENERIC = re.compile(r"(CH|CHAN|CHANNEL|SIG|SIGNAL|COL)?[ _#]*\d*")


def millivolts(unit: str | None) -> float | None:
    """One `unit` in mV, or None if it is not a voltage."""
    spelling = unicodedata.normalize("NFKC", unit or "").strip().lower()
    spelling = re.sub(r"volts?$", "v", spelling)
    for word, letter in _PREFIXES.items():
        spelling = spelling.replace(word, letter)
    return _MILLIVOLTS.get(spelling)


def is_ecg_name(name: str) -> bool:
    upper = name.strip().upper()
    return bool(standard_name(name) or _ECG.search(upper)) and not _is_other_name(name)


def _is_other_name(name: str) -> bool:
    upper = name.strip().upper()
    return bool(_OTHER.search(upper) or _EEG.search(upper))


def channel_names(channels: Sequence[Channel]) -> list[str]:
    return [channel.name or f"ECG{number + 1}" for number, channel in enumerate(channels)]


def count_leads(channels: Sequence[Channel]) -> int:
    """Half the channels if the second half is the uncertainty that `write` appends, else all of them."""
    half, odd = divmod(len(channels), 2)
    names = channel_names(channels)
    paired = all(
        std.endswith(STD_SUFFIX) and lead.startswith(std.removesuffix(STD_SUFFIX))
        for lead, std in zip(names[:half], names[half:], strict=False)
    )
    return half if paired and not odd else len(channels)


def choose_ecg(path: Path, contents: Contents, channels: Sequence[Channel]) -> list[int]:
    """The indices of the ECG channels, with a warning that names the others."""
    names = channel_names(channels)
    if contents.all_leads:
        return list(range(len(channels)))
    voltages = [i for i, each in enumerate(channels) if each.unit is None or millivolts(each.unit)]
    named = [i for i, each in enumerate(channels) if each.name and is_ecg_name(each.name)]
    sure = [i for i in named if not _AMBIGUOUS.fullmatch(names[i].upper())]
    has_limb_lead = any(standard_name(names[i]) in LIMB_LEADS for i in sure)
    if any(_EEG.search(name.upper()) for name in names) or (contents.mixed and not has_limb_lead):
        named = sure
    unknown = [
        i
        for i in voltages
        if i not in named and not _is_other_name(names[i]) and not _AMBIGUOUS.fullmatch(names[i].upper())
    ]
    if contents.mixed:
        generic = all(_GENERIC.fullmatch((channels[i].name or "").upper()) for i in unknown)
        unknown = unknown if generic and not named else []
    else:
        unknown += [i for i in voltages if names[i].upper() == "D4" and named]
        if named or any(channels[i].unit for i in unknown):
            unknown = [i for i in unknown if channels[i].unit]
    # A lead in counts or arbitrary units is kept only for want of a calibrated one; `scales` then objects.
    chosen = sorted([i for i in named if i in voltages] + unknown) or named
    if not chosen:
        raise EcgsrError(
            f"{path} holds no ECG: its channels are {listing(names)}. "
            "If one of them is the signal you want, name it with --leads (leads= in Python)."
        )
    if left_out := [name for i, name in enumerate(names) if i not in chosen]:
        warn(f"{path}: left out {listing(left_out)} as not ECG. Choose channels with --leads.")
    return chosen


def choose_named(
    path: Path, channels: Sequence[Channel], wanted: Sequence[str]
) -> tuple[list[int], list[str]]:
    """The indices and names of the `wanted` channels. Channels without names take them, one each."""
    names = channel_names(channels)
    chosen: list[int] = []
    for lead in wanted:
        matches = [i for i, name in enumerate(names) if name == lead]
        matches += [i for i, name in enumerate(names) if _key(name) == _key(lead)]
        match = next((i for i in matches if i not in chosen), None)
        if match is not None:
            chosen.append(match)
        elif matches:
            raise EcgsrError(f"The lead {lead} is asked for twice. Name each lead once.")
        elif any(channel.name for channel in channels):
            raise EcgsrError(f"{path} has no channel {lead}. Choose from {listing(names)}.")
        elif len(wanted) == len(channels):
            return list(range(len(channels))), list(wanted)
        else:
            raise EcgsrError(
                f"{path} has {len(channels)} channels without names. Give --leads one name for each, "
                f"or choose from {listing(names)}."
            )
    return chosen, [names[i] for i in chosen]


def _key(name: str) -> str:
    return standard_name(name) or re.sub(r"[\s_]", "", name).casefold()


def scales(path: Path, channels: Sequence[Channel], names: Sequence[str], units: str | None) -> list[float]:
    """For each channel, the factor that gives mV. `units` is the user's word, and overrules the file's."""
    stated = [millivolts(channel.unit) for channel in channels]
    if units is None:
        for channel, name, scale in zip(channels, names, stated, strict=True):
            if scale is None:
                cause = f"gives {name} in {channel.unit}" if channel.unit else f"gives no unit for {name}"
                raise EcgsrError(
                    f"{path} {cause}. If it is a voltage, give --units mV, uV or V (units= in Python)."
                )
        return [scale for scale in stated if scale]
    given = millivolts(units)
    if given is None:
        raise EcgsrError(f"Unknown unit {units!r}. Give mV, uV, nV or V.")
    if other := {
        each.unit for each, scale in zip(channels, stated, strict=True) if each.unit and scale != given
    }:
        warn(f"{path} gives its unit as {listing(sorted(other))}; it is read as {units}, as asked.")
    return [given] * len(channels)


def listing(names: Sequence[str], most: int = 32) -> str:
    shown = ["".join(filter(str.isprintable, name))[:40] for name in names[:most]]
    return ", ".join(shown) + (f" and {len(names) - most} more" if len(names) > most else "")
