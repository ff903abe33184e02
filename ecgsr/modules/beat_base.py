"""What the models of canonical beats share: scores, the picture, and the use of K and τ."""

from collections.abc import Iterator
from typing import Any

import torch
from matplotlib.figure import Figure
from torch import Tensor

from ecgsr.beats.estimators.noise import BeatNoise, mean_beat
from ecgsr.beats.plots import examples_figure
from ecgsr.data.base import Batch
from ecgsr.data.beats.base import BeatData
from ecgsr.errors import EcgsrError
from ecgsr.metrics.base import Score
from ecgsr.metrics.waveform import mse, pcc, snr, sse
from ecgsr.modules.base import FittedMethod, Method


class BeatMethod(Method):
    task = "beats"

    def scores(self, data: Any) -> dict[str, Score]:
        return {"sse": sse, "mse": mse, "snr_db": snr, "pcc": pcc}

    def baseline(self, data: Any) -> tuple[str, Method] | None:
        return "mean beat", BeatMean()

    def figure(self, batch: Batch, output: Tensor) -> Figure:
        beats = [each[mask].numpy() for each, mask in zip(batch["input"], batch["mask"], strict=True)]
        return examples_figure(beats, output.numpy(), batch["target"].numpy())

    def training_batches(self, data: BeatData) -> Iterator[Batch]:
        for batch in data.batches("train"):
            yield {name: tensor.to(self.device) for name, tensor in batch.items()}


class BeatMean(BeatMethod, FittedMethod):
    """The maximum-likelihood estimate."""

    def estimate(self, batch: Batch) -> Tensor:
        return mean_beat(batch["input"], batch["mask"])

    def baseline(self, data: Any) -> None:
        return None


class WhitenedMethod(BeatMethod):
    """A model of whitened beats. It estimates K and τ, or with `known_noise` takes the true ones."""

    known_noise: bool
    noise: BeatNoise

    def check_data(self, data: BeatData) -> None:
        if self.known_noise and data.covariance is None:
            raise EcgsrError("Real recordings have no true K and τ. Set model.known_noise=false.")
        if not self.known_noise and data.most_beats < 2:
            raise EcgsrError(
                "K and τ cannot be estimated from one beat a recording. "
                "Set model.known_noise=true, or raise data.beats."
            )

    def fit_noise(self, data: BeatData) -> None:
        if self.known_noise:
            self.noise.set_covariance(torch.as_tensor(data.covariance).to(self.device))
        else:
            self.noise.fit((batch["input"], batch["mask"]) for batch in self.training_batches(data))

    def arguments(self, batch: Batch) -> tuple[Tensor, Tensor, Tensor | None]:
        """The beats, their mask, and τ if the model may know it."""
        check_length(batch["input"], self.noise)
        return batch["input"], batch["mask"], batch["tau"] if self.known_noise else None

    def training_statistics(self, data: BeatData) -> tuple[Tensor, Tensor]:
        """The whitened mean beat of every training recording, and the variance of its noise."""
        parts = [self.noise.summarise(*self.arguments(batch)) for batch in self.training_batches(data)]
        return torch.cat([means for means, _ in parts]), torch.cat([variances for _, variances in parts])


def check_length(beats: Tensor, noise: BeatNoise) -> None:
    if beats.shape[-1] != len(noise.scales):
        raise EcgsrError(
            f"The model was fitted on beats of {len(noise.scales)} samples, not {beats.shape[-1]}. "
            "Fit it on the same kind of data that it is scored on."
        )
