"""What `make weights` runs."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest

from ecgsr.runtime.weights import find_weights, read_header
from ecgsr.training.compose import compose_config

ROOT = Path(__file__).parents[2]
TUNED = "START=runs/enhancer_start.safetensors"

pytestmark = pytest.mark.skipif(not shutil.which("make"), reason="needs make")


def commands(*settings):
    return subprocess.check_output(["make", "--dry-run", "weights", *settings], cwd=ROOT, text=True)


def folders(*settings):
    """Those that are trained into, and those that are exported."""
    planned = commands(*settings)
    exported = re.search(r"export (\S+) --many-leads (\S+)", planned).groups()
    return tuple(re.findall(r"hydra\.run\.dir=(\S+)", planned)), exported


def configs(*settings):
    runs = re.findall(r"ecgsr\.train (.+)", commands(*settings))
    return [compose_config(overrides.split()) for overrides in runs]


def test_training_from_scratch_never_resumes_or_exports_a_fine_tuned_run():
    (tuned, tuned_exported), (scratch, scratch_exported) = folders(TUNED), folders()
    assert (tuned, scratch) == (tuned_exported, scratch_exported)
    assert tuned[0] != scratch[0] and len({*tuned, *scratch}) == 3


def test_both_networks_are_trained_from_scratch_as_they_are_shipped():
    info = read_header(find_weights("enhancer"))["info"]
    assert [cfg.model.serves for cfg in configs()] == ["few", "many"]
    for cfg, shipped in zip(configs(), (info["settings"], info["many_leads"]["settings"]), strict=True):
        assert cfg.init is None
        assert (cfg.model, cfg.seed) == (shipped["model"], shipped["seed"])
        assert cfg.data.field == {"noise_weights": {}} | shipped["data"]["field"]
        assert cfg.data.weights == shipped["data"]["weights"]


def test_the_retired_recipes_make_the_same_network_from_the_same_data():
    tuned, scratch = configs(TUNED)[0], compose_config(["experiment=scratch_few"])
    assert tuned.data == scratch.data
    assert dict(tuned.model, lr=None) == dict(scratch.model, lr=None)


def test_starting_weights_are_tuned_into_the_folder_of_earlier_releases():
    assert [cfg.init for cfg in configs(TUNED)] == ["runs/enhancer_start.safetensors", None]
    assert folders(TUNED)[0][0] == "runs/shipped_few"
    assert commands("START=null") == commands()


def test_a_prefix_moves_both_runs():
    trained, exported = folders("RUN=elsewhere/mine")
    assert trained == exported == ("elsewhere/mine_few", "elsewhere/mine_many_leads")


def test_another_output_spares_the_shipped_weights():
    shipped = "ecgsr/weights/enhancer.safetensors"
    assert f"-o {shipped}" in commands()
    assert shipped not in commands("OUT=mine.safetensors")
    assert "-o mine.safetensors" in commands("OUT=mine.safetensors")
