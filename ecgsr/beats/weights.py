"""The weights of this job as NumPy arrays, which load without PyTorch."""

from functools import cache
from typing import Any

import numpy as np

from ecgsr.runtime.graphs import open_graph
from ecgsr.runtime.weights import find_weights, load_weights


@cache
def shipped_graph(kind: str) -> Any:
    """An ONNX Runtime session of a shipped network."""
    arrays = {
        name: array.astype(np.float32) for name, array in load_weights(kind, kind, "numpy").tensors.items()
    }
    return open_graph(find_weights(kind).with_suffix(".graph.onnx"), arrays)
