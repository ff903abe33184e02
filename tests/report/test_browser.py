"""The page in a browser, at a laptop's width and a phone's. What is on show is read from the canvas's pixels."""

import re
import shutil
from datetime import datetime

import numpy as np
import pandas as pd
import pytest

import ecgsr
from ecgsr.cli.main import main
from ecgsr.ecg.simulate import simulate_ecg
from ecgsr.report import pieces, traces
from ecgsr.report.findings import Editable, Findings
from ecgsr.report.page import open_page

FS = 100
MARKUP = "</script><img src=x onerror=alert(1)>$title"
# Of the half hour: start, stop, lead and grade. The third lies across two pieces.
STRETCHES = [(0, 1, 1, 0), (300, 700, 2, 1), (872, 875, 0, 0), (1799, 1800, 1, 0)]
SHADES = {0: ((235, 138, 0), (249, 152, 9)), 1: ((220, 201, 0), (234, 215, 9))}


def pulses(seconds, times, height=1.0):
    signal = np.zeros(seconds * FS, np.float32)
    signal[np.round(np.asarray(times) * FS).astype(int)] = height
    return signal


@pytest.fixture(scope="module")
def half_hour(tmp_path_factory):
    """In a folder of pieces. All is flat but for a pulse of 1 mV at 1000.25 s and one at 1799.5 s."""
    path = tmp_path_factory.mktemp("pages") / "half hour #1.html"
    after = np.tile(pulses(1800, [1000.25, 1799.5]), (3, 1))
    quality = np.full(after.shape, 2)
    for start, stop, lead, grade in STRETCHES:
        quality[lead, start * FS : stop * FS] = grade
    start, leads = datetime(2024, 3, 1, 23, 50), ["I", "V1", MARKUP]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pieces, "MOST_IN_PAGE", 0)
        with open_page(path, title=MARKUP, fs=FS, leads=leads, length=1800 * FS, start=start) as page:
            page.add(3 * after + 300, after, 0 * after + 0.01, quality)
            page.annotate([(2, 0, MARKUP)], keep_text=True)
            page.notes, page.summary, page.images = [MARKUP] * 2, {MARKUP: MARKUP}, {MARKUP: b""}
    return path


@pytest.fixture(scope="module")
def beats(tmp_path_factory):
    """A beat each second, in three sheets. That at 2000 s was missed, and those at 5 and 2400 s are V."""
    path = tmp_path_factory.mktemp("pages") / "beats.html"
    times = np.setdiff1d(np.arange(1, 2500), 2000)
    labels = np.where(np.isin(times, [5, 2400]), "V", "N")
    values, editable = {"RR (ms)": 1000 * np.diff(times, prepend=np.nan)}, Editable("NSVQ", "corrected.csv")
    with open_page(path, title="beats", fs=FS, leads=["II"], length=2500 * FS) as page:
        page.add(pulses(2500, np.arange(1, 2500)))
        page.findings = [Findings("Beats", times, labels, None, values, labels, usual="N", editable=editable)]
    return path


def seconds_shown(reader, first=23 * 3600 + 50 * 60):
    clocks = re.findall(r"(\d+):(\d\d):([\d.]+)", reader.text("#position"))
    return [(np.dot([3600, 60, 1], np.float64(clock)) - first) % 86400 for clock in clocks]


def pulse(reader):
    """The place of the output's pulse, the row of its baseline, and the canvas's width."""
    tops = reader.tops()
    baseline = np.median(tops)
    tops[(tops < 0) | (np.arange(len(tops)) < 100)] = baseline  # Passing over the lane's name.
    return tops.argmin() + 0.5, tops.min(), baseline, len(tops)


def test_every_finding_opens_on_a_trace_in_its_lead(reader, half_hour):
    reader.open(half_hour)
    assert [row[1:4] for row in reader.rows()][1] == ["QRS only", "400.0", MARKUP]
    for number, (start, _, lead, grade) in enumerate(STRETCHES):
        reader.click(f"#list tbody tr >> nth={number}") if number % 2 else reader.press("j")
        first, last = seconds_shown(reader)
        assert first <= start < last <= first + 10 and reader.value("#lead") == str(lead)
        shaded = reader.tops(SHADES[grade]) >= 0
        assert first + shaded.argmax() / len(shaded) * (last - first) == pytest.approx(start, abs=0.11)
        assert np.mean(reader.tops() >= 0) > 0.95
    # The input is three times as high as the output, and all of a lead fits the screen.
    fits = "shown.lanes.map((lane) => yOf(lane, lane.high) > lane.top && shown.bottom <= paper.clientHeight)"
    assert reader.page.evaluate(fits) == [True] * 3
    assert reader.page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    assert reader.page.locator("#traces").bounding_box()["height"] > 300


def test_a_typed_time_is_the_time_shown_and_outlasts_reload_and_back(reader, half_hour):
    reader.open(half_hour)
    reader.page.focus("#lead")
    reader.page.select_option("#lead", "1")
    span = np.ptp(seconds_shown(reader))
    reader.press("+")
    assert np.ptp(seconds_shown(reader)) == pytest.approx(span / 2, abs=0.1)
    for typed, seconds in ("1000.25", 1000.25), ("00:06:40,5", 1000.5):
        reader.type("#time", typed)
        x, _, _, width = pulse(reader)
        assert seconds + (x / width - 0.5) * span / 2 == pytest.approx(1000.25, abs=0.015)
    for wrong in "12:00", "1801", "soon":
        reader.type("#time", wrong)
        assert "from 23:50:00.0 to 00:20:00.0" in reader.text("#message")
    reader.type("#time", "23:55")
    assert np.mean(seconds_shown(reader)) == pytest.approx(300, abs=0.06)
    reader.page.go_back()
    reader.page.reload()
    reader.wait()
    assert (reader.value("#time"), reader.value("#lead")) == ("00:06:40.500", "1")
    reader.press("ArrowRight")
    assert seconds_shown(reader)[0] == pytest.approx(1000.5 + span / 4, abs=0.06)


def test_dragging_pinching_and_calipers(reader, half_hour):
    reader.page.goto(f"{half_hour.as_uri()}#t=1000.25&span=4&leads=1")
    reader.wait()
    x, top, baseline, width = pulse(reader)
    reader.click("#calipers")
    reader.drag([(x - width / 4, baseline), (x - 20, top), (x, top)])
    ms, millivolts = re.fullmatch(r"(\d+) ms \(60 /min\) · (.*) mV", reader.text("#measured")).groups()
    assert (int(ms), float(millivolts)) == (pytest.approx(1000, abs=5), pytest.approx(1, abs=0.15))
    reader.click("#calipers")
    reader.drag([(x, 100), (x - 30, 100), (x - width / 4, 100)])
    assert seconds_shown(reader) == pytest.approx([999.25, 1003.25], abs=0.06)
    if reader.is_phone:
        reader.drag([(150, 100), (125, 100), (100, 100)], [(250, 100), (275, 100), (300, 100)])
        assert np.ptp(seconds_shown(reader)) == pytest.approx(2, abs=0.02)


def test_names_stay_text(reader, half_hour):
    reader.page.goto(f"{half_hour.as_uri()}#tab=2")
    reader.wait()
    assert reader.text("h1") == reader.text("#notes p") == reader.rows()[0][-1] == MARKUP
    assert reader.page.locator("img").count() == 1


def test_a_page_without_its_pieces_says_so(reader, half_hour, tmp_path):
    reader.open(shutil.copy(half_hour, tmp_path / "alone.html"))
    assert "half hour #1.pieces" in reader.text("#message")


def test_rows_are_filtered_across_the_whole_recording(reader, beats):
    reader.open(beats)
    reader.type("#search", "rr>1500")
    assert reader.rows() == [["0:33:21.00", "N", "2000", ""]]
    reader.type("#search", "")
    reader.page.select_option("#kind", label="V (2)")
    for key, time in ("j", "0:00:05.000"), ("j", "0:40:00.000"), ("j", "0:40:00.000"), ("k", "0:00:05.000"):
        reader.press(key)
        assert reader.value("#time") == time


def test_edits_outlast_a_reload_and_are_saved(reader, beats):
    reader.page.goto(f"{beats.as_uri()}#t=2000&span=4")
    reader.wait()
    reader.click("#edit")
    second = reader.page.locator("#traces").bounding_box()["width"] / 4
    for place, button in (1, "#kinds :text-is('S')"), (2.05, "#add"), (3, "#remove"):
        reader.drag([(place * second, 100)])
        reader.click(button)
    reader.press("j", "v", "Control+z")
    reader.page.reload()
    reader.wait()
    reader.click("#edit")
    assert reader.text("#save") == "Save (3)"
    with reader.page.expect_download() as download:
        reader.click("#save")
    saved = pd.read_csv(download.value.path())
    assert download.value.suggested_filename == "corrected.csv" and set(saved.format_version) == {1}
    assert saved.time_s.tolist() == [time for time in range(1, 2500) if time != 2001]
    assert dict(saved[saved.label != "N"].to_numpy()[:, :2]) == {5: "V", 1999: "S", 2400: "V"}
    reader.page.evaluate("localStorage.clear()")


@pytest.fixture(scope="module")
def hour_and_day(tmp_path_factory):
    """Three leads at a low rate, in small pieces. Each holds the number of the minute, under some noise."""
    folder, rng = tmp_path_factory.mktemp("pages"), np.random.default_rng(0)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pieces, "MOST_IN_PAGE", 0)
        patch.setattr(traces, "_PIECE_VALUES", 2**15)
        for hours in 1, 24:
            path, times = folder / f"{hours}.html", np.arange(0.5, hours * 3600)
            with open_page(path, title="long", fs=20, leads=["I", "II", "V1"], length=hours * 72_000) as page:
                for minute in range(hours * 60):
                    page.add(minute + rng.uniform(0, 0.4, (3, 1200)))
                page.findings.append(Findings("Beats", times, np.full(len(times), "N"), values={"at": times}))
    return folder


def test_a_day_reaches_any_time_with_the_memory_of_an_hour(reader, hour_and_day):
    used = {}
    for hours in 1, 24:
        reader.open(hour_and_day / f"{hours}.html")
        reader.page.evaluate(
            "async () => { for (let at = 0; at < duration; at += 1500) await samplesBetween(at, at, [0]) }"
        )
        for minute in np.linspace(0, 60 * hours - 1, 3).astype(int):
            reader.page.evaluate("(time) => show({ time })", 60 * int(minute) + 30)
            reader.wait()
            assert reader.page.evaluate("shown.lanes.map((lane) => Math.round(lane.centre))") == [minute] * 3
        used[hours] = reader.megabytes()
    assert reader.value("#time") == "23:59:30.000" and reader.rows()[-1][-1] == "86399.5"
    # The day's samples alone would take 21 MB.
    assert used[24] < used[1] + 2


@pytest.fixture(scope="module")
def noisy_holter(real_data, tmp_path_factory):
    output = tmp_path_factory.mktemp("pages") / "105.npz"
    assert main(["enhance", str(real_data / "mitdb" / "105.hea"), "-o", str(output), "--report"]) == 0
    return output


def test_every_finding_of_a_real_half_hour_opens_on_a_trace_in_its_lead(reader, noisy_holter):
    reader.open(noisy_holter.with_suffix(".html"))
    assert "--report" not in reader.text("#notes")
    # The two screens share the walk, which is long.
    reader.page.select_option("#kind", index=1 if reader.is_phone else 2)
    out, seen = ecgsr.read(noisy_holter), reader.walk()
    assert len(seen) > 20 and reader.text("#kind :checked").endswith(f"({len(seen)})")
    for finding in seen:
        time, kind, _, leads, why = finding["cells"]
        start, (first, last) = np.dot([3600, 60, 1], np.float64(time.split(":"))), finding["seconds"]
        assert finding["leads"] == (["MLII", "V1"] if leads == "all" else [leads])
        assert first - 0.05 <= start < last and finding["ink"] > 0.9 and why
        grades = out.quality[[out.leads.index(lead) for lead in finding["leads"]]]
        assert {"untrusted": 0, "QRS only": 1}[kind] in grades[:, round(500 * first) : round(500 * last)]


@pytest.fixture(scope="module")
def rhythm_page(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rhythm")
    signal = simulate_ecg(np.random.default_rng(0), 30, 250, rhythm="sinus")[1]
    ecgsr.write(ecgsr.Recording(signal, 250, "II"), folder / "rec.npz")
    assert main(["rhythm", str(folder / "rec.npz"), "-o", str(folder / "first"), "--report"]) == 0
    return folder / "first" / "rec.html"


def test_edited_beats_come_back_through_the_command_and_change_the_counts(reader, rhythm_page, tmp_path):
    reader.open(rhythm_page)
    reader.click("#edit")
    for number, button in (3, "#kinds :text-is('V')"), (9, "#remove"):
        reader.click(f"#list tbody tr >> nth={number}")
        reader.click(button)
    with reader.page.expect_download() as download:
        reader.click("#save")
    reader.page.evaluate("localStorage.clear()")
    download.value.save_as(corrected := tmp_path / download.value.suggested_filename)
    first, source = rhythm_page.parent, rhythm_page.parents[1] / "rec.npz"
    assert main(["rhythm", str(source), "-o", str(tmp_path), "--beats-from", str(corrected)]) == 0
    before, after = (pd.read_csv(folder / "rhythm.csv").iloc[0] for folder in (first, tmp_path))
    assert (after.beats - before.beats, after.v_beats - before.v_beats) == (-1, 1)
    before, after = (pd.read_csv(folder / "rec_beats.csv") for folder in (first, tmp_path))
    assert after.time_s.tolist() == before.time_s.drop(9).tolist() and after.label[3] == "V"


@pytest.fixture(scope="module")
def beat_and_map_pages(tmp_path_factory):
    folder, ms = tmp_path_factory.mktemp("private"), np.arange(500)
    signal = simulate_ecg(np.random.default_rng(0), 20, 250, rhythm="ectopic")[1]
    ecgsr.write(ecgsr.Recording(signal, 250, "II"), folder / "ecg.edf")
    potential = 5 * (1 + np.tanh((ms - 50) / 1.5)) * (1 - np.tanh((ms - 280) / 25))
    pd.DataFrame([potential] * 3).assign(patient=["007", "007", "7"]).to_csv(folder / "maps.csv", index=False)
    for command, name, fs in ("beat", "ecg.edf", "256"), ("map", "maps.csv", "1000"):
        assert (
            main([command, str(folder / name), "--fs", fs, "-o", f"{folder / command}.csv", "--report"]) == 0
        )
    return folder


def test_dropped_beats_have_their_reason_and_action_potentials_their_values(reader, beat_and_map_pages):
    reader.open(beat_and_map_pages / "beat.html")
    assert {(row[1] == "used", row[-1] == "") for row in reader.rows()} == {(True, True), (False, False)}
    assert set(re.findall(r"\d+ % band", reader.page.inner_text("body"))) == {"95 % band"}
    assert "ecg.edf gives" in reader.text("#notes") and "private" not in reader.text("#notes")
    reader.open(beat_and_map_pages / "map.html")
    reader.type("#search", "patient = 007")
    assert [row[2:4] for row in reader.rows()] == [["1", "007"], ["2", "007"]]
    written = pd.read_csv(beat_and_map_pages / "map_apd.csv").apd90_ms[:2]
    assert [float(row[4]) for row in reader.rows()] == pytest.approx(written.tolist(), abs=0.6)
