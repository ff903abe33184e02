"""Write the graphs that run the shipped enhancer and its safeguard in ONNX Runtime. Run it when their code changes."""

from ecgsr.ecg.onnx import write_safeguard_graph, write_shipped_graphs
from ecgsr.runtime.weights import find_weights, load_weights

if __name__ == "__main__":
    write_shipped_graphs(load_weights(find_weights("enhancer"), "enhancer"))
    write_safeguard_graph()
