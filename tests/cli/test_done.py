"""An output belongs to one input, and is done only if that input and these settings made it."""

import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest
from cli.batches import example, files, save

import ecgsr
from ecgsr.cli.fingerprints import of_source
from ecgsr.io import provenance_of, write_beat_marks


@pytest.fixture
def patients(command):
    for seconds in (2, 3, 4):
        save(f"p{seconds}/ecg.edf", seconds)


def test_inputs_of_one_name_are_refused_or_named_by_their_paths(command, tmp_path, patients):
    save("p2/other.edf", 2)
    code, said, errors = command("enhance", "p2", "p3", "p4", "-o", "out")
    assert (code, "1 done, 0 skipped, 3 failed" in said, errors.count("--full-names")) == (1, True, 3)
    assert list(files(tmp_path / "out")) == ["other.edf"]
    assert command("enhance", "p3", "p4", "-o", "out", "--full-names")[0] == 0
    assert (
        "2 done, 2 skipped"
        in command("enhance", "p2", "p3", "p4", "-o", "out", "--full-names", "--skip-done")[1]
    )
    assert [ecgsr.read(f"out/p{seconds}/ecg_edf.edf").duration for seconds in (2, 3, 4)] == [2, 3, 4]


@pytest.mark.parametrize("kind", ["wfdb", "edf", "csv", "npz"])
def test_only_this_input_with_these_settings_is_done(command, tmp_path, patients, kind):
    def again(*words):
        return command("enhance", *words, "-o", "out", "--format", kind, "--skip-done")

    assert again("p2")[0] == 0
    before = files(tmp_path / "out")
    assert not any(b"p2/" in content or bytes(tmp_path) in content for content in before.values())
    shutil.move("p2", "moved")
    assert "skipped" in again("moved")[1]
    for words, why in [
        ("p3", "another input"),
        ("moved --std", "other settings"),
        ("moved --fs 251", "other set"),
    ]:
        code, _, errors = again(*words.split())
        assert (code, why in errors, files(tmp_path / "out")) == (1, True, before)
    assert again("p3", "--overwrite")[0] == 0
    output = max(Path("out").iterdir(), key=lambda path: path.suffix == ".hea")
    assert (ecgsr.read(output).duration, provenance_of(output).version) == (3, ecgsr.__version__)


@pytest.mark.parametrize("name", ["ecg.hea", "ecg.dat", "ecg.html", "ecg.atr"])
def test_a_file_of_the_user_is_neither_done_nor_replaced(command, tmp_path, name):
    ecgsr.write(ecgsr.Recording(example().signal[1, :500], 250, annotations=[(1, 0, "N")]), "ecg.edf")
    Path("out").mkdir(), Path("out", name).write_text("mine")
    code = command("enhance", "ecg.edf", "-o", "out", "--format", "wfdb", "--report", "--skip-done")[0]
    assert (code, files(tmp_path / "out")) == (1, {name: b"mine"})


def test_what_is_missing_of_a_job_is_made_again(command, tmp_path):
    save("a.hea", 2)
    words = ["enhance", "a.hea", "-o", "out", "--report", "--skip-done"]
    command(*words)
    whole = files(tmp_path / "out")
    for name in ("a.hea", "a.dat", "a.html"):
        Path("out", name).unlink()
        assert (command(*words)[0], files(tmp_path / "out")) == (0, whole)


def test_a_page_is_added_to_an_output_that_is_done(command, tmp_path):
    save("a.hea", 2)
    command("enhance", "a.hea", "-o", "out")
    with open("out/a.hea", "a") as header:
        header.write("# my note\n")
    before = files(tmp_path / "out")
    assert command("enhance", "a.hea", "-o", "out", "--report", "--skip-done")[0] == 0
    assert files(tmp_path / "out").items() > before.items() and Path("out/a.html").exists()


@pytest.mark.parametrize("flag", ["--skip-done", "--overwrite"])
def test_the_annotations_of_an_input_are_an_input(command, tmp_path, flag):
    save("a.hea", 8)
    write_beat_marks(Path("a.qrs"), [100, 500], 250, ["V", "A"])
    before = files(tmp_path)
    code, _, errors = command("beat", "a.hea", "-o", ".", "--beats", flag)
    assert (code, "a.qrs is an input" in errors, files(tmp_path)) == (1, True, before)


def test_annotations_that_are_not_read_are_an_input_too(command, tmp_path):
    save("a.hea", 8)
    for name in ("a.atr", "a.qrs"):
        write_beat_marks(Path(name), [100, 500], 250, ["V", "A"])
    assert "a.qrs is an input" in command("beat", "a.hea", "-o", ".", "--beats", "--overwrite")[2]


def test_outputs_among_the_inputs_are_not_cleaned_again(command):
    words = ["enhance", "ward", "-o", "ward", "--format", "edf", "--skip-done"]
    for name in "ab":
        save(f"ward/{name}.npz", 2)
        code, said, _ = command(*words)
    assert (code, said.splitlines()[-1]) == (0, "1 done, 1 skipped, 0 failed.")


def test_a_source_is_all_of_its_files(tmp_path):
    save(tmp_path / "a.hea")
    before = of_source(tmp_path / "a.hea", [])
    samples = (tmp_path / "a.dat").read_bytes()
    (tmp_path / "a.dat").write_bytes(samples[:700] + bytes([samples[700] ^ 1]) + samples[701:])
    assert of_source(tmp_path / "a.hea", []) != before


def test_an_ecg_is_the_same_source_in_a_later_health_export(tmp_path):
    sources = []
    for day in "12":
        with zipfile.ZipFile(tmp_path / "export.zip", "a") as archive:
            archive.writestr(f"ecg_{day}.csv", day)
        sources.append(of_source(tmp_path / "export.zip" / "ecg_1.csv", []))
    assert sources[0] == sources[1] != of_source(tmp_path / "export.zip" / "ecg_2.csv", [])


@pytest.mark.filterwarnings("ignore::ecgsr.EcgsrWarning")
def test_each_record_of_a_stack_is_an_input_of_its_own(command):
    stack = example().signal[:2, :1500].reshape(2, 3, 500).transpose(1, 2, 0)
    np.save("exams.npy", stack)
    words = ["enhance", "exams.npy", "-o", "out", "--fs", "250", "--units", "mV", "--skip-done"]
    assert "3 done" in command(*words)[1]
    outputs = sorted(Path("out").iterdir())
    for record, output in zip(stack, outputs, strict=True):
        alone = ecgsr.enhance(ecgsr.Recording(record.T, 250))
        np.testing.assert_allclose(ecgsr.read(output).signal, alone.signal, atol=1e-5)
    assert len({provenance_of(output).source for output in outputs}) == 3 and outputs[1].suffix == ".npz"
    outputs[1].unlink()
    assert "1 done, 2 skipped" in command(*words)[1]
