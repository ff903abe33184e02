"""What the data sets of beats share."""

from dataclasses import dataclass

import numpy as np

from ecgsr.data.base import SignalDataModule


@dataclass
class BeatExamples:
    """Arrays with a row for each recording.

    "input" is (recordings, most beats, samples), "mask" marks its real beats, and "target" is the
    canonical beat. A batch also gets "index", each recording's row.
    """

    arrays: dict[str, np.ndarray]

    def __len__(self) -> int:
        return len(self.arrays["target"])

    def batch(self, indices: np.ndarray, epoch: int) -> dict[str, np.ndarray]:
        return {name: array[indices] for name, array in self.arrays.items()} | {"index": indices}


class BeatData(SignalDataModule):
    task = "beats"
    fs: float
    r_index: int
    most_beats: int
    # The true K. A data set that knows it also gives the true "tau" in each batch.
    covariance: np.ndarray | None = None
