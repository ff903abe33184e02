import numpy as np
import pandas as pd
import pytest

from ecgsr import Recording
from ecgsr.benchmark import field, methods
from ecgsr.cli.main import main
from ecgsr.ecg.simulate import simulate_ecg

FUNCTIONS = """
import numpy as np
def silence(rec): return np.zeros((len(rec.leads), 5000))
def unchanged(rec): return rec
"""


@pytest.fixture
def bench(ptbxl, nstdb, tmp_path, monkeypatch):
    (tmp_path / "my_filters.py").write_text(FUNCTIONS)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(field, "ROWS", field.ROWS[:1])
    monkeypatch.setattr("ecgsr.benchmark.methods.deepfade", lambda: None)
    return lambda *more: main(["bench", "--root", str(ptbxl), "--noise-root", str(nstdb), *more])


def test_a_users_function_is_scored_beside_the_others(bench):
    assert bench("--callable", "my_filters:silence", "-o", "scores.csv") == 0
    scores = pd.read_csv("scores.csv").set_index("method")
    assert list(scores.index) == [
        "enhancer",
        "my_filters:silence",
        "nk.ecg_clean",
        field.BEST_BAND,
        field.NOTCH,
    ]
    assert scores.snr_db["my_filters:silence"] == 0
    assert scores.snr_db.idxmax() == "enhancer" and 0 < scores.coverage["enhancer"] <= 1


def test_conditions_and_methods_are_chosen(bench):
    conditions = ["--condition", "1,130,-6", "--condition", "2,500,clean"]
    assert bench(*conditions, "--method", "notch", "-o", "scores.csv") == 0
    rows = pd.read_csv("scores.csv")[["leads", "fs", "noise", "method"]].to_numpy().tolist()
    assert rows == [[1, 130, "-6 dB", field.NOTCH], [2, 500, "clean", field.NOTCH]]


@pytest.mark.parametrize("condition", ["13,500,6", "1,20,6", "1,500", "1,500,nan"])
def test_a_wrong_condition_is_explained(bench, condition, capsys):
    with pytest.raises(SystemExit):
        bench("--condition", condition)
    assert "as in 1,130,6" in capsys.readouterr().err


def test_deepfade_names_its_package(bench, capsys):
    assert bench("--method", "deepfade") == 1
    assert "ecgdatakit" in capsys.readouterr().err


@pytest.mark.parametrize("hertz", [16.7, 50, 60])
def test_the_notch_finds_a_tone_and_leaves_a_heart_alone(hertz):
    rng = np.random.default_rng(0)
    heart = simulate_ecg(rng, rhythm="sinus")[1:2] + rng.normal(0, 0.005, 5000)
    tone = 0.5 * np.sin(2 * np.pi * hertz * np.arange(5000) / 500)
    # Any notch rings for a moment at the ends.
    error = (methods.notched(Recording(heart + tone, 500)) - heart)[0, 500:-500]
    assert abs(np.mean(error * tone[500:-500])) < 0.02 * tone.var() and error.std() < 0.1 * tone.std()
    np.testing.assert_allclose(methods.notched(Recording(heart, 500)), heart, atol=1e-6)


@pytest.mark.parametrize(
    ("name", "words"), [("my_filters:unchanged", "at 500 Hz"), ("none:such", "Cannot load")]
)
def test_a_wrong_function_is_named(bench, name, words, capsys):
    assert bench("--callable", name) == 1
    assert words in capsys.readouterr().err


def test_the_root_may_be_that_of_data_fetch(bench, ptbxl, nstdb, tmp_path):
    assert ptbxl.parent == nstdb.parent == tmp_path
    assert bench("--limit", "2", "-o", "apart.csv") == 0
    assert main(["bench", "--root", ".", "--limit", "2", "-o", "together.csv"]) == 0
    assert (tmp_path / "apart.csv").read_text() == (tmp_path / "together.csv").read_text()


def test_intervals_resample_patients_not_records():
    values = np.random.default_rng(0).normal(10, 2, 100)
    once = field.summarise(values, range(100))
    assert once.high - once.low == pytest.approx(2 * 1.96 * values.std() / 10, rel=0.1)
    repeated = field.summarise(np.repeat(values, 9), np.repeat(range(100), 9))
    assert (repeated.low, repeated.high) == pytest.approx((once.low, once.high))
