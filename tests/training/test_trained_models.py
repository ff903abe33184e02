"""Any ECG model's run folder or exported weights, applied to a recording."""

import json
import shutil
import sys

import numpy as np
import pytest
import torch
import yaml
from safetensors.torch import save_file
from training.helpers import ECG, QUIET

import ecgsr
from ecgsr.cli.main import main
from ecgsr.data.protocols.dcae import DcaeProtocol
from ecgsr.dsp.filters import bandpass, diagnostic_band
from ecgsr.ecg.enhance import Enhancer
from ecgsr.ecg.input_form import InputForm
from ecgsr.ecg.simulate import simulate_ecg
from ecgsr.ecg.trained import TrainedModel
from ecgsr.leads import STANDARD_LEADS
from ecgsr.training.compose import train_with

pytestmark = pytest.mark.filterwarnings("ignore::ecgsr.EcgsrWarning")
HEART = simulate_ecg(np.random.default_rng(1000), 23.3)


@pytest.fixture(scope="module")
def wiener(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wiener")
    train_with(
        ["model=wiener", "model.taps=7", *ECG, "data.records=40", *QUIET, "trainer.limit_test_batches=0"],
        folder,
    )
    return folder


def cleaned(model, rows=range(12), signal=HEART):
    return ecgsr.enhance(ecgsr.Recording(signal[rows], 500, [STANDARD_LEADS[n] for n in rows]), model=model)


def test_a_run_and_its_export_clean_a_50_hz_file(wiener, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    target = bandpass(HEART, 1, 45)
    wander = 0.3 * np.sin(2 * np.pi * 0.3 * np.arange(1165) / 50)
    ecgsr.write(ecgsr.Recording(HEART[:, ::10] + wander + 40, 50, STANDARD_LEADS), "slow.npz")
    assert main(["export", str(wiener), "-o", "w.safetensors"]) == 0
    assert main(["enhance", "slow.npz", "-o", "clean.npz", "--model", str(wiener), "--report"]) == 0
    assert "not seen real noise" in capsys.readouterr().err
    out, again = ecgsr.read("clean.npz"), ecgsr.enhance(ecgsr.read("slow.npz"), model="w.safetensors")
    assert (out.fs, out.std, again.std) == (500, None, None) and again.trusted.mean() > 0.9
    np.testing.assert_allclose(out.signal, again.signal, atol=1e-6)
    assert np.mean((out.signal - target) ** 2) < 0.1 * np.mean(wander**2)
    assert main(["enhance", "slow.npz", "-o", "std.npz", "--model", str(wiener), "--std"]) == 1


def test_leads_are_reordered_and_missing_limb_leads_derived(wiener):
    rows = [11, 1, 10, 0, 9, 8, 7, 6]
    differences = np.abs(cleaned(wiener, rows).signal - cleaned(wiener).signal[rows]).max(axis=1)
    # What is given back is shared among the limb leads that are there.
    assert np.all(differences < np.where(np.less(rows, 6), 0.05, 2e-3))


@pytest.mark.parametrize(
    ("names", "words"), [(STANDARD_LEADS[:11], "lacks V6"), ([*STANDARD_LEADS, "V7"], "clean V7")]
)
def test_leads_that_do_not_fit_are_refused(wiener, names, words):
    with pytest.raises(ecgsr.EcgsrError, match=words):
        ecgsr.enhance(ecgsr.Recording(np.vstack([HEART, HEART])[: len(names)], 500, names), model=wiener)


def test_a_gap_stays_and_no_lead_is_trusted_beside_it(wiener):
    gapped = HEART.copy()
    gapped[3, 3900:4600] = np.nan
    out = cleaned(wiener, signal=gapped)
    assert np.array_equal(np.isnan(out.signal), np.isnan(gapped))
    assert not out.trusted[:, 3900:4600].any() and out.trusted[:, 6000:].mean() > 0.9


def test_leads_that_break_the_identities_are_not_bent_to_fit(wiener):
    scaled = HEART / np.ptp(HEART, axis=1, keepdims=True)
    out = cleaned(wiener, signal=scaled)
    np.testing.assert_allclose(out.signal, diagnostic_band(scaled), atol=5e-3)
    assert not out.trusted.any()


def test_a_lead_of_another_heart_is_not_bent_to_fit(wiener):
    mixed = HEART.copy()
    mixed[8] = simulate_ecg(np.random.default_rng(7), 23.3)[8]
    out = cleaned(wiener, signal=mixed)
    np.testing.assert_allclose(out.signal[8], diagnostic_band(mixed)[8], atol=5e-3)
    assert not out.trusted[8].any()


@pytest.mark.parametrize(("fs", "seconds"), [(500, 1.0), (360, 5.0), (1000, 5.01), (128, 17.3)])
def test_windows_join_without_a_seam_or_a_shift(fs, seconds):
    def wave(rate):
        return np.sin(2 * np.pi * 10 * np.arange(round(rate * seconds)) / rate, dtype=np.float32)[
            None
        ].repeat(2, 0)

    enhancer = Enhancer()
    enhancer.model = TrainedModel(InputForm(500, ["I"], 5.0), lambda signal, leads: signal)
    output = enhancer.enhance(ecgsr.Recording(wave(fs), fs)).signal
    np.testing.assert_allclose(output[:, 50:-50], wave(500)[:, 50 : output.shape[1] - 50], atol=0.05)


def test_the_dcae_input_is_the_one_of_training():
    raw = (HEART - np.median(HEART[:, :2600], axis=1, keepdims=True))[:, :5000]
    trained_on = DcaeProtocol().preprocess(raw)[0, :, 2500:]
    given = InputForm(50, seconds=5, preprocessing="dcae").window(raw[:, :2500], 500)
    assert np.linalg.norm(given - trained_on) < 0.15 * np.linalg.norm(trained_on)


def with_settings(run, folder, **groups):
    shutil.copytree(run, folder)
    settings = yaml.safe_load((folder / "config.yaml").read_text())
    (folder / "config.yaml").write_text(yaml.safe_dump(settings | groups))
    return folder


@pytest.mark.parametrize("place", ["model", "nested", "data", "logger", "callbacks"])
def test_a_run_folder_calls_no_function(place, wiener, command, tmp_path):
    call = {"_target_": "numpy.savetxt", "fname": str(tmp_path / "marker"), "X": [1]}
    groups = {
        "nested": {"model": {"_target_": "ecgsr.modules.ecg.Wiener", "taps": [call]}},
        "callbacks": {"callbacks": {"one": call}},
    }.get(place, {place: call})
    run = with_settings(wiener, tmp_path / "run", **groups)
    (run / "metrics.json").unlink()
    with pytest.raises(SystemExit, match="only a subclass"):
        command(f"resume={run}")
    if place in ("model", "nested", "data"):
        with pytest.raises(SystemExit, match="only a subclass"):
            command(f"run={run}", program="evaluate")
    if "model" in groups:
        with pytest.raises(ecgsr.EcgsrError, match="only a subclass"):
            cleaned(run)
        header = {"format_version": 1, "kind": "ecg_model", "config": groups, "info": {}}
        save_file({"a": torch.ones(1)}, "w.safetensors", {"ecgsr": json.dumps(header)})
        with pytest.raises(ecgsr.EcgsrError, match="only a subclass"):
            cleaned("w.safetensors")
    assert not (tmp_path / "marker").exists()


def test_nothing_is_imported_from_a_run_folder(wiener, tmp_path, monkeypatch):
    run = with_settings(wiener, tmp_path / "run", model={"_target_": "run.stowaway.Model"})
    (run / "stowaway.py").write_text("open('marker', 'w')")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [str(tmp_path), *sys.path])
    with pytest.raises(ecgsr.EcgsrError, match="nothing from inside a run folder"):
        cleaned(run)
    assert not (tmp_path / "marker").exists()
