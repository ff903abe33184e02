"""The estimators of canonical beats that need no gradient."""

from typing import Any

import torch
from torch import Tensor

from ecgsr.beats.canonical import KIND
from ecgsr.beats.estimators.factor import FactorPrior
from ecgsr.beats.estimators.noise import BeatNoise
from ecgsr.beats.estimators.oracle import oracle_mean
from ecgsr.beats.estimators.prior import BeatPrior
from ecgsr.beats.window import R_INDEX
from ecgsr.data.base import Batch, Split
from ecgsr.data.beats.base import BeatData
from ecgsr.errors import EcgsrError
from ecgsr.modules.base import FittedMethod
from ecgsr.modules.beat_base import BeatMethod, WhitenedMethod, check_length
from ecgsr.runtime.weights import Weights


class OracleBayes(WhitenedMethod, FittedMethod):
    """Its prior is the true beats of the split that is being scored: a bound, not a usable method."""

    truths: Tensor

    def __init__(self, known_noise: bool = False) -> None:
        super().__init__()
        self.known_noise, self.noise = known_noise, BeatNoise()

    def fit(self, data: BeatData) -> None:
        self.fit_noise(data)
        self.learn_truths(data, "test")

    def learn_truths(self, data: Any, split: Split) -> None:
        self.store(truths=torch.cat([batch["target"] for batch in data.batches(split)]))

    def _start_scoring(self) -> None:
        super()._start_scoring()
        self.learn_truths(self.data, "test" if self.trainer.testing else "val")

    def estimate(self, batch: Batch) -> Tensor:
        whitened = oracle_mean(*self.noise.summarise(*self.arguments(batch)), self.noise.whiten(self.truths))
        return self.noise.colour(whitened).to(batch["input"].dtype)


class FactorAnalysis(WhitenedMethod, FittedMethod):
    """`fa` with one component, `mog_fa` with more."""

    def __init__(
        self,
        known_noise: bool = False,
        rank: int | str = "noise_edge",
        components: int = 1,
        iterations: int = 5,
    ) -> None:
        super().__init__()
        self.known_noise, self.noise = known_noise, BeatNoise()
        self.prior = FactorPrior(rank, components, iterations)

    def fit(self, data: BeatData) -> None:
        self.fit_noise(data)
        self.prior.fit(*self.training_statistics(data))

    def estimate(self, batch: Batch) -> Tensor:
        whitened = self.prior(*self.noise.summarise(*self.arguments(batch)))
        return self.noise.colour(whitened).to(batch["input"].dtype)


class BeatPriorMethod(BeatMethod, FittedMethod):
    """The prior that `ecgsr beat` uses."""

    def __init__(self, rank: int | str = 60, components: int = 6, iterations: int = 25) -> None:
        super().__init__()
        self.config: dict[str, Any] = {"r_index": R_INDEX, "rank": rank, "components": components}
        self.prior = BeatPrior(**self.config, iterations=iterations)

    def check_data(self, data: BeatData) -> None:
        if data.r_index != R_INDEX:
            raise EcgsrError("beat_prior is for real recordings. Use data=wearable, or model=mog_fa.")

    def fit(self, data: BeatData) -> None:
        self.prior.fit([beats for batch in self.training_batches(data) for beats in _unpadded(batch)])

    def estimate(self, batch: Batch) -> Tensor:
        check_length(batch["input"], self.prior.noise)
        return torch.stack([self.prior(beats)[0] for beats in _unpadded(batch)]).to(batch["input"].dtype)

    def export(self) -> Weights:
        tensors = {name: tensor.float() for name, tensor in self.prior.state_dict().items()}
        return Weights(KIND, tensors, self.config, {"summary": "Prior over canonical beats, for ecgsr beat"})


def _unpadded(batch: Batch) -> list[Tensor]:
    return [beats[mask] for beats, mask in zip(batch["input"], batch["mask"], strict=True)]
