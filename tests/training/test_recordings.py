import numpy as np
import pytest
from training.helpers import QUIET

import ecgsr
from ecgsr.cli.main import main
from ecgsr.data.base import SPLITS
from ecgsr.data.ecg.recordings import RecordingsDataModule
from ecgsr.ecg.simulate import simulate_ecg
from ecgsr.errors import EcgsrError, EcgsrWarning
from ecgsr.leads import STANDARD_LEADS
from ecgsr.training.compose import train_with

pytestmark = pytest.mark.filterwarnings("ignore:NSTDB was not found")


@pytest.fixture(autouse=True)
def no_public_data(tmp_path, monkeypatch):
    monkeypatch.setenv("ECGSR_DATA", str(tmp_path / "none"))


def tones(seconds, fs, count=1):
    """Lead n is a tone of n + 1.37 Hz."""
    return np.sin(2 * np.pi * (np.arange(count)[:, None] + 1.37) * np.arange(round(seconds * fs)) / fs)


def save(folder, name, signal=None, fs=500, leads=("II",)):
    ecgsr.write(
        ecgsr.Recording(tones(10, fs, len(leads)) if signal is None else signal, fs, leads), folder / name
    )


def three_patients(folder, **recording):
    for name in "abc":
        save(folder, f"{name}.npz", **recording)
    return folder


def all_entries(data):
    return [entry for split in SPLITS for entry in data.entries(split)]


@pytest.mark.parametrize("fs", [256.41, 360, 500, 1000])
def test_pieces_are_exact_in_time_and_avoid_gaps_and_flat_stretches(tmp_path, fs):
    signal = tones(55, fs, 2)
    signal[0, round(12 * fs)] = np.nan
    signal[0, round(31 * fs) : round(36 * fs)] = 0.5
    signal[1] = 0
    data = RecordingsDataModule(three_patients(tmp_path, signal=signal, fs=fs, leads=["MLII", "V5"]))
    entries = data.entries("test")
    assert [(entry.source[2], len(entry.leads)) for entry in entries] == [(0, 1), (2, 1), (4, 1)]
    np.testing.assert_allclose(data.load(entries[1]), tones(30, 500)[:, 10000:], atol=1e-3)


def test_a_long_recording_gives_pieces_from_end_to_end(tmp_path):
    data = RecordingsDataModule(three_patients(tmp_path, signal=tones(90, 250), fs=250), max_pieces=3)
    assert [entry.source[2] for entry in data.entries("val")] == [0, 4, 8]


def test_leads_are_spelled_and_ordered_as_the_standard_ones(tmp_path):
    names = ["V7", *(lead.upper() for lead in STANDARD_LEADS[::-1])]
    data = RecordingsDataModule(three_patients(tmp_path, leads=names), protocol="dcae")
    (entry,) = data.entries("train")
    assert entry.leads == STANDARD_LEADS
    np.testing.assert_allclose(data.load(entry), tones(10, 500, 13)[:0:-1], atol=1e-5)


@pytest.mark.parametrize(("name", "pattern"), [("p{}/visit{}.npz", None), ("all/p{}_{}.npz", r"(p\d+)_")])
def test_no_patient_is_in_two_splits_whatever_the_seed(tmp_path, name, pattern):
    for patient in range(10):
        for visit in range(2):
            save(tmp_path, name.format(patient, visit))
    splits = []
    for seed in (0, 1):
        data = RecordingsDataModule(tmp_path, patient=pattern, seed=seed)
        splits.append([{entry.patient for entry in data.entries(split)} for split in SPLITS])
    assert splits[0] == splits[1]
    assert [len(patients) for patients in splits[0]] == [8, 1, 1]
    assert set.union(*splits[0]) == {f"p{patient}" for patient in range(10)}
    assert len({entry.id for entry in all_entries(data)}) == 20


def test_a_changed_file_is_read_again(tmp_path):
    before = next(RecordingsDataModule(three_patients(tmp_path)).batches("test"))["target"]
    for path in tmp_path.glob("*.npz"):
        path.unlink()
    after = next(RecordingsDataModule(three_patients(tmp_path, signal=2 * tones(10, 500))).batches("test"))[
        "target"
    ]
    np.testing.assert_allclose(after, 2 * before, atol=1e-4)


def test_what_is_left_out_or_stood_in_for_is_said_each_time(tmp_path):
    three_patients(tmp_path, fs=130)
    np.save(tmp_path / "bare.npy", tones(10, 130))
    for _ in range(2):
        with pytest.warns(EcgsrWarning) as said:
            RecordingsDataModule(tmp_path)
        text = " ".join(str(warning.message) for warning in said)
        assert all(part in text for part in ("Left out 1 of 4", "data.fs", "130 Hz", "noise is synthetic"))


@pytest.mark.parametrize(
    ("recording", "settings", "message"),
    [
        ({}, {"root": None}, "data.root is not set"),
        ({}, {"protocol": "dcae"}, "needs all 12 leads"),
        ({}, {"protocol": "msecg"}, "no usable I, III"),
        ({}, {"patient": "npz"}, "of 1 patient"),
        ({}, {"patient": "a"}, "does not match b.npz"),
        ({}, {"patient": "("}, "not a regular expression"),
        ({}, {"leads": ["V9"]}, "V9"),
        ({"signal": tones(9, 500)}, {}, "no 10 s without"),
    ],
)
def test_refusals(tmp_path, recording, settings, message):
    with pytest.raises(EcgsrError, match=message):
        RecordingsDataModule(**({"root": three_patients(tmp_path, **recording)} | settings))


def test_the_shipped_enhancer_is_tuned_on_mixed_formats_and_exported(tmp_path):
    for seed, (name, fs, count) in enumerate(
        [("a.hea", 500, 12), ("b.edf", 250, 2), ("c.csv", 360, 1), ("d.npz", 500, 3)]
    ):
        signal = simulate_ecg(np.random.default_rng(seed), 10, fs)[:count]
        save(tmp_path / "mine", name, signal, fs, STANDARD_LEADS[:count])
    words = [
        "experiment=finetune",
        f"data.root={tmp_path / 'mine'}",
        "trainer.max_steps=2",
        "data.batch_size=2",
    ]
    metrics = train_with([*words, *QUIET], tmp_path / "run")
    assert metrics["start/snr_db"] > metrics["baseline/snr_db"]
    assert 0 < abs(metrics["test/snr_db"] - metrics["start/snr_db"]) < 2
    assert main(["export", str(tmp_path / "run"), "-o", str(tmp_path / "tuned.safetensors")]) == 0
    tuned = ecgsr.enhance(ecgsr.read(tmp_path / "mine" / "c.csv"), model=tmp_path / "tuned.safetensors")
    assert tuned.signal.shape == (1, 5000)
