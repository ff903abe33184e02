"""Run nets/safeguard.py without PyTorch. It is so small that it stays on the CPU, whatever ran the model."""

from functools import cache
from typing import Any

import numpy as np
from safetensors.numpy import load_file

from ecgsr.runtime.graphs import open_graph
from ecgsr.runtime.weights import SHIPPED

GRAPH = SHIPPED / "safeguard.graph.onnx"
INPUTS, OUTPUTS = ("signal", "estimate", "estimate_std"), ("clean", "std", "quality")


def safeguarded(*windows: np.ndarray) -> np.ndarray:
    """From the band-passed input, a model's mean and its `std`, each (windows, leads, samples), to the output.

    That is (windows, 3, leads, samples): the mean with what might be a heart given back, its `std`, and its quality.
    """
    # One window at a time fits the processor's cache.
    feeds = np.stack(windows, axis=1, dtype=np.float32)[:, :, None]
    return np.array(
        [_session().run(None, dict(zip(INPUTS, feed, strict=True))) for feed in feeds], np.float32
    )[:, :, 0]


@cache
def _session() -> Any:
    tensors = load_file(SHIPPED / "checker.safetensors")
    return open_graph(GRAPH, {f"checker.{name}": tensor for name, tensor in tensors.items()})
