"""`model=beat_labeller`: the network that labels the beats of `rhythm`, and finds AF in their intervals."""

from functools import partial
from typing import Any

import torch
from torch import Tensor
from torch.nn import functional

from ecgsr.beats.nets.labeller import LabellerNet
from ecgsr.beats.rhythms.features import KIND
from ecgsr.data.base import Batch
from ecgsr.metrics.base import Score
from ecgsr.metrics.beats import wrong_share
from ecgsr.modules.base import GradientMethod
from ecgsr.runtime.weights import Weights


class BeatLabeller(GradientMethod):
    task = "beat_labels"
    monitor = ("val/wrong_labels", "min")

    def __init__(self, width: int = 32, members: int = 3, dropout: float = 0.15, **descent: Any) -> None:
        super().__init__(**descent)
        self.config = {"width": width, "members": members}
        self.net = LabellerNet(width, members, dropout)

    def scores(self, data: Any) -> dict[str, Score]:
        return {"wrong_labels": partial(wrong_share, 0), "wrong_af": partial(wrong_share, 1)}

    def estimate(self, batch: Batch) -> Tensor:
        labels, af = self.net(batch["input"], batch["intervals"])
        return torch.stack([labels.argmax(2), af > 0], 2).float()

    def loss(self, batch: Batch) -> Tensor:
        """Each member learns alone."""
        outputs = [member(batch["input"], batch["intervals"]) for member in self.net.members]
        return torch.stack([_loss(labels, af, batch["target"]) for labels, af in outputs]).mean()

    def export(self) -> Weights:
        tensors = {name: tensor.half() for name, tensor in self.net.state_dict().items()}
        return Weights(KIND, tensors, self.config, {"summary": "Labels beats and finds AF, for rhythm"})


def _loss(labels: Tensor, af: Tensor, target: Tensor) -> Tensor:
    (label, is_af), (labelled, known) = target.nan_to_num().unbind(2), target.isfinite().unbind(2)
    label_errors = functional.cross_entropy(labels.transpose(1, 2), label.long(), reduction="none")
    af_errors = functional.binary_cross_entropy_with_logits(af, is_af, reduction="none")
    return (label_errors * labelled + 0.3 * af_errors * known).mean()
