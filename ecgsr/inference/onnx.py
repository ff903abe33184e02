"""The enhancer's network as ONNX, with free batch, lead count and length."""

import io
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
    onnx = import_extra("onnx", "onnx", "Exporting to ONNX")
    example = (torch.randn(2, 3, 1234), torch.zeros(2, 3, dtype=torch.int64), torch.full((2,), 500.0))
    axes = {0: "batch", 1: "leads", 2: "samples"}
    free = dict.fromkeys(("signal", "clean", "std"), axes)
    traced = io.BytesIO()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        # Tracing takes seconds, where the dynamo exporter spends many minutes on the symbolic shapes.
        torch.onnx.export(
            load_network(EnhancerNet, weights),
            example,
            traced,  # type: ignore[arg-type]
            input_names=["signal", "leads", "source_fs"],
            output_names=["clean", "std"],
            dynamic_axes=free | {"leads": {0: "batch", 1: "leads"}, "source_fs": {0: "batch"}},
            opset_version=17,
            dynamo=False,
        )
    model = onnx.load_from_string(traced.getvalue())
    onnx.helper.set_model_props(model, {"ecgsr_format_version": str(FORMAT_VERSION)})
    with atomic_path(path) as partial:
        partial.write_bytes(model.SerializeToString())
