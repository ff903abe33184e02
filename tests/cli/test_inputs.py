"""What the commands say about the files that they are given, and what they carry over from them."""

import gzip
from pathlib import Path

import numpy as np
import pytest

import ecgsr
from ecgsr.cli.main import main
from tests.io.samples import NAME, START, microvolts, rows

UV = microvolts(250, leads=1)[0]
N = np.arange(len(UV))


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    return lambda command: (main(command.split()), "".join(capsys.readouterr()))


def test_info_shows_what_is_taken_left_out_and_guessed(run):
    Path("log.csv").write_text(rows([1200 + 4 * N, N % 16, UV], ","))
    code, shown = run("info log.csv")
    lines = [" ".join(line.split()) for line in shown.splitlines()]
    assert code == 0
    assert lines[1:6] == [
        "format table",
        "rate 250 Hz (guessed: the rising column as time in ms)",
        "unit not given",
        "length 1000 samples, 4 s",
        "start not given",
    ]
    assert lines[6:8] == ["channels column 1 left out: the time", "ECG1 left out: a counter"]
    assert lines[8].startswith("ECG2 taken (guessed")
    assert "to read It gives no unit" in " ".join(lines)
    code, shown = run("info log.csv --units counts --gain 225 --fs 250")
    assert "225 counts per mV (as given)" in shown
    assert "to read" not in shown


def test_info_goes_on_after_a_bad_file(run):
    Path("photo.png").write_bytes(b"\x89PNG\r\n\x1a\n" * 9)
    ecgsr.write(ecgsr.Recording(UV / 1000, 250, "II", start=START, annotations=[(1, 0, "N")]), "a.edf")
    code, shown = run("info photo.png a.edf")
    assert code == 1
    for fact in ("photo.png is not a format that ecgsr reads", "EDF", str(START), "1 annotation"):
        assert fact in shown


def test_the_reading_flags_reach_the_reader(run):
    Path("log.txt").write_text("other~board~value\n" + rows([N / 100, N / 250, 0.225 * UV], "~"))
    flags = "--units counts --gain 225 --separator ~ --time-column board"
    assert run(f"enhance log.txt -o out.npz {flags}")[0] == 0
    out = ecgsr.read("out.npz")
    assert (out.leads, out.duration) == (["value"], 4)
    assert np.ptp(out.signal) == pytest.approx(0.95, abs=0.2)


def test_a_folder_run_names_what_it_passed_over(run):
    text = "time (s),II (uV)\n" + rows([N / 250, UV], ",")
    Path("in").mkdir()
    for name, data in {
        "a.log": text.encode(),
        "b.csv.gz": gzip.compress(text.encode()),
        "c.ecg": b"HOLTER\0\0",
    }.items():
        Path("in", name).write_bytes(data)
    Path("in/notes.txt").write_text("Recorded in the morning.\n")
    code, said = run("enhance in -o out")
    assert (code, len(list(Path("out").iterdir()))) == (0, 2)
    assert "passed over 2 file(s)" in said
    assert "c.ecg, notes.txt" in said


def test_marks_follow_the_output_to_its_rate_and_a_legal_name(run):
    import wfdb

    marks = [(0.4, 0, "N"), (1.2, 0, "V"), (2, 0, NAME)]
    ecgsr.write(ecgsr.Recording(UV / 1000, 250, "II", annotations=marks), "visit.v2.edf", keep_text=True)
    code, said = run("enhance visit.v2.edf -o out --format wfdb")
    assert code == 0
    assert "visit_v2.hea" in said
    assert "1 annotation(s) of free text stayed behind" in said
    assert NAME not in said
    assert wfdb.rdheader("out/visit_v2").file_name == ["visit_v2.dat"]
    assert list(wfdb.rdann("out/visit_v2", "atr").sample) == [200, 600]
    assert run("enhance visit.v2.edf -o kept.edf --keep-text")[0] == 0
    assert ecgsr.read("kept.edf").annotations == marks
    code, said = run("enhance visit.v2.edf -o a.b.hea")
    assert (code, "Write to a_b.hea" in said) == (1, True)
