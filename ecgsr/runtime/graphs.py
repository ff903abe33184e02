"""ONNX graphs that run shipped weights without PyTorch.

A graph names its weights and does not hold them: it takes them from the same safetensors file that PyTorch reads.
"""

import io
import warnings
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ecgsr.errors import import_extra
from ecgsr.files import write_whole

_ERRORS_ONLY = 3


def open_graph(path: Path, tensors: Mapping[str, np.ndarray]) -> Any:
    """An ONNX Runtime session. One thread a call, since our layers are too small to share; several may call at once."""
    import onnxruntime

    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = _ERRORS_ONLY
    values = [onnxruntime.OrtValue.ortvalue_from_numpy(tensor) for tensor in tensors.values()]
    options.add_external_initializers(list(tensors), values)
    session = onnxruntime.InferenceSession(path.read_bytes(), options, ["CPUExecutionProvider"])
    session.borrowed_memory = values
    return session


def trace(
    net: Any, inputs: Mapping[str, Any], outputs: Sequence[str], free: Mapping[str, Any], folded: bool = False
) -> bytes:
    """`inputs` has an example of each by name, and `free` the names of their free axes by number."""
    import torch

    traced = io.BytesIO()
    with warnings.catch_warnings(action="ignore"):
        # Tracing takes seconds, where the dynamo exporter spends many minutes on the symbolic shapes.
        torch.onnx.export(
            net,
            tuple(inputs.values()),
            traced,  # type: ignore[arg-type]
            input_names=list(inputs),
            output_names=list(outputs),
            dynamic_axes=dict(free),
            do_constant_folding=folded,
            opset_version=17,
            dynamo=False,
        )
    return traced.getvalue()


def write_graph(path: Path, traced: bytes, weights: Collection[str]) -> None:
    """`traced` is from `trace` without constant folding, which leaves each weight under its name."""
    onnx = import_extra("onnx", "onnx", "Exporting to ONNX")
    model = onnx.load_from_string(traced)
    for tensor in model.graph.initializer:
        if tensor.name in weights:
            onnx.external_data_helper.set_external_data(tensor, "given-at-load")
            tensor.ClearField("raw_data")
    # The traced names are long, but ONNX Runtime 1.20 and 1.21 refuse some graphs whose nodes have none.
    for number, node in enumerate(model.graph.node):
        node.name, node.doc_string = f"n{number}", ""
    write_whole(path, model.SerializeToString())
