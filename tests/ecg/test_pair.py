"""Two enhancer networks in one file, and tuning."""

import numpy as np
import pytest
import torch

import ecgsr
from ecgsr.cli.main import main
from ecgsr.ecg.nets.enhancer.auxiliary import FastBands
from ecgsr.ecg.nets.enhancer.frames import framed
from ecgsr.ecg.simulate import simulate_ecg
from ecgsr.runtime.weights import load_weights
from ecgsr.training.compose import train_with
from ecgsr.training.export import without_paths
from ecgsr.training.folder import RunFolder

DATA = ["data=simulated", "data.records=10", "data.protocol=field", "data.batch_size=2"]
RUN = ["model=enhancer", *DATA, "trainer.max_epochs=1", "trainer.enable_progress_bar=false"]
STAGES = "model.stages=[[[1],[]],[[1,1],[0]]]"
HALVES = {
    "few": ["model.widths=[8,8]", STAGES, "model.cues=true", "data.field.lead_counts=few"],
    "many": ["model.widths=[4,6]", STAGES, "model.compared=12", "data.field.lead_counts=many"],
}


def export(source, output, *flags):
    assert main(["export", str(source), "-o", str(output), *map(str, flags)]) == 0
    return output


def cleaned(count, model):
    rec = ecgsr.Recording(simulate_ecg(np.random.default_rng(0), 3, 100)[6 : 6 + count], 100)
    return ecgsr.enhance(rec, model=model).signal


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pair")
    for name, words in HALVES.items():
        train_with([*RUN, *words], folder / name)
        export(folder / name, folder / f"{name}.safetensors")
    export(folder / "few", folder / "pair.safetensors", "--many-leads", folder / "many")
    return folder


@pytest.mark.parametrize(
    ("count", "half", "other"), [(1, "few", "many"), (3, "few", "many"), (4, "many", "few")]
)
def test_the_number_of_leads_picks_the_network(count, half, other, runs):
    both = cleaned(count, runs / "pair.safetensors")
    np.testing.assert_array_equal(both, cleaned(count, runs / f"{half}.safetensors"))
    assert not np.allclose(both, cleaned(count, runs / f"{other}.safetensors"))


def test_a_pair_is_tuned_resumed_and_exported_half_by_half(runs, tmp_path):
    tuned = tmp_path / "tuned"
    train_with([*RUN, f"init={runs / 'pair.safetensors'}", "data.field.lead_counts=few"], tuned)
    train_with([f"resume={tuned}", "trainer.max_epochs=2"], tuned)
    before = load_weights(runs / "pair.safetensors", "enhancer")
    after = load_weights(export(tuned, tmp_path / "tuned.safetensors"), "enhancer")
    changed = {
        name.split(".")[0] for name, value in after.tensors.items() if (value != before.tensors[name]).any()
    }
    assert (after.config, changed) == (before.config, {"few"})
    mixed = export(runs / "few", tmp_path / "mixed.safetensors", "--many-leads", tuned)
    torch.testing.assert_close(load_weights(mixed, "enhancer").tensors, before.tensors)


@pytest.mark.parametrize("tuned", [True, False])
def test_a_resumed_run_keeps_its_starting_point_and_says_so(tuned, runs, tmp_path):
    weights = str(runs / "few.safetensors")
    began, given = (weights, None) if tuned else (None, weights)
    words = [*RUN, *HALVES["few"], "resume=true"]
    train_with([*words, f"init={began or 'null'}"], tmp_path)
    with pytest.warns(ecgsr.EcgsrWarning, match="has no effect"):
        metrics = train_with([*words, f"init={given or 'null'}", "trainer.max_epochs=2"], tmp_path)
    assert RunFolder(tmp_path).read_config().init == began
    assert ("start/snr_db" in metrics) == tuned


@pytest.mark.parametrize(("leads", "expected"), [(12, {"few", "many"}), (1, {"few"})])
def test_tuning_changes_only_the_networks_that_it_scores(leads, expected, runs, tmp_path):
    metrics = train_with(
        [*RUN, f"init={runs / 'pair.safetensors'}", f"data.field.leads={leads}", "trainer.max_epochs=2"],
        tmp_path,
    )
    before = load_weights(runs / "pair.safetensors", "enhancer").tensors
    after = load_weights(export(tmp_path, tmp_path / "w.safetensors"), "enhancer").tensors
    assert {name.split(".")[0] for name in after if (after[name] != before[name]).any()} == expected
    for score in ["snr_db", "one_lead_snr_db"][: len(expected)]:
        assert metrics[f"test/{score}"] != metrics[f"start/{score}"]


def test_an_enhancers_run_folder_serves_as_its_weights_do(runs):
    np.testing.assert_array_equal(cleaned(1, runs / "few"), cleaned(1, runs / "few.safetensors"))


def test_a_run_replaces_the_shipped_network_for_many_leads_alone(runs, tmp_path):
    mixed = export("enhancer", tmp_path / "w.safetensors", "--many-leads", runs / "many")
    np.testing.assert_array_equal(cleaned(4, mixed), cleaned(4, runs / "many.safetensors"))
    np.testing.assert_allclose(cleaned(3, mixed), cleaned(3, None), atol=1e-3)


def test_a_run_replaces_the_shipped_network_for_few_leads_alone(runs, tmp_path):
    mixed = export(runs / "few", tmp_path / "w.safetensors", "--many-leads", "enhancer")
    np.testing.assert_array_equal(cleaned(3, mixed), cleaned(3, runs / "few.safetensors"))
    np.testing.assert_allclose(cleaned(4, mixed), cleaned(4, None), atol=1e-3)
    ours, shipped = (without_paths(load_weights(source, "enhancer")).info for source in (mixed, "enhancer"))
    assert ours["many_leads"] == shipped["many_leads"] and ours["settings"] != shipped["settings"]


def test_only_enhancers_are_paired(runs, tmp_path, capsys):
    beats = ["data=map_simulated", "data.patients=5", "data.beats=4", "trainer.max_epochs=1"]
    train_with(["model=map_unet", "model.widths=[4,4]", *beats], tmp_path / "map")
    output = tmp_path / "w.safetensors"
    assert main(["export", str(runs / "few"), "--many-leads", str(tmp_path / "map"), "-o", str(output)]) == 1
    assert "two runs of the enhancer" in capsys.readouterr().err and not output.exists()


def test_tuning_takes_over_the_architecture_of_the_weights(runs, tmp_path):
    weights = runs / "many.safetensors"
    train_with([*RUN, "model.cues=true", f"init={weights}", "model.lr=0"], tmp_path)
    train_with([f"resume={tmp_path}", "trainer.max_epochs=2"], tmp_path)
    tuned = export(tmp_path, tmp_path / "tuned.safetensors")
    assert load_weights(tuned, "enhancer").config == load_weights(weights, "enhancer").config
    np.testing.assert_array_equal(cleaned(4, tuned), cleaned(4, weights))


def test_replaced_weights_are_loaded_anew(runs, tmp_path):
    for name in HALVES:
        path = export(runs / name, tmp_path / "w.safetensors", "--overwrite")
        np.testing.assert_array_equal(cleaned(1, path), cleaned(1, runs / f"{name}.safetensors"))


@pytest.mark.parametrize(("hertz", "band"), [(3, 0), (21, 1), (36, 2), (58, 3), (140, 4)])
def test_the_fast_bands_sum_to_the_signal_and_hold_their_frequencies(hertz, band):
    frames = framed(torch.sin(2 * torch.pi * hertz * torch.arange(1000) / 500)[None, None])
    bands = FastBands(4)(frames, 0 * frames)[1]
    torch.testing.assert_close(bands.sum(1), frames, atol=1e-5, rtol=0)
    assert bands.square().sum((0, 2, 3, 4)).argmax() == band
