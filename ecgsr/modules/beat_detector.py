"""`model=beat_detector`: the network behind `find_beats`."""

from collections.abc import Sequence
from typing import Any

from torch import Tensor
from torch.nn import functional

from ecgsr.beats.frames import CLASS_FRAME, CLASSES, KIND
from ecgsr.beats.nets.detector import DetectorNet, vote
from ecgsr.data.base import Batch
from ecgsr.errors import EcgsrError
from ecgsr.metrics.base import Score
from ecgsr.metrics.beats import beat_errors
from ecgsr.modules.base import GradientMethod
from ecgsr.runtime.weights import Weights, load_weights

# Against the QRS, which comes first. A rhythm counts at every frame, and a kind of beat only at the beat.
_CLASS_WEIGHTS = {
    "ventricular_beat": 0.7,
    "paced": 0.3,
    "ventricular_rhythm": 0.25,
    "fibrillation": 0.1,
    "af": 0.1,
}


class BeatDetector(GradientMethod):
    """Each lead learns to find the beats alone, and the leads learn whose word counts."""

    task = "beat_marks"
    monitor = ("val/errors", "min")
    mixed_precision = True

    def __init__(self, widths: Sequence[int] = (32, 48, 80), classes: bool = False, **descent: Any) -> None:
        super().__init__(**descent)
        self.config: dict[str, Any] = {"widths": list(widths), "classes": classes}
        self.net = DetectorNet(**self.config)

    def start_from(self, source: str) -> None:
        start = load_weights(source, KIND)
        if start.config["widths"] != self.config["widths"]:
            raise EcgsrError(f"init={source} holds another network: {start.config}. Match its widths.")
        # Either may lack the classes.
        self.net.load_state_dict(start.tensors, strict=False)

    def scores(self, data: Any) -> dict[str, Score]:
        return {"errors": beat_errors}

    def estimate(self, batch: Batch) -> Tensor:
        """From the first lead alone, which is the harder case."""
        return self.net(batch["input"][:, 0])[0][..., 0].float().sigmoid()

    def loss(self, batch: Batch) -> Tensor:
        windows, live = batch["input"], batch["live"][..., None]
        qrs, *classes = (
            each.float().unflatten(0, windows.shape[:2]) for each in self.net(windows.flatten(0, 1))
        )
        loss = _alone_and_voted(qrs, batch["target"][..., None], live).sum()
        if classes:
            weights = loss.new_tensor([_CLASS_WEIGHTS[name] for name in CLASSES])
            errors = _alone_and_voted(
                classes[0], batch["classes"], live[:, :, CLASS_FRAME // 2 :: CLASS_FRAME]
            )
            loss = loss + (weights * errors).sum()
        return loss

    def export(self) -> Weights:
        tensors = {name: tensor.half() for name, tensor in self.net.state_dict().items()}
        return Weights(KIND, tensors, self.config, {"summary": "Finds beats and rhythms, for find_beats"})


def _alone_and_voted(outputs: Tensor, target: Tensor, live: Tensor) -> Tensor:
    """The loss of each class. A lead that does not carry the heart should say no to all."""
    alone = _cross_entropy(outputs[..., :-1], target[:, None] * live).mean(1)
    return (alone + 0.5 * _cross_entropy(vote(outputs), target)).mean((0, 1))


def _cross_entropy(odds: Tensor, target: Tensor) -> Tensor:
    known = target.isfinite().float()
    return functional.binary_cross_entropy_with_logits(odds, target.nan_to_num(), known, reduction="none")
