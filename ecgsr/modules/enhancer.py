"""Training of the enhancer."""

from collections import Counter
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from ecgsr.data.base import Batch, Split
from ecgsr.ecg.backends import TorchNetwork
from ecgsr.ecg.nets.enhancer import EnhancerPair, enhancer_network
from ecgsr.ecg.nets.enhancer.growth import grow_from
from ecgsr.ecg.networks import part_of
from ecgsr.ecg.shapes import FEW_LEADS
from ecgsr.ecg.windows import enhance_windows
from ecgsr.errors import EcgsrError
from ecgsr.metrics.base import ScoreTable
from ecgsr.metrics.waveform import SNR
from ecgsr.modules.base import GradientMethod, Method
from ecgsr.modules.ecg import BandpassCubic, EcgMethod
from ecgsr.modules.enhancer_inputs import EIGHT_LEADS, TWELVE_FROM_EIGHT, prepare
from ecgsr.runtime.weights import Weights, load_network, load_weights

# Training hides what the band-pass removed this often, since the ONNX file has no input for it.
_REMOVED_HIDDEN = 0.05
# 28 dB: it keeps examples that are near perfect from taking over the gradient.
_ERROR_FLOOR = 1.5e-3
_COVERAGE_WEIGHT = 0.4
# Compiling takes minutes for each shape of batch, so it waits for this many batches and this share of all.
_COMPILED_AFTER, _COMPILED_SHARE = 30, 0.15
# The checkpoint's key for a network that `init` brought, which the run's own config does not describe.
_ADOPTED = "ecgsr_enhancer_pair"


class EnhancerModule(EcgMethod, GradientMethod):
    """The arguments are described in conf/model/enhancer.yaml."""

    monitor = ("val/snr_db", "max")
    twelve_from_eight: Tensor
    # Where training draws numbers of leads that validation does not have.
    _scores_one_lead = _spares_many = False
    _adopted = False

    def __init__(
        self,
        widths: Sequence[int],
        stages: Sequence[Any],
        protocol: str = "field",
        peak_weight: float = 0.0,
        compared: int = 32,
        cues: bool = False,
        serves: str = "any",
        block: str = "glu",
        inner_mixers: bool = False,
        **optimization: Any,
    ) -> None:
        super().__init__(**optimization)
        if serves not in ("any", "few", "many"):
            raise EcgsrError(f"model.serves is {serves!r}. Choose any, few or many.")
        self.protocol, self.peak_weight, self.serves = protocol, peak_weight, serves
        self.config: dict[str, Any] = {"widths": widths, "stages": stages, "compared": compared, "cues": cues}
        self.config |= {"block": block, "inner_mixers": inner_mixers}
        self.net = enhancer_network(**self.config)
        self.register_buffer("twelve_from_eight", torch.tensor(TWELVE_FROM_EIGHT), persistent=False)
        self._shapes: Counter[torch.Size] = Counter()
        if protocol == "deepfilter":
            self.monitor = ("val/ssd", "min")

    def start_from(self, source: str) -> None:
        """The network may have more blocks and inputs than the weights, and they start with no effect.

        It takes over their kind of block, and their inner mixers. Of two networks it takes the one that `serves`
        names, or else both.
        """
        if self.protocol != "field":
            raise EcgsrError(f"To start from {source}, set data.protocol=field.")
        weights = part_of(load_weights(source, "enhancer"), self.serves)
        start = load_network(enhancer_network, weights)
        if isinstance(start, EnhancerPair):
            self._adopt(weights.config)
        else:
            mixers = self.config["inner_mixers"] or weights.config.get("inner_mixers", False)
            self._adopt(self.config | {"block": weights.config.get("block", "glu"), "inner_mixers": mixers})
        if not grow_from(self.net, start):
            settings = " ".join(f"model.{key}='{value}'" for key, value in weights.config.items())
            raise EcgsrError(f"The weights of {source} do not fit this network. Set {settings}.")

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        super().on_save_checkpoint(checkpoint)
        if self._adopted:
            checkpoint[_ADOPTED] = self.config

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        self._adopt(checkpoint.get(_ADOPTED, self.config))

    def _adopt(self, config: dict[str, Any]) -> None:
        if config != self.config:
            self.config, self.net = config, enhancer_network(**config).to(self.device)
            self._adopted = True

    def compile_networks(self, backend: str) -> None:
        """For fixed shapes, since Inductor fails on the U-Nets with a free length."""
        self.net.compile(backend=backend, dynamic=False)
        self._compiled = True

    def _eager_if_rare(self, shape: torch.Size) -> AbstractContextManager[Any]:
        if not (self._compiled and self.training):
            return nullcontext()
        self._shapes[shape] += 1
        common = self._shapes[shape] > max(_COMPILED_AFTER, _COMPILED_SHARE * self._shapes.total())
        return nullcontext() if common else torch.compiler.set_stance("force_eager")

    def check_data(self, data: Any) -> None:
        if data.protocol.name != self.protocol:
            raise EcgsrError(
                f"This enhancer is for the `{self.protocol}` protocol, and the data follows `{data.protocol.name}`. "
                f"Set data.protocol={self.protocol}."
            )
        if self.protocol == "field" and not data.protocol.uniform:
            drawn, scores_many = data.protocol.widening[2], data.protocol.lead_count > FEW_LEADS
            self._scores_one_lead = scores_many and drawn != "many"
            self._spares_many = not scores_many and drawn == "any"
            if scores_many and drawn == "few":
                self.monitor = ("val/one_lead_snr_db", "max")

    def on_before_optimizer_step(self, optimizer: Any) -> None:
        if self._spares_many and isinstance(self.net, EnhancerPair):
            # No score would show what became of it.
            self.net.many.zero_grad()

    def _start_scoring(self) -> None:
        super()._start_scoring()
        if self._scores_one_lead:
            self._tables.append(ScoreTable({"one_lead_snr_db": SNR()}).to(self.device))

    def _score(self, batch: Batch, split: Split, table: int = 0) -> None:
        super()._score(batch, split)
        if self._scores_one_lead:
            first = {name: batch[name][:, :1] for name in ("filtered", "raised", "leads", "target")}
            super()._score(batch | first, split, 1)

    def baseline(self, data: Any) -> tuple[str, Method] | None:
        return ("bandpass_cubic", BandpassCubic()) if self.protocol == "field" else super().baseline(data)

    def export(self) -> Weights:
        if self.protocol != "field":
            return super().export()
        return Weights("enhancer", self.net.state_dict(), self.config)

    def estimate(self, batch: Batch) -> Tensor:
        if self.protocol != "field":
            return self._on_paper_protocol(batch)
        # The path that `enhance` takes.
        filtered, raised, leads = (batch[name].cpu().numpy() for name in ("filtered", "raised", "leads"))
        output = np.empty_like(filtered)
        for known in np.unique(leads, axis=0):
            same = (leads == known).all(axis=1)
            output[same] = enhance_windows(
                lambda _: TorchNetwork(self.net), filtered[same], raised[same], known, float(batch["fs"])
            )[0]
        return torch.from_numpy(output).to(self.device)

    def loss(self, batch: Batch) -> Tensor:
        target = batch["target"]
        if self.protocol == "field":
            signal = batch["filtered"]
            removed = (batch["raised"] - signal) * (torch.rand_like(signal[:, :1, :1]) > _REMOVED_HIDDEN)
            mean, std = self._run(batch, signal, batch["leads"], removed)
            coverage = _coverage_loss(mean.detach() - batch.get("truth", target), std)
            return self._minus_snr(batch, mean) + _COVERAGE_WEIGHT * coverage
        mean = self._on_paper_protocol(batch)
        if self.protocol != "deepfilter":
            return self._minus_snr(batch, mean)
        # Against the beat's height, or a few tall records would be all that it learns from.
        error = ((mean - target) / (target.amax(-1, True) - target.amin(-1, True) + 0.3)).flatten(1)
        return error.square().sum(1).mean() + error.abs().amax(1).mean()

    def _minus_snr(self, batch: Batch, mean: Tensor) -> Tensor:
        target, weights = batch["target"], batch.get("lead_weights", 1.0)

        def power(values: Tensor) -> Tensor:
            return (values.float().square().mean(-1) * weights).mean(-1)

        error = power(mean - target)
        if self.peak_weight:
            error = error + self.peak_weight * power(_qrs_height_errors(mean, target))
        reference = power(target)
        if self.protocol == "field":
            # With no heart in the input, the noise sets the scale.
            reference = torch.where(reference > 0, reference, 10 * power(batch["filtered"]))
        return torch.log(error / (reference + 1e-12) + _ERROR_FLOOR).mean()

    def on_before_batch_transfer(self, batch: Batch, dataloader_idx: int = 0) -> Batch:
        """The papers' protocols need a fixed step in NumPy, which is taken while the batch is still on the CPU."""
        if self.protocol == "field" or "prepared" in batch:
            return batch
        signal = batch["input"].float().cpu().numpy()
        prepared = prepare(self.protocol, signal, float(batch["fs"]), batch["target"].shape[-1])
        leads = batch["leads"][:, EIGHT_LEADS] if prepared.reduced else batch["leads"]
        added = {"prepared": prepared.signal, "bypass": prepared.bypass, "prepared_leads": leads}
        return batch | {name: torch.as_tensor(value, device=leads.device) for name, value in added.items()}

    def _on_paper_protocol(self, batch: Batch) -> Tensor:
        batch = self.on_before_batch_transfer(batch)
        mean = self._run(batch, batch["prepared"], batch["prepared_leads"])[0] + batch["bypass"]
        return mean if mean.shape == batch["target"].shape else self.twelve_from_eight @ mean

    def _run(
        self, batch: Batch, signal: Tensor, leads: Tensor, removed: Tensor | None = None
    ) -> tuple[Tensor, Tensor]:
        source_fs = batch.get("source_fs", batch["fs"].expand(len(leads)))
        with self._eager_if_rare(signal.shape):
            mean, std = self.net(signal, leads, source_fs, removed)
        if self.training and torch.distributed.is_initialized():
            # DDP wants a gradient for every weight, and which are used depends on the number of leads.
            mean = mean + 0 * sum(weight.sum() for weight in self.parameters())
        return mean, std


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
