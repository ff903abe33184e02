"""The stretches of a recording that fall short of the top grade, gathered as it streams past."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ecgsr.report.findings import Findings

GAP, UNTRUSTED, QRS_ONLY = "gap", "untrusted", "QRS only"
COLOURS = {GAP: "#8a93a0", UNTRUSTED: "#f29100", QRS_ONLY: "#e3d000"}
WHY_UNTRUSTED = "noise or lead fault"
# A lead's stretches are one if less than this lies between them.
_JOIN_S = 0.5
# Those of several leads are one if they overlap, and begin and end within this of each other.
_TOGETHER_S = 2.0


@dataclass
class _Stretch:
    kind: str
    start: float
    stop: float
    leads: list[int]


class Stretches:
    def __init__(self, fs: float) -> None:
        self._fs, self._seen = fs, 0
        self._runs: dict[tuple[str, int], list[list[int]]] = defaultdict(list)
        self._counts: Counter[tuple[str, int]] = Counter()

    def add(self, gaps: np.ndarray, quality: np.ndarray) -> None:
        """The next (leads, samples) of both."""
        masks = {GAP: gaps, UNTRUSTED: (quality == 0) & ~gaps, QRS_ONLY: (quality == 1) & ~gaps}
        for kind, mask in masks.items():
            for lead in np.flatnonzero(mask.any(axis=1)).tolist():
                runs = self._runs[kind, lead]
                self._counts[kind, lead] += int(np.count_nonzero(mask[lead]))
                edges = self._seen + np.flatnonzero(np.diff(mask[lead], prepend=False, append=False))
                for start, stop in edges.reshape(-1, 2).tolist():
                    if runs and start - runs[-1][1] < _JOIN_S * self._fs:
                        runs[-1][1] = stop
                    else:
                        runs.append([start, stop])
        self._seen += quality.shape[1]

    def shares(self, leads: Sequence[str]) -> list[tuple[str, str]]:
        """Each lead's name, and how much of it has each grade."""

        def text(lead: int) -> str:
            counts = {kind: self._counts[kind, lead] for kind in (QRS_ONLY, UNTRUSTED, GAP)}
            counts = {"every wave readable": self._seen - sum(counts.values())} | counts
            return ", ".join(
                f"{percent(count / self._seen)} {kind}" for kind, count in counts.items() if count
            )

        return [(name, text(lead)) for lead, name in enumerate(leads) if self._seen]

    def findings(self, why_untrusted: str) -> Findings:
        why = {GAP: "no samples", UNTRUSTED: why_untrusted, QRS_ONLY: "small waves unsure"}
        runs = sorted((first, last, *key) for key, runs in self._runs.items() for first, last in runs)
        found: list[_Stretch] = []
        recent: list[_Stretch] = []
        for first, last, kind, lead in runs:
            start, stop = first / self._fs, last / self._fs
            recent = [each for each in recent if start - each.start <= _TOGETHER_S and start < each.stop]
            alike = (each for each in recent if each.kind == kind and abs(each.stop - stop) <= _TOGETHER_S)
            if same := next(alike, None):
                same.stop, same.leads = max(same.stop, stop), sorted({*same.leads, lead})
            else:
                found.append(_Stretch(kind, start, stop, [lead]))
                recent.append(found[-1])
        return Findings(
            "Stretches",
            [each.start for each in found],
            [each.kind for each in found],
            stop_s=[each.stop for each in found],
            leads=[each.leads for each in found],
            values={"Why": np.array([why[each.kind] for each in found], object)},
            colours=COLOURS,
        )


def percent(share: float) -> str:
    """Never rounded to none or to all."""
    return "under 1 %" if 0 < share < 0.01 else "over 99 %" if 0.99 < share < 1 else f"{100 * share:.0f} %"
