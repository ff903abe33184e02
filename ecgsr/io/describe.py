"""What a file holds and how it would be read, in words, even where reading would stop to ask."""

import re
import warnings
from collections.abc import Sequence
from pathlib import Path

from ecgsr.errors import EcgsrError, EcgsrWarning
from ecgsr.io.channels import channel_names, choose_named, count_leads, is_ecg_name, judge, listing
from ecgsr.io.contents import Channel, Contents, Hints, parsing
from ecgsr.io.detect import FORMATS, detect, locate, read_contents
from ecgsr.io.source import Source
from ecgsr.io.units import millivolts

# Warnings that the list of channels makes needless.
_ABOUT_CHANNELS = re.compile(r": left out .*(, as (it|each) is | as not ECG)")


def describe(path: Path, hints: Hints) -> str:
    with parsing(path, "a recording"):
        file = locate(path)
    with warnings.catch_warnings(record=True, action="always", category=EcgsrWarning) as caught:
        contents = read_contents(file, hints)
        try:
            marks, problem = len(Source(file, contents, hints).annotations), None
        except EcgsrError as error:
            marks, problem = 0, str(error)
    channels = contents.channels[: count_leads(contents.channels)]
    names, reasons = channel_names(channels), judge(contents, channels)
    if hints.leads and channels:
        chosen = dict(zip(*choose_named(file, channels, hints.leads), strict=True))
        names = [chosen.get(i, name) for i, name in enumerate(names)]
        reasons = [None if i in chosen else "not asked for" for i in range(len(channels))]
    taken = [each for each, reason in zip(channels, reasons, strict=True) if not reason]
    facts = [("format", FORMATS[detect(file)].title.removeprefix("a ").removeprefix("an "))]
    facts += _scale(contents, taken or channels, hints)
    facts += [("start", contents.start.isoformat(" ") if contents.start else "not given")]
    extras = ["uncertainty"] * (len(channels) < len(contents.channels)) + ["trust"] * bool(contents.trusted)
    extras += ["quality"] * bool(contents.qrs_only) + [f"{marks:,} annotation(s)"] * bool(marks)
    facts += [("also", ", ".join(extras))] if extras else []
    rows = [(name, "", f"left out: {what}") for name, what in contents.left_out]
    for name, each, reason in zip(names, channels, reasons, strict=True):
        is_sure = hints.leads or contents.all_leads or each.is_ecg or is_ecg_name(each.name or "")
        verdict = "taken" if is_sure else "taken (guessed: nothing marks it as another signal)"
        rows.append((name, each.unit or "", f"left out: {reason}" if reason else verdict))
    facts += [("" if i else "channels", line) for i, line in enumerate(_aligned(rows))]
    said = [str(each.message) for each in caught if issubclass(each.category, EcgsrWarning)]
    facts += [("note", text) for text in dict.fromkeys(said) if not _ABOUT_CHANNELS.search(text)]
    facts += [("to read", problem)] if problem else []
    lines = [f"  {key:<9} {text.removeprefix(f'{file}: ').replace(f'{file} ', 'It ')}" for key, text in facts]
    return "\n".join([str(path), *lines])


def _scale(contents: Contents, channels: Sequence[Channel], hints: Hints) -> list[tuple[str, str]]:
    fs, units, gain = hints.fs, hints.units, hints.gain

    def with_source(value: str, key: str, is_given: bool) -> str:
        guess = f" (guessed: {contents.guessed[key]})" if key in contents.guessed else ""
        return value + (" (as given)" if is_given else guess) if value else "not given"

    longest = max(channels, key=lambda each: each.length, default=Channel(None, None, None, 0))
    rate = fs or longest.fs
    stated = listing(list(dict.fromkeys(each.unit for each in channels if each.unit)))
    is_calibrated = gain or units or not stated or any(millivolts(each.unit) for each in channels)
    unit = f"{gain:g} counts per mV" if gain else units or stated
    return [
        ("rate", with_source(f"{rate:g} Hz" if rate else "", "rate", bool(fs))),
        (
            "unit",
            with_source(unit, "unit", bool(gain or units)) + ("" if is_calibrated else ", not a voltage"),
        ),
        (
            "length",
            f"{longest.length} samples" + (f", {round(longest.length / rate, 2):.10g} s" if rate else ""),
        ),
    ]


def _aligned(rows: Sequence[tuple[str, str, str]]) -> list[str]:
    shown = [(listing([name]), listing([unit]), verdict) for name, unit, verdict in rows]
    first, second = (max((len(row[i]) for row in shown), default=0) for i in range(2))
    return [f"{name:<{first}}  {unit:<{second}}  {verdict}" for name, unit, verdict in shown]
