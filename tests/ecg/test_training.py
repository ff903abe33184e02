import json
import subprocess
import sys

import numpy as np
import onnxruntime
import pytest
import torch

import ecgsr
from ecgsr.cli.main import main
from ecgsr.ecg.nets.checker import Checker
from ecgsr.ecg.nets.enhancer import enhancer_network
from ecgsr.ecg.nets.safeguard import Safeguard
from ecgsr.ecg.simulate import simulate_ecg
from ecgsr.leads import STANDARD_LEADS
from ecgsr.runtime.weights import load_network, load_weights, read_header
from ecgsr.training.build import load_model
from ecgsr.training.compose import train_with
from ecgsr.training.folder import RunFolder

SMALL = ["data=simulated", "data.records=20", "trainer.max_epochs=1", "trainer.enable_progress_bar=false"]
SMALL_ENHANCER = ["model=enhancer", "model.widths=[8,8]", "model.stages=[[[1],[]],[[1,1],[1]]]", *SMALL]


def python(*arguments, cwd):
    return subprocess.run([sys.executable, "-m", *arguments], cwd=cwd, capture_output=True, text=True)


def test_train_then_evaluate_from_the_command_line(ptbxl, tmp_path):
    settings = ["model.width=0.02", f"data.root={ptbxl}", "trainer.gpus=1", "trainer.max_epochs=1"]
    done = python("ecgsr.train", "model=dcae_sr", "data=ptbxl", *settings, "hydra.run.dir=run", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert torch.cuda.is_available() or "no GPU. Running on the CPU" in done.stderr
    assert "Epoch 0" in done.stdout and "cubic" in done.stdout and "snr_db" in done.stdout
    run = RunFolder(tmp_path / "run")
    assert all(path.is_file() for path in (run.best, run.last, run.figure))
    assert "${" not in run.config.read_text()
    metrics = run.read_metrics()
    assert {"test/mse", "test/rmse", "test/snr_db", "test/psnr_db", "test/ssim", "test/mse/MI"} < set(metrics)

    done = python("ecgsr.evaluate", "run=run", "data.batch_size=3", "hydra.run.dir=again", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    again = json.loads((tmp_path / "again/metrics.json").read_text())
    assert again["test/mse"] == pytest.approx(metrics["test/mse"], rel=1e-5)


def test_a_wrong_folder_ends_in_one_message(tmp_path):
    done = python("ecgsr.train", "model=cubic", "data.root=nowhere", cwd=tmp_path)
    assert done.returncode == 1 and "Traceback" not in done.stderr
    assert done.stderr.splitlines()[-1].startswith("error: There is no ptbxl in nowhere")


def test_baselines_rank_as_expected_and_wiener_reloads(tmp_path):
    mse = {
        name: train_with([f"model={name}", *SMALL, "data.records=60"], tmp_path / name)["test/mse"]
        for name in ("cubic", "bandpass_cubic", "wiener")
    }
    assert mse["wiener"] < mse["bandpass_cubic"] < mse["cubic"]
    wiener = load_model(RunFolder(tmp_path / "wiener"))
    assert wiener.weights.shape == (12 * 41 + 1, 120) and not list(wiener.parameters())


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        (["model=dcae_sr", "model.width=0.02", "data=mcsharry"], "Choose a model and data that match"),
        (["model=dcae_sr", "model.width=0.02", "data=qtdb"], "only 12 leads at 50 Hz"),
        (["model=wiener", *SMALL, "data.protocol=field"], "widen=false"),
        (["model=cubic", *SMALL, "data.protocol=other"], "Choose dcae, field or msecg"),
        (["model.width=0.02", *SMALL, "model.lr=1e30"], "loss became"),
    ],
)
def test_a_run_that_cannot_work_says_why(overrides, words, tmp_path):
    with pytest.raises(ecgsr.EcgsrError, match=words):
        train_with(overrides, tmp_path)


@pytest.mark.skipif(torch.cuda.is_available(), reason="needs a machine with no GPU")
def test_asking_for_a_gpu_that_is_not_there_is_an_error(tmp_path):
    with pytest.raises(ecgsr.EcgsrError, match="no CUDA GPU"):
        train_with(["model=cubic", *SMALL, "trainer.accelerator=gpu"], tmp_path)


@pytest.mark.parametrize("protocol", ["dcae", "msecg"])
def test_the_enhancer_trains_on_published_protocols_and_warns_of_them_in_use(protocol, tmp_path):
    metrics = train_with([*SMALL_ENHANCER, f"data.protocol={protocol}", "data.records=50"], tmp_path / "run")
    assert metrics["test/mse"] < metrics["baseline/mse"]
    assert main(["export", str(tmp_path / "run"), "-o", str(tmp_path / "w.safetensors")]) == 0
    rec = ecgsr.Recording(simulate_ecg(np.random.default_rng(0), 3), 500, STANDARD_LEADS)
    with pytest.warns(ecgsr.EcgsrWarning, match="not seen real noise"):
        out = ecgsr.enhance(rec, model=tmp_path / "w.safetensors")
    assert out.std is None and np.corrcoef(out.signal[1], rec.signal[1])[0, 1] > 0.8


def test_an_exported_run_serves_enhance(tmp_path):
    train_with([*SMALL_ENHANCER, "data.protocol=field"], tmp_path / "run")
    path = tmp_path / "mine.safetensors"
    assert main(["export", str(tmp_path / "run"), "-o", str(path)]) == 0
    assert main(["export", str(tmp_path / "run"), "-o", str(path)]) == 1
    header = read_header(path)
    assert header["format_version"] == 1 and str(tmp_path) not in json.dumps(header)
    trained = load_model(RunFolder(tmp_path / "run")).net.state_dict()
    torch.testing.assert_close(load_weights(path, "enhancer").tensors, dict(trained))
    rec = ecgsr.Recording(simulate_ecg(np.random.default_rng(0), 3, 100)[1], 100)
    assert not np.allclose(ecgsr.enhance(rec, model=path).signal, ecgsr.enhance(rec).signal, atol=1e-3)


def test_onnx_equals_pytorch_at_any_shape(tmp_path):
    assert main(["export", "enhancer", "--onnx", "-o", str(tmp_path / "enhancer.onnx")]) == 0
    session = onnxruntime.InferenceSession(tmp_path / "enhancer.onnx")
    net = load_network(enhancer_network, load_weights("enhancer", "enhancer"))
    after = Safeguard(load_network(Checker, load_weights("checker", "checker")))
    ecg = simulate_ecg(np.random.default_rng(0), 13)
    ecg[:, 300:400] += 8 * np.hanning(100)
    for batch, count, length in ((1, 1, 500), (1, 12, 5000), (2, 3, 6401), (1, 2, 800), (3, 4, 777)):
        inputs = {
            "signal": ecg[: batch * count, :length].reshape(batch, count, length),
            "leads": np.arange(batch * count).reshape(batch, count),
            "source_fs": np.full(batch, 250, np.float32),
        }
        signal, *others = map(torch.tensor, inputs.values())
        *expected, grades = after(signal, *net(signal, *others))
        *found, quality = session.run(["clean", "std", "quality"], inputs)
        np.testing.assert_allclose(found, torch.stack(expected), atol=1e-3, rtol=0)
        assert quality.dtype == np.uint8 and np.mean(quality == grades.numpy()) > 0.99
