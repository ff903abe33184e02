"""first_release/ holds what 7504393 stored: a tiny DCAE-SR's run of two steps, and a tiny enhancer's weights.

Beside them are that release's scores after six unbroken steps, and every tenth sample that it enhanced.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import ecgsr
from ecgsr.training.folder import RunFolder

STORED = Path(__file__).with_name("first_release")

pytestmark = pytest.mark.usefixtures("odd_ends")


def test_its_run_evaluates_as_it_did(command):
    run = RunFolder(shutil.copytree(STORED / "run", "run"))
    command("run=run", "hydra.run.dir=scores", program="evaluate")
    stored = {key: value for key, value in run.read_metrics().items() if not key.startswith("val/")}
    assert RunFolder("scores").read_metrics() == pytest.approx(stored, rel=1e-4, abs=1e-6)


def test_its_run_resumes_to_where_it_would_have_gone(command):
    run = RunFolder(shutil.copytree(STORED / "run", "run"))
    command("resume=run", "trainer.max_steps=6")
    unbroken = json.loads((STORED / "after_six_steps.json").read_text())
    assert run.read_metrics() == pytest.approx(unbroken, rel=1e-4, abs=1e-6)
    assert run.read_config().trainer.precision == "32-true"


@pytest.mark.filterwarnings("ignore::ecgsr.EcgsrWarning")
def test_its_weights_enhance_as_they_did():
    stored = np.load(STORED / "enhanced.npz")
    rec = ecgsr.Recording(stored["input"], 500, ["I", "II"])
    out = ecgsr.enhance(rec, model=STORED / "enhancer.safetensors")
    np.testing.assert_allclose(out.signal[:, ::10], stored["output"], atol=1e-3)
