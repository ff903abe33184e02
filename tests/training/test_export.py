"""No exported file holds a path from the user's machine."""

import shutil
import sys
from pathlib import Path

import pytest
import yaml

import ecgsr
from ecgsr.cli.main import main
from ecgsr.runtime.weights import Weights, read_header
from ecgsr.training.export import without_paths

PLACES = {
    "root": "smith",
    "noise_root": "~/smith/noise",
    "roots": {"mitdb": "smith"},
    "table": "C:\\Users\\smith\\ids.csv",
    "wards": [{"east": "/home/smith"}],
    "field": {"fs": 50, "noise_file": "smith.npy"},
}


@pytest.mark.parametrize("flags", [[], ["--many-leads", "smith"], ["--onnx"]])
def test_an_export_names_no_folder(flags, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run = Path(shutil.copytree(Path(__file__).with_name("stored_1") / "run", "smith"))
    settings = yaml.safe_load((run / "config.yaml").read_text())
    settings["data"] |= PLACES
    (run / "config.yaml").write_text(yaml.safe_dump(settings | {"init": "/home/smith/start.safetensors"}))
    output = Path("out.onnx" if "--onnx" in flags else "out.safetensors")
    assert main(["export", str(run.resolve()), "-o", str(output), "--summary", "I/II", *flags]) == 0
    for place in ("smith", tmp_path, sys.prefix, Path(ecgsr.__file__).parent):
        assert str(place).encode() not in output.read_bytes()
    if "--onnx" not in flags:
        info = read_header(output)["info"]
        assert (info["summary"], info["settings"]["data"]["field"]["fs"]) == ("I/II", 50)
        assert info["scores"]["test/mse"] > 0


def test_a_model_that_is_built_from_a_file_is_refused():
    assert without_paths(Weights("ecg_model", {}, {"model": {"noise": "1/f"}})).config
    with pytest.raises(ecgsr.EcgsrError, match=r"model\.filters holds a path"):
        without_paths(Weights("ecg_model", {}, {"model": {"filters": ["/home/smith/taps.npy"]}}))
