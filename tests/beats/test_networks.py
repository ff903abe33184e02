"""The beat networks: trained in PyTorch, and run by ONNX Runtime or NumPy."""

import numpy as np
import pandas as pd
import pytest
import torch

from ecgsr import EcgsrError
from ecgsr.beats import marks
from ecgsr.beats.canonical import load_prior
from ecgsr.beats.estimators.prior import BeatPrior
from ecgsr.beats.nets.delineator import DelineatorNet
from ecgsr.beats.weights import shipped_graph
from ecgsr.data.beats.beat_sources import records
from ecgsr.data.beats.cart import read_cart
from ecgsr.data.beats.wave_sources import ludb_waves
from ecgsr.io.formats.wfdb_marks import Mark, write_marks
from ecgsr.leads import STANDARD_LEADS
from ecgsr.metrics.beats import match_beats
from ecgsr.modules.beat_delineator import BeatDelineator
from ecgsr.runtime.migration import migrate_checkpoint
from ecgsr.runtime.weights import Weights, load_network, load_weights, save_weights
from ecgsr.training.compose import train_with
from ecgsr.training.export import export_run


def delineator_inputs(beats, leads):
    return {
        "leads": torch.randn(beats, leads, marks.FRAMES, marks.LEAD_FEATURES),
        "rhythm": torch.randn(beats, marks.FRAMES, marks.RHYTHM_FEATURES),
    }


@pytest.mark.parametrize("leads", [1, 12])
def test_onnx_runtime_and_pytorch_agree_on_the_shipped_delineator(leads):
    inputs = delineator_inputs(2, leads)
    in_torch = load_network(DelineatorNet, load_weights(marks.KIND, marks.KIND))(**inputs)
    served = shipped_graph(marks.KIND).run(None, {name: each.numpy() for name, each in inputs.items()})
    for ours, theirs in zip(served, in_torch, strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-3, rtol=1e-3)


def test_numpy_and_pytorch_agree_on_the_shipped_prior():
    beats = np.hanning(420) ** 40 + np.random.default_rng(0).normal(0, 0.1, (6, 420))
    in_torch = load_network(BeatPrior, load_weights("beat_prior", "beat_prior"))(torch.from_numpy(beats))
    np.testing.assert_allclose(load_prior(None)(beats), np.array(in_torch), atol=1e-6)


def test_the_delineator_trains_and_exports_with_no_data_set(tmp_path):
    small = ["data.train=16", "data.held_out=4", "data.batch_size=8", "trainer.max_epochs=1"]
    made = ["~data.shares", "+data.shares={simulated:1}", "data.recorded_noise=false"]
    quick = ["trainer.precision=32-true", "trainer.enable_progress_bar=false"]
    train_with([f"experiment={marks.KIND}", *small, *made, *quick], tmp_path)
    mine = export_run(tmp_path)
    assert mine.config == load_weights(marks.KIND, marks.KIND).config
    assert load_network(DelineatorNet, mine)(**delineator_inputs(1, 3))[1].abs().max() > 0


def test_a_delineator_of_an_earlier_release_loads_with_its_layers_in_order(tmp_path):
    def block(name):
        return [f"{name}_in", f"{name}_out"]

    layers = ["stem", *block("lead1"), *block("lead2"), *block("lead4"), "mean", "largest", "rhythm"]
    layers += [name for number in range(6) for name in block(f"trunk{number}")]
    names = [
        f"{layer}_{part}"
        for layer in (*layers, "marks_out", "p_wave", "p_wave_out")
        for part in ("weight", "bias")
    ]
    config, model = {"lead_width": 4, "width": 4}, BeatDelineator(4, 4)
    stored = {name: torch.randn_like(weight) for name, weight in zip(names, model.parameters(), strict=True)}
    checkpoint = {"state_dict": {f"layers.{name}": tensor for name, tensor in stored.items()}}
    model.load_state_dict(migrate_checkpoint(checkpoint)["state_dict"])
    save_weights(Weights(marks.KIND, stored, config), tmp_path / "old.safetensors")
    for network in (
        model,
        load_network(DelineatorNet, load_weights(tmp_path / "old.safetensors", marks.KIND)),
    ):
        assert all(map(torch.equal, network.parameters(), stored.values()))


def test_the_carts_values_come_from_the_authors_table_where_age_and_sex_match(tmp_path):
    (root := tmp_path / "chapman" / "01").mkdir(parents=True)
    for number, age in ((1, 85), (2, 59), (3, 20)):
        (root / f"JS0000{number}.hea").write_text(f"JS0000{number} 12 500 5000\n#Age: {age}\n#Sex: Male\n")
    with pytest.raises(EcgsrError, match="fetch chapman_cart"):
        read_cart(root.parent)
    table = pd.DataFrame({"PatientAge": [85, 60, 20], "Gender": "MALE", "QRSDuration": [114, 92, 82]})
    (tmp_path / "chapman_cart").mkdir()
    others = dict.fromkeys(["VentricularRate", "QRSCount", "QTInterval", "RAxis", "TAxis"], 1)
    table.assign(**others).to_excel(tmp_path / "chapman_cart" / "Diagnostics.xlsx", index=False)
    assert read_cart(root.parent).qrs_ms.to_dict() == {"JS00001": 114, "JS00003": 82}


def test_no_test_record_or_excerpt_of_one_trains_or_validates(tmp_path):
    names = {
        "mitdb": ("100", "101", "233"),
        "qtdb": ("sel100", "sel231", "sel16265"),
        "ludb": ("7", "121", "160"),
    }
    for name, its in names.items():
        (tmp_path / name).mkdir()
        for record in its:
            (tmp_path / name / f"{record}.hea").touch()
    used = [
        stem.name
        for name in names
        for split in ("train", "val")
        for stem in records(tmp_path / name, name, split)
    ]
    assert used == ["101", "sel16265", "7"]


def test_a_mark_matches_one_beat_within_75_ms():
    is_true, is_found = match_beats(np.array([0.95, 1.05, 2.08, 3.07]), np.array([1.0, 2.0, 3.0]))
    assert is_true.tolist() == [True, False, False, True] and is_found.tolist() == [True, False, True]


def test_the_reference_is_the_second_earliest_onset_and_the_second_latest_offset(tmp_path):
    for number, lead in enumerate(STANDARD_LEADS):
        p_wave = [(100, "("), (120, "p"), (140, ")")] * (number < 5)
        rest = [
            (180 + number, "("),
            (200, "N"),
            (220 + number, ")"),
            (300, "("),
            (340, "t"),
            (380 - number, ")"),
        ]
        write_marks(tmp_path / f"1.{lead.lower()}", [Mark(*mark) for mark in p_wave + rest], 500)
    np.testing.assert_allclose(500 * ludb_waves(tmp_path / "1"), [[np.nan, np.nan, 181, 230, 340, 379]])
