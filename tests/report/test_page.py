import base64
import json
import re

import numpy as np
import pytest

from ecgsr.report.page import write_page, write_report
from ecgsr.report.summary import MAX_STRETCHES, Summary


def embedded(path):
    return json.loads(re.search(r'id="data">(.*?)</script>', path.read_text(), re.S)[1])


def unpack(rows):
    codes = np.array([np.frombuffer(base64.b64decode(row["codes"]), "<u2") for row in rows])
    values = [row["low"] + row["step"] * each for row, each in zip(rows, codes, strict=True)]
    return np.where(codes == 65535, np.nan, values)


def noise(rows, length):
    return np.random.default_rng(0).normal(0, 1, (rows, length)).astype(np.float32)


def test_a_short_recording_is_in_the_page_whole(tmp_path):
    before = noise(2, 12_000) + 300
    before[1, 100:400] = np.nan
    page = tmp_path / "page.html"
    write_report(
        page,
        title="t",
        before=before,
        after=before / 2,
        fs=500,
        leads=["I", "II"],
        settings={"Model": "m1"},
        notes=["left out ABP"],
        images={"A picture": b"png"},
    )
    pages = embedded(page)["pages"]
    np.testing.assert_allclose(np.hstack([unpack(each["before"]) for each in pages]), before, atol=1e-4)
    np.testing.assert_allclose(np.hstack([unpack(each["after"]) for each in pages]), before / 2, atol=1e-4)
    text = page.read_text()
    for part in (
        "<td>m1</td>",
        "<li>left out ABP</li>",
        "base64,cG5n",
        "<td>0.6 s</td><td>II</td><td>gap</td>",
    ):
        assert part in text
    assert not re.search(r"https?:|(src|href)=\"(?!data:|#)", text)


def test_names_stay_text(tmp_path):
    name = "</script><img src=x>$title"
    gaps = np.full(9, np.nan)
    write_report(
        tmp_path / "page.html",
        title=name,
        before=[gaps, np.ones(9)],
        after=[gaps, np.ones(9)],
        fs=9,
        leads=[name, "I"],
        settings={name: name},
        notes=[name],
        unit=name,
        labels=(name, name),
    )
    assert "<img" not in (tmp_path / "page.html").read_text()
    assert embedded(tmp_path / "page.html")["leads"][0] == name


@pytest.mark.parametrize("block", [777, 5000, 12_345])
def test_the_size_of_the_blocks_does_not_matter(block):
    signal = noise(2, 31_000)
    arrays = (signal, signal / 2, np.abs(signal), np.abs(signal) > 3.3)
    whole, streamed = Summary(31_000, 500, ["I", "II"]), Summary(31_000, 500, ["I", "II"])
    whole.add(*arrays)
    for begin in range(0, 31_000, block):
        streamed.add(*(array[:, begin : begin + block] for array in arrays))
    assert streamed.data() == whole.data()
    assert streamed.stretch_count == whole.stretch_count > 0


def test_a_day_stays_small_and_keeps_its_worst_moment(tmp_path):
    fs, leads = 50, [f"L{i}" for i in range(12)]
    hour = np.tile(noise(12, 60 * fs), 60)
    summary = Summary(24 * hour.shape[1], fs, leads)
    for number in range(24):
        after, std, untrusted = hour.copy(), np.full_like(hour, 0.01), np.zeros(hour.shape, bool)
        untrusted[0, :: 30 * fs] = True
        if number == 13:
            after[3, 7003], std[3, 7000:7400], untrusted[3, 7000:7400] = 40, 1, True
        summary.add(hour, after, std, untrusted)
    write_page(tmp_path / "day.html", summary, title="day", settings={})

    data, moment = embedded(tmp_path / "day.html"), 13 * hour.shape[1] + 7000
    assert (tmp_path / "day.html").stat().st_size < 5e6
    assert moment in [page["start"] for page in data["pages"]]
    assert unpack(data["overview"]["highs"][1])[3, moment // data["bin"]] == pytest.approx(40)
    assert (summary.stretch_count, len(summary.stretches())) == (24 * 120 + 1, MAX_STRETCHES)
    assert (moment, moment + 400) in [(each.start, each.stop) for each in summary.stretches()]


def test_many_rows_are_cut_aloud(tmp_path):
    beats = noise(30, 370)
    write_report(
        tmp_path / "page.html", title="t", before=beats, after=beats, fs=1000, leads=["b"] * 30, settings={}
    )
    assert "first 24 of 30" in (tmp_path / "page.html").read_text()
