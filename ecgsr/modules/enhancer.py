"""Training of the enhancer."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from ecgsr.data.base import Batch
from ecgsr.errors import EcgsrError
from ecgsr.inference.weights import Weights, load_network, load_weights
from ecgsr.inference.windows import enhance_windows
from ecgsr.modules.base import GradientMethod, Method
from ecgsr.modules.ecg import BandpassCubic, EcgMethod
from ecgsr.modules.enhancer_inputs import EIGHT_LEADS, TWELVE_FROM_EIGHT, Prepared, prepare
from ecgsr.nets.enhancer import EnhancerNet


class EnhancerModule(EcgMethod, GradientMethod):
    """The arguments are described in conf/model/enhancer.yaml."""

    monitor = ("val/snr_db", "max")

    def __init__(
        self,
        widths: Sequence[int],
        stages: Sequence[Any],
        protocol: str = "field",
        peak_weight: float = 0.0,
        **optimization: Any,
    ) -> None:
        super().__init__(**optimization)
        self.protocol, self.peak_weight = protocol, peak_weight
        self.config = {"widths": widths, "stages": stages}
        self.net = EnhancerNet(widths, stages)
        if protocol == "deepfilter":
            self.monitor = ("val/ssd", "min")

    def start_from(self, source: str) -> None:
        weights = load_weights(source, "enhancer")
        if weights.config != self.config or self.protocol != "field":
            raise EcgsrError(
                f"To start from {source}, set data.protocol=field, model.widths='{weights.config['widths']}' "
                f"and model.stages='{weights.config['stages']}'."
            )
        self.net.load_state_dict(load_network(EnhancerNet, weights).state_dict())

    def check_data(self, data: Any) -> None:
        if data.protocol.name != self.protocol:
            raise EcgsrError(
                f"This enhancer is for the `{self.protocol}` protocol, and the data follows `{data.protocol.name}`. "
                f"Set data.protocol={self.protocol}."
            )

    def baseline(self, data: Any) -> tuple[str, Method] | None:
        return ("bandpass_cubic", BandpassCubic()) if self.protocol == "field" else super().baseline(data)

    def export(self) -> Weights:
        if self.protocol != "field":
            raise EcgsrError(
                f"This run followed the `{self.protocol}` protocol, whose noise is not like a real recording's. "
                "Only an enhancer trained with data.protocol=field can be exported."
            )
        return Weights("enhancer", self.net.state_dict(), self.config)

    def estimate(self, batch: Batch) -> Tensor:
        prepared = self._prepare(batch)
        if self.protocol != "field":
            return self._run(batch, prepared)[0]
        # The path that `enhance` takes.
        leads, output = batch["leads"].cpu().numpy(), np.empty_like(prepared.signal)
        for known in np.unique(leads, axis=0):
            same = (leads == known).all(axis=1)
            output[same] = enhance_windows(self.net, prepared.signal[same], known, float(batch["fs"]))[0]
        return torch.from_numpy(output).to(self.device)

    def loss(self, batch: Batch) -> Tensor:
        prepared, target = self._prepare(batch), batch["target"]
        mean, std = self._run(batch, prepared)
        if self.protocol == "deepfilter":
            # Against the beat's height, or a few tall records would be all that it learns from.
            error = ((mean - target) / (target.amax(-1, True) - target.amin(-1, True) + 0.3)).flatten(1)
            return error.square().sum(1).mean() + error.abs().amax(1).mean()
        weights = batch.get("lead_weights", 1.0)

        def power(values: Tensor) -> Tensor:
            return (values.float().square().mean(-1) * weights).mean(-1)

        error = power(mean - target)
        if self.peak_weight:
            error = error + self.peak_weight * power(_qrs_height_errors(mean, target))
        reference = power(target)
        if self.protocol == "field":
            # With no heart in the input, the noise sets the scale.
            reference = torch.where(reference > 0, reference, 10 * power(self._tensor(prepared.signal)))
        # Minus the SNR. The floor keeps examples that are near perfect from taking over the gradient.
        loss = torch.log(error / (reference + 1e-12) + 1.5e-3).mean()
        return loss + 0.3 * _coverage_loss(mean.detach() - target, std) if self.protocol == "field" else loss

    def _prepare(self, batch: Batch) -> Prepared:
        signal = batch["input"].float().cpu().numpy()
        return prepare(self.protocol, signal, float(batch["fs"]), batch["target"].shape[-1])

    def _run(self, batch: Batch, prepared: Prepared) -> tuple[Tensor, Tensor]:
        leads = batch["leads"][:, EIGHT_LEADS] if prepared.reduced else batch["leads"]
        source_fs = batch.get("source_fs", batch["fs"].expand(len(leads)))
        mean, std = self.net(self._tensor(prepared.signal), leads, source_fs)
        mean = mean + self._tensor(prepared.bypass)
        return self._tensor(TWELVE_FROM_EIGHT) @ mean if prepared.reduced else mean, std

    def _tensor(self, values: np.ndarray | float) -> Tensor:
        return torch.as_tensor(values, device=self.device)


def _qrs_height_errors(output: Tensor, target: Tensor) -> Tensor:
    """Of the tall 160 ms windows, peak to peak. Squared error alone blunts a QRS whose timing is unsure."""
    made, true = (
        functional.max_pool1d(x, 80, 40) + functional.max_pool1d(-x, 80, 40) for x in (output, target)
    )
    return (made - true) * (true > 0.6 * true.amax(-1, keepdim=True))


def _coverage_loss(error: Tensor, std: Tensor) -> Tensor:
    """Least when 1.645 `std` is the 90th percentile of the absolute error."""
    excess = torch.log((error.abs() + 1e-5) / (1.645 * std.float() + 1e-5))
    return (functional.relu(excess) - 0.1 * excess).mean()
