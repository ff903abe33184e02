"""The enhancer's network as ONNX, with free batch, lead count and length."""

import tempfile
from pathlib import Path
from typing import Any

import onnxruntime
import torch

from ecgsr.ecg import safeguard
from ecgsr.ecg.backends import INPUTS
from ecgsr.ecg.nets.checker import Checker
from ecgsr.ecg.nets.enhancer import EnhancerNet, EnhancerPair, enhancer_network
from ecgsr.ecg.nets.safeguard import Safeguard
from ecgsr.ecg.networks import PARTS, graph_path, part_of
from ecgsr.ecg.shapes import FEW_LEADS
from ecgsr.errors import EcgsrError, import_extra
from ecgsr.files import atomic_path
from ecgsr.runtime.graphs import trace, write_graph
from ecgsr.runtime.weights import Weights, load_network, load_weights

# Version 1 has no `quality`, and gives nothing back.
FORMAT_VERSION = 2
_AXES = {0: "batch", 1: "leads", 2: "samples"}


def write_onnx(weights: Weights, path: Path) -> None:
    if weights.kind != "enhancer":
        raise EcgsrError(
            f"Only the enhancer exports to ONNX, and these are {weights.kind} weights. Drop --onnx."
        )
    onnx = import_extra("onnx", "onnx", "Exporting to ONNX")
    net = load_network(enhancer_network, weights)
    if isinstance(net, EnhancerPair):
        model = _by_lead_count(onnx, *(onnx.load_from_string(_traced(part)) for part in (net.few, net.many)))
    else:
        model = onnx.load_from_string(_traced(net))
    after = onnx.load_from_string(_traced_safeguard())
    model = _followed_by(
        onnx, model, onnx.compose.add_prefix(after, "safeguard/", rename_inputs=False, rename_outputs=False)
    )
    onnx.helper.set_model_props(model, {"ecgsr_format_version": str(FORMAT_VERSION)})
    with atomic_path(path) as partial:
        partial.write_bytes(model.SerializeToString())


def write_shipped_graphs(weights: Weights) -> None:
    """The graphs that run the shipped weights in ONNX Runtime. They name the weights and do not hold them."""
    for part in PARTS:
        own = part_of(weights, part)
        traced = _traced(load_network(EnhancerNet, own), for_backend=True)
        write_graph(graph_path(part), _simplified(traced), own.tensors)


def _simplified(traced: bytes) -> bytes:
    """With constants folded and repeats merged, which nearly halves the time that a graph takes to open."""
    onnx = import_extra("onnx", "onnx", "Exporting to ONNX")
    model = onnx.load_from_string(traced)
    inputs, declare = len(model.graph.input), onnx.helper.make_tensor_value_info
    # As inputs, the weights are no constants, and stay as they are.
    model.graph.input.extend(
        declare(each.name, each.data_type, each.dims) for each in model.graph.initializer
    )
    options = onnxruntime.SessionOptions()
    # The higher levels write operators that depend on the processor and the release.
    options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_ENABLE_BASIC
    options.log_severity_level = 3
    with tempfile.TemporaryDirectory() as folder:
        options.optimized_model_filepath = f"{folder}/graph.onnx"
        onnxruntime.InferenceSession(model.SerializeToString(), options, ["CPUExecutionProvider"])
        model.graph.CopyFrom(onnx.load(options.optimized_model_filepath).graph)
    del model.graph.input[inputs:], model.graph.value_info[:]
    return model.SerializeToString()


def _traced(net: EnhancerNet, for_backend: bool = False) -> bytes:
    """`for_backend` adds the input `removed`, and leaves each weight as it is, under its own name."""
    example = (torch.randn(2, 3, 1234), torch.zeros(2, 3, dtype=torch.int64), torch.full((2,), 500.0))
    inputs = dict(zip(INPUTS, (*example, torch.randn(2, 3, 1234)) if for_backend else example, strict=False))
    free = dict.fromkeys(("signal", "removed", "clean", "std"), _AXES)
    free |= {"leads": {0: "batch", 1: "leads"}, "source_fs": {0: "batch"}}
    return trace(net, inputs, ["clean", "std"], free, folded=not for_backend)


def write_safeguard_graph() -> None:
    write_graph(
        safeguard.GRAPH,
        _simplified(_traced_safeguard(folded=False)),
        [f"checker.{name}" for name in load_weights("checker", "checker").tensors],
    )


def _traced_safeguard(folded: bool = True) -> bytes:
    net = Safeguard(load_network(Checker, load_weights("checker", "checker"))).eval()
    inputs = dict(zip(safeguard.INPUTS, torch.rand(3, 2, 3, 1234), strict=True))
    return trace(net, inputs, safeguard.OUTPUTS, dict.fromkeys((*inputs, *safeguard.OUTPUTS), _AXES), folded)


def _followed_by(onnx: Any, model: Any, after: Any) -> Any:
    """`after` reads the model's `signal` too, which `onnx.compose` cannot arrange."""
    graph = model.graph
    names = dict(zip(("clean", "std"), safeguard.INPUTS[1:], strict=True))
    for node in graph.node:
        for ends in (node.input, node.output):
            ends[:] = [names.get(name, name) for name in ends]
    graph.node.extend(after.graph.node)
    graph.initializer.extend(after.graph.initializer)
    del graph.output[:]
    graph.output.extend(after.graph.output)
    return model


def _by_lead_count(onnx: Any, few: Any, many: Any) -> Any:
    """One model that runs either of two. Tracing would keep only the branch that its example took."""
    helper, branches = onnx.helper, {}
    for name, model in (("then_branch", few), ("else_branch", many)):
        branches[name] = onnx.compose.add_prefix_graph(model.graph, f"{name}/", rename_inputs=False)
        # A branch reads the outer graph's inputs by name.
        del branches[name].input[:]
    nodes = [
        helper.make_node("Shape", ["leads"], ["count"], start=1),
        helper.make_node("Constant", [], ["most"], value_ints=[FEW_LEADS]),
        helper.make_node("LessOrEqual", ["count", "most"], ["few"]),
        helper.make_node("If", ["few"], ["clean", "std"], **branches),
    ]
    graph = helper.make_graph(nodes, "enhancer", few.graph.input, few.graph.output)
    return helper.make_model(graph, opset_imports=few.opset_import, ir_version=few.ir_version)
