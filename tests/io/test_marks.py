"""Annotations and trust, into every output that can hold them and back."""

import warnings

import edfio
import numpy as np
import pytest
import wfdb

import ecgsr
from tests.io.samples import NAME, microvolts

pytestmark = pytest.mark.filterwarnings("error::ecgsr.EcgsrWarning")
SIGNAL = microvolts(500) / 1000
CODED = [(0.0, 0.0, "(AFIB"), (0.4, 0.0, "N"), (3.6, 0.0, "V")]
FREE = (2.0, 0.0, f"{NAME} sits up")


def recording(**more):
    return ecgsr.Recording(SIGNAL, 500, ["II", "V1"], **more)


@pytest.mark.parametrize("suffix", [".hea", ".edf", ".csv", ".npz"])
@pytest.mark.parametrize("share", [0, 0.01, 0.5, 1])
def test_trust_reads_back_sample_for_sample(tmp_path, suffix, share):
    trusted = np.repeat(np.random.default_rng(0).random((2, 400)) >= share, 5, axis=1)
    path = tmp_path / f"out{suffix}"
    ecgsr.write(recording(trusted=trusted, std=SIGNAL * 0 + 0.1), path, std=True)
    back = ecgsr.read(path)
    assert (back.leads, back.annotations) == (["II", "V1"], [])
    np.testing.assert_array_equal(back.trusted, trusted)
    np.testing.assert_allclose(back.std, 0.1, atol=1e-4)
    np.testing.assert_array_equal(ecgsr.read(path, leads="V1").trusted, trusted[1:])
    ecgsr.write(recording(), path, overwrite=True)
    assert ecgsr.read(path).trusted is None
    assert not list(tmp_path.glob("*.trust"))


@pytest.mark.parametrize("way", [".hea", ".edf", ".npz", ".csv", "mne", "pandas"])
@pytest.mark.parametrize("grades", [[0, 1, 2], [0, 2]])
def test_quality_reads_back(tmp_path, way, grades):
    quality = np.repeat(np.random.default_rng(0).choice(grades, (2, 40)), 50, axis=1)
    rec = recording(quality=quality)
    if way == "mne":
        back = ecgsr.Recording.from_mne(rec.to_mne(), leads="V1")
    elif way == "pandas":
        back = ecgsr.Recording.from_pandas(rec.to_pandas(quality=True), units="mV", leads="V1")
    else:
        ecgsr.write(rec, tmp_path / f"out{way}")
        back = ecgsr.read(tmp_path / f"out{way}", leads="V1")
    np.testing.assert_array_equal(back.trusted, quality[1:] > 0)
    assert back.annotations == []
    if way != "mne" or 1 in grades:
        np.testing.assert_array_equal(back.quality, quality[1:].astype(np.uint8), strict=True)


@pytest.mark.parametrize("suffix", [".hea", ".edf", ".npz"])
def test_free_text_is_written_only_when_asked_for(tmp_path, suffix):
    rec, path = recording(annotations=[*CODED, FREE]), tmp_path / f"out{suffix}"
    with pytest.warns(ecgsr.EcgsrWarning, match="1 annotation.* free text stayed behind") as caught:
        ecgsr.write(rec, path)
    assert NAME not in str(caught[0].message)
    assert not [file for file in tmp_path.iterdir() if NAME.encode() in file.read_bytes().replace(b"\0", b"")]
    assert ecgsr.read(path).annotations == CODED
    ecgsr.write(rec, path, overwrite=True, keep_text=True)
    assert ecgsr.read(path).annotations == sorted([*CODED, FREE])


def test_csv_says_that_it_holds_no_annotations(tmp_path):
    with pytest.warns(ecgsr.EcgsrWarning, match="3 annotation.* stayed behind"):
        ecgsr.write(recording(annotations=CODED), tmp_path / "out.csv")


def test_other_programs_read_our_marks(tmp_path):
    trusted = np.ones(SIGNAL.shape, bool)
    trusted[1, 100:1500] = False
    for name in ("out.hea", "out.edf"):
        ecgsr.write(recording(annotations=CODED, trusted=trusted), tmp_path / name)
    beats, trust = (wfdb.rdann(str(tmp_path / "out"), annotator) for annotator in ("atr", "trust"))
    assert (beats.fs, list(beats.sample), beats.symbol) == (500, [0, 200, 1800], ["+", "N", "V"])
    assert beats.aux_note[0] == "(AFIB"
    assert (list(trust.sample), list(trust.chan)) == ([100, 1500], [1, 1])
    marks = [
        (onset, span or 0, text) for onset, span, text in edfio.read_edf(tmp_path / "out.edf").annotations
    ]
    assert marks == sorted([*CODED, (0.2, 2.8, "BAD untrusted@@ECG V1")])


def test_we_read_the_marks_of_other_programs(make, tmp_path):
    path = make("wfdb_record").path
    samples, notes = np.array([0, 144, 1296]), ["(AFIB", "", NAME]
    wfdb.wrann("record", "atr", samples, ["+", "N", "V"], aux_note=notes, write_dir=str(tmp_path))
    assert ecgsr.read(path).annotations == [*CODED, (3.6, 0, NAME)]
    with pytest.warns(ecgsr.EcgsrWarning, match="read at 180 Hz"):
        assert ecgsr.read(path, fs=180).annotations[1] == (0.8, 0, "N")
    lead = edfio.EdfSignal(SIGNAL[0], 500, label="ECG", physical_dimension="mV")
    edfio.Edf([lead], annotations=[edfio.EdfAnnotation(1.25, 2, "Übelkeit")]).write(tmp_path / "a.edf")
    assert ecgsr.read(tmp_path / "a.edf").annotations == [(1.25, 2, "Übelkeit")]


def test_a_cut_annotation_file_costs_only_the_annotations(tmp_path):
    ecgsr.write(recording(annotations=CODED), tmp_path / "a.hea")
    (tmp_path / "a.atr").write_bytes((tmp_path / "a.atr").read_bytes()[:-5])
    with pytest.warns(ecgsr.EcgsrWarning, match=r"a\.atr is cut short"):
        assert ecgsr.read(tmp_path / "a.hea").annotations == []


@pytest.mark.parametrize(
    ("maker", "marks"),
    [
        ("kardia_file", [(0.4, 0, "N"), (1.2, 0, "V")]),
        ("brainvision", [(0.5, 0, f"{NAME} sits up")]),
        ("labchart_text", [(0.5, 0, f"{NAME} sits up")]),
    ],
)
def test_the_marks_of_devices(make, maker, marks):
    with warnings.catch_warnings(action="ignore"):
        assert ecgsr.read(make(maker).path).annotations == marks


@pytest.mark.parametrize("record", ["mitdb/203", "vfdb/418"])
def test_real_marks_agree_with_the_wfdb_package(real_data, record):
    theirs, rec = wfdb.rdann(str(real_data / record), "atr"), ecgsr.read(real_data / record)
    texts = [
        note.strip("\0") if symbol == "+" else symbol
        for symbol, note in zip(theirs.symbol, theirs.aux_note, strict=True)
    ]
    assert [(round(onset * rec.fs), text) for onset, _, text in rec.annotations] == list(
        zip(theirs.sample, texts, strict=True)
    )


def marks_of(path):
    found = wfdb.rdann(str(path.with_suffix("")), "atr")
    return list(zip(found.sample, found.symbol, found.subtype, found.chan, found.aux_note, strict=True))


@pytest.fixture
def holter(tmp_path):
    """A record with noise in its second signal, and an ST episode there."""
    ecgsr.write(recording(), tmp_path / "in.hea")
    marks = [(10, "+", 0, 0, "(AFIB"), (100, "~", 2, 0, ""), (200, "~", 0, 0, ""), (250, "~", -1, 0, "")]
    marks += [
        (300, "s", 0, 1, "(ST1-"),
        (400, "T", 0, 0, "(T0+"),
        (500, "V", 0, 1, ""),
        (600, '"', 0, 0, "R"),
    ]
    samples, symbols, subtypes, channels, texts = zip(*marks, strict=True)
    numbers = {"subtype": np.array(subtypes), "chan": np.array(channels)}
    wfdb.wrann(
        "in", "atr", np.array(samples), list(symbols), aux_note=list(texts), write_dir=tmp_path, **numbers
    )
    return tmp_path / "in.hea", marks


def test_wfdb_marks_are_written_as_they_were(holter, tmp_path):
    ecgsr.write(ecgsr.read(holter[0]), tmp_path / "out.hea")
    assert marks_of(tmp_path / "out.hea") == holter[1]


def test_wfdb_marks_follow_their_lead(holter, tmp_path):
    ecgsr.write(ecgsr.read(holter[0], leads="V1"), tmp_path / "out.hea")
    marks = marks_of(tmp_path / "out.hea")
    assert (marks[1], marks[4]) == ((100, "~", 1, 0, ""), (300, "s", 0, 0, "(ST0-"))
    assert "(T0+" not in [mark[-1] for mark in marks]


@pytest.mark.parametrize("suffix", [".edf", ".npz"])
def test_noise_and_episodes_keep_their_meaning_through_other_formats(holter, tmp_path, suffix):
    rec = ecgsr.read(holter[0])
    rec.annotations.pop()
    ecgsr.write(rec, tmp_path / f"between{suffix}")
    ecgsr.write(ecgsr.read(tmp_path / f"between{suffix}"), tmp_path / "out.hea")
    assert marks_of(tmp_path / "out.hea") == [(*mark[:3], 0, mark[4]) for mark in holter[1][:-1]]


@pytest.mark.parametrize("between", [None, "b.edf", "b.npz", "b.hea"])
def test_sleep_stages_do_not_become_beats(tmp_path, between):
    lead = edfio.EdfSignal(SIGNAL[0], 500, label="ECG", physical_dimension="mV")
    stages = [edfio.EdfAnnotation(second, None, stage) for second, stage in enumerate("WNR", 1)]
    edfio.Edf([lead], annotations=stages).write(tmp_path / "a.edf")
    if between:
        ecgsr.write(ecgsr.read(tmp_path / "a.edf"), tmp_path / between)
    ecgsr.write(ecgsr.read(tmp_path / (between or "a.edf")), tmp_path / "out.hea")
    assert [(mark[1], mark[4]) for mark in marks_of(tmp_path / "out.hea")] == [
        ('"', stage) for stage in "WNR"
    ]


@pytest.mark.parametrize("infer_types", [False, True])
def test_our_edf_comes_back_whole_through_mne(tmp_path, infer_types):
    mne = pytest.importorskip("mne")
    signal, quality = SIGNAL[:, :1999].copy(), np.full((2, 1999), 2)
    signal[:, 200:300] = signal[1, 700:750] = np.nan
    quality[0, 900:1000], quality[1, 1200:1300] = 0, 1
    rec = ecgsr.Recording(signal, 500, ["II", "V1"], quality=quality, annotations=CODED, band=(0.5, 150))
    ecgsr.write(rec, tmp_path / "a.edf")
    raw = mne.io.read_raw_edf(tmp_path / "a.edf", infer_types=infer_types, verbose="error")
    assert (raw.info["highpass"], raw.info["lowpass"]) == (0.5, 150)
    assert raw.get_channel_types() == ["ecg" if infer_types else "eeg"] * 2
    back = ecgsr.Recording.from_mne(raw)
    assert (back.leads, back.annotations) == (rec.leads, CODED)
    np.testing.assert_allclose(back.signal, signal, atol=1e-4)
    np.testing.assert_array_equal(back.quality, quality)


@pytest.mark.parametrize("suffix", [".hea", ".edf", ".csv", ".npz"])
def test_a_body_surface_map_reads_back(tmp_path, suffix):
    signal = np.random.default_rng(0).normal(size=(256, 20))
    rec = ecgsr.Recording(
        signal, 500, [f"Ch{n}" for n in range(256)], std=abs(signal), quality=2 * (signal > -2)
    )
    ecgsr.write(rec, tmp_path / f"a{suffix}", std=True)
    back = ecgsr.read(tmp_path / f"a{suffix}")
    assert back.leads == rec.leads
    np.testing.assert_allclose(
        [back.signal, back.std, back.quality], [signal, rec.std, rec.quality], atol=1e-3
    )
