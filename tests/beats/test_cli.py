import csv
import json

import numpy as np
import pytest
import wfdb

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
    assert sorted(page.name for page in (folder / "summary_reports").iterdir()) == ["a.html", "flat.html"]


def test_an_input_is_never_replaced_by_the_summary(folder, ecg, capsys):
    table = folder / "table.csv"
    ecgsr.write(ecgsr.Recording(ecg()[0], 300, "I"), table)
    before = table.read_bytes()
    assert main(["beat", str(folder), "-o", str(table), "--overwrite"]) == 1
    assert "is an input" in capsys.readouterr().err and table.read_bytes() == before


def test_beats_come_out_as_a_table_and_as_wfdb_annotations(ecg, tmp_path, capsys):
    lead, times = ecg(shape=lambda number: "ventricular" if number == 3 else "normal", noise=0.01)
    lead[round(300 * times[8]) - 100 :][:200] = np.nan
    ecgsr.write(ecgsr.Recording([lead, -lead], 300, ["I", "V1"]), tmp_path / "rec.hea")
    command = ["beat", str(tmp_path / "rec.hea"), "-o", str(tmp_path / "out"), "--beats", "--leads", "I,V1"]
    assert main(command) == 0
    assert "the canonical beat is that of I alone" in capsys.readouterr().err
    times, marks = np.delete(times, 8), wfdb.rdann(str(tmp_path / "out" / "rec"), "qrs")
    np.testing.assert_allclose(marks.sample / marks.fs, times, atol=0.012)
    assert "".join(marks.symbol) == "NNNVNNNNNNN"
    table = np.genfromtxt(tmp_path / "out" / "rec_beats.csv", delimiter=",", names=True)
    assert [row["label"] for row in rows_of(tmp_path / "out" / "rec_beats.csv")] == marks.symbol
    assert table["sample"].tolist() == marks.sample.tolist()
    expected = 1000 * np.diff(times, prepend=np.nan)
    expected[8] = np.nan
    np.testing.assert_allclose(table["rr_ms"], expected, atol=12)
    assert main([*command, "--skip-done"]) == 0 and "skipped" in capsys.readouterr().out


def test_a_summary_of_the_first_release_is_added_to(folder):
    summary = folder / "summary.csv"
    summary.write_text(
        "file,lead,heart_rate_bpm,tau,beats_found,beats_used,dropped_ectopic,dropped_noisy,dropped_incomplete,"
        "pr_ms,qrs_ms,qt_ms,warnings,error,format_version\ngone.hea,II,61.5,20.1,9,9,0,0,0,,84,380,,,1\n"
    )
    (before,) = rows_of(summary)
    assert main(["beat", str(folder), "-o", str(summary), "--skip-done"]) == 1
    assert rows_of(summary)[0].items() >= before.items() and len(rows_of(summary)) == 3


def test_measure_gives_one_recording_a_row_and_a_picture(folder, tmp_path, capsys):
    table = tmp_path / "out" / "table.csv"
    assert main(["measure", str(folder / "flat.hea"), "-o", str(table)]) == 1
    assert not table.parent.exists()
    assert main(["measure", str(folder / "a.hea"), "-o", str(table)]) == 0
    (row,), found = rows_of(table), ecgsr.measure(ecgsr.read(folder / "a.hea"))
    assert {name: float(row[f"{name}_ms"]) for name in found.intervals_ms} == pytest.approx(
        found.intervals_ms, abs=0.5
    )
    assert float(row["st_$=I_$_mv"]) == pytest.approx(found.st_mv["$=I_$"], abs=0.001)
    assert f"QTc {row['qtc_ms']} ms" in capsys.readouterr().out
    assert table.with_suffix(".png").read_bytes().startswith(b"\x89PNG")


def test_measure_gives_each_stretch_a_row_and_a_second_call_adds_to_them(folder, ecg, capsys):
    slow, fast = (ecg(300, 10, np.arange(0.5, 9.6, cycle), noise=0.01)[0] for cycle in (1, 0.75))
    ecgsr.write(ecgsr.Recording(np.r_[slow, 0 * slow, fast, fast[:300]], 300, "V5"), folder / "long.hea")
    table = folder / "table.csv"
    command = ["measure", str(folder), "-o", str(table), "--every", "10"]
    assert main(command) == 1
    _, flat, *rows = before = rows_of(table)
    assert [(row["start_s"], row["duration_s"]) for row in rows] == [
        ("0.0", "10.0"),
        ("10.0", "10.0"),
        ("20.0", "11.0"),
    ]
    assert [float(row["heart_rate_bpm"] or 0) for row in rows] == pytest.approx([60, 0, 80], abs=3)
    assert "flat" in flat["error"] and "flat" in rows[1]["error"] and rows[0]["st_V5_mv"]
    assert "Of 3 stretches, 1 failed" in capsys.readouterr().err

    ecgsr.write(ecgsr.Recording(slow, 300, "aVF"), folder / "flat.hea", overwrite=True)
    assert main([*command, "--skip-done", "--pictures"]) == 0
    _, mended, *kept = rows_of(table)
    assert mended["st_aVF_mv"] and kept == [row | {"st_aVF_mv": ""} for row in before[2:]]
    assert [path.stem for path in sorted(folder.glob("table_pictures/long*"))] == [
        "long_000000s",
        "long_000020s",
        "long_trend",
    ]
    assert main([*command[:-1], "0"]) == 1 and "--every takes" in capsys.readouterr().err
