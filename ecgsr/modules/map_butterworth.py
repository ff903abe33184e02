"""`model=butterworth`: the paper's baseline."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ecgsr.data.base import Batch
from ecgsr.errors import EcgsrError, check_count
from ecgsr.maps.filter import HIGH_PASSES, LOW_PASSES, best_cutoffs, butterworth
from ecgsr.maps.windows import MAP_RATE
from ecgsr.modules.base import FittedMethod
from ecgsr.modules.map_base import MapMethod


class Butterworth(MapMethod, FittedMethod):
    """Takes the pair of cut-offs, in Hz, that does best on the validation patients."""

    cutoffs: Tensor

    def __init__(
        self, order: int = 5, high_pass: Sequence[float] = HIGH_PASSES, low_pass: Sequence[float] = LOW_PASSES
    ) -> None:
        super().__init__()
        self.order = check_count("model.order", order)
        self.high_pass, self.low_pass = np.ravel(high_pass).tolist(), np.ravel(low_pass).tolist()
        pairs = list(product(self.high_pass, self.low_pass))
        if not (pairs and all(0 <= high < low < MAP_RATE / 2 for high, low in pairs)):
            raise EcgsrError("Give cut-offs with 0 <= model.high_pass < model.low_pass < 500 Hz.")

    def fit(self, data: Any) -> None:
        (batch,) = data.batches("val", len(data.examples("val")))
        noisy, clean = batch["input"].numpy(), batch["target"].numpy()
        self.store(
            cutoffs=torch.tensor(best_cutoffs(noisy, clean, self.high_pass, self.low_pass, self.order))
        )

    def estimate(self, batch: Batch) -> Tensor:
        high_pass, low_pass = self.cutoffs.tolist()
        filtered = butterworth(batch["input"].numpy(force=True), high_pass, low_pass, self.order)
        return torch.as_tensor(filtered).to(batch["input"])

    def on_validation_epoch_end(self) -> None:
        super().on_validation_epoch_end()
        for name, cutoff in zip(("high_pass_hz", "low_pass_hz"), self.cutoffs.float(), strict=True):
            self.log(f"val/{name}", cutoff, sync_dist=True, reduce_fx="max")
