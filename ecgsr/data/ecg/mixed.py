"""Several ECG data sets as one, each with its share of the training examples."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ecgsr.data.base import Split
from ecgsr.data.ecg import EcgDataModule
from ecgsr.data.ecg.arrhythmia import CudbDataModule, IcuAlarmsDataModule, MitdbDataModule, VfdbDataModule
from ecgsr.data.ecg.chapman import ChapmanDataModule
from ecgsr.data.ecg.ptbxl import PtbxlDataModule
from ecgsr.data.protocols.base import Records, Rows
from ecgsr.errors import EcgsrError

_HOLTER_SETS = (MitdbDataModule, VfdbDataModule, CudbDataModule, IcuAlarmsDataModule)
_SOURCES = {source.name: source for source in (PtbxlDataModule, ChapmanDataModule, *_HOLTER_SETS)}
# Of each set, this many records validate and test, so that the long Holter sets do not drown the rest.
_MOST_SCORED = 160


class MixedDataModule(EcgDataModule):
    """`weights` maps a set's name to its weight, and `roots` to its folder. Each set keeps its own split by patient.

    Scores are also given for each set. Only those with `field.leads` leads or more are scored.
    """

    name = "mixed"

    def __init__(
        self, weights: Mapping[str, float], roots: Mapping[str, str] | None = None, **settings: Any
    ) -> None:
        super().__init__(**settings)
        if self.protocol.name != "field" or self.protocol.uniform:
            raise EcgsrError("data=mixed needs data.protocol=field and data.field.widen=true.")
        if unknown := {*weights, *(roots or ())} - set(_SOURCES):
            raise EcgsrError(
                f"data=mixed has no set {', '.join(sorted(unknown))}. Choose from {', '.join(_SOURCES)}."
            )
        if not all(isinstance(w, int | float) and w >= 0 for w in weights.values()) or not any(
            weights.values()
        ):
            raise EcgsrError("data.weights must be numbers from 0 up, and at least one above 0.")
        self.weights = {name: weight for name, weight in weights.items() if weight}
        self.sources = {name: _SOURCES[name]((roots or {}).get(name), **settings) for name in self.weights}
        self.groups = tuple(self.sources)
        for source in self.sources.values():
            source.screened = True

    def public_sets(self) -> list[tuple[str, Path, str]]:
        own = [(name, source.root, f"+data.roots.{name}") for name, source in self.sources.items()]
        return [*own, *super().public_sets()]

    def cached(self, split: Split) -> Records:
        entries, places, shares = [], [], []
        for name, source in self.sources.items():
            records = source.cached(split)
            rows = np.arange(len(records.entries))
            if records.shares is None:
                rows = rows[[len(entry.leads) >= self.protocol.lead_count for entry in records.entries]]
                rows = rows[:: max(1, -(-len(rows) // _MOST_SCORED))]
            else:
                rows = rows[records.shares > 0]
                shares += (self.weights[name] / sum(self.weights.values()) * records.shares[rows]).tolist()
            entries += [replace(records.entries[row], groups=(name,)) for row in rows.tolist()]
            places += [(records.rows, int(row)) for row in rows]
        if not entries:
            raise EcgsrError(
                f"No set of data.weights has {self.protocol.lead_count} leads. Lower data.field.leads."
            )
        return Records(
            entries, _JoinedRows(places), split, self.seed, self.groups, np.array(shares) if shares else None
        )


class _JoinedRows:
    def __init__(self, places: Sequence[tuple[Rows, int]]) -> None:
        self.places = places

    def __getitem__(self, index: Any) -> np.ndarray:
        rows, row = self.places[index]
        return rows[row]
