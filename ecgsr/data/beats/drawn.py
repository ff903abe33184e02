"""Base of the beat networks' data, whose examples are drawn from several public sets and simulators."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from ecgsr.data.base import SignalDataModule, Split, noise_rng
from ecgsr.data.locations import data_root
from ecgsr.data.physionet import PUBLIC_SETS
from ecgsr.errors import EcgsrError


class DrawnData(SignalDataModule):
    """`shares` says how often each of `sources` is drawn. `root` holds the sets, and is $ECGSR_DATA by default."""

    sources: ClassVar[tuple[str, ...]]
    # The set that the source `spliced` takes its parts from.
    spliced_from: ClassVar[str]

    def __init__(
        self,
        shares: Mapping[str, float],
        root: str | None = None,
        recorded_noise: bool = True,
        train: int = 16_000,
        held_out: int = 1000,
        **loading: Any,
    ) -> None:
        super().__init__(**loading)
        self.shares = {name: share for name, share in shares.items() if share > 0}
        if not self.shares or set(self.shares) - set(self.sources):
            raise EcgsrError(f"data.shares takes a weight for any of {', '.join(self.sources)}.")
        if "spliced" in self.shares and self.spliced_from not in self.shares:
            raise EcgsrError(
                f"data.shares.spliced takes its parts from {self.spliced_from}. Give that a share too."
            )
        names = [name for name in self.shares if name in PUBLIC_SETS] + ["nstdb"] * recorded_noise
        self.folders = {name: data_root(root and Path(root, name), name) for name in names}
        self.counts = {"train": train, "val": held_out, "test": held_out}

    def public_sets(self) -> list[tuple[str, Path, str]]:
        return [(name, folder, "data.root") for name, folder in self.folders.items()]


class DrawnExamples:
    """Each example is made anew from a generator of its own."""

    def __init__(self, data: DrawnData, split: Split) -> None:
        self.count, self.seed, self.split = data.counts[split], data.seed, split

    def __len__(self) -> int:
        return self.count

    def generators(self, indices: np.ndarray, epoch: int) -> list[np.random.Generator]:
        return [noise_rng(self.seed, self.split, index, epoch) for index in indices]
