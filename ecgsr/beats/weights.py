"""The weights of this job as NumPy arrays, which load without PyTorch."""

import os
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from safetensors.numpy import load_file

from ecgsr.errors import EcgsrError
from ecgsr.runtime.graphs import open_graph
from ecgsr.runtime.migration import migrate_tensors
from ecgsr.runtime.weights import find_weights, read_header


def read_arrays(path: Path, kind: str) -> tuple[dict[str, np.ndarray], dict[str, Any]]:
    """The arrays and the config of a weights file, which must be of `kind`."""
    header = read_header(path)
    if header["kind"] != kind:
        raise EcgsrError(
            f"{path} holds {header['kind']} weights, and this job needs {kind} weights. See: ecgsr models"
        )
    arrays = migrate_tensors(kind, load_file(os.fspath(path)))
    if not all(np.isfinite(array).all() for array in arrays.values()):
        raise EcgsrError(f"{path} holds weights that are not finite. Export a run that trained cleanly.")
    return arrays, header["config"]


@cache
def shipped_graph(kind: str) -> Any:
    """An ONNX Runtime session of a shipped network."""
    path = find_weights(kind)
    arrays = {name: array.astype(np.float32) for name, array in read_arrays(path, kind)[0].items()}
    return open_graph(path.with_suffix(".graph.onnx"), arrays)
