"""The recipes describe the weights that ship, and run on the official releases."""

import hashlib
import io
import re
import shlex
import shutil
import subprocess
import sys
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from training.helpers import QUIET

import ecgsr
from ecgsr.cli.main import main
from ecgsr.data.physionet import PUBLIC_SETS
from ecgsr.runtime.migration import migrate_settings
from ecgsr.runtime.weights import find_weights, load_weights, read_header, shipped_weights
from ecgsr.training.compose import compose_config
from ecgsr.training.folder import CONFIG_PATH
from scripts import check_data, gpu_check
from scripts.made_up_sets import write_sets
from tests.training.test_fetch import contents, publish
from tests.training.test_fetch import mirror as mirror

ROOT = Path(__file__).parents[2]
FEW_STEPS = ["trainer.max_steps=2", "trainer.limit_val_batches=1", "trainer.limit_test_batches=0", *QUIET]
# The networks keep their size, so that their weights can be held against the shipped ones.
FEW_STEPS += ["data.batch_size=2", "trainer.accumulate_grad_batches=1"]
FEWER = {"train": 8, "held_out": 4, "patients": 20}

needs_make = pytest.mark.skipif(not shutil.which("make"), reason="needs make")


def commands(*words):
    """What `make weights` would run in the working folder."""
    make = ["make", "-sn", "-f", ROOT / "Makefile", "-I", ROOT, "-o", "install", "weights", *words]
    return [
        shlex.split(line)
        for line in subprocess.check_output(make, text=True).replace("\\\n", "").splitlines()
    ]


def serve(mirror, folder, monkeypatch):
    write_sets(folder)
    for name, public in PUBLIC_SETS.items():
        files = contents(folder / name)
        if not public.single:
            publish(mirror, name, files)
            continue
        with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
            for path, content in files.items():
                archive.writestr(f"training2017/{path}", content)
        mirror.files[f"/{public.project}"] = content = files.get(public.single[0], packed.getvalue())
        single = (public.single[0], hashlib.sha256(content).hexdigest())
        monkeypatch.setitem(PUBLIC_SETS, name, replace(public, single=single))


@needs_make
def test_make_weights_goes_from_the_releases_to_every_shipped_model(
    mirror, command, tmp_path, monkeypatch, recwarn
):
    check, *steps = commands()
    monkeypatch.setattr(sys, "argv", check[2:])
    with pytest.raises(ecgsr.EcgsrError, match=r"fetch cinc2017 .*icu_vt"):
        check_data.main()
    serve(mirror, tmp_path / "releases", monkeypatch)
    assert mirror.fetch("all") == 0
    assert not [
        path for path in mirror.asked if any(name in path for name in ("JS01052", "JS06490", "JS23074", "x_"))
    ]
    check_data.main()
    for program, *words in steps:
        if program.endswith("ecgsr"):
            assert main(words) == 0
        else:
            cfg = compose_config(words[2:3])
            fewer = [f"data.{key}={count}" for key, count in FEWER.items() if key in cfg.data]
            command(*words[2:], *FEW_STEPS, *fewer)
            # Its length must not follow the number of records.
            assert cfg.init is None and (cfg.trainer.max_steps > 0 or fewer or "lr" not in cfg.model)

    made = {path.stem: path for path in Path("runs/weights").iterdir()}
    assert made.keys() == shipped_weights().keys()
    for name, path in made.items():
        assert load_weights(path, read_header(find_weights(name))["kind"]).tensors
        assert str(tmp_path).encode() not in path.read_bytes()
    told = [str(each.message) for each in recwarn if each.category is ecgsr.EcgsrWarning]
    assert told and all(re.match(r"1 of \d chapman .*passed over.*JS00003", each) for each in told)
    assert np.isfinite(ecgsr.enhance(ecgsr.example(), model=made["enhancer"]).signal).all()
    assert np.isfinite(ecgsr.canonical_beat(ecgsr.example(), model=made["beat_prior"]).signal).all()
    assert np.isfinite(ecgsr.denoise_map(np.hanning(370), 1000, model=made["map"])).all()


@needs_make
def test_make_weights_replaces_no_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    *_, export = commands("OUT=mine.safetensors")
    assert "mine.safetensors" in export and "--overwrite" not in export
    Path("mine.safetensors").touch()
    kept, check = commands("OUT=mine.safetensors")
    assert "kept." in kept and "scripts.check_data" in check


def test_the_gpu_check_knows_every_model():
    assert set(gpu_check.RUNS) == {path.stem for path in Path(CONFIG_PATH).glob("model/*.yaml")}


def test_both_networks_are_trained_from_scratch_as_they_are_shipped():
    info = read_header(find_weights("enhancer"))["info"]
    for name, shipped in (("few_leads", info["settings"]), ("many_leads", info["many_leads"]["settings"])):
        cfg = compose_config([f"experiment={name}"])
        shipped = migrate_settings(shipped)
        assert cfg.init is None
        assert (cfg.model, cfg.seed) == (shipped["model"], shipped["seed"])
        assert cfg.data.field == {"noise_weights": {}} | shipped["data"]["field"]
        assert cfg.data.weights == shipped["data"]["weights"]


@pytest.mark.parametrize("name", ["checker", "beat_detector", "beat_labeller", "beat_delineator", "map"])
def test_a_shipped_network_comes_from_its_recipe(name):
    info = read_header(find_weights(name))["info"]
    cfg = compose_config([f"experiment={name.replace('map', 'map_shipped')}"])
    shipped = migrate_settings(info["settings"])
    assert (cfg.model, cfg.seed) == (shipped["model"], shipped["seed"])
    for key in shipped["data"].keys() - {"num_workers"}:
        assert cfg.data[key] == shipped["data"][key], key
    # Only a run that began from other weights has their scores.
    assert not [key for key in info["scores"] if key.startswith("start/")]
