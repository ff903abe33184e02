"""Write the graphs that run the shipped beat networks in ONNX Runtime: python -m scripts.beats.graphs

Run it again whenever a network's code or widths change. New weights of the same shapes need no new graph.
"""

from typing import Any

import torch

from ecgsr.beats import marks
from ecgsr.beats.frames import WINDOW
from ecgsr.beats.nets.delineator import DelineatorNet
from ecgsr.beats.nets.detector import DetectorNet
from ecgsr.beats.nets.labeller import LabellerNet
from ecgsr.beats.rhythms.features import RR_FEATURES, SHAPE_FEATURES
from ecgsr.runtime.graphs import trace, write_graph
from ecgsr.runtime.weights import find_weights, load_network, load_weights

# Each network with its inputs' shapes, in which an axis with a name is free, and its outputs.
NETWORKS: dict[str, tuple[Any, dict[str, Any], list[str]]] = {
    "beat_delineator": (
        DelineatorNet,
        {
            "leads": ("beats", "leads", marks.FRAMES, marks.LEAD_FEATURES),
            "rhythm": ("beats", marks.FRAMES, marks.RHYTHM_FEATURES),
        },
        ["marks", "shifts", "p_odds"],
    ),
    "beat_detector": (DetectorNet, {"windows": ("leads", WINDOW)}, ["qrs", "classes"]),
    "beat_labeller": (
        LabellerNet,
        {"shapes": (1, "leads", "beats", SHAPE_FEATURES), "intervals": (1, "beats", RR_FEATURES)},
        ["labels", "af"],
    ),
}


def example(kind: str, free: int = 3) -> dict[str, torch.Tensor]:
    return {
        name: torch.randn([free if isinstance(size, str) else size for size in shape])
        for name, shape in NETWORKS[kind][1].items()
    }


def write(kind: str) -> None:
    (network, inputs, outputs), weights = NETWORKS[kind], load_weights(kind, kind)
    net = load_network(network, weights)
    # The exporter would merge weights that are equal, as the biases of layers that are summed are.
    for weight in net.parameters():
        weight.normal_(std=0.01)
    free = {
        name: {axis: size for axis, size in enumerate(shape) if isinstance(size, str)}
        for name, shape in inputs.items()
    }
    traced = trace(net, example(kind), outputs, free)
    write_graph(find_weights(kind).with_suffix(".graph.onnx"), traced, weights.tensors)


if __name__ == "__main__":
    for name in NETWORKS:
        write(name)
