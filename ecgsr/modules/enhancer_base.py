"""The enhancer's network in a run: where it comes from, and how it is compiled and called."""

from collections import Counter
from contextlib import nullcontext
from typing import Any

import torch
from torch import Tensor

from ecgsr.data.base import Batch
from ecgsr.ecg.nets.enhancer import enhancer_network
from ecgsr.modules.base import GradientMethod
from ecgsr.runtime.migration import ADOPTED_NETWORK
from ecgsr.runtime.weights import Weights, load_network

# Compiling takes minutes for each shape of batch, so it waits for this many batches and this share of all.
_COMPILED_AFTER, _COMPILED_SHARE = 30, 0.15


class EnhancerBase(GradientMethod):
    """`config` describes the network, unless weights or a checkpoint bring their own."""

    def __init__(self, config: dict[str, Any], **optimization: Any) -> None:
        super().__init__(**optimization)
        self.config = self._configured = config
        self.net = enhancer_network(**config)
        self._shapes: Counter[torch.Size] = Counter()

    def adopt(self, weights: Weights) -> None:
        self.config = weights.config
        self.net = load_network(enhancer_network, weights).train().requires_grad_()

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        super().on_save_checkpoint(checkpoint)
        if self.config != self._configured:
            checkpoint[ADOPTED_NETWORK] = self.config

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        if (config := checkpoint.get(ADOPTED_NETWORK, self.config)) != self.config:
            self.config, self.net = config, enhancer_network(**config).to(self.device)

    def compile_networks(self, backend: str) -> None:
        """For fixed shapes, since Inductor fails on the U-Nets with a free length."""
        self.net.compile(backend=backend, dynamic=False)
        self._compiled = True

    def run(
        self, batch: Batch, signal: Tensor, leads: Tensor, removed: Tensor | None = None
    ) -> tuple[Tensor, Tensor]:
        """The mean and its standard deviation."""
        source_fs = batch.get("source_fs", batch["fs"].expand(len(leads)))
        with torch.compiler.set_stance("force_eager") if self._is_rare(signal.shape) else nullcontext():
            mean, std = self.net(signal, leads, source_fs, removed)
        if self.training and torch.distributed.is_initialized():
            # DDP wants a gradient for every weight, and which are used depends on the number of leads.
            mean = mean + 0 * sum(weight.sum() for weight in self.parameters())
        return mean, std

    def _is_rare(self, shape: torch.Size) -> bool:
        if not (self._compiled and self.training):
            return False
        self._shapes[shape] += 1
        return self._shapes[shape] <= max(_COMPILED_AFTER, _COMPILED_SHARE * self._shapes.total())
