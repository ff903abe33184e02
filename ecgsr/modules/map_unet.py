"""`model=map_unet`: the network behind `ecgsr map`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from ecgsr.data.base import Batch
from ecgsr.errors import EcgsrError
from ecgsr.maps.apd import measure_beats
from ecgsr.maps.nets.unet import MapUNet
from ecgsr.maps.simulate.decoys import simulate_decoys
from ecgsr.maps.windows import MAP_RATE
from ecgsr.modules.base import GradientMethod
from ecgsr.modules.map_base import MapMethod
from ecgsr.runtime.weights import Weights, load_weights

_BEATS_PER_DECOY = 8
# Below this relative error a beat counts as perfect, and stops pulling on the weights.
_GOOD_ENOUGH = 1e-3
_TIMING_FROM = 0.45


class MapUNetMethod(MapMethod, GradientMethod):
    """Learns the clean beat, its own error, and to tell beats from decoys.

    `small_waves` weighs the squared share of a small afterdepolarisation that is lost.
    """

    def __init__(
        self, widths: Sequence[int] = (32, 48, 64, 96), small_waves: float = 0.5, **descent: Any
    ) -> None:
        super().__init__(**descent)
        self.widths, self.small_waves = list(widths), small_waves
        self.net = MapUNet(self.widths)

    def start_from(self, source: str) -> None:
        start = load_weights(source, "map")
        if start.config != self.export().config:
            raise EcgsrError(f"init={source} holds another network: {start.config}. Match its widths.")
        self.net.load_state_dict(start.tensors)

    def estimate(self, batch: Batch) -> Tensor:
        return self.net(batch["input"]).signal

    def loss(self, batch: Batch) -> Tensor:
        noisy, target = batch["input"], batch["target"]
        count, samples = noisy.shape
        rng = np.random.default_rng(int(torch.randint(2**31, ())))
        decoys = torch.as_tensor(simulate_decoys(-(-count // _BEATS_PER_DECOY), samples, rng)).to(noisy)
        signal, std, logit = self.net(torch.cat([noisy, decoys]))
        error, std = signal[:count] - target, std[:count]
        relative = error.square().mean(1) / target.var(1).clamp_min(1e-6)
        # The root keeps nearly clean beats from being drowned out by very noisy ones.
        fidelity = (relative + _GOOD_ENOUGH).sqrt().mean() + 5 * relative.mean()
        calibration = (std.log() + error.detach().abs() * 2**0.5 / std).mean()  # Laplace likelihood
        is_beat = (torch.arange(len(logit), device=logit.device) < count).to(logit)
        recognition = functional.binary_cross_entropy_with_logits(logit, is_beat)
        loss = fidelity + 0.01 * calibration + 0.1 * recognition
        if "twins" in batch:
            loss = loss + self.small_waves * small_wave_loss(error, target, batch["twins"])
        if not self._weighs_durations():
            return loss
        durations = duration_loss(error, target, {50: 1, 90: 4}, batch if "upstroke" in batch else None)
        return loss + 0.004 * durations

    def on_before_batch_transfer(self, batch: Batch, dataloader_idx: int = 0) -> Batch:
        """The targets are measured in NumPy, while they are still on the CPU."""
        return batch | _measures(batch["target"]) if self.training and self._weighs_durations() else batch

    def _weighs_durations(self) -> bool:
        """They mean little until the waveform is roughly right."""
        return self.global_step >= _TIMING_FROM * self.trainer.estimated_stepping_batches

    def export(self) -> Weights:
        config = {"architecture": "unet", "widths": self.widths}
        return Weights(
            "map",
            self.net.state_dict(),
            config,
            {"summary": "Denoises intracardiac monophasic action potentials"},
        )


def _measures(target: Tensor) -> Batch:
    measures = measure_beats(target.numpy(force=True), MAP_RATE)
    return {name: torch.as_tensor(ms).to(target) for name, ms in measures.items()}


def small_wave_loss(error: Tensor, target: Tensor, twins: Tensor) -> Tensor:
    """The mean squared share that is lost of the waves by which the last rows differ from rows `twins`."""
    last = slice(len(target) - len(twins), None)
    wave, lost = target[last] - target[twins], error[twins] - error[last]
    share = (lost * wave).sum(1) / wave.square().sum(1).clamp_min(1e-2)
    return share.square().sum() / max(1, len(twins))


def duration_loss(
    error: Tensor, target: Tensor, weights: Mapping[int, float], marks: Batch | None = None
) -> Tensor:
    """The APD errors in ms, to first order, weighted by level and averaged over beats.

    A crossing moves by the error there, less the error of the level that it crosses, over the slope.
    """
    marks = marks or _measures(target)
    time, upstroke = torch.arange(target.shape[1]).to(target), marks["upstroke"][:, None]

    def near(values: Tensor, centre: Tensor, width: float) -> Tensor:
        window = (-0.5 * ((time - centre.nan_to_num()) / width) ** 2).softmax(1)
        return (window * values).sum(1)

    diastole, plateau = upstroke - 35, upstroke + 0.5 * marks["apd30"][:, None]
    total = target.new_zeros(())
    for level, weight in weights.items():
        crossing = upstroke + marks[f"apd{level}"][:, None]
        level_error = torch.lerp(near(error, plateau, 20), near(error, diastole, 8), level / 100)
        slope = (near(target, crossing - 8, 4) - near(target, crossing + 8, 4)) / 16
        shift = (near(error, crossing, 4) - level_error) / slope.clamp_min(0.002)
        total = total + weight * (shift.abs() * crossing[:, 0].isfinite()).mean()
    return total
