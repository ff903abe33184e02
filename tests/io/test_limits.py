"""Formats that are read whole refuse what is too large before they read it."""

import bz2
import gzip
import lzma
import os
import sys
import zipfile

import numpy as np
import pytest
from scipy.io import savemat

import ecgsr
from ecgsr.io import list_recordings


@pytest.mark.parametrize("maker", ["table_file", "muse_file", "dicom_file", "npy_file", "bard_file"])
def test_a_huge_file(make, maker):
    sample = make(maker)
    sample.path.write_bytes(sample.path.read_bytes() * 4)
    os.truncate(sample.path, 5 * 2**30)  # Sparse: it takes no room.
    with pytest.raises(ecgsr.EcgsrError, match="over the limit"):
        ecgsr.read(sample.path)


def test_an_archive_member_that_expands(tmp_path):
    with zipfile.ZipFile(tmp_path / "export.zip", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("electrocardiograms/ecg_1.csv", "0\n" * 9_000_000)
    with pytest.raises(ecgsr.EcgsrError, match="over the limit of 16 MB"):
        ecgsr.read(tmp_path / "export.zip")


def test_an_npz_that_expands(tmp_path, monkeypatch):
    monkeypatch.setattr("ecgsr.io.packed.FREE_UNPACKED_BYTES", 2**20)
    np.savez_compressed(tmp_path / "zeros.npz", signal=np.zeros(2**19))
    with pytest.raises(ecgsr.EcgsrError, match="over the limit"):
        ecgsr.read(tmp_path / "zeros.npz")


def test_a_deflated_dicom_is_read_unless_it_expands(make, monkeypatch):
    sample = make("dicom_file")
    pydicom = pytest.importorskip("pydicom")
    dataset = pydicom.dcmread(sample.path)
    dataset.file_meta.TransferSyntaxUID = pydicom.uid.DeflatedExplicitVRLittleEndian
    dataset.save_as(sample.path)
    assert ecgsr.read(sample.path).leads == sample.leads
    monkeypatch.setattr("ecgsr.io.formats.dicom.MAX_DICOM_BYTES", 40_000)
    with pytest.raises(ecgsr.EcgsrError, match="inflating"):
        ecgsr.read(sample.path)


def test_xml_entities(tmp_path):
    (tmp_path / "a.xml").write_text('<!DOCTYPE RestingECG [<!ENTITY a "aaaa">]><RestingECG>&a;</RestingECG>')
    with pytest.raises(ecgsr.EcgsrError, match="entities"):
        ecgsr.read(tmp_path / "a.xml")


def test_a_clock_that_jumps(tmp_path):
    rows = "".join(f"{i * 4 + (i > 50) * 10**12},{i % 7}\n" for i in range(100))
    (tmp_path / "jump.csv").write_text("time (ms),II (mV)\n" + rows)
    with pytest.raises(ecgsr.EcgsrError, match="jumps at row 52"):
        ecgsr.read(tmp_path / "jump.csv")


def test_pickles_are_not_loaded(tmp_path):
    np.save(tmp_path / "objects.npy", np.array([{"a": 1}], object))
    with pytest.raises(ecgsr.EcgsrError, match="pickled"):
        ecgsr.read(tmp_path / "objects.npy")


def test_a_missing_extra_is_named(make, monkeypatch):
    sample = make("dicom_file")
    monkeypatch.setitem(sys.modules, "pydicom", None)
    with pytest.raises(ecgsr.EcgsrError, match=r"\[dicom\]"):
        ecgsr.read(sample.path)


def test_an_export_with_several_ecgs(make, tmp_path):
    sample = make("apple_file")
    with zipfile.ZipFile(tmp_path / "export.zip", "w") as archive:
        for name in ("health/ecg/ecg_a.csv", "health/ecg/ecg_b.csv", "../ecg_c.csv", "__MACOSX/._ecg_a.csv"):
            archive.writestr(name, sample.path.read_bytes())
    with pytest.raises(ecgsr.EcgsrError, match=r"holds 2 ECGs.*ecg_a\.csv"):
        ecgsr.read(tmp_path / "export.zip")
    assert [path.name for path in list_recordings(tmp_path / "export.zip")] == ["ecg_a.csv", "ecg_b.csv"]
    assert ecgsr.read(tmp_path / "export.zip" / "ecg_b.csv").fs == sample.fs


@pytest.mark.parametrize(
    ("maker", "package"),
    [
        ("matlab_73", "h5py"),
        ("workbook", "openpyxl"),
        ("parquet_table", "pyarrow"),
        ("biopac_acq", "bioread"),
        ("xdf_file", "pyxdf"),
        ("scp_file", "ecgdatakit"),
        ("sierra_file", "ecgdatakit"),
    ],
)
def test_a_missing_reader_names_its_extra(make, monkeypatch, maker, package):
    sample = make(maker)
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(ecgsr.EcgsrError, match=rf"{package}.*pip install.*\[formats\]"):
        ecgsr.read(sample.path)


def packed(module, head=b"ECG (mV)\n"):
    return lambda path, zeros: path.write_bytes(module.compress(head + b"0\n" * len(zeros) * 4))


def hdf5(path, zeros):
    with pytest.importorskip("h5py").File(path, "w") as file:
        file.create_dataset("ecg", data=zeros, compression="gzip")


def parquet(path, zeros):
    pytest.importorskip("pyarrow.parquet").write_table(
        pytest.importorskip("pyarrow").table({"ecg": zeros}), path
    )


def workbook(path, zeros):
    pytest.importorskip("openpyxl")
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", zeros.tobytes())


EXPANDING = {
    "a.csv.gz": packed(gzip),
    "a.csv.bz2": packed(bz2),
    "a.csv.xz": packed(lzma),
    "a.json.gz": packed(gzip, b'{"ecg": ['),
    "a.xml.gz": packed(gzip, b"<RestingECG>"),
    "a.mat": lambda path, zeros: savemat(path, {"ecg": zeros}, do_compression=True),
    "a.h5": hdf5,
    "a.parquet": parquet,
    "a.xlsx": workbook,
    "a.xdfz": lambda path, zeros: pytest.importorskip("pyxdf") and packed(gzip, b"XDF:")(path, zeros),
}


@pytest.mark.parametrize("name", EXPANDING)
def test_a_file_that_unpacks_past_the_limit(tmp_path, monkeypatch, name):
    monkeypatch.setattr("ecgsr.io.packed.FREE_UNPACKED_BYTES", 2**18)
    EXPANDING[name](tmp_path / name, np.zeros(2**16))
    with pytest.raises(ecgsr.EcgsrError, match=r"over the limit .* for unpacking"):
        ecgsr.read(tmp_path / name)
