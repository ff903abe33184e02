"""The enhancer's network as ONNX, with free batch, lead count and length."""

import logging
import warnings
from pathlib import Path

import torch

from ecgsr.errors import EcgsrError, import_extra
from ecgsr.files import atomic_path
from ecgsr.inference.weights import FORMAT_VERSION, Weights, load_network
from ecgsr.nets.enhancer import EnhancerNet


def write_onnx(weights: Weights, path: Path) -> None:
    if weights.kind != "enhancer":
        raise EcgsrError(
            f"Only the enhancer exports to ONNX, and these are {weights.kind} weights. Drop --onnx."
        )
    import_extra("onnxscript", "onnx", "Exporting to ONNX")
    example = (torch.randn(2, 3, 1234), torch.zeros(2, 3, dtype=torch.int64), torch.full((2,), 500.0))
    free = torch.export.Dim.DYNAMIC
    logging.getLogger("torch.onnx").setLevel(logging.ERROR)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        program = torch.onnx.export(
            load_network(EnhancerNet, weights),
            example,
            input_names=["signal", "leads", "source_fs"],
            output_names=["clean", "std"],
            dynamic_shapes=({0: free, 1: free, 2: free}, {0: free, 1: free}, {0: free}),
            dynamo=True,
            verbose=False,
        )
    assert program is not None
    program.model.metadata_props["ecgsr_format_version"] = str(FORMAT_VERSION)
    for node in program.model.graph.all_nodes():
        # Each node would keep a stack trace, with this computer's folder names.
        node.metadata_props.clear()
    with atomic_path(path) as partial:
        program.save(partial, external_data=False)
