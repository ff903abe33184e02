"""The Holter, monitor and Chapman sets, and their mixture."""

import shutil
from collections import Counter

import numpy as np
import pytest
import wfdb

import ecgsr
from ecgsr.benchmark import keeps, methods
from ecgsr.data.ecg.arrhythmia import CudbDataModule, IcuAlarmsDataModule, MitdbDataModule, VfdbDataModule
from ecgsr.data.ecg.chapman import ChapmanDataModule
from ecgsr.data.ecg.screening import noisiness
from ecgsr.data.records import wfdb_headers
from ecgsr.ecg.simulate import simulate_ecg
from ecgsr.leads import STANDARD_LEADS
from ecgsr.training.compose import train_with
from ecgsr.training.folder import RunFolder

SPLITS = ("train", "val", "test")


def write(folder, name, signal, fs, leads, comments=()):
    folder.mkdir(exist_ok=True)
    formats = {"fmt": ["16"] * len(leads), "adc_gain": [1000] * len(leads), "baseline": [0] * len(leads)}
    values, units = signal.T.astype(float), ["mV"] * len(leads)
    wfdb.wrsamp(
        name, fs, units, list(leads), values, comments=list(comments), write_dir=str(folder), **formats
    )


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    """Holters with fibrillation from 40 to 60 s and noise from 90 s on, and twelve-lead records."""
    root, rng = tmp_path_factory.mktemp("sets"), np.random.default_rng(0)
    for name in ("418", "419", "425"):
        parts = (("sinus", 40), ("ventricular", 20), ("sinus", 60))
        signal = np.hstack([simulate_ecg(rng, seconds, 250, rhythm)[[1, 7]] for rhythm, seconds in parts])
        write(root / "vfdb", name, signal, 250, ["ECG I", "ECG II"])
        times, notes = 250 * np.array([1, 40, 60, 90]), ["(N", "(VF", "(N", "(NOISE"]
        wfdb.wrann(name, "atr", times, ["+"] * 4, aux_note=notes, write_dir=str(root / "vfdb"))
    for number in (1, 2, 9, 10):
        signal = simulate_ecg(rng, rhythm="sinus") + (number == 2) * rng.normal(0, 0.1, (12, 5000))
        write(root / "chapman", f"JS{number:05}", signal, 500, STANDARD_LEADS, ["Dx: 164890007"])
    return root


def test_episodes_are_drawn_on_purpose_and_marked_noise_never(root):
    entries = VfdbDataModule(str(root / "vfdb")).entries("train")
    starts = {
        kind: [e.source[1] for e in entries if e.groups == (kind,)] for kind in ("fibrillation", "other")
    }
    assert starts == {"fibrillation": np.arange(32.5, 60, 2.5).tolist(), "other": [0, 30, 60]}
    assert sum(e.weight for e in entries if e.groups == ("fibrillation",)) > 0.8 * sum(
        e.weight for e in entries
    )


def test_a_noisy_record_is_no_target(root):
    records = ChapmanDataModule(str(root / "chapman"), protocol="field").cached("train")
    assert dict(zip((entry.id for entry in records.entries), records.shares, strict=True)) == {1: 1, 2: 0}
    assert noisiness(records.rows[1])[0] > 5 * noisiness(records.rows[0])[0]


def test_a_mixture_trains_and_scores_each_set(root, nstdb, tmp_path):
    weights = [f"data.weights.{name}=0" for name in ("ptbxl", "mitdb", "cudb", "icu_vt")]
    roots = [f"+data.roots.{name}={root / name}" for name in ("vfdb", "chapman")]
    model = ["model=enhancer", "model.widths=[4,4]", "model.stages=[[[1],[]]]", "trainer.max_steps=2"]
    train_with(
        [*model, "data=mixed", "data.field.leads=1", *weights, *roots, f"data.noise_root={nstdb}"], tmp_path
    )
    scored = {part for key in RunFolder(tmp_path).read_metrics() for part in key.split("/")}
    assert {"vfdb", "chapman"} <= scored and "ptbxl" not in scored


def test_every_missing_set_is_named_with_its_setting_before_any_cache_is_built(root, tmp_path, monkeypatch):
    monkeypatch.setenv("ECGSR_DATA", str(root))
    monkeypatch.setenv("ECGSR_CACHE", str(tmp_path / "cache"))
    words = ["model=enhancer", "data=mixed", "data.weights.ptbxl=0", "data.weights.mitdb=0"]
    advice = r"fetch cudb icu_vt nstdb`, or point \+data.roots.cudb, \+data.roots.icu_vt, data.noise_root or"
    with pytest.raises(ecgsr.EcgsrError, match=advice):
        train_with(words, tmp_path / "run")
    assert not (tmp_path / "cache").exists()


def test_a_holter_record_that_cannot_be_read_is_passed_over_and_counted(root, tmp_path):
    copy = shutil.copytree(root / "vfdb", tmp_path / "vfdb")
    shutil.copy(copy / "418.hea", copy / "420.hea")
    with pytest.warns(ecgsr.EcgsrWarning, match="1 of 2 vfdb train records cannot be read"):
        assert {entry.patient for entry in VfdbDataModule(str(copy)).entries("train")} == {"418"}


def test_a_whole_release_gives_each_of_its_own_records_once(tmp_path):
    names = ["JS01051", "JS01052", "JS01451", "JS06490", "JS10646", "JS10647", "JS23074", "again/JS01051"]
    for name in [*(f"chapman/WFDBRecords/{name}" for name in names), "mitdb/111", "mitdb/x_mitdb/x_111"]:
        (header := tmp_path / f"{name}.hea").parent.mkdir(parents=True, exist_ok=True)
        header.touch()
    found = [[path.stem for path in wfdb_headers(tmp_path / name, name)] for name in ("chapman", "mitdb")]
    assert found == [["JS01051", "JS01451", "JS10646"], ["111"]]


@pytest.mark.filterwarnings("error::ecgsr.EcgsrWarning")
def test_only_the_last_30_s_before_an_alarm_are_used(tmp_path):
    ecg = np.tile(simulate_ecg(np.random.default_rng(0), 10, 250, "sinus")[[1, 7, 0]], 33)
    write(
        tmp_path / "training",
        "v101l",
        ecg,
        250,
        ["II", "V", "PLETH"],
        ["Ventricular_Tachycardia", "True alarm"],
    )
    found = [
        (entry.source[1], *entry.groups) for entry in IcuAlarmsDataModule(str(tmp_path)).entries("train")
    ]
    assert found == [(270, "other"), *((start, "tachycardia") for start in (282.5, 285, 287.5, 290))]


@pytest.mark.parametrize(
    ("setting", "words"), [("+data.weights.mitbd=1", "no set mitbd"), ("data.weights.cudb=-1", "from 0 up")]
)
def test_bad_weights_are_refused(setting, words, tmp_path):
    with pytest.raises(ecgsr.EcgsrError, match=words):
        train_with(["model=enhancer", "data=mixed", setting], tmp_path)


@pytest.mark.parametrize("source", [MitdbDataModule, VfdbDataModule, CudbDataModule, IcuAlarmsDataModule])
def test_no_patient_is_in_two_splits(source, real_data):
    data = source()
    patients = [{data.patient_of(header.stem) for header in data.headers(split)} for split in SPLITS]
    assert all(patients) and max(Counter(each for split in patients for each in split).values()) == 1


def test_the_test_records_are_the_protocols(real_data):
    assert [header.stem for header in VfdbDataModule().headers("test")] == ["419", "422", "427", "607"]
    assert len(MitdbDataModule().headers("test")) == 11
    assert {entry.id % 10 for entry in ChapmanDataModule(protocol="field").entries("test")} == {0}


@pytest.mark.parametrize("gain", [0.4, 1])
def test_kept_is_the_gain_of_a_plain_amplifier(gain):
    rec = ecgsr.Recording(np.sin(2 * np.pi * 5 * np.arange(2500) / 250), 250)
    excerpt = keeps.Excerpt("", "flutter", methods.upsampled(rec), rec, [(4, 5)])
    (span,) = keeps.kept(lambda given: gain * methods.upsampled(given), excerpt)
    assert span.share == pytest.approx(gain, abs=1e-3) and span.erased == (gain < 0.5)
