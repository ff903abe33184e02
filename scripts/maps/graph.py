"""Write the graph that runs the shipped MAP weights in ONNX Runtime: python -m scripts.maps.graph

Run it again whenever the network's code or widths change. New weights of the same shapes need no new graph.
"""

from dataclasses import replace

import torch

from ecgsr.maps.model import SHIPPED_GRAPH, SHIPPED_WEIGHTS
from ecgsr.maps.nets.unet import MapEstimate, MapUNet
from ecgsr.maps.windows import WINDOW_MS
from ecgsr.runtime.graphs import trace, write_graph
from ecgsr.runtime.weights import load_network, load_weights


def main() -> None:
    weights = load_weights(SHIPPED_WEIGHTS, "map")
    config = {key: value for key, value in weights.config.items() if key != "architecture"}
    net, axes = load_network(MapUNet, replace(weights, config=config)), {0: "beats", 1: "samples"}
    free = {"beats": axes, "signal": axes, "std": axes, "logit": {0: "beats"}}
    traced = trace(net, {"beats": torch.randn(2, WINDOW_MS)}, MapEstimate._fields, free)
    write_graph(SHIPPED_GRAPH, traced, weights.tensors)


if __name__ == "__main__":
    main()
