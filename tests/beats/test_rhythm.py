"""`rhythm` and its command, on hearts whose beats and episodes are known."""

import re
import warnings
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import wfdb

import ecgsr
from ecgsr import EcgsrError, EcgsrWarning, Recording
from ecgsr.beats import pieces, spans
from ecgsr.beats.rhythms.given import read_given
from ecgsr.beats.rhythms.summary import beat_table, summarise
from ecgsr.cli.main import main
from tests.beats.conftest import SHAPES, make_lead

pytestmark = pytest.mark.filterwarnings("error::ecgsr.EcgsrWarning", "error::RuntimeWarning")

WAVES = {
    "N": SHAPES["normal"],
    "S": [(-0.13, -0.08, 0.02), *SHAPES["normal"][1:]],
    "V": SHAPES["ventricular"],
    "A": SHAPES["normal"][1:],
}
NONE = {kind: np.empty((0, 2)) for kind in ("af", "ventricular", "pause", "unreadable")}


def heart(script, fs=250, noise=0.015):
    """A letter a beat: N, S, V, or A for a conducted beat in AF. A dash is a beat that is left out."""
    rng, times, letters, now = np.random.default_rng(0), [], [], 0.0
    for before, letter in zip("N" + script, script, strict=False):
        sinus = 0.8 + 0.025 * np.sin(1.5 * now) + (0.3 if before == "V" else 0)
        now += {"S": 0.52, "V": 0.38 if before == "V" else 0.5, "A": rng.uniform(0.4, 1)}.get(letter, sinus)
        if letter != "-":
            times.append(now), letters.append(letter)
    lead, times = make_lead(fs, np.ceil(now + 0.6), times, lambda number: WAVES[letters[number]], noise)
    return Recording(lead, fs, "II"), times, [letter.replace("A", "N") for letter in letters]


STORY = "N" * 14 + "S" + "N" * 9 + "V" + "N" * 8 + "VV" + "N" * 8 + "V" * 8 + "N" * 10 + "---" + "N" * 20


@pytest.fixture(scope="module")
def story():
    rec, times, labels = heart(STORY)
    return rec, times, labels, ecgsr.rhythm(rec)


def test_each_beat_gets_its_label_and_each_finding_its_episode(story):
    _, times, labels, found = story
    assert found.beats.label.tolist() == labels
    np.testing.assert_allclose(found.beats.time_s, times, atol=0.02)
    assert found.episodes.kind.tolist() == ["ventricular", "pause"]
    np.testing.assert_allclose(found.episodes[["start_s", "stop_s"]], times[[[43, 50], [60, 61]]], atol=0.7)
    counts = {"s_beats": 1, "v_beats": 11, "v_couplets": 1, "v_runs": 1, "pauses": 1, "readable_share": 1}
    assert counts.items() <= found.summary.items()
    assert found.summary["longest_pause_s"] == pytest.approx(np.diff(times).max(), abs=0.002)
    assert found.summary["mean_heart_rate_bpm"] == pytest.approx(60 / np.diff(times).mean(), abs=0.01)


@pytest.mark.parametrize("fs", [100, 512.4])
def test_rate_polarity_and_useless_leads_change_no_label(fs):
    rec, _, labels = heart(STORY[:45] + "NNN", fs)
    lead = rec.signal[0]
    signal = [0 * lead, -0.3 * lead, np.nan * lead, np.random.default_rng(0).normal(0, 0.3, len(lead))]
    assert ecgsr.rhythm(Recording(signal, fs)).beats.label.tolist() == labels


@pytest.mark.parametrize("fault", ["gap", "zeros", "rail", "hum", "noise", "still"])
def test_a_lead_that_is_off_or_noisy_is_never_a_pause(fault):
    rec, rng = heart("N" * 50)[0], np.random.default_rng(1)
    rec.signal[0, 3900:5400] = {
        "gap": np.nan,
        "zeros": 0,
        "rail": 5 + rng.normal(0, 0.015, 1500),
        "hum": 0.3 * np.sin(2 * np.pi * 50 / 250 * np.arange(1500)),
        "noise": rng.normal(0, 1, 1500),
        "still": rng.normal(0, 0.001, 1500),
    }[fault]
    found = ecgsr.rhythm(rec)
    assert set(found.episodes.kind) == {"unreadable"}
    assert found.summary["readable_share"] == pytest.approx(1 - 6.5 / rec.duration, abs=0.06)
    assert found.beats.rr_ms.max() < 850 and found.summary["longest_pause_s"] == 0


def test_nor_is_what_enhance_did_not_trust(story):
    rec, times = story[:2]
    trusted = np.abs(np.arange(rec.signal.shape[1]) / rec.fs - times[60] - 1.5) > 0.5
    found = ecgsr.rhythm(Recording(rec.signal, rec.fs, trusted=trusted))
    assert found.episodes.kind.tolist() == ["ventricular", "unreadable"]


def test_af_is_found_and_withholds_hrv_only_where_it_is():
    rec, times, _ = heart("N" * 80 + "A" * 85)
    found = ecgsr.rhythm(rec)
    assert found.episodes.kind.tolist() == ["af"] and found.episodes.start_s[0] == pytest.approx(
        times[80], abs=8
    )
    assert np.isnan(found.summary["rmssd_ms"]) and "AF" in found.summary["reasons"]
    assert found.summary["s_beats"] <= 2
    minutes = found.summary_every(58)
    assert minutes.rmssd_ms.notna().tolist() == [True, False] and minutes.beats.sum() == len(times)


@pytest.mark.parametrize("ectopic", "SV")
def test_frequent_ectopic_beats_are_not_af(ectopic):
    script = "".join("N" * count + ectopic for count in np.random.default_rng(0).integers(1, 5, 25))
    summary = ecgsr.rhythm(heart(script + "N")[0]).summary
    assert summary["af_share"] == 0 and summary[f"{ectopic.lower()}_beats"] == pytest.approx(25, abs=1)


def test_hrv_is_finer_than_the_samples():
    times = np.cumsum(0.8 + 0.003 * np.sin(np.arange(60)))
    found = ecgsr.rhythm(Recording(make_lead(130, 49, times, noise=0.005)[0], 130))
    assert found.summary["rmssd_ms"] == pytest.approx(
        1000 * np.sqrt(np.mean(np.diff(times, 2) ** 2)), abs=0.4
    )


def test_hrv_takes_only_nn_intervals_and_only_neighbours():
    intervals = [*[0.8, 0.86] * 10, 0.5, 1.2, *[1.0, 1.02] * 10]
    times, labels = np.cumsum([1, *intervals]), np.array(list("N" * 21 + "V" + "N" * 21))
    summary = summarise(beat_table(times, labels, NONE), NONE, 0, 41)
    assert summary["nn_intervals"] == 40 and summary["mean_nn_ms"] == pytest.approx(920)
    assert summary["sdnn_ms"] == pytest.approx(np.std([800, 860, 1000, 1020] * 10, ddof=1))
    assert (
        summary["rmssd_ms"] == pytest.approx(np.sqrt((60**2 + 20**2) / 2)) and summary["pnn50_percent"] == 50
    )
    assert "too few" in summarise(beat_table(times, labels, NONE), NONE, 0, 10)["reasons"]


def test_the_documented_line_hands_the_intervals_to_neurokit():
    import neurokit2

    found = ecgsr.rhythm(heart("N" * 40 + "V" + "N" * 30 + "S" + "N" * 40)[0])
    page = (Path(__file__).parents[2] / "docs/rhythm.md").read_text()
    first, second = re.search(r"(nn = found.*)\n(neurokit2.*)", page).groups()
    exec(first, names := {"found": found, "neurokit2": neurokit2})
    with warnings.catch_warnings(action="ignore"):
        theirs = eval(second, names).iloc[0]
    for ours, name in {"mean_nn_ms": "MeanNN", "sdnn_ms": "SDNN", "rmssd_ms": "RMSSD"}.items():
        assert found.summary[ours] == pytest.approx(theirs[f"HRV_{name}"])


def test_pieces_join_without_a_trace(story, monkeypatch, tmp_path):
    rec, _, _, whole = story
    ecgsr.write(rec, tmp_path / "a.hea")
    monkeypatch.setattr(pieces, "_LENGTHS_S", (10, 10))
    for beats in (None, whole.beats):
        found = ecgsr.rhythm(tmp_path / "a.hea", beats=beats)
        pd.testing.assert_frame_equal(
            found.beats.drop(columns="rr_ms"), whole.beats.drop(columns="rr_ms"), atol=0.003
        )
        pd.testing.assert_frame_equal(found.episodes, whole.episodes, atol=0.5)


def test_the_caller_has_the_last_word(story):
    rec, times, labels, found = story
    edited = found.beats.assign(label=found.beats.label.replace("V", "N")).drop(3)
    again = ecgsr.rhythm(rec, beats=edited[::-1])
    assert again.beats.time_s.tolist() == edited.time_s.tolist() and again.episodes.kind.tolist() == ["pause"]
    assert again.summary["v_beats"] == 0
    assert ecgsr.rhythm(rec, beats=times).beats.label.tolist() == labels
    episodes = {"kind": ["af"], "start_s": [0], "stop_s": [rec.duration / 4]}
    summary = ecgsr.rhythm(rec, episodes=episodes).summary
    assert (summary["af_share"], summary["pauses"], summary["s_beats"]) == (0.25, 0, 0)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("time_s,label\n0.5,N\n1.25,A\n2,", "utf-8-sig"),
        ("Time_s;Label;rr_ms\r\n0,5;n;\r\n1,25;S ;750\r\n;;\r\n2;;750\r\n", "cp1252"),
        ('"label"\t"time_s"\n"N"\t0.5\n"S"\t1.25\n""\t2.0\n', "utf-16"),
    ],
)
def test_a_beat_table_reads_as_spreadsheets_save_it(text, encoding, tmp_path):
    (tmp_path / "b.csv").write_text(text, encoding)
    assert read_given(tmp_path / "b.csv", 3).to_dict("list") == {
        "time_s": [0.5, 1.25, 2],
        "label": ["N", "S", ""],
    }


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"beats": [200, 400]}, "outside the recording"),
        ({"beats": {"sample": [1]}}, "time_s"),
        ({"beats": [1, 1]}, "two beats"),
        ({"beats": [1, np.nan]}, "row 2"),
        ({"beats": {"time_s": [1], "label": ["PVC"]}}, "no label"),
        ({"beats": "missing.atr"}, "missing.atr"),
        ({"episodes": {"kind": ["vt"], "start_s": [1], "stop_s": [2]}}, "no kind"),
        ({"fs": 250}, "only be given with a path"),
    ],
)
def test_bad_corrections_are_refused(given, words):
    with pytest.raises(EcgsrError, match=words):
        ecgsr.rhythm(Recording(np.zeros(2500), 250), **given)


@pytest.mark.parametrize("lead", [np.zeros(3000), np.full(3000, np.nan), np.arange(3.0)])
def test_no_heart_gives_no_numbers(lead):
    with pytest.warns(EcgsrWarning, match="Only 0%"):
        found = ecgsr.rhythm(Recording(lead, 250))
    assert found.beats.empty and found.episodes.kind.tolist() == ["unreadable"]
    assert np.isnan(
        [found.summary[name] for name in ("mean_heart_rate_bpm", "af_share", "longest_pause_s")]
    ).all()


def test_a_rate_too_low_is_refused():
    with pytest.raises(EcgsrError, match="it takes 100"):
        ecgsr.rhythm(Recording(np.zeros(500), 50))


def test_spans_agree_with_masks():
    rng, edges = np.random.default_rng(0), np.arange(201.0)
    first, second = rng.random((2, 200)) < 0.5
    ours, others = spans.spans_of(first, edges), spans.spans_of(second, edges)
    np.testing.assert_array_equal(spans.united(ours, others), spans.spans_of(first | second, edges))
    np.testing.assert_array_equal(spans.without(ours, others), spans.spans_of(first & ~second, edges))
    np.testing.assert_array_equal(spans.covered(edges, ours), first)


def test_the_command_writes_what_it_can_read_back(story, tmp_path, monkeypatch, capsys):
    rec, _, labels, found = story
    monkeypatch.chdir(tmp_path)
    ecgsr.write(Recording(rec.signal, rec.fs, "II", start=datetime(2024, 1, 1, 23, 59, 45)), "in/a.edf")
    command = ["rhythm", "in", "-o", "t.csv", "--every", "30", "--report"]
    assert main(command) == 0
    table = pd.read_csv("t.csv")
    assert table.time.tolist() == ["2024-01-01 23:59:45", "2024-01-02 00:00:15"] and table.v_beats.sum() == 11
    assert {path.name for path in Path("t_files").iterdir()} == {
        "a_beats.csv",
        "a_episodes.csv",
        "a.qrs",
        "a.png",
        "a.html",
    }
    marks = wfdb.rdann("t_files/a", "qrs")
    assert [symbol for symbol in marks.symbol if symbol != "+"] == labels
    assert [note for note in marks.aux_note if note] == ["(N", "(VT", "(N", "(ASYS", "(N"]
    assert main([*command, "--skip-done"]) == 0 and "skipped" in "".join(capsys.readouterr())

    for file in ("a_beats.csv", "a.qrs"):
        again = ecgsr.rhythm("in/a.edf", beats=f"t_files/{file}", episodes="t_files/a_episodes.csv")
        assert again.summary | {"reasons": 0} == pytest.approx(
            found.summary | {"reasons": 0}, rel=0.02, abs=0.5
        )

    assert main([*command, "--beats-from", "t_files", "--overwrite"]) == 1
    assert "never replaced" in capsys.readouterr().err
    corrected = ["rhythm", "in", "-o", "u.csv", "--beats-from", "t_files", "--skip-done"]
    found.beats.assign(label="N").to_csv("t_files/a_corrected_beats.csv")
    assert main(corrected) == 0 and pd.read_csv("u.csv").v_beats[0] == 0
    found.beats.to_csv("t_files/a_corrected_beats.csv")
    assert main(corrected) == 1 and "other settings" in capsys.readouterr().err


def test_a_databases_own_marks_give_its_own_counts(real_data):
    marks = wfdb.rdann(str(real_data / "mitdb/222"), "atr")
    summary = ecgsr.rhythm(real_data / "mitdb/222.hea", beats=real_data / "mitdb/222.atr").summary
    assert summary["s_beats"] == np.isin(marks.symbol, list("AaJS")).sum()
    notes = np.array([note.strip("\0") for note in marks.aux_note])
    lengths = np.diff(marks.sample[notes != ""], append=650_000)
    assert summary["af_share"] == pytest.approx(
        lengths[np.isin(notes[notes != ""], ["(AFIB", "(AFL"])].sum() / 650_000, abs=0.003
    )
