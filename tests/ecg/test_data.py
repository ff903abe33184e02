from pathlib import Path

import numpy as np
import pytest
import torch
import wfdb
from scipy import signal

from ecgsr import EcgsrError, EcgsrWarning
from ecgsr.data.cache import CachedRows
from ecgsr.data.ecg.ptbxl import PtbxlDataModule
from ecgsr.data.ecg.qtdb import read_beats
from ecgsr.data.ecg.simulated import SimulatedDataModule
from ecgsr.ecg.noise.nstdb import read_noise, recorded_noise
from ecgsr.modules.enhancer_papers import without_common_noise


def whole(data, split):
    return next(data.batches(split, 1000))


def raw(ptbxl, number):
    return wfdb.rdsamp(str(ptbxl / f"records500/00000/{number:05}_hr"))[0].T


def test_folds_and_superclasses(ptbxl):
    data = PtbxlDataModule(ptbxl, train_classes=["MI"])
    assert [(entry.id, entry.groups) for entry in data.entries("test")] == [(10, ("MI", "HYP")), (20, ())]
    assert [entry.id for entry in data.entries("train")] == [1, 4, 7, 13, 16]
    assert [entry.id for entry in PtbxlDataModule(ptbxl).entries("val")] == [9, 19]


def test_dcae_windows_follow_the_paper(ptbxl):
    batch, record = whole(PtbxlDataModule(ptbxl), "test"), raw(ptbxl, 10)
    low = signal.sosfilt(
        signal.butter(5, 0.05, "high", fs=50, output="sos"), signal.resample(record, 500, axis=1)
    )
    high = signal.sosfilt(signal.butter(5, [0.05, 150], "band", fs=500, output="sos"), record)
    high = signal.lfilter(*signal.iirnotch(50, 30, 500), high)
    np.testing.assert_allclose(batch["clean_input"][1], low[:, 250:], atol=1e-5)
    np.testing.assert_allclose(batch["target"][1], high[:, 2500:], atol=1e-5)


def test_dcae_noise_is_common_to_all_leads_and_fresh_each_epoch():
    examples = SimulatedDataModule(60).examples("train")
    first, second = (examples.batch(np.arange(96), epoch) for epoch in (0, 1))
    noise = first["input"] - first["clean_input"]
    assert np.ptp(noise, axis=1).max() < 1e-5
    assert 0.25 < np.mean(~noise.any(axis=(1, 2))) < 0.55
    assert np.mean((first["input"] != second["input"]).any(axis=(1, 2))) > 0.7


@pytest.mark.parametrize("protocol", ["dcae", "field", "msecg"])
def test_test_noise_depends_on_the_seed_and_not_on_batching(protocol):
    def inputs(batch_size, seed=0):
        data = SimulatedDataModule(50, protocol=protocol, batch_size=batch_size, seed=seed)
        return torch.cat([batch["input"] for batch in data.test_dataloader()])

    assert torch.equal(inputs(1), inputs(4))
    assert not torch.equal(inputs(4), inputs(4, seed=1))


def test_a_lead_goes_missing_at_its_rate():
    batch = whole(SimulatedDataModule(200, dcae={"missing_lead": "avl", "missing_rate": 0.25}), "test")
    missing = ~batch["input"].any(-1)
    assert 4 <= missing[:, 4].sum() <= 17 and missing.sum() == missing[:, 4].sum()


def test_field_noise_has_its_snr_and_comes_from_electrodes(ptbxl, nstdb):
    data = PtbxlDataModule(ptbxl, protocol="field", noise_root=nstdb, field={"fs": 500, "snr_db": 6})
    batch, record = whole(data, "test"), raw(ptbxl, 10)
    target = signal.sosfiltfilt(
        signal.butter(2, [0.5, 150], "band", fs=500, output="sos"), record, padtype="even", padlen=1500
    )
    noise = batch["input"][0].numpy() - record
    np.testing.assert_allclose(batch["target"][0], target, atol=1e-5)
    assert 10 * np.log10(np.sum(target**2) / np.sum(noise**2)) == pytest.approx(6, abs=0.01)
    np.testing.assert_allclose(noise[0] + noise[2], noise[1], atol=1e-5)
    assert np.linalg.matrix_rank(noise, tol=1e-3) == 8


def test_recorded_noise_is_split_by_time(nstdb):
    em = read_noise(nstdb, "em")
    for split, start, stop in (("train", 0, 35_000), ("val", 35_000, 40_000), ("test", 40_000, 50_000)):
        np.testing.assert_allclose(recorded_noise(nstdb, split)[1, :, ::25], em[:, start:stop:18], atol=0.01)


def test_augmented_batches_cover_rates_leads_and_lengths():
    batches = list(SimulatedDataModule(40, protocol="field", field={"repeats": 15}).batches("train", 8))
    assert all(
        batch["input"].shape == batch["target"].shape and batch["input"].isfinite().all() for batch in batches
    )
    assert {1, 8} < {batch["input"].shape[1] for batch in batches}
    assert len({batch["input"].shape[2] for batch in batches}) >= 3
    assert {50, 100, 130, 500} < {int(fs) for batch in batches for fs in batch["source_fs"]}
    assert any(not example.any() for batch in batches for example in batch["target"])


def test_msecg_noise_and_its_removal():
    batch = whole(SimulatedDataModule(200, protocol="msecg"), "test")
    clean = batch["target"].numpy()[..., ::10]
    noise = batch["input"].numpy() - clean
    noisy = noise.any(axis=(1, 2))
    snr = 10 * np.log10((clean[noisy] ** 2).sum(-1) / (noise[noisy] ** 2).sum(-1))
    assert 5 <= noisy.sum() <= 15 and snr.min() > -5 and snr.max() < 15
    left = without_common_noise(batch["input"].numpy(), scaled_by_lead=True) - clean
    assert np.sum(left**2) < 0.01 * np.sum(noise**2)


def test_deepfilter_beats(tmp_path):
    ramp = np.zeros((2500, 1))
    ramp[[300, 500, 700], 0] = 1
    wfdb.wrsamp("sel1", 250, ["mV"], ["a"], p_signal=ramp, write_dir=str(tmp_path))
    # Kept; dropped for its two QRS marks; dropped for its length; the last has no end.
    marks = {
        260: "(",
        270: "p",
        300: "N",
        460: "(",
        470: "p",
        500: "N",
        600: "N",
        660: "(",
        670: "p",
        700: "N",
    }
    marks |= {1200: "(", 1210: "p"}
    wfdb.wrann("sel1", "pu", np.array(list(marks)), list(marks.values()), write_dir=str(tmp_path))
    (tmp_path / "sel1.pu").rename(tmp_path / "sel1.pu1")
    (beat,) = read_beats(tmp_path / "sel1")
    assert beat.argmax() == 16 + 50 * 360 // 250
    assert not beat[:16].any() and not beat[16 + 288 :].any()


def test_an_interrupted_cache_is_rebuilt_and_a_whole_one_reused():
    made = []

    def make(row):
        made.append(row)
        if len(made) == 3:
            raise KeyboardInterrupt
        return np.full(4, row)

    with pytest.raises(KeyboardInterrupt):
        CachedRows("interrupted", {}, 5, (4,), make)
    for _ in range(2):
        assert CachedRows("interrupted", {}, 5, (4,), make)[[4, 1], 0].tolist() == [4, 1]
        assert len(made) == 8
    CachedRows("interrupted", {"setting": 1}, 5, (4,), make)
    assert len(made) == 13


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda root: (root / "ptbxl_database.csv").unlink(), "ecgsr data fetch ptbxl"),
        (lambda root: (root / "ptbxl_database.csv").write_text("a;b\n1;2\n"), "comma-separated"),
        (lambda root: [path.unlink() for path in root.rglob("*0_hr.dat")], "2 of 2 ptbxl test records"),
    ],
)
def test_damage_is_named_even_after_caching(ptbxl, damage, words):
    PtbxlDataModule(ptbxl).examples("test")
    damage(ptbxl)
    with pytest.raises(EcgsrError, match=words):
        PtbxlDataModule(ptbxl).examples("test")


@pytest.mark.parametrize("damage", [Path.unlink, lambda path: path.write_bytes(bytes(2400))])
def test_a_record_that_cannot_be_read_is_passed_over_and_counted(ptbxl, damage):
    before = PtbxlDataModule(ptbxl).cached("test")
    damage(ptbxl / "records500/00000/00010_hr.dat")
    for _ in ("as the cache is built", "and as it is read again"):
        with pytest.warns(EcgsrWarning, match="1 of 2 ptbxl test records cannot be read.*00010_hr"):
            after = PtbxlDataModule(ptbxl).cached("test")
        assert [entry.id for entry in after.entries] == [20]
        np.testing.assert_array_equal(after.rows[np.arange(1)], before.rows[1:])


@pytest.mark.parametrize("rows", ["", "NORM,NORM\nIMI,M.I.\n", "1,NORM\n1,MI\n"])
def test_a_changed_table_of_statements_is_refused(rows, ptbxl):
    (ptbxl / "scp_statements.csv").write_text(f",diagnostic_class\n{rows}")
    with pytest.raises(EcgsrError, match="Restore it"):
        PtbxlDataModule(root=str(ptbxl)).entries("test")
