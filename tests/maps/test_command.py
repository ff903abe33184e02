import json
import subprocess
import sys
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread

import ecgsr
from ecgsr.cli.main import main
from ecgsr.maps import channel as blocks
from ecgsr.maps import file as files
from ecgsr.maps import windows
from ecgsr.maps.file import read_map_file

APD90_LESS_APD50 = 15 * np.log(9)


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(arguments):
    return main(["map", *arguments.split()])


def test_a_table_gives_beats_durations_a_picture_and_a_report(tmp_path, textbook, capsys):
    noise = np.random.default_rng(0).standard_normal((3, 370))
    given = np.stack([textbook(apd50=180), textbook(), np.zeros(370)]) * 25 + noise / 2
    pd.DataFrame(given).assign(patient=["a", "a", "b"]).to_csv("in.csv", index=False)
    assert run("in.csv --fs 1000 -o out.csv --report") == 0
    assert "1 of 3 beats (number 3)" in capsys.readouterr().err
    with pytest.warns(ecgsr.EcgsrWarning):
        expected = ecgsr.denoise_map(given, 1000)
    np.testing.assert_allclose(pd.read_csv("out.csv", index_col="patient"), expected, atol=1e-4)
    measures = pd.read_csv("out_apd.csv")
    assert measures.status.tolist() == ["cleaned", "cleaned", "not_an_action_potential"]
    np.testing.assert_allclose(measures.apd90_ms, np.array([180, 220, np.nan]) + APD90_LESS_APD50, atol=6)
    assert measures.apd90_std_ms.between(0.5, 10).tolist() == [True, True, False]
    assert (measures.format_version == 3).all()
    assert imread("out.png").std() > 0.05
    page = (tmp_path / "out.html").read_text()
    assert "Cleaned 2 of 3 beats" in page and "does not look like an action potential" in page


@pytest.mark.parametrize(("fs", "apd50"), [(1000, 220), (500, 380)])
def test_a_channel_is_cut_into_windows_that_hold_its_beats(channel, fs, apd50):
    signal = channel(fs, apd50)
    ecgsr.write(ecgsr.Recording([signal * 0, signal], fs, ["II", "MAP 1"]), "study.edf")
    assert run("study.edf -o out.npz") == 0
    measures = pd.read_csv("out_apd.csv")
    onsets = 1000 * measures.window_start_s + measures.upstroke_ms
    np.testing.assert_allclose(onsets, 300 + 700 * np.arange(8), atol=2)
    np.testing.assert_allclose(measures.apd50_ms, apd50, atol=7)
    assert measures.apd90_ms.notna().all()
    with np.load("out.npz") as saved:
        assert saved["fs"] == fs
        assert (saved["beats"].shape[1] == 370) == (apd50 == 220)


def test_nothing_is_replaced_unasked_and_never_an_input(tmp_path, textbook, capsys):
    np.savetxt("out_apd.csv", textbook())
    before = (tmp_path / "out_apd.csv").read_bytes()
    assert run("out_apd.csv --fs 1000 -o out.csv --overwrite") == 1
    (tmp_path / "other.png").write_text("mine")
    assert run("out_apd.csv --fs 1000 -o other.csv") == 1
    errors = capsys.readouterr().err
    assert "is an input" in errors and "--overwrite" in errors
    assert sorted(path.name for path in tmp_path.iterdir()) == ["other.png", "out_apd.csv"]
    assert (tmp_path / "out_apd.csv").read_bytes() == before


def test_a_bad_file_does_not_stop_a_folder(tmp_path, textbook, capsys):
    (tmp_path / "in").mkdir()
    np.save("in/flat.npy", np.zeros(5000))
    np.save("in/good.npy", textbook())
    assert run("in --fs 1000 -o out") == 1
    assert "Found no upstroke" in capsys.readouterr().err
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == [
        "good.csv",
        "good.png",
        "good_apd.csv",
    ]


def test_the_command_loads_neither_torch_nor_the_training_stack(textbook):
    np.save("in.npy", textbook())
    program = (
        "import sys; from ecgsr.cli.main import main; "
        "assert main('map in.npy --fs 1000 -o o.csv'.split()) == 0; "
        "assert not {'torch', 'pytorch_lightning', 'hydra', 'torchmetrics'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


def test_a_stray_match_in_a_surface_ecg_is_not_measured(textbook, capsys):
    time = np.arange(700)
    ecg = np.exp(-(((time - 50) / 15) ** 2)) + 0.6 * np.exp(-(((time - 300) / 50) ** 2))
    np.save("in.npy", np.concatenate([*[ecg] * 10, 0.5 * textbook(window=700)]))
    assert run("in.npy --fs 1000 -o out.csv") == 1
    assert "none is cleaned" in capsys.readouterr().err
    assert not list(Path().glob("out*"))
    with pytest.warns(ecgsr.EcgsrWarning, match="none is cleaned"):
        assert np.isnan(ecgsr.measure_map(np.load("in.npy"), 1000).apd_ms[50]).all()


def test_cleaning_no_beat_is_a_failure_that_writes_nothing(textbook, channel, capsys):
    np.save("beats.npy", -np.tile(textbook(), (3, 1)))
    np.save("channel.npy", -channel())
    for name in ("beats", "channel"):
        assert run(f"{name}.npy --fs 1000 -o out.csv --report") == 1
        errors = capsys.readouterr().err
        assert "upside down" in errors and "could be cleaned" in errors
    assert not list(Path().glob("out*"))


@pytest.mark.parametrize("suffix", ["csv", "npz", "edf", "hea"])
def test_a_channel_comes_back_continuous_on_its_own_clock(channel, suffix):
    given, start = channel(500), datetime(2024, 5, 6, 7, 8, 9)
    given[1300:1320] = np.nan
    times = pd.Index(np.arange(3000) / 500, name=f"time (s since {start.isoformat()})")
    pd.DataFrame({"RV MAP (uV)": 1000 * given}, index=times).to_csv("in.csv")
    assert run(f"in.csv -o out.{suffix}" + " --report" * (suffix == "edf")) == 0
    back = ecgsr.read(f"out.{suffix}", leads="RV MAP")
    assert (back.fs, back.start) == (500, start)
    np.testing.assert_allclose(back.signal[0], ecgsr.measure_map(given, 500).signal, atol=0.01)
    assert read_map_file(Path(f"out.{suffix}")).signal.shape == given.shape
    if suffix == "edf":
        assert '"length": 3000, "fs": 500' in Path("out.html").read_text()


def test_a_channel_of_unknown_unit_is_never_called_millivolts(channel, textbook, capsys):
    np.save("in.npy", (50 * channel()).round())
    assert run("in.npy --fs 1000 -o out.edf") == 1
    assert "--units" in capsys.readouterr().err and not list(Path().glob("out*"))
    assert run("in.npy --fs 1000 -o out.csv") == 0
    counts = pd.read_csv("out.csv")
    assert counts.columns.tolist() == ["time (s)", "MAP"]
    assert run("in.npy --fs 1000 --units counts --gain 50 -o folder --format edf") == 0
    np.testing.assert_allclose(ecgsr.read("folder/in.edf", leads="MAP").signal[0], counts.MAP / 50, atol=0.01)
    np.save("beat.npy", textbook())
    assert run("beat.npy --fs 1000 --units mV -o beat.edf") == 1
    assert "only a continuous channel" in capsys.readouterr().err


def test_window_asks_for_a_channels_beats(channel):
    np.save("in.npy", channel())
    assert run("in.npy --fs 1000 --window 400 -o out.csv") == 0
    assert pd.read_csv("out.csv").shape == (8, 400)


def test_one_files_table_never_replaces_anothers_output(textbook, capsys):
    Path("in").mkdir()
    for name in ("a", "a_apd"):
        np.save(f"in/{name}.npy", textbook())
    assert run("in --fs 1000 -o out --overwrite") == 1
    assert "would both write out/a_apd.csv" in capsys.readouterr().err and not Path("out").exists()


def test_a_study_adds_columns_after_those_of_version_2_and_is_not_done_twice(textbook, capsys):
    onsets = 100 + 300 * np.arange(20)
    np.save("in.npy", sum(textbook(1000, 6400, at, 180 + 5 * (-1) ** n) for n, at in enumerate(onsets)))
    assert run("in.npy --fs 1000 --apd 80,70 -o out.npz --report") == 0
    table = pd.read_csv("out_apd.csv")
    assert ",".join(table.columns).startswith(
        "beat,status,window_start_s,upstroke_ms,apd30_ms,apd50_ms,apd90_ms,"
        "apd30_std_ms,apd50_std_ms,apd90_std_ms,format_version,apd70_ms,apd80_ms,apd70_std_ms"
    )
    np.testing.assert_allclose(table.apd80_ms[::2], 185 + 15 * np.log(4), atol=1.5)
    np.testing.assert_allclose(table.di_ms[1::2], 300 - 185 - APD90_LESS_APD50, atol=2)
    study = json.loads(Path("out_pacing.json").read_text())
    assert study["restitution"] is None and study["alternans"][0]["size_ms"] == pytest.approx(10, abs=0.5)
    assert "at cycle length 300 ms" in Path("out.html").read_text()
    assert run("in.npy --fs 1000 --apd 70,80 -o out.npz --skip-done") == 0
    assert "skipped" in "".join(capsys.readouterr()).lower()
    assert run("in.npy --fs 1000 --apd 100 -o other.npz") != 0
    assert "from 1 to 99" in capsys.readouterr().err


def test_a_channel_in_blocks_is_as_in_one_and_is_never_read_whole(textbook, monkeypatch):
    clean = np.tile(textbook(500, 600, 100), 100)
    clean[14100:27000] = np.nan
    given = clean + np.random.default_rng(0).normal(0, 0.02, 30000) + np.sin(np.arange(30000) / 500)
    ecgsr.write(ecgsr.Recording(given, 500, "MAP"), "in.hea")
    whole, lengths, read = ecgsr.measure_map(given, 500), [], files._Channel.__getitem__
    for module in (blocks, files, windows):
        monkeypatch.setattr(module, "BLOCK_MS", 10000)
    monkeypatch.setattr(files._Channel, "__getitem__", lambda *a: lengths.append(len(read(*a))) or read(*a))
    assert run("in.hea -o out.npz") == 0
    assert 0 < max(lengths) < 15000
    table = pd.read_csv("out_apd.csv")
    np.testing.assert_allclose(table.apd90_ms, whole.apd_ms[90], atol=3)
    assert table.cycle_ms.isna().sum() == 2 and table.cycle_ms.std() < 1.5
    with np.load("out.npz") as saved:
        assert np.nanstd(saved["signal"][0] - clean) < 0.02
        np.testing.assert_array_equal(saved["beats"], whole.cut.windows(saved["signal"][0]))
