"""A few seconds of signal for each kind of finding, kept for the picture."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from ecgsr.beats.lead import choose_lead
from ecgsr.beats.pieces import excerpt, length_of
from ecgsr.beats.rhythms.summary import Spans
from ecgsr.recording import Recording

if TYPE_CHECKING:
    from ecgsr.io.source import Source

_STRIP_S, _BEFORE_S = 8.0, 2.0


class Strip(NamedTuple):
    """`kind` is a label or a kind of episode. `rec` has one lead, and begins at `start_s` of the whole."""

    kind: str
    start_s: float
    rec: Recording


def choose_strips(source: "Recording | Source", beats: pd.DataFrame, spans: Spans) -> list[Strip]:
    """The middle one of the NN, S and V beats, and the onset of the longest episode of each kind."""
    chosen = {"N": beats.nn, "S": beats.label == "S", "V": beats.label == "V", "Q": beats.label == "Q"}
    if chosen["N"].any():
        del chosen["Q"]
    starts = {
        label: beats.time_s[which].iloc[which.sum() // 2] - _STRIP_S / 2
        for label, which in chosen.items()
        if which.any()
    }
    starts |= {kind: its[np.diff(its).argmax(), 0] - _BEFORE_S for kind, its in spans.items() if len(its)}
    strips, length, samples = [], length_of(source), round(_STRIP_S * source.fs)
    for kind, start_s in starts.items():
        first = max(min(round(start_s * source.fs), length - samples), 0)
        rec = excerpt(source, first, min(first + samples, length))
        row = choose_lead(rec)
        strips.append(Strip(kind, first / rec.fs, Recording(rec.signal[row].copy(), rec.fs, rec.leads[row])))
    return strips
