"""Training of the checker."""

from collections.abc import Sequence
from typing import Any

from torch import Tensor
from torch.nn import functional

from ecgsr.data.base import Batch
from ecgsr.ecg.nets.checker import Checker
from ecgsr.modules.base import GradientMethod
from ecgsr.runtime.weights import Weights


class CheckerModule(GradientMethod):
    task = "interference"

    def __init__(self, width: int, dilations: Sequence[int], **optimization: Any) -> None:
        super().__init__(**optimization)
        self.config: dict[str, Any] = {"width": width, "dilations": list(dilations)}
        self.net = Checker(**self.config)

    def estimate(self, batch: Batch) -> Tensor:
        return self.net(batch["input"]).sigmoid()

    def loss(self, batch: Batch) -> Tensor:
        return functional.binary_cross_entropy_with_logits(self.net(batch["input"]), batch["target"])

    def export(self) -> Weights:
        return Weights("checker", self.net.state_dict(), self.config)
