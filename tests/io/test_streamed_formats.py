"""WFDB and EDF: their odd corners, and memory that does not grow with length."""

import tracemalloc

import edfio
import numpy as np
import pytest

import ecgsr
from ecgsr.io import open_source, open_writer

pytestmark = pytest.mark.filterwarnings("ignore::ecgsr.EcgsrWarning")


@pytest.fixture
def small_windows(monkeypatch):
    monkeypatch.setattr("ecgsr.io.source._WINDOW_VALUES", 134)


def record(folder, name, header, frames=(), dtype="<i2"):
    (folder / f"{name}.hea").write_text(header, encoding="utf-8")
    np.asarray(frames).astype(dtype).tofile(folder / f"{name}.dat")
    return folder / name


def edf(path, labels, seconds=4):
    values = np.sin(np.arange(100 * seconds) / 5)
    signals = [edfio.EdfSignal(values, 100, label=label, physical_dimension="mV") for label in labels]
    edfio.Edf(signals, annotations=[]).write(path)
    return values


def test_wfdb_microvolts_are_not_volts(tmp_path):
    stem = record(tmp_path, "r", "r 1 250 3\nr.dat 16 2(10)/µV 16 0 0 0 0 II\n", [2010, -32768, 10])
    np.testing.assert_allclose(ecgsr.read(stem).signal, [[1, np.nan, 0]])


def test_wfdb_says_what_the_header_leaves_out(tmp_path):
    stem = record(tmp_path, "r", "r 1\nr.dat 16\n", [200, 400])
    with pytest.raises(ecgsr.EcgsrError, match="--fs"):
        ecgsr.read(stem)
    with pytest.warns(ecgsr.EcgsrWarning, match="uncalibrated"):
        np.testing.assert_allclose(ecgsr.read(stem, fs=250).signal, [[1, 2]])
    (tmp_path / "r.dat").unlink()
    with pytest.raises(ecgsr.EcgsrError, match=r"r\.dat, which is missing"):
        ecgsr.read(stem, fs=250)


def test_wfdb_differences_add_up_across_windows(tmp_path, small_windows):
    stem = record(tmp_path, "r", "r 1 250 400\nr.dat 8 100/mV 8 0 0 0 0 II\n", [1] * 400, "i1")
    np.testing.assert_allclose(ecgsr.read(stem).signal[0], np.arange(1, 401) / 100, rtol=1e-6)


def test_wfdb_segments_have_their_own_channels_gains_and_units(tmp_path, small_windows):
    record(tmp_path, "layout", "layout 2 125 0\n~ 0 1/mV 16 0 0 0 0 II\n~ 0 1/mV 16 0 0 0 0 V\n")
    record(
        tmp_path,
        "a",
        "a 2 125 100\na.dat 16 10/mV 16 0 0 0 0 V\na.dat 16 20/mV 16 0 0 0 0 II\n",
        [20, 20] * 100,
    )
    record(tmp_path, "b", "b 1 125 100\nb.dat 16 1/uV 16 0 0 0 0 V\n", [3000] * 100)
    stem = record(tmp_path, "all", "all/4 2 125 250\nlayout 0\na 100\n~ 50\nb 100\n")
    expected = np.repeat([[1, np.nan, np.nan], [2, np.nan, 3]], [100, 50, 100], axis=1)
    np.testing.assert_allclose(ecgsr.read(stem).signal, expected, rtol=1e-6)


def test_a_slower_lead_is_interpolated_without_seams(tmp_path, small_windows):
    fine = np.rint(10000 * np.sin(np.arange(600) * 0.2))
    header = "r 2 250 300\nr.dat 16x2 10000/mV 16 0 0 0 0 I\nr.dat 16 10000/mV 16 0 0 0 0 II\n"
    stem = record(tmp_path, "r", header, np.c_[fine.reshape(-1, 2), fine[::2]])
    with pytest.warns(ecgsr.EcgsrWarning, match="interpolated II"):
        rec = ecgsr.read(stem)
    assert (rec.fs, ecgsr.read(stem, leads="II").fs) == (500, 250)
    np.testing.assert_allclose(rec.signal[1, ::2], rec.signal[0, ::2], atol=1e-6)
    np.testing.assert_allclose(rec.signal[1, 8:-8], rec.signal[0, 8:-8], atol=0.01)


def test_discontinuous_edf_has_gaps(tmp_path, small_windows):
    path = tmp_path / "d.edf"
    values = edf(path, ["ECG"])
    data = path.read_bytes().replace(b"EDF+C", b"EDF+D")
    path.write_bytes(data.replace(b"+3\x14\x14", b"+6\x14\x14").replace(b"+2\x14\x14", b"+5\x14\x14"))
    np.testing.assert_allclose(ecgsr.read(path).signal[0], np.insert(values, 200, [np.nan] * 300), atol=1e-4)


@pytest.mark.parametrize(
    ("labels", "kept"),
    [
        (["C3", "C4", "Fp1", "EKG", "EMG chin", "Chest"], ["EKG"]),
        (["I", "II", "C1", "C2", "Resp"], ["I", "II", "C1", "C2"]),
        (["Ch1", "Ch2", "Accelerometer_X"], ["Ch1", "Ch2"]),
        (["C3", "C4", "O1"], None),
        (["A1", "B1", "C1", "D1"], None),
    ],
)
def test_edf_keeps_ecg_and_no_eeg(tmp_path, labels, kept):
    edf(tmp_path / "psg.edf", labels)
    assert ecgsr.read(tmp_path / "psg.edf", leads=labels[0]).leads == labels[:1]
    if kept is None:
        with pytest.raises(ecgsr.EcgsrError, match="holds no ECG"):
            ecgsr.read(tmp_path / "psg.edf")
    else:
        with pytest.warns(ecgsr.EcgsrWarning, match=f"left out .*{labels[-1]}"):
            assert ecgsr.read(tmp_path / "psg.edf").leads == kept


@pytest.mark.parametrize("suffix", [".hea", ".edf"])
def test_memory_does_not_grow_with_length(tmp_path, suffix, monkeypatch):
    monkeypatch.setattr("ecgsr.io.source._WINDOW_VALUES", 2**17)
    block = np.random.default_rng(0).normal(0, 1, (2, 50_000)).astype(np.float32)

    def peak_bytes(blocks):
        tracemalloc.start()
        with open_writer(tmp_path / f"{blocks}{suffix}", 500, ["I", "II"]) as writer:
            for _ in range(blocks):
                writer.append(block)
        source = open_source(tmp_path / f"{blocks}{suffix}")
        for begin in range(0, source.length, 50_000):
            assert np.abs(source.read(begin, begin + 50_000) - block).max() < 2e-4
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    assert peak_bytes(4) * 1.3 > peak_bytes(20)
