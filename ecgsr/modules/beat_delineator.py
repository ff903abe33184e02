"""`model=beat_delineator`: the network behind the intervals of `measure` and `canonical_beat`."""

from typing import Any

import torch
from torch import Tensor
from torch.nn import functional

from ecgsr.beats.marks import FS, KIND, MARKS, SAMPLES, STARTS, STOPS, TIME
from ecgsr.beats.nets.delineator import DelineatorNet
from ecgsr.data.base import Batch
from ecgsr.metrics.base import Score
from ecgsr.metrics.beats import mark_error, p_wave_errors
from ecgsr.modules.base import GradientMethod
from ecgsr.runtime.weights import Weights

# How far a given PR, QRS and QT are trusted, in s. The tails are heavy, since a cart is sometimes far off.
_INTERVAL_ERROR_S, _DEGREES_OF_FREEDOM = (0.006, 0.006, 0.009), 4
# Intervals say nothing of where a beat lies. So the middle of the QRS complex moves by about this many seconds at most.
_MIDDLE_S = 0.005


class BeatDelineator(GradientMethod):
    """Each mark is a distribution over the beat's samples, whose width says how sure it is.

    Cardiologists' marks teach where the waves lie. With `cart`, a cart's intervals teach how far each boundary moves.
    """

    task = "wave_marks"
    monitor = ("val/mark_error_ms", "min")
    mixed_precision = True
    time: Tensor

    def __init__(self, lead_width: int = 24, width: int = 56, cart: bool = False, **descent: Any) -> None:
        super().__init__(**descent)
        self.config: dict[str, Any] = {"lead_width": lead_width, "width": width, "cart": cart}
        self.net = DelineatorNet(**self.config)
        self.register_buffer("time", torch.tensor(TIME[:, None]).float(), persistent=False)

    def scores(self, data: Any) -> dict[str, Score]:
        return {"mark_error_ms": mark_error, "p_wave_errors": p_wave_errors}

    def estimate(self, batch: Batch) -> Tensor:
        marks, shifts, p_wave = self.net(batch["input"], batch["rhythm"])
        medians = self.time[(marks.softmax(1).cumsum(1) < 0.5).sum(1).clamp(max=SAMPLES - 1), 0]
        return torch.column_stack([medians, _intervals(medians + shifts), p_wave.sigmoid()])

    def loss(self, batch: Batch) -> Tensor:
        marks, shifts, p_wave = self.net(batch["input"], batch["rhythm"])
        target, known = batch["target"].nan_to_num(), batch["target"].isfinite().float()
        places, spans = slice(len(MARKS)), slice(len(MARKS), -1)
        distances = (self.time - target[:, None, places]) / batch["mark_error"][:, None, None]
        placing = -((-0.5 * distances**2).softmax(1) * marks.log_softmax(1)).sum(1) * known[:, places]
        loss = placing.mean() + functional.binary_cross_entropy_with_logits(
            p_wave, target[:, -1], known[:, -1]
        )
        if not self.config["cart"]:
            return loss
        spacing = _surprise(marks.softmax(1), target[:, spans] - _intervals(shifts)) * known[:, spans]
        middle = (shifts[:, STARTS[1]] + shifts[:, STOPS[1]]) / 2
        return loss + (spacing.sum(1) + 0.5 * (middle / _MIDDLE_S) ** 2).mean() / len(STARTS)

    def export(self) -> Weights:
        tensors = {name: tensor.half() for name, tensor in self.net.state_dict().items()}
        return Weights(KIND, tensors, self.config, {"summary": "Marks P, QRS and T, for ecgsr measure"})


def _intervals(marks: Tensor) -> Tensor:
    return marks[:, STOPS] - marks[:, STARTS]


def _surprise(shares: Tensor, intervals: Tensor) -> Tensor:
    """The negative log likelihood of (examples, 3) intervals between marks of (examples, SAMPLES, marks) shares."""
    spectra = torch.fft.rfft(shares, 2 * SAMPLES, dim=1)
    of_lags = torch.fft.irfft(spectra[..., STOPS] * spectra[..., STARTS].conj(), dim=1)[:, :SAMPLES].clamp(
        min=0
    )
    lags = torch.arange(SAMPLES, device=shares.device)[:, None] / FS
    errors = (lags - intervals[:, None]) / shares.new_tensor(_INTERVAL_ERROR_S)
    student = (1 + errors**2 / _DEGREES_OF_FREEDOM) ** (-(_DEGREES_OF_FREEDOM + 1) / 2)
    return -((of_lags * student).sum(1) + 1e-6).log()
