"""Which channels are ECG, and which ones a user named."""

import re
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

from ecgsr.errors import EcgsrError, warn
from ecgsr.io.contents import Channel, Contents
from ecgsr.io.units import is_counts, millivolts
from ecgsr.leads import INVERTED_AVR, LIMB_LEADS, is_inverted_avr, spelling, standard_name

STD_SUFFIX = " std"

# Every table has these, so leaving them out is no news.
TIME_COLUMN, ROW_NUMBERS = "the time", "the row numbers"

_ECG = re.compile(
    r"ECG|EKG|ЭКГ|心電図|心电图|ELE[CK]TRO[CK]ARDIO|\bLEAD|^(MOD\.? ?)?-?("
    r"(ML|MCL|CM|CC|CB)(I{1,3}|\d)?|D?V\d?R?|MV\d|V[XYZ]|D?AV[RLF]|DI{1,3}|V\d-V\d|[AE]-?[SI]|L[AL]-[RL]A)$"
)
_EEG = re.compile(
    r"EEG|^(FP|AF|FC|CP|PO|FT|TP|[FPOT])(\d{1,2}|Z)(\b|_)|^CZ(\b|_)|^C\d[-:_/ ]+([AM]\d|REF|LE|AVG)"
)
_CATHETER = re.compile(
    r"LASSO|HALO|PENTA|DECA|INTRACARDIAC|ELECTROGRAM|^(RA|LA|PV)[ _]?(\d|[DMP]\b|DIST|PROX)"
    r"|(?<![A-Z])(CS|HIS|HBE|HRA|RVA?|LV|[RL]VOT|ABL|MAP|[AIV]?EGM|ICEG|STIM)([DMP]|DIST|PROX)?(?![A-Z])"
)
_OTHER = re.compile(
    r"EOG|EMG|RESP|PLETH|PPG|S[AP]O2|CO2|TEMP|PRESS|FLOW|SNORE|PULS|ACCEL|GYRO|HEART.?RATE|ANNOT|MARKER|LABEL"
    r"|QUALITY|STATUS|EVENT|TRIGGER|PEAK|BATT|LEADS?.?OFF|BREATH|IMPEDANCE|SOUND|COUNTER|TOHR|^[AGM]_?[XYZ]$"
    r"|(?<![A-Z])(ABP|ART|BP|NBP|CVP|PAP|ICP|HR|RR|BPM|ACC[XYZ]?|EDA|GSR|PCG|SCG|ID(?!\d)|STA|N?SEQ|AGE|SEX|CLASS"
    r"|RSP|BVP|IBI|RRI|HRV|RATE|PHASE|RSSI|FLAGS?)[DMP]?(?![A-Z])"
    r"|^(IR|FORCE|MAG[ _]?[XYZ]|(DT|DELTA([ _]?T)?|INTERVAL)[ _]?[MUN]?S?)$"
)
# ECG in one tradition; EEG or catheter electrodes in another.
_AMBIGUOUS = re.compile(r"[CD]\d")
_SAYS_ECG = re.compile(r"E[CK]G|LEAD")
# A bipolar chest lead, and an electrode in the coronary sinus.
_CS5 = "CS5"
# Leads only beside others: Frank's, and a Holter lead of the QT Database.
_BESIDE_LEADS = ("X", "Y", "Z", "D4")
_GENERIC = re.compile(r"(CH|CHAN|CHANNEL|SIG|SIGNAL|COL)?[ _#]*\d*")
_NAMED_OTHERWISE, _NOT_NAMED, _NO_VOLTAGE = "named as another signal", "not named as ECG", "not a voltage"


@lru_cache(maxsize=1024)
def is_ecg_name(name: str) -> bool:
    upper = name.strip().upper()
    is_lead = standard_name(name) or is_inverted_avr(name) or re.fullmatch(r"V\dR", spelling(name))
    return bool(is_lead or _ECG.search(upper)) and not is_other_name(name)


@lru_cache(maxsize=1024)
def is_other_name(name: str) -> bool:
    upper = name.strip().upper()
    if spelling(name) == _CS5 and _ECG.search(upper):
        return False
    return any(pattern.search(upper) for pattern in (_OTHER, _EEG, _CATHETER))


def channel_names(channels: Sequence[Channel]) -> list[str]:
    names = [
        (channel.name or f"ECG{number + 1}").replace("\xa0", " ") for number, channel in enumerate(channels)
    ]
    return [INVERTED_AVR if INVERTED_AVR not in name and is_inverted_avr(name) else name for name in names]


def distinct(names: Sequence[str]) -> list[str]:
    """EDF's annotations, MNE and wfdb take no name twice, so a repeated one gets a number."""
    taken: list[str] = []
    for name in names:
        options = (name if number == 1 else f"{name} #{number}" for number in range(1, len(names) + 2))
        taken.append(next(option for option in options if option not in taken))
    return taken


def count_leads(channels: Sequence[Channel]) -> int:
    """Half the channels if the second half is the uncertainty that `write` appends, else all of them."""
    half, odd = divmod(len(channels), 2)
    names = channel_names(channels)
    paired = all(
        std.endswith(STD_SUFFIX) and lead.startswith(std.removesuffix(STD_SUFFIX))
        for lead, std in zip(names[:half], names[half:], strict=False)
    )
    return half if paired and not odd else len(channels)


def judge(contents: Contents, channels: Sequence[Channel]) -> list[str | None]:
    """For each channel, why it is left out, or None for an ECG."""
    if contents.all_leads:
        return [None] * len(channels)
    named = _named_as_ecg(channels, contents.mixed)
    reasons = [
        each.excluded or (None if i in named else _objection(each, channels))
        for i, each in enumerate(channels)
    ]
    unknown = [i for i, reason in enumerate(reasons) if not reason and i not in named]
    if named and not contents.mixed:
        kept = [
            i
            for i in unknown
            if channels[i].unit and (contents.mostly_leads or _upper(channels[i]) in _BESIDE_LEADS)
        ]
    elif contents.mixed:
        are_generic = all(_GENERIC.fullmatch((channels[i].name or "").upper()) for i in unknown)
        kept = unknown if are_generic and not named else []
    else:
        kept = [i for i in unknown if channels[i].unit] or unknown
    # A lead in counts or arbitrary units is kept only for want of a calibrated one; `scales` then objects.
    leads = [i for i in named if not reasons[i]]
    calibrated = [i for i in leads if _may_be_voltage(channels[i])]
    chosen = calibrated + kept or leads
    return [
        None if i in chosen else reason or (_NO_VOLTAGE if i in named else _NOT_NAMED)
        for i, reason in enumerate(reasons)
    ]


def _upper(channel: Channel) -> str:
    return (channel.name or "").strip().upper()


def _may_be_voltage(channel: Channel) -> bool:
    return channel.unit is None or bool(millivolts(channel.unit))


def _named_as_ecg(channels: Sequence[Channel], mixed: bool) -> list[int]:
    uppers = [_upper(channel) for channel in channels]
    # EEG labels come padded and with their reference: "C3..", "C3_", "C3 (ref)".
    ambiguous = [_AMBIGUOUS.fullmatch(spelling(upper)) and not _SAYS_ECG.search(upper) for upper in uppers]
    has_catheter = any(_CATHETER.search(upper) for upper in uppers if spelling(upper) != _CS5)
    named = [
        i
        for i, each in enumerate(channels)
        if (each.is_ecg or is_ecg_name(each.name or "") or (uppers[i] == _CS5 and not has_catheter))
        and not _is_uncertainty(each, channels)
    ]
    sure = [i for i in named if channels[i].is_ecg or not ambiguous[i]]
    held = {standard_name(channels[i].name or "") for i in sure} - {None}
    # C5 beside V5, or D1 beside I, is an electrode of some catheter, and so are the others of its kind.
    clashes = any(standard_name(uppers[i]) in held for i in named if i not in sure)
    is_scalp = {spelling(uppers[i]) for i in named if i not in sure} <= {"C3", "C4"}
    needs_limbs = mixed or is_scalp or any(map(_SAYS_ECG.fullmatch, uppers))
    if clashes or any(map(_EEG.search, uppers)) or (needs_limbs and not held.intersection(LIMB_LEADS)):
        return sure
    return named


def _is_uncertainty(channel: Channel, channels: Sequence[Channel]) -> bool:
    lead = (channel.name or "").removesuffix(STD_SUFFIX)
    return lead != (channel.name or "") and any(each.name == lead for each in channels)


def _objection(channel: Channel, channels: Sequence[Channel]) -> str | None:
    """What speaks against a channel that is not named as ECG."""
    upper = _upper(channel)
    is_ambiguous = _AMBIGUOUS.fullmatch(spelling(upper)) and upper not in _BESIDE_LEADS
    if is_other_name(upper) or is_ambiguous or _is_uncertainty(channel, channels):
        return _NAMED_OTHERWISE
    return None if _may_be_voltage(channel) or is_counts(channel.unit) else _NO_VOLTAGE


def choose_ecg(path: Path, contents: Contents, channels: Sequence[Channel]) -> list[int]:
    """The indices of the ECG channels, with warnings that name the others."""
    reasons = judge(contents, channels)
    others = [
        name + (f" ({each.excluded})" if each.excluded else "")
        for name, each, reason in zip(channel_names(channels), channels, reasons, strict=True)
        if reason
    ]
    if all(reasons):
        others += [
            f"{name} ({what})" for name, what in contents.left_out if what != TIME_COLUMN or not others
        ]
        raise EcgsrError(
            f"{path} holds no ECG: its channels are {listing(others, width=80)}. "
            "If one of them is the signal you want, name it with --leads (leads= in Python)."
        )
    for what in dict.fromkeys(what for _, what in contents.left_out):
        if what not in (TIME_COLUMN, ROW_NUMBERS):
            names = [name for name, each in contents.left_out if each == what]
            warn(f"{path}: left out {listing(names)}, as {'it' if len(names) == 1 else 'each'} is {what}.")
    if others:
        warn(f"{path}: left out {listing(others, width=80)} as not ECG. Choose channels with --leads.")
    return [i for i, reason in enumerate(reasons) if not reason]


def choose_named(
    path: Path, channels: Sequence[Channel], wanted: Sequence[str]
) -> tuple[list[int], list[str]]:
    """The indices and names of the `wanted` channels. Channels without names take them, one each."""
    names = channel_names(channels)
    signals = [i for i, channel in enumerate(channels) if not channel.excluded]
    # The name of an array stands for all the leads in it.
    chosen = [i for i in signals if len(wanted) == 1 and is_asked_for(channels[i].alias, wanted)]
    if len(chosen) > 1 and not any(is_asked_for(name, wanted) for name in names):
        return chosen, [names[i] for i in chosen]
    chosen = []
    for lead in wanted:
        matches = [i for i, name in enumerate(names) if name == lead]
        matches += [i for i, name in enumerate(names) if is_asked_for(name, [lead])]
        matches += [i for i, each in enumerate(channels) if is_asked_for(each.alias, [lead])]
        match = next((i for i in matches if i not in chosen), None)
        if match is not None:
            chosen.append(match)
        elif matches:
            raise EcgsrError(f"The lead {lead} is asked for twice. Name each lead once.")
        elif any(channel.name for channel in channels):
            raise EcgsrError(f"{path} has no channel {lead}. Choose from {listing(names)}.")
        elif len(wanted) in (len(channels), len(signals)):
            return signals if len(wanted) == len(signals) else list(range(len(channels))), list(wanted)
        else:
            raise EcgsrError(
                f"{path} has {len(channels)} channels without names. Give --leads one name for each, "
                f"or choose from {listing(names)}."
            )
    return chosen, [names[i] for i in chosen]


def is_asked_for(name: str | None, wanted: Sequence[str] | None) -> bool:
    return _key(name) in map(_key, wanted) if name and wanted else False


def _key(name: str) -> str:
    if is_inverted_avr(name):
        return INVERTED_AVR
    return standard_name(name) or re.sub(r"[\s_()]", "", name).casefold()


def listing(names: Sequence[str], most: int = 32, width: int = 40) -> str:
    shown = ["".join(filter(str.isprintable, name))[:width] for name in names[:most]]
    return ", ".join(shown) + (f" and {len(names) - most:,} more" if len(names) > most else "")
