import base64
import json
import re
import tracemalloc
import zlib

import numpy as np
import pytest

from ecgsr.report import pieces
from ecgsr.report.findings import Findings
from ecgsr.report.page import open_page


def facts(path):
    return json.loads(re.search(r'id="facts">(.*?)</script>', path.read_text(), re.S)[1])


def piece(path, name):
    inside = re.search(f'id="{name}">(.*?)<', path.read_text())
    text = inside[1] if inside else (path.with_suffix(".pieces") / f"{name}.css").read_text().split('"')[1]
    return zlib.decompress(base64.b64decode(text))


def samples(path):
    """(traces, leads, samples)"""
    traces, parts = facts(path)["traces"], []
    rows = len(traces["names"]) * len(facts(path)["leads"])
    for content in (piece(path, name) for name in traces["pieces"]):
        lows, steps = np.frombuffer(content, "<f8", 2 * rows).reshape(rows, 2, 1).transpose(1, 0, 2)
        changes = 256 ** np.arange(4) @ np.frombuffer(content, np.uint8, offset=16 * rows).reshape(4, -1)
        codes = np.where(changes % 2, -(changes + 1) // 2, changes // 2).reshape(rows, -1).cumsum(axis=1)
        parts.append(np.where(codes, lows + (codes - 1) * steps, np.nan))
    return np.hstack(parts).reshape(len(traces["names"]), rows // len(traces["names"]), -1)


def rows(path, name):
    table = next(each for each in facts(path)["tables"] if each["name"] == name)
    sheet = json.loads(piece(path, table["sheets"][0]["piece"]))
    return sheet | {"kind": [table["kinds"][kind] for kind in sheet["kind"]]}


def wave(leads, length, seed=0):
    return np.random.default_rng(seed).uniform(-0.5, 0.5, (leads, length)).astype(np.float32)


def opened(path, signal, **options):
    leads = [f"L{row}" for row in range(len(signal))]
    return open_page(path, title="t", fs=100, leads=leads, length=signal.shape[1], **options)


def write(path, *arrays, block=10**9):
    with opened(path, arrays[0]) as page:
        for begin in range(0, arrays[0].shape[1], block):
            page.add(*(array[:, begin : begin + block] for array in arrays))
    return path


@pytest.fixture
def small_pages(monkeypatch):
    monkeypatch.setattr(pieces, "MOST_IN_PAGE", 200_000)


@pytest.mark.filterwarnings("error")
def test_every_sample_of_every_lead_is_kept_to_a_microvolt(tmp_path):
    before = wave(30, 10_000) + 300
    before[1, 100:400], before[2], before[3], before[4, 77] = np.nan, np.nan, 0, 32767
    kept = samples(write(tmp_path / "page.html", before, before - 300))
    np.testing.assert_allclose(kept, [before, before - 300], atol=1e-3, rtol=0)
    assert [each.name for each in tmp_path.iterdir()] == ["page.html"]


def test_the_size_of_the_blocks_does_not_matter(tmp_path):
    signal = wave(30, 9000)
    arrays = (signal, signal / 2, np.abs(signal), np.digitize(signal, [-0.499, -0.498]))
    assert len({write(tmp_path / "page.html", *arrays, block=size).read_text() for size in (777, 9000)}) == 1


def test_stretches_are_listed_by_lead_with_their_reason(tmp_path):
    signal, quality = wave(3, 6000), np.full((3, 6000), 2)
    signal[0, :5000], quality[0, :5000] = np.nan, 0
    quality[1, 1000:1200] = quality[1, 1220:1400] = quality[2, 1050:1450] = 0
    quality[2, 3000:4000] = 1
    listed = rows(write(tmp_path / "page.html", signal, signal, signal, quality, block=1100), "Stretches")
    assert list(zip(*map(listed.get, ("kind", "start", "stop", "leads")), strict=True)) == [
        ("gap", 0, 50, [0]),
        ("untrusted", 10, 14.5, [1, 2]),
        ("QRS only", 30, 40, [2]),
    ]
    shares = "<th>L2</th><td>77 % every wave readable, 17 % QRS only, 7 % untrusted</td>"
    assert shares in (tmp_path / "page.html").read_text()


def test_rows_are_sorted_and_summed_up_for_the_overview(tmp_path):
    path, signal = tmp_path / "page.html", wave(1, 120_000)
    values = {"Patient": ["3.10", "007", "x", "y"], "ms": np.float32([0.1, np.nan, 9, 5])}
    with opened(path, signal) as page:
        page.add(signal)
        page.findings.append(Findings("Beats", [0.4, 0.2, 0.6, 0.8], list("NVNN"), values=values, trend="ms"))
        page.findings.append(Findings("Episodes", [1], ["af"], stop_s=[3.5]))
    assert rows(path, "Beats")["values"] == [["007", "3.10", "x", "y"], ["", "0.1", "9", "5"]]
    beats, episodes = facts(path)["tables"]
    assert beats["trend"]["values"][:2] == [5, None]
    assert episodes["shares"][0].rstrip("0") == "0995"


@pytest.mark.parametrize(("keep_text", "labels"), [(False, ["V"]), (True, ["V", "Jane Doe fainted"])])
def test_free_text_is_shown_only_when_asked_for(tmp_path, keep_text, labels):
    with opened(tmp_path / "page.html", wave(1, 500)) as page:
        page.add(wave(1, 500))
        page.annotate([(1, 0, "V"), (2, 0, "Jane Doe fainted"), (99, 0, "N")], keep_text=keep_text)
    assert rows(tmp_path / "page.html", "Annotations")["label"] == labels


def test_a_long_page_replaces_its_own_pieces_and_nothing_else(tmp_path, small_pages):
    path, folder = tmp_path / "day.html", tmp_path / "day.pieces"
    old = set(write(path, wave(1, 300_000)).with_suffix(".pieces").iterdir())
    theirs = {folder / "notes.txt", folder / "0123456789abcdef.css"}
    for file in theirs:
        file.touch()
    signal = wave(1, 300_000, seed=1)
    np.testing.assert_allclose(samples(write(path, signal))[0], signal, atol=1e-3)
    assert path.stat().st_size < 100_000
    assert len(old) == 3 and not old & set(folder.iterdir())
    write(path, wave(1, 100))
    assert set(folder.iterdir()) == theirs


def test_a_page_that_fails_leaves_the_older_one_as_it_was(tmp_path, small_pages):
    def files():
        return {file: file.read_bytes() for file in tmp_path.rglob("*") if file.is_file()}

    path = write(tmp_path / "day.html", wave(1, 300_000))
    before = files()
    with pytest.raises(KeyboardInterrupt), opened(path, wave(1, 400_000)) as page:
        page.add(wave(1, 300_000, seed=1))
        raise KeyboardInterrupt
    assert files() == before


def test_writing_streams(tmp_path, small_pages):
    def peak(blocks):
        tracemalloc.start()
        with open_page(tmp_path / "p.html", title="t", fs=500, leads=["I"], length=blocks * 2**18) as page:
            for seed in range(blocks):
                page.add(wave(1, 2**18, seed))
        found = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return found

    assert peak(12) < 1.1 * peak(2)
