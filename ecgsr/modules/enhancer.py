"""Training of the enhancer."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ecgsr.data.base import Batch, Split
from ecgsr.ecg.backends import TorchNetwork
from ecgsr.ecg.nets.enhancer import EnhancerPair
from ecgsr.ecg.networks import part_of
from ecgsr.ecg.shapes import FEW_LEADS
from ecgsr.ecg.windows import enhance_windows
from ecgsr.errors import EcgsrError
from ecgsr.metrics.base import ScoreTable
from ecgsr.metrics.waveform import snr
from ecgsr.modules.base import Method
from ecgsr.modules.ecg import BandpassCubic, EcgMethod
from ecgsr.modules.enhancer_base import EnhancerBase
from ecgsr.modules.enhancer_losses import beat_loss, coverage_loss, minus_snr, small_wave_loss
from ecgsr.modules.enhancer_papers import paper_estimate, prepared
from ecgsr.runtime.weights import Weights, load_weights

# Training hides what the band-pass removed this often, since the ONNX file has no input for it.
_REMOVED_HIDDEN = 0.05
_COVERAGE_WEIGHT = 0.4


class EnhancerModule(EcgMethod, EnhancerBase):
    """The arguments are described in conf/model/enhancer.yaml."""

    monitor = ("val/snr_db", "max")
    # Where training draws numbers of leads that validation does not have.
    _scores_one_lead = _spares_many = False

    def __init__(
        self,
        widths: Sequence[int],
        stages: Sequence[Any],
        protocol: str = "field",
        peak_weight: float = 0.0,
        compared: int = 32,
        cues: bool = False,
        serves: str = "any",
        block: str = "swiglu",
        inner_mixers: bool = False,
        small_wave_weight: float = 0.0,
        fade_buried_waves: bool = False,
        **optimization: Any,
    ) -> None:
        config = {"widths": widths, "stages": stages, "compared": compared, "cues": cues}
        super().__init__(config | {"block": block, "inner_mixers": inner_mixers}, **optimization)
        if serves not in ("any", "few", "many"):
            raise EcgsrError(f"model.serves is {serves!r}. Choose any, few or many.")
        self.protocol, self.peak_weight, self.serves = protocol, peak_weight, serves
        self.small_wave_weight, self.fade_buried_waves = small_wave_weight, fade_buried_waves
        if protocol == "deepfilter":
            self.monitor = ("val/ssd", "min")

    def start_from(self, source: str) -> None:
        """With the weights comes their architecture. Of two networks it takes the one that `serves` names, or both."""
        if self.protocol != "field":
            raise EcgsrError(f"To start from {source}, set data.protocol=field.")
        self.adopt(part_of(load_weights(source, "enhancer"), self.serves))

    def check_data(self, data: Any) -> None:
        if data.protocol.name != self.protocol:
            raise EcgsrError(
                f"This enhancer is for the `{self.protocol}` protocol, and the data follows `{data.protocol.name}`. "
                f"Set data.protocol={self.protocol}."
            )
        augmented = self.protocol == "field" and not data.protocol.uniform
        if self.small_wave_weight and not (augmented and data.protocol.augmentation.small_waves):
            raise EcgsrError(
                "model.small_wave_weight needs data.field.widen and data.field.small_waves above 0."
            )
        if augmented:
            drawn, scores_many = data.protocol.augmentation.lead_counts, data.protocol.lead_count > FEW_LEADS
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
            self._tables.append(ScoreTable({"one_lead_snr_db": snr}).to(self.device))

    def _score(self, batch: Batch, split: Split, table: int = 0) -> None:
        super()._score(batch, split)
        if self._scores_one_lead:
            first = {name: batch[name][:, :1] for name in ("filtered", "upsampled", "leads", "target")}
            super()._score(batch | first, split, 1)

    def baseline(self, data: Any) -> tuple[str, Method] | None:
        return ("bandpass_cubic", BandpassCubic()) if self.protocol == "field" else super().baseline(data)

    def export(self) -> Weights:
        if self.protocol != "field":
            return super().export()
        return Weights("enhancer", self.net.state_dict(), self.config)

    def estimate(self, batch: Batch) -> Tensor:
        if self.protocol != "field":
            return paper_estimate(self.protocol, batch, self.run)
        # The path that `enhance` takes.
        filtered, raw, leads = (batch[name].cpu().numpy() for name in ("filtered", "upsampled", "leads"))
        output, network, fs = np.empty_like(filtered), TorchNetwork(self.net), float(batch["fs"])
        for known in np.unique(leads, axis=0):
            same = (leads == known).all(axis=1)
            output[same] = enhance_windows(lambda _: network, filtered[same], raw[same], known, fs)[0]
        return torch.from_numpy(output).to(self.device)

    def loss(self, batch: Batch) -> Tensor:
        if self.protocol == "deepfilter":
            return beat_loss(self.estimate(batch), batch["target"])
        if self.protocol != "field":
            return minus_snr(self.estimate(batch), batch, self.peak_weight)
        signal = batch["filtered"]
        removed = (batch["upsampled"] - signal) * (torch.rand_like(signal[:, :1, :1]) > _REMOVED_HIDDEN)
        mean, std = self.run(batch, signal, batch["leads"], removed)
        loss = minus_snr(mean, batch, self.peak_weight)
        loss += _COVERAGE_WEIGHT * coverage_loss(mean.detach() - batch.get("truth", batch["target"]), std)
        if "small_wave" in batch:
            noise = signal - batch["target"] if self.fade_buried_waves else None
            lost = small_wave_loss(mean - batch["target"], batch["small_wave"], noise)
            loss += self.small_wave_weight * lost
        return loss

    def on_before_batch_transfer(self, batch: Batch, dataloader_idx: int = 0) -> Batch:
        """The papers' protocols need a fixed step in NumPy, which is taken while the batch is still on the CPU."""
        return batch if self.protocol == "field" else prepared(self.protocol, batch)
