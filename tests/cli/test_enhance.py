"""`ecgsr enhance` with a small untrained network: what is tested here is everything around the model."""

import os
import subprocess
import sys
import zipfile
from datetime import datetime

import numpy as np
import pytest
import torch

import ecgsr
from ecgsr.cli.main import main
from ecgsr.ecg import enhance as inference
from ecgsr.ecg import networks
from ecgsr.ecg.nets.enhancer import EnhancerNet
from ecgsr.runtime.weights import Weights, save_weights

START = datetime(2021, 3, 14, 9, 26, 53)


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "tiny.safetensors"
    config = {"widths": [8, 8], "stages": [[[1, 1], [1]]]}
    torch.manual_seed(0)
    save_weights(
        Weights(kind="enhancer", config=config, tensors=EnhancerNet(**config).state_dict(), info={}), path
    )
    return path


@pytest.fixture
def enhance(model, tmp_path, monkeypatch, capsys):
    """Runs the command in an empty folder, and gives its exit code and all that it printed."""
    monkeypatch.chdir(tmp_path)

    def enhance(*arguments):
        code = main(["enhance", "--model", str(model), *map(str, arguments)])
        return code, "".join(capsys.readouterr())

    return enhance


def save(path, seconds=3, scale=1):
    time = np.arange(seconds * 128) / 128
    beats = np.exp(-(((time % 0.8 - 0.4) / 0.03) ** 2)) + 0.1 * np.sin(9 * time)
    signal = np.array([beats, -0.5 * beats]) * scale
    signal[0, 100:110] = np.nan
    ecgsr.write(ecgsr.Recording(signal, 128, ["V5", "ii"], start=START), path)
    return path


def files(folder):
    return {
        path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()
    }


@pytest.mark.parametrize(
    ("source", "target", "seconds"),
    [("hea", "edf", 200), ("edf", "hea", 200), ("csv", "npz", 3), ("npz", "csv", 3)],
)
def test_the_command_writes_what_python_returns(enhance, model, source, target, seconds):
    expected = ecgsr.enhance(ecgsr.read(save(f"in.{source}", seconds)), model=model)
    assert enhance(f"in.{source}", "-o", f"out.{target}", "--std")[0] == 0
    written = ecgsr.read(f"out.{target}")
    assert (written.fs, written.leads, written.start) == (500, ["V5", "ii"], START)
    np.testing.assert_allclose(written.signal, expected.signal, atol=1e-4)
    np.testing.assert_allclose(written.std, expected.std, atol=1e-4)


def test_rate_units_and_names_come_from_flags(enhance):
    np.save("bare.npy", ecgsr.read(save("in.npz")).signal * 1000)
    assert "--fs" in enhance("bare.npy", "-o", "out.csv")[1]
    code, said = enhance("bare.npy", "-o", "out.csv", "--fs", 128, "--units", "mV")
    assert (code, "--units" in said, os.path.exists("out.csv")) == (1, True, False)
    assert enhance("bare.npy", "-o", "out.csv", "--fs", 128, "--units", "uV", "--leads", "I, V2")[0] == 0
    assert ecgsr.read("out.csv").leads == ["I", "V2"]


def test_the_report_names_the_model_and_what_was_said(enhance, tmp_path):
    save("<b>.edf")
    assert enhance("<b>.edf", "-o", "out.edf", "--units", "mV", "--fs", 130, "--report")[0] == 0
    page = (tmp_path / "out.html").read_text()
    for part in (
        "tiny.safetensors",
        "--fs 130",
        "gives its rate as 128 Hz",
        '"name": "Stretches"',
        "&lt;b&gt;.edf",
    ):
        assert part in page
    assert "<b>" not in page
    assert enhance("<b>.edf", "-o", "other.edf", "--report", "pages/one.html")[0] == 0
    assert (tmp_path / "pages" / "one.html").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("in.csv -o old.edf", "--overwrite"),
        ("in.csv -o old.npz --report", "old.html exists"),
        ("in.csv -o in.csv --overwrite", "is an input"),
        ("in.csv -o link.csv --overwrite", "is an input"),
        ("in.csv -o . --skip-done", "is an input"),
        ("alias.hea -o record.hea --overwrite", "record.dat is an input"),
        ("in.csv -o out.mat", "ends in .hea"),
        ("in.csv -o out.csv --format edf", "contradicts"),
        ("in.csv -o out.csv --report record.hea", ".html"),
        ("in.csv record.hea -o out.csv", "must be a folder"),
        ("in.csv record.hea -o out --report one.html", "without a name"),
        ("in.csv record.hea -o out --model missing.safetensors", "No weights"),
        ("in.csv -o out.csv --device abacus", "abacus"),
        ("in.csv -o old.edf/out.csv", "Cannot write"),
        ("missing.csv -o out.csv", "does not exist"),
    ],
)
def test_a_refusal_changes_nothing(enhance, tmp_path, arguments, message):
    for name in ("in.csv", "old.edf", "record.hea"):
        save(name)
    (tmp_path / "old.html").write_text("mine")
    (tmp_path / "link.csv").symlink_to("in.csv")
    (tmp_path / "alias.hea").write_bytes((tmp_path / "record.hea").read_bytes())
    before = files(tmp_path)
    code, said = enhance(*arguments.split())
    assert (code, said.count("error: "), files(tmp_path)) == (1, 1, before)
    assert message in said


def test_an_interruption_leaves_nothing_behind(enhance, tmp_path, monkeypatch):
    def interrupted(*args):
        yield inference.Block(*np.zeros((3, 2, 500), np.float32), np.zeros((2, 500), bool))
        raise KeyboardInterrupt

    save("in.edf")
    monkeypatch.setattr(inference.Enhancer, "stream", interrupted)
    assert enhance("in.edf", "-o", "out.hea", "--report")[0] == 130
    assert list(files(tmp_path)) == ["in.edf"]


def test_a_folder_goes_on_after_a_bad_file_and_resumes(enhance, tmp_path, monkeypatch):
    networks._loaded.cache_clear()
    loads, load = [], networks.load_weights
    monkeypatch.setattr(networks, "load_weights", lambda *args: loads.append(1) or load(*args))
    for name in ("a.edf", "b.hea", "ward/a.npz"):
        save(f"data/{name}")
    save("data/loud.csv", scale=1000)
    (tmp_path / "data" / "bad.edf").write_bytes(b"")

    code, said = enhance("data", "-o", "data/clean")
    first = files(tmp_path / "data" / "clean")
    assert (code, len(loads)) == (1, 1)
    assert first.keys() - {"b.quality"} == {"a.edf", "b.dat", "b.hea", "b.trust", "ward/a.npz"}
    for part in ("data/bad.edf is empty", "data/loud.csv: The signal peaks", "3 done, 0 skipped, 2 failed"):
        assert part in said

    for name in ("bad.edf", "loud.csv"):
        (tmp_path / "data" / name).unlink()
    save("data/bad.edf")
    code, said = enhance("data", "-o", "data/clean", "--skip-done")
    assert (code, "1 done, 3 skipped, 0 failed" in said) == (0, True)
    assert files(tmp_path / "data" / "clean").items() > first.items()


def test_inputs_with_one_name_get_an_output_each(enhance, tmp_path):
    names = [save(name) for name in ("x/a.csv", "x/a.edf", "y/a.csv", "b.hea")]
    code, said = enhance(
        *names, "b.dat", "gone.csv", "-o", "out", "--format", "npz", "--report", "--full-names"
    )
    assert (code, "4 done, 0 skipped, 1 failed" in said) == (1, True)
    stems = ("x/a_csv", "x/a_edf", "y/a_csv", "b_hea")
    assert set(files(tmp_path / "out")) == {
        f"{stem}.{suffix}" for stem in stems for suffix in ("npz", "html")
    }


def test_no_output_replaces_another_input_of_the_batch(enhance, tmp_path):
    save("one/a.edf"), save("two/b.edf")
    os.link("two/b.edf", "two/a.edf")
    before = files(tmp_path)
    code, said = enhance("one/a.edf", "two/b.edf", "-o", "two", "--overwrite")
    assert (code, said.count("is an input"), files(tmp_path)) == (1, 2, before)


def test_every_ecg_of_a_health_export(enhance, tmp_path):
    header = 'Name,Jane Roe\nDevice,"Watch6,2"\nSample Rate,128 hertz\n\nLead,Lead I\nUnit,µV\n\n'
    samples = "".join(f"{value:.3f}\n" for value in 500 * np.sin(np.arange(3840) / 3))
    with zipfile.ZipFile("export.zip", "w") as archive:
        for day in (1, 2):
            archive.writestr(f"apple_health_export/electrocardiograms/ecg_{day}.csv", header + samples)
    code, said = enhance("export.zip", "-o", "out", "--report")
    written = files(tmp_path / "out")
    assert (code, sorted(written)) == (0, ["ecg_1.csv", "ecg_1.html", "ecg_2.csv", "ecg_2.html"])
    assert b"Jane Roe" not in b"".join([said.encode(), *written.values()])


def test_loads_none_of_the_training_stack(model, tmp_path):
    heavy = {"pytorch_lightning", "hydra", "omegaconf", "torchmetrics", "neurokit2", "wandb", "matplotlib"}
    program = f"import sys, ecgsr.cli.main as m; print(m.main(sys.argv[1:]), set(sys.modules) & {heavy})"
    arguments = [
        "enhance",
        save(tmp_path / "in.hea"),
        "-o",
        tmp_path / "out.edf",
        "--report",
        "--model",
        model,
    ]
    result = subprocess.run(
        [sys.executable, "-c", program, *arguments], capture_output=True, text=True, check=True
    )
    assert result.stdout.endswith("0 set()\n")
