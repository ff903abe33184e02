"""What the data sets of beats share."""

import numpy as np

from ecgsr.data.base import SignalDataModule


class BeatData(SignalDataModule):
    """A batch has "input" (recordings, most beats, samples), "mask" for its real beats, and the canonical "target"."""

    task = "beats"
    fs: float
    r_index: int
    most_beats: int
    # The true K. A data set that knows it also gives the true "tau" in each batch.
    covariance: np.ndarray | None = None
