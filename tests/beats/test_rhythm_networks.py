"""The detector and the labeller: trained in PyTorch, run in ONNX Runtime."""

import numpy as np
import pytest
import torch

from ecgsr.beats.weights import shipped_graph
from ecgsr.modules.beat_detector import BeatDetector
from ecgsr.runtime.weights import Weights, load_network, load_weights, save_weights
from ecgsr.training.build import load_model
from ecgsr.training.compose import train_with
from ecgsr.training.export import export_run
from ecgsr.training.folder import RunFolder
from scripts.beats.graphs import NETWORKS, example

KINDS = ("beat_detector", "beat_labeller")
# The layers of 2491f72, in the order in which its optimiser holds them.
FLAT_LAYERS = """stem down1_in down1_out fold1 down2_in down2_out down3_in down3_out fold2 low1_in low1_out
compare1_query compare1_key compare1_value compare1_out low2_in low2_out low3_in low3_out compare2_query compare2_key
compare2_value compare2_out low4_in low4_out unfold2 up1_in up1_out unfold1 up2_in up2_out head_out"""


@pytest.mark.parametrize("kind", KINDS)
def test_onnx_runtime_and_pytorch_agree_on_the_shipped_weights(kind):
    inputs = example(kind, free=5)
    in_torch = load_network(NETWORKS[kind][0], load_weights(kind, kind))(*inputs.values())
    served = shipped_graph(kind).run(None, {name: each.numpy() for name, each in inputs.items()})
    for ours, theirs in zip(served, in_torch, strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-3, rtol=1e-4)


@pytest.mark.parametrize("kind", KINDS)
def test_the_experiment_makes_the_shipped_network_with_no_data_set(kind, tmp_path):
    small = ["data.train=16", "data.held_out=4", "data.batch_size=8", "trainer.max_epochs=1"]
    made = ["~data.shares", "+data.shares={simulated:1}", "data.recorded_noise=false"]
    quick = ["trainer.precision=32-true", "trainer.enable_progress_bar=false"]
    train_with([f"experiment={kind}", *small, *made, *quick], tmp_path)
    weights = export_run(tmp_path)
    assert weights.config == load_weights(kind, kind).config
    assert all(
        each.isfinite().all() for each in load_network(NETWORKS[kind][0], weights)(*example(kind).values())
    )


def test_a_detector_that_2491f72_stored_still_loads(tmp_path):
    names = [f"{layer}_{part}" for layer in FLAT_LAYERS.split() for part in ("weight", "bias")]
    stored = dict(zip(names, BeatDetector((4, 4, 4)).net.state_dict().values(), strict=True))
    save_weights(Weights("beat_detector", stored, {"widths": [4, 4, 4]}), tmp_path / "old.safetensors")
    (tmp_path / "checkpoints").mkdir()
    (tmp_path / "config.yaml").write_text(
        "format_version: 1\nmodel: {_target_: ecgsr.modules.beat_detector.BeatDetector, widths: [4, 4, 4]}\n"
    )
    state = {f"layers.{name}": tensor for name, tensor in stored.items()}
    torch.save({"ecgsr_format_version": 1, "state_dict": state}, tmp_path / "checkpoints/best.ckpt")
    tuned = BeatDetector((4, 4, 4), classes=True)
    tuned.start_from(str(tmp_path / "old.safetensors"))
    for model in (tuned, load_model(RunFolder(tmp_path))):
        assert all(map(torch.equal, model.net.parameters(), stored.values()))
