"""Rows that lead to a time in a page: stretches, episodes, beats."""

import hashlib
import json
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ecgsr.io.annotations import is_coded
from ecgsr.report.pieces import Pieces

# The overview's resolution.
BINS = 1200
_SHEET_ROWS = 1000
_LABEL_LETTERS = 20


class Editable(NamedTuple):
    """The kinds that the reader may give to a row, and the name under which the corrected table is saved."""

    kinds: Sequence[str]
    file_name: str


@dataclass
class Findings:
    """One tab of a page. Each array has an entry for each row, in any order.

    Attributes:
        start_s: Seconds from the first sample.
        kinds: The label or the reason, by which rows are filtered and coloured.
        stop_s: Makes each row a stretch, which is shaded.
        values: Columns of numbers or text, by heading.
        labels: Short text that stands on the trace at `start_s`.
        leads: The leads that a row concerns, by number.
        usual: The kind that is no finding: it is neither shaded nor marked in the overview.
        trend: The heading of the values that the overview draws.
        editable: Lets the reader relabel, add and remove rows.
        colours: As "#rrggbb", for the kinds that a picture on the page has too.
    """

    name: str
    start_s: ArrayLike
    kinds: ArrayLike
    stop_s: ArrayLike | None = None
    values: Mapping[str, ArrayLike] = field(default_factory=dict)
    labels: ArrayLike | None = None
    leads: Sequence[Sequence[int]] | None = None
    usual: str | None = None
    trend: str | None = None
    editable: Editable | None = None
    colours: Mapping[str, str] = field(default_factory=dict)


def of_annotations(marks: Iterable[tuple[float, float, str]], keep_text: bool) -> Findings | None:
    """A file's beat and rhythm labels. Free text may name a patient, and pages get passed on."""
    kept = [(onset, span, text, is_coded(text)) for onset, span, text in marks if text]
    kept = [mark for mark in kept if mark[3] or keep_text]
    if not kept:
        return None
    onsets, spans, texts, coded = zip(*kept, strict=True)
    kinds = [text if is_label else "text" for text, is_label in zip(texts, coded, strict=True)]
    values: dict[str, ArrayLike] = {"Length (s)": spans} if any(spans) else {}
    return Findings(
        "Annotations",
        onsets,
        kinds,
        values=values | ({} if all(coded) else {"Text": np.array(texts, object)}),
        labels=[text[:_LABEL_LETTERS] for text in texts],
        usual=Counter(kinds).most_common(1)[0][0] if len(set(kinds)) > 1 else None,
    )


def store(findings: Findings, pieces: Pieces, duration: float, leads: int) -> dict[str, Any]:
    """Put the rows into pieces, in order of time, and return what the page's script needs to find them."""
    starts = np.asarray(findings.start_s, float)
    stops = starts if findings.stop_s is None else np.asarray(findings.stop_s, float)
    if not (np.isfinite(starts).all() and np.isfinite(stops).all()):
        raise ValueError(f"Each of the {findings.name} needs a time.")
    named = np.asarray(findings.kinds, str)
    kinds = list(dict.fromkeys([*(findings.editable.kinds if findings.editable else ()), *np.unique(named)]))
    codes = np.zeros(len(starts), int)
    for code, kind in enumerate(kinds):
        codes[named == kind] = code
    values = [np.asarray(column) for column in findings.values.values()]
    labels = None if findings.labels is None else np.asarray(findings.labels, str)
    order, sheets = np.argsort(starts, kind="stable"), []
    for rows in (order[first : first + _SHEET_ROWS] for first in range(0, len(order), _SHEET_ROWS)):
        begins, ends = starts[rows].round(6), stops[rows].round(6)
        sheet = {
            "start": begins.tolist(),
            "stop": None if findings.stop_s is None else ends.tolist(),
            "kind": codes[rows].tolist(),
            "label": None if labels is None else labels[rows].tolist(),
            "leads": findings.leads and [list(map(int, findings.leads[row])) for row in rows],
            "values": [[_text(value) for value in column[rows].tolist()] for column in values],
        }
        piece = pieces.add(json.dumps(sheet, separators=(",", ":")).encode())
        counts = np.bincount(codes[rows], minlength=len(kinds)).tolist()
        sheets.append({"piece": piece, "start": begins[0], "stop": ends.max(), "counts": counts})
    edges = np.linspace(0, duration, BINS + 1)
    bins = (starts * BINS / duration).astype(int).clip(0, BINS - 1)
    widths = np.array(
        [len(each) for each in findings.leads] if findings.leads else [leads] * len(starts), int
    )

    def shares(code: int) -> str:
        """How much of each bin's samples, or of its rows, is of this kind: a digit each, 0 only for none."""
        chosen = codes == code
        share = np.bincount(bins[chosen], minlength=BINS) / np.bincount(bins, minlength=BINS).clip(1)
        if findings.stop_s is not None:
            rows = np.repeat(np.flatnonzero(chosen), widths[chosen])
            covered = _time_since(starts[rows], edges) - _time_since(stops[rows], edges)
            share = np.maximum(np.diff(covered) / edges[1] / leads, 0.01 * (share > 0))
        return "".join(map(str, np.ceil(9 * share.clip(0, 1).round(6)).astype(int)))

    trend = findings.trend and _trend(bins, np.asarray(findings.values[findings.trend], float))
    return {
        "name": findings.name,
        "kinds": kinds,
        "usual": findings.usual,
        "colours": dict(findings.colours),
        "headings": list(findings.values),
        "areStretches": findings.stop_s is not None,
        "haveLabels": labels is not None,
        "haveLeads": findings.leads is not None,
        "sheets": sheets,
        "shares": ["" if kind == findings.usual else shares(code) for code, kind in enumerate(kinds)],
        "trend": trend and {"name": findings.trend, "values": trend},
        "editable": findings.editable
        and {
            "kinds": list(findings.editable.kinds),
            "fileName": findings.editable.file_name,
            # Edits are kept under this, so that they never come back on another table.
            "key": hashlib.sha256(starts.tobytes() + named.tobytes()).hexdigest()[:16],
        },
    }


def _text(value: object) -> str:
    if isinstance(value, float):
        # Seven digits hide the rounding of a float32.
        return f"{value:.7g}" if np.isfinite(value) else ""
    return "" if value is None else str(value)


def _time_since(times: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """For each edge, the sum of the seconds by which it follows `times`."""
    times = np.sort(times)
    counts = np.searchsorted(times, edges)
    return counts * edges - np.r_[0, np.cumsum(times)][counts]


def _trend(bins: np.ndarray, values: np.ndarray) -> list[float | None]:
    """Each bin's median."""
    known = np.isfinite(values)
    ranked = values[known][np.lexsort((values[known], bins[known]))]
    counts = np.bincount(bins[known], minlength=BINS)
    middles = np.cumsum(counts) - (counts + 1) // 2
    return [float(f"{ranked[at]:.4g}") if count else None for at, count in zip(middles, counts, strict=True)]
