"""Settings, checkpoints and weights of earlier releases, read in today's terms."""

from pathlib import Path

import pytest
import torch
import yaml
from omegaconf import OmegaConf

import ecgsr
from ecgsr.runtime.migration import ADOPTED_NETWORK, migrate_settings
from ecgsr.runtime.weights import Weights, read_header, save_weights
from ecgsr.training.build import build
from ecgsr.training.folder import CONFIG_PATH, read_checkpoint

STORED = yaml.safe_load(Path(__file__).with_name("stored_settings.yaml").read_text())
FIRST_NETWORK = {"widths": [8], "stages": [[[1], []]]}
ITS_DESIGN = FIRST_NETWORK | {"compared": 32, "cues": False, "block": "glu", "inner_mixers": False}


@pytest.mark.parametrize("name", STORED)
def test_stored_settings_still_build(name, tmp_path):
    settings = migrate_settings(STORED[name])
    assert migrate_settings(settings) == settings
    # At its full width DCAE-SR takes seconds to build.
    small = {"width": 0.01} if name.endswith("dcae_sr") else {}
    if name.endswith("recordings"):
        small = {"root": str(tmp_path), "noise_root": "unread"}
        for patient in "abc":
            ecgsr.write(ecgsr.example(), tmp_path / f"{patient}.npz")
    built = build(OmegaConf.create(settings | small), name)
    assert built.task and type(built).__name__ == settings["_target_"].rpartition(".")[2]


def test_todays_settings_are_left_alone():
    for path in Path(CONFIG_PATH).glob("model/*.yaml"):
        settings = yaml.safe_load(path.read_text())
        assert migrate_settings(settings) == settings


def test_a_first_enhancer_keeps_its_design_whatever_the_defaults_become(tmp_path):
    pair = {"few": FIRST_NETWORK, "many": FIRST_NETWORK | {"block": "swiglu"}}
    expected = {"few": ITS_DESIGN, "many": ITS_DESIGN | {"block": "swiglu"}}
    save_weights(Weights("enhancer", {}, pair), tmp_path / "weights")
    torch.save({"ecgsr_format_version": 1, "ecgsr_enhancer_pair": pair}, tmp_path / "checkpoint")
    assert read_header(tmp_path / "weights")["config"] == expected
    assert read_checkpoint(tmp_path / "checkpoint")[ADOPTED_NETWORK] == expected
    assert migrate_settings(STORED["7504393 model/enhancer"])["block"] == "glu"


@pytest.mark.parametrize(("finishing", "shares"), [(False, (0.4, 0.15)), (True, (0.55, 0.22))])
def test_finishing_becomes_the_shares_that_it_stood_for(finishing, shares):
    stored = STORED["2491f72 data/simulated"] | {"protocol": "field", "field": {"finishing": finishing}}
    settings = build(OmegaConf.create(migrate_settings(stored)), "data").protocol.augmentation
    assert (settings.recorded_noise_only, settings.st_shifts) == shares
    assert stored["field"] == {"finishing": finishing}
