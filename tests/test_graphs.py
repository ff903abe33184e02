import onnx
import pytest
from onnx import helper

from ecgsr.runtime.graphs import write_graph


@pytest.mark.parametrize("name", ["", "/a/long/traced/name"])
def test_every_node_gets_a_short_name_of_its_own(name, tmp_path):
    nodes = [helper.make_node("Neg", [given], [made], name) for given, made in ("ab", "bc")]
    traced = helper.make_model(helper.make_graph(nodes, "graph", [], []))
    write_graph(tmp_path / "graph.onnx", traced.SerializeToString(), ())
    assert [node.name for node in onnx.load(tmp_path / "graph.onnx").graph.node] == ["n0", "n1"]
