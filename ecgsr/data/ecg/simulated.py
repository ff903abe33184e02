"""Simulated 12-lead records, so that everything runs with no download."""

from typing import Any

import numpy as np

from ecgsr.data.base import SPLITS, Split
from ecgsr.data.ecg import EcgDataModule
from ecgsr.data.protocols.base import Entry
from ecgsr.ecg.simulate import simulate_ecg

_SIMULATOR_VERSION = 1


class SimulatedDataModule(EcgDataModule):
    """`records` people, split 80/10/10. With no `noise_root`, synthetic noise stands in for NSTDB."""

    name = "simulated"
    needs_recorded_noise = False

    def __init__(self, records: int = 400, **settings: Any) -> None:
        super().__init__(**settings)
        self.records = records

    def entries(self, split: Split) -> list[Entry]:
        split_of_last_digit = [0] * 8 + [1, 2]
        numbers = [n for n in range(self.records) if SPLITS[split_of_last_digit[n % 10]] == split]
        return [Entry(number, number) for number in numbers]

    def load(self, entry: Entry) -> np.ndarray:
        return simulate_ecg(np.random.default_rng([self.seed, entry.id]))

    def fingerprint(self, entry: Entry) -> Any:
        return [_SIMULATOR_VERSION, self.seed, entry.id]
