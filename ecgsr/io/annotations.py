"""What annotations mean, and which go into an output. Free text may name a patient, so it must be asked for."""

import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from ecgsr.errors import warn
from ecgsr.fields import Annotation
from ecgsr.io.formats.wfdb_marks import NOISE, NOTE, RHYTHM, Label, Mark, is_symbol

# PhysioNet's rhythms and ST episodes, and the plain words that EDF+ files use for beats and rhythms.
_CODED = re.compile(
    r"\((AB|AF|AFIB|AFL|ASYS|AT|B|BI{1,3}|B3|HGEA|IVR|J|N|NOD|NOISE|NSR|P|PM|PREX|SAB|SBR|SVTA?|T|VER|VF|VFIB"
    r"|VFL|VT|WPWAF)"
    r"|(?i:((normal|paced|ventricular|supraventricular|atrial|fusion) )?beat|QRS|R[- _]?(peak|wave)"
    r"|PVC|PAC|APC|S?VE[BS]|AF|AFIB|AFL|S?VT|VF|NSR|pause|asystole|bigeminy|trigeminy|sinus rhythm"
    r"|((sinus|atrial|ventricular|supraventricular) )?(fibrillation|flutter|tachycardia|bradycardia))"
)
_EPISODE = re.compile(r"([(A]?(S?T))(\d)((\+\+?|--?)\d{0,4}\)?)")
# A mark of noise, outside WFDB. The number has a bit for each of the first four leads, noisy and then unreadable.
_SPELLED_NOISE = re.compile(r"~ (?:clean|noisy (-?\d{1,3}))")
_BITS = 4


def is_coded(text: str) -> bool:
    """Whether `text` is a beat or rhythm label from a fixed list."""
    return is_symbol(text) or any(each.fullmatch(text) for each in (_CODED, _EPISODE, _SPELLED_NOISE))


def as_meant(
    annotations: Iterable[Annotation], has_labels: bool, chosen: Sequence[int] = ()
) -> Iterator[Annotation]:
    """A file's annotations. `chosen` are the channels that become the leads, which WFDB's marks go by."""
    for each in annotations:
        text: str | None = each.text
        if isinstance(text, Label):
            text = _renumbered(text, list(chosen))
        elif not has_labels and len(each.text) == 1:
            text = Label.of(each.text, Mark(0, NOTE, each.text))
        if text is not None:
            yield each._replace(text=text)


def _renumbered(label: Label, chosen: list[int]) -> Label | None:
    """None for an ST or T episode in a channel that was left out."""
    mark, text = label.mark, str(label)
    if mark.symbol == NOISE and mark.subtype != -1:
        bits = [
            (old + half, new + half)
            for new, old in enumerate(chosen[:_BITS])
            for half in (0, _BITS)
            if old < _BITS
        ]
        mark = mark._replace(subtype=sum((mark.subtype >> old & 1) << new for old, new in bits))
    if episode := _EPISODE.fullmatch(text):
        if int(episode[3]) not in chosen:
            return None
        text = f"{episode[1]}{chosen.index(int(episode[3]))}{episode[4]}"
        mark = mark._replace(text=text)
    return Label.of(text, mark._replace(channel=chosen.index(mark.channel) if mark.channel in chosen else 0))


def spelled(text: str) -> str:
    """For a format that has only text."""
    if isinstance(text, Label) and text == text.mark.symbol == NOISE:
        return f"~ noisy {text.mark.subtype}" if text.mark.subtype else "~ clean"
    return str(text)


def has_labels(annotations: Iterable[Annotation]) -> bool:
    """Whether every text of one letter is WFDB's label."""
    return all(_mark(each).symbol != NOTE for each in annotations if len(each.text) == 1)


def wfdb_marks(annotations: Iterable[Annotation], fs: float, length: int) -> list[Mark]:
    marks: list[Mark] = []
    for each in annotations:
        sample = round(each.onset * fs)
        # A mark on the input's last sample may round to just past a slower output's.
        mark = _mark(each)._replace(sample=sample - (sample == length))
        if mark.text and marks and marks[-1] == mark._replace(text=""):
            marks.pop()  # The label that this text belongs to.
        marks.append(mark)
    return marks


def _mark(annotation: Annotation) -> Mark:
    _, duration, text = annotation
    if isinstance(text, Label) and is_symbol(text.mark.symbol):
        return text.mark
    if noise := _SPELLED_NOISE.fullmatch(text):
        return Mark(0, NOISE, subtype=int(noise[1] or 0))
    if episode := _EPISODE.fullmatch(text):
        return Mark(0, "s" if episode[2] == "ST" else "T", text)
    # A beat has no duration, and a bare mark of noise would say that the signal is clean.
    if is_symbol(text) and not duration and text != NOISE:
        return Mark(0, text)
    return Mark(0, RHYTHM if text.startswith("(") and is_coded(text) else NOTE, text)


def to_carry(path: Path, annotations: Iterable[Annotation], keep_text: bool) -> list[Annotation]:
    """The marks to write to `path`, in the order of time, with a warning that counts the others."""
    marks = sorted((mark for mark in annotations if mark.text), key=lambda mark: mark.onset)
    timely = [mark for mark in marks if mark.onset >= 0]
    kept = [mark for mark in timely if keep_text or is_coded(mark.text) or re.fullmatch("[!-~]", mark.text)]
    if early := len(marks) - len(timely):
        warn(f"{path}: {early} annotation(s) from before the first sample stayed behind.")
    if text := len(timely) - len(kept):
        warn(
            f"{path}: {text} annotation(s) of free text stayed behind, since text may name a patient. "
            "Carry them over with --keep-text (keep_text=True in Python)."
        )
    return kept
