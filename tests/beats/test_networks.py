"""The detector and the delineator: one definition, trained in PyTorch and run in NumPy."""

import numpy as np
import pytest
import torch

from ecgsr.beats.canonical import load_prior
from ecgsr.beats.estimators.prior import BeatPrior
from ecgsr.beats.nets import delineator
from ecgsr.beats.nets.layers import StoredLayers
from ecgsr.beats.nets.trainable import TrainableLayers
from ecgsr.beats.weights import read_arrays, shipped_network
from ecgsr.data.beats.beat_sources import records
from ecgsr.data.beats.wave_sources import ludb_waves
from ecgsr.io.formats.wfdb_marks import Mark, write_marks
from ecgsr.leads import STANDARD_LEADS
from ecgsr.metrics.beats import match_beats
from ecgsr.runtime.weights import load_network, load_weights, save_weights
from ecgsr.training.compose import train_with
from ecgsr.training.export import export_run

NETWORKS = {
    "beat_delineator": (
        delineator.delineator,
        [
            (2, 3, delineator.FRAMES, delineator.LEAD_FEATURES),
            (2, delineator.FRAMES, delineator.RHYTHM_FEATURES),
        ],
    ),
}


@pytest.mark.parametrize("kind", NETWORKS)
def test_numpy_and_pytorch_agree_on_the_shipped_weights(kind):
    network, shapes = NETWORKS[kind]
    inputs = [np.random.default_rng(0).normal(size=shape).astype(np.float32) for shape in shapes]
    (stored, config), layers = shipped_network(kind), TrainableLayers()
    network(layers, *map(torch.from_numpy, inputs), **config)
    layers.load_state_dict(load_weights(kind, kind).tensors)
    in_torch = network(layers, *map(torch.from_numpy, inputs), **config)
    for ours, theirs in zip(network(stored, *inputs, **config), in_torch, strict=True):
        np.testing.assert_allclose(ours, theirs.detach(), atol=1e-3, rtol=1e-4)


def test_numpy_and_pytorch_agree_on_the_shipped_prior():
    beats = np.hanning(420) ** 40 + np.random.default_rng(0).normal(0, 0.1, (6, 420))
    in_torch = load_network(BeatPrior, load_weights("beat_prior", "beat_prior"))(torch.from_numpy(beats))
    np.testing.assert_allclose(load_prior(None)(beats), np.array(in_torch), atol=1e-6)


@pytest.mark.parametrize("kind", NETWORKS)
def test_the_experiment_trains_and_exports_with_no_data_set(kind, tmp_path):
    network, shapes = NETWORKS[kind]
    small = ["data.train=16", "data.held_out=4", "data.batch_size=8", "trainer.max_epochs=1"]
    made = ["~data.shares", "+data.shares={simulated:1}", "data.recorded_noise=false"]
    quick = ["trainer.precision=32-true", "trainer.enable_progress_bar=false"]
    train_with([f"experiment={kind}", *small, *made, *quick], tmp_path)
    save_weights(export_run(tmp_path), tmp_path / "mine.safetensors")
    arrays, config = read_arrays(tmp_path / "mine.safetensors", kind)
    assert config == shipped_network(kind)[1]
    outputs = network(StoredLayers(arrays), *(np.ones(shape, np.float32) for shape in shapes), **config)
    assert all(np.isfinite(output).all() for output in outputs)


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
