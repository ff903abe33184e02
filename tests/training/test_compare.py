import csv
import statistics

import pytest
from omegaconf import OmegaConf

from ecgsr.cli.main import main
from ecgsr.errors import EcgsrWarning
from ecgsr.training.folder import RunFolder


def leave_run(folder, mse, seed=0, fold=0, model="Net", epochs=1, protocol="field", **model_settings):
    run = RunFolder(folder)
    settings = {
        "seed": seed,
        "model": {"_target_": f"my.{model}", **model_settings},
        "data": {"_target_": "my.Data", "seed": seed, "fold": fold, "protocol": protocol},
        "trainer": {"max_epochs": epochs},
        "logger": {"save_dir": str(folder)},
    }
    run.write_config(OmegaConf.create(settings))
    if mse is not None:
        run.write_metrics({"test/mse": mse, "test/mse/MI": 9.0, "val/mse": 2 * mse})
    return run


def compare(folder, *words):
    assert main(["compare", str(folder), *words]) == 0
    assert (folder / "compare.png").read_bytes().startswith(b"\x89PNG")
    return list(csv.reader((folder / "compare.csv").read_text().splitlines()))


def test_rows_differ_in_settings_and_average_over_seeds(tmp_path, capsys):
    for seed, mse in enumerate([1.0, 2.0, 6.0]):
        leave_run(tmp_path / "sweep" / str(seed), mse, seed, lr=0.1, width=3)
    leave_run(tmp_path / "sweep" / "10", 7.0, lr=0.2, width=3)
    leave_run(tmp_path / "sweep" / "10" / "evaluations" / "x", 99.0, seed=5, lr=0.2, width=3)
    leave_run(tmp_path / "with a filter", 8.0, model="Filter", taps=5)
    assert compare(tmp_path) == [
        ["model", "settings", "runs", "test/mse mean", "test/mse sd"],
        ["Net", "model.lr=0.1", "3", "3.0", str(statistics.stdev([1, 2, 6]))],
        ["Net", "model.lr=0.2", "1", "7.0", ""],
        ["Filter", "", "1", "8.0", ""],
    ]
    assert "3 ± 2.6" in capsys.readouterr().out


def test_epochs_label_only_the_models_that_descend(tmp_path):
    leave_run(tmp_path / "0", 1.0, epochs=2, lr=0.1)
    leave_run(tmp_path / "1", 1.0, model="Filter", epochs=20)
    assert [row[1] for row in compare(tmp_path)[1:]] == ["", ""]
    leave_run(tmp_path / "2", 1.0, model="Other", epochs=3, lr=0.1)
    labels = [row[1] for row in compare(tmp_path, "--overwrite")[1:]]
    assert labels == ["trainer.max_epochs=2", "", "trainer.max_epochs=3"]


def test_each_protocol_has_a_table_of_its_own(tmp_path, capsys):
    for job, (protocol, model) in enumerate([("field", "Net"), ("dcae", "Net"), ("field", "Filter")]):
        leave_run(tmp_path / str(job), 1.0 + job, model=model, protocol=protocol, lr=0.1 * job)
    assert [row[:5] for row in compare(tmp_path)] == [
        ["model", "settings", "runs", "protocol", "test/mse mean"],
        ["Net", "", "1", "Data, dcae", "2.0"],
        ["Net", "", "1", "Data, field", "1.0"],
        ["Filter", "", "1", "Data, field", "3.0"],
    ]
    dcae, field = (table.splitlines() for table in capsys.readouterr().out.split("\n\n")[:2])
    assert (dcae[0], len(dcae), field[0], len(field)) == ("Data, dcae", 3, "Data, field", 4)


def test_folds_are_pooled_only_when_asked(tmp_path):
    for fold in range(2):
        leave_run(tmp_path / str(fold), 1.0 + fold, fold=fold)
    assert [row[1] for row in compare(tmp_path)[1:]] == ["data.fold=0", "data.fold=1"]
    assert compare(tmp_path, "--pool=data.fold", "--metrics=val/mse")[1][:4] == ["Net", "", "2", "3.0"]


def test_unfinished_damaged_and_repeated_runs_are_left_out_aloud(tmp_path):
    leave_run(tmp_path / "0", 1.0)
    leave_run(tmp_path / "1", 1.0)
    leave_run(tmp_path / "2", None, seed=2)
    leave_run(tmp_path / "3", 1.0, seed=3).metrics.write_text("{")
    with pytest.warns(EcgsrWarning) as said:
        assert compare(tmp_path)[1:] == [["Net", "", "1", "1.0", ""]]
    text = " ".join(str(warning.message) for warning in said)
    assert all(part in text for part in ("damaged", "1 unfinished", "1 that repeat"))


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["empty"], "no finished run"),
        (["missing"], "no folder"),
        ([".", "--metrics=mse"], "No run has the score mse"),
        ([".", "--pool=fold"], "No run has the setting fold"),
        ([".", "-o", "mine.csv"], "--overwrite"),
        (["."], "compare.csv exists"),
    ],
)
def test_refusals(tmp_path, monkeypatch, capsys, words, message):
    monkeypatch.chdir(tmp_path)
    leave_run(tmp_path / "0", 1.0)
    (tmp_path / "empty").mkdir()
    (tmp_path / "mine.png").touch()
    if words == ["."]:
        (tmp_path / "compare.csv").write_text("my,own,table")
    assert main(["compare", *words]) == 1
    assert message in capsys.readouterr().err
