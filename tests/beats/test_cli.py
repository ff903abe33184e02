import csv
import json

import numpy as np
import pytest

import ecgsr
from ecgsr.cli.main import main


@pytest.fixture
def folder(tmp_path, ecg):
    root = tmp_path / "in"
    ecgsr.write(ecgsr.Recording(ecg(noise=0.03)[0], 300, "$=I_$"), root / "a.hea")
    ecgsr.write(ecgsr.Recording(np.zeros(3000), 300, "I"), root / "flat.hea")
    return root


def rows_of(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_one_file_gives_a_table_a_picture_its_measurements_and_a_page(folder, tmp_path, capsys):
    out = tmp_path / "out" / "beat.csv"
    command = ["beat", str(folder / "a.hea"), "-o", str(out)]
    assert main([*command, "--report"]) == 0
    beat, table = (
        ecgsr.canonical_beat(ecgsr.read(folder / "a.hea")),
        np.genfromtxt(out, delimiter=",", names=True),
    )
    np.testing.assert_allclose(table["beat_mV"], beat.signal, atol=1e-5)
    np.testing.assert_allclose(table["upper_mV"] - table["lower_mV"], 3.92 * beat.std, atol=1e-4)
    facts = json.loads(out.with_suffix(".json").read_text())
    assert facts["beats_used"] == 12 and facts["heart_rate_bpm"] == pytest.approx(60 / 0.93, abs=1)
    assert f"QT {facts['qt_ms']} ms" in capsys.readouterr().out
    assert out.with_suffix(".png").read_bytes().startswith(b"\x89PNG")
    page = out.with_suffix(".html").read_text(encoding="utf-8")
    assert "12 of 12 beats used" in page and "data:image/png" in page

    out.unlink()
    assert main(command) == 1
    assert "beat.png exists" in capsys.readouterr().err


def test_a_recording_with_no_heartbeat_writes_nothing(folder, tmp_path, capsys):
    assert main(["beat", str(folder / "flat.hea"), "-o", str(tmp_path / "out" / "beat.csv")]) == 1
    assert "No heartbeat found: the lead is flat" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_a_folder_gives_one_summary_that_a_second_call_adds_to(folder, ecg, capsys):
    summary = folder / "summary.csv"
    command = ["beat", str(folder), "-o", str(summary)]
    assert main(command) == 1
    good, flat = rows_of(summary)
    assert (good["beats_used"], good["error"]) == ("12", "") and "flat" in flat["error"]
    assert summary.with_suffix(".png").exists()

    capsys.readouterr()
    assert main(command) == 1
    assert "summary.csv exists" in capsys.readouterr().err

    ecgsr.write(ecgsr.Recording(ecg(seconds=6, noise=0.1)[0], 300, "=I"), folder / "flat.hea", overwrite=True)
    assert main([*command, "--skip-done", "--report"]) == 0
    again, mended = rows_of(summary)
    assert again == good and mended["error"] == "" and not mended["lead"].startswith("=")
    assert [page.name for page in (folder / "summary_reports").iterdir()] == ["flat.html"]


def test_an_input_is_never_replaced_by_the_summary(folder, ecg, capsys):
    table = folder / "table.csv"
    ecgsr.write(ecgsr.Recording(ecg()[0], 300, "I"), table)
    before = table.read_bytes()
    assert main(["beat", str(folder), "-o", str(table), "--overwrite"]) == 1
    assert "is an input" in capsys.readouterr().err and table.read_bytes() == before
