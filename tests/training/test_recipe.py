"""What `make weights` runs."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest

from ecgsr.runtime.weights import find_weights, read_header
from ecgsr.training.compose import compose_config

ROOT = Path(__file__).parents[2]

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
    (tuned, tuned_exported), (scratch, scratch_exported) = folders(), folders("START=null")
    assert (tuned, scratch) == (tuned_exported, scratch_exported)
    assert tuned[0] != scratch[0] and len({*tuned, *scratch}) == 3


def test_training_from_scratch_makes_the_same_networks_from_the_same_data():
    tuned, scratch = configs(), configs("START=null")
    assert [(cfg.model.serves, cfg.init) for cfg in scratch] == [("few", None), ("many", None)]
    for one, other in zip(tuned, scratch, strict=True):
        assert one.data == other.data
        assert dict(one.model, lr=None) == dict(other.model, lr=None)


def test_the_recipe_trains_the_shipped_networks_on_their_data():
    info = read_header(find_weights("enhancer"))["info"]
    for cfg, shipped in zip(configs(), (info["settings"], info["many_leads"]["settings"]), strict=True):
        assert dict(cfg.model, lr=None) == dict(shipped["model"], lr=None)
        assert (cfg.data.field, cfg.data.weights) == (shipped["data"]["field"], shipped["data"]["weights"])


def test_the_network_for_many_leads_is_trained_from_scratch_as_it_is_shipped():
    cfg, shipped = configs()[1], read_header(find_weights("enhancer"))["info"]["many_leads"]["settings"]
    assert cfg.init is None
    assert (cfg.model, cfg.seed) == (shipped["model"], shipped["seed"])


def test_a_prefix_moves_both_runs():
    trained, exported = folders("RUN=elsewhere/mine")
    assert trained == exported == ("elsewhere/mine_few", "elsewhere/mine_many_leads")


def test_another_output_spares_the_shipped_weights():
    shipped = "ecgsr/weights/enhancer.safetensors"
    assert f"-o {shipped}" in commands()
    assert shipped not in commands("START=null", "OUT=mine.safetensors")
    assert "-o mine.safetensors" in commands("OUT=mine.safetensors")
