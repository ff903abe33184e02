"""The other ways in which devices and programs lay out the formats of the contract test."""

import json
from datetime import timedelta

import numpy as np
import pytest
from scipy.io import savemat, wavfile

import ecgsr
from ecgsr.io import list_recordings
from tests.io.device_samples import breathing, xdf_file
from tests.io.samples import START, microvolts, rows

pytestmark = pytest.mark.filterwarnings("ignore::ecgsr.EcgsrWarning")
UV = microvolts(250, leads=1)[0]
N, BREATH = np.arange(1000), breathing(1000)


def check(path, signal=UV / 1000, **options):
    rec = ecgsr.read(path, **options)
    assert rec.fs == 250
    np.testing.assert_allclose(rec.signal, np.atleast_2d(signal), atol=1e-6)
    return rec


def watch(measurements, **more):
    return {"samplingFrequency": "250 Hz", "voltageMeasurements": list(measurements), **more}


JSON = {
    "bare voltages": watch(UV / 1e6, voltageUnit="V"),
    "unit in the key": watch({"timeSinceSampleStart": 0, "voltageMicrovolts": each} for each in UV),
    "quantities": watch({"voltage": {"value": each, "unit": "mcV"}} for each in UV),
    "lists": {"fs": 250, "units": "uV", "ecg": list(UV)},
    "records": [{"time": i / 250, "ecg_uV": each, "seq": i % 16} for i, each in enumerate(UV)],
    "stamped records": {
        "samples": [
            {"at": str(START + timedelta(milliseconds=4 * i + 1)), "voltage (uV)": each}
            for i, each in enumerate(UV)
        ]
    },
}


@pytest.mark.parametrize("layout", JSON)
def test_json(tmp_path, layout):
    (tmp_path / "a.json").write_text(json.dumps(JSON[layout]))
    check(tmp_path / "a.json")


@pytest.mark.parametrize("document", [{"name": "settings", "rate": 3}, watch([{"y": 1}] * 99), []])
def test_other_json_is_not_called_damaged(tmp_path, document):
    (tmp_path / "a.json").write_text(json.dumps(document))
    with pytest.raises(ecgsr.EcgsrError, match="not a format that ecgsr reads"):
        ecgsr.read(tmp_path / "a.json")
    assert list_recordings(tmp_path) == []


def test_an_array_is_chosen_by_name(tmp_path):
    arrays = {"first": list(BREATH), "second": list(UV), "fs": 250, "units": "uV"}
    (tmp_path / "a.json").write_text(json.dumps(arrays))
    savemat(tmp_path / "a.mat", arrays)
    for name in ("a.json", "a.mat"):
        with pytest.raises(ecgsr.EcgsrError, match=r"first, second\. Name one with --leads"):
            ecgsr.read(tmp_path / name)
        check(tmp_path / name, leads="second")


def test_a_file_of_several_recordings(make, tmp_path):
    path = make("withings_file").path
    header, row = path.read_text().splitlines()
    path.write_text("\n".join([header, row, row.replace(",300,", ",500,")]))
    with pytest.raises(ecgsr.EcgsrError, match=r"holds 2 recording.*signal_1"):
        ecgsr.read(path)
    assert [ecgsr.read(each).fs for each in list_recordings(tmp_path)] == [300, 500]


def structs(field, values):
    return np.array([(value,) for value in values], [(field, object)])


MATLAB = {
    "BIOPAC": {
        "data": np.c_[BREATH, UV / 1000],
        "labels": ["Belt", "ECG100C"],
        "units": ["Volts", "mV"],
        "isi": 4,
        "isi_units": "ms",
    },
    "EEGLAB": {"EEG": {"data": [BREATH, UV], "srate": 250, "chanlocs": structs("labels", ["Cz", "ECG"])}},
    "vectors": {"t": N / 250, "ecg": UV, "resp": BREATH, "r_peaks": [100, 300]},
    "a matrix with a counter": {"log": np.c_[N % 16, UV, N * 0], "Fs": 250},
    "whole numbers": {"val": UV.astype(np.int16), "fs": np.uint8(250)},
}


@pytest.mark.parametrize("layout", MATLAB)
def test_matlab(tmp_path, layout):
    savemat(tmp_path / "a.mat", MATLAB[layout])
    check(tmp_path / "a.mat", units=None if layout == "BIOPAC" else "uV")


def test_matlab_4(tmp_path):
    savemat(tmp_path / "a.mat", {"val": UV}, format="4")
    check(tmp_path / "a.mat", fs=250, units="uV")


def test_hdf5_with_attributes(tmp_path):
    with pytest.importorskip("h5py").File(tmp_path / "a.h5", "w") as file:
        file["visit/ecg"], file["visit/resp"] = UV, BREATH[::10]
        file["visit/ecg"].attrs.update({"sampling_rate": 250, "unit": "uV"})
        file["visit/resp"].attrs.update({"sampling_rate": 25, "unit": "V"})
    check(tmp_path / "a.h5")


@pytest.mark.parametrize(("dtype", "gain"), [("i2", 10), ("i4", 10**6), ("f4", 2**-11)])
def test_wav_with_a_silent_channel(tmp_path, dtype, gain):
    wavfile.write(tmp_path / "a.wav", 250, np.c_[N * 0, UV * gain].astype(dtype))
    check(tmp_path / "a.wav", gain=1000 * gain)
    with pytest.raises(ecgsr.EcgsrError, match="--gain"):
        ecgsr.read(tmp_path / "a.wav")


def opensignals(path, devices, columns):
    header = json.dumps({f"00:0{i}": {"sampling rate": 250, **each} for i, each in enumerate(devices)})
    path.write_text(
        f"# OpenSignals Text File Format. Version 1\n# {header}\n# EndOfHeader\n{rows(columns, chr(9))}"
    )
    return path


def test_opensignals_with_two_boards(tmp_path):
    board = {"label": ["CH1"], "column": ["nSeq", "DI", "CH1"], "resolution": [16]}
    devices = [board | {"position": 1, "sensor": ["ECG"]}, board | {"position": 0, "sensor": ["EMG"]}]
    path = opensignals(tmp_path / "a.txt", devices, [N, N * 0, UV[::-1] + 999, N, N * 0, 20 * UV + 2**15])
    check(path, 20 * UV * 3 / 1.019 / 2**16)
    check(path, 20 * UV / 20_000, gain=20_000)


def test_opensignals_without_an_ecg_sensor(tmp_path):
    board = {"label": ["A1"], "column": ["nSeq", "A1"], "resolution": 10}
    with pytest.raises(ecgsr.EcgsrError, match=r"holds no ECG.*EMG A1"):
        ecgsr.read(opensignals(tmp_path / "a.txt", [board | {"sensor": ["EMG"]}], [N % 16, UV + 512]))
    path = opensignals(tmp_path / "a.txt", [board], [N % 16, UV + 512])
    with pytest.raises(ecgsr.EcgsrError, match="A1 in counts"):
        ecgsr.read(path)
    check(path, UV / 1000 + 0.512, gain=1000)


def test_a_sample_counter_shows_lost_samples(make):
    path = make("opensignals_text").path
    lines = path.read_text().splitlines(keepends=True)
    path.write_text("".join(lines[:100] + lines[103:]))
    with pytest.warns(ecgsr.EcgsrWarning, match="counter skips: 3 missing"):
        assert np.flatnonzero(np.isnan(ecgsr.read(path).signal[0])).tolist() == [97, 98, 99]


def test_openbci_before_it_had_headings(tmp_path):
    columns = [N % 256, UV, *[N * 0 - 187500] * 7, *[BREATH] * 3]
    stamps = (f"12:00:{i / 250:06.3f}" for i in N)
    body = "".join(f"{row}, {at}\n" for row, at in zip(rows(columns, ", ").splitlines(), stamps, strict=True))
    (tmp_path / "a.txt").write_text(f"%OpenBCI Raw EEG Data\n%\n%Sample Rate = 250.0 Hz\n{body}")
    check(tmp_path / "a.txt")


def test_labchart_blocks_with_decimal_commas(tmp_path):
    header = "Interval=\t4 ms\nChannelTitle=\tFlow\tEKG\nRange=\t10,000 V\t2,000 mV\n"
    blocks = [header + rows([N / 250, BREATH, sign * UV / 1000], "\t").replace(".", ",") for sign in (1, -1)]
    (tmp_path / "a.txt").write_text("".join(blocks))
    first, second = list_recordings(tmp_path)
    check(first), check(second, -UV / 1000)


def test_biopac_student_lab_has_no_time_column(tmp_path):
    header = "a.acq\n4 msec/sample\n2 channels\nECG (.05 - 35 Hz)\nmV\nHeart Rate\nBPM\nCH1\tCH40\t\n1000\t1000\t\n"
    (tmp_path / "a.txt").write_text(header + rows([UV / 1000, 70 + BREATH], "\t").replace("\n", "\t\n"))
    check(tmp_path / "a.txt")


def test_brainvision_floats_by_channel(make):
    header, data = make("brainvision").parts
    np.array([BREATH, 2 * UV], "<f4").tofile(data)
    text = header.read_text("utf-8").replace("MULTIPLEXED", "VECTORIZED").replace("INT_16", "IEEE_FLOAT_32")
    header.write_text(text, "utf-8")
    check(header)


def test_bids_descriptions_are_inherited(make, tmp_path):
    table, description = make("bids_physio").parts
    (tmp_path / "sub-1/func").mkdir(parents=True)
    (tmp_path / "dataset_description.json").write_text("{}")
    description.rename(tmp_path / "task-rest_physio.json")
    table = table.rename(tmp_path / "sub-1/func/sub-1_task-rest_physio.tsv.gz")
    assert list_recordings(tmp_path) == [table]
    check(table)


def test_a_stream_that_paused_has_a_gap(tmp_path):
    sample = xdf_file(tmp_path, 500 + np.r_[0:200, 900:1100] / 100)
    expected = np.insert(sample.signal, [200] * 700, np.nan, axis=1)
    np.testing.assert_allclose(ecgsr.read(sample.path).signal, expected, atol=1e-6)


def test_fhir_marks_what_was_not_measured(make):
    sample = make("fhir_observation")
    sample.path.write_text(sample.path.read_text().replace('"data": "120 ', '"data": "E '))
    assert np.flatnonzero(np.isnan(ecgsr.read(sample.path).signal)).tolist() == [0]


@pytest.mark.parametrize(
    ("maker", "part", "old", "new"),
    [
        ("bids_physio", 1, b"250", b'"250"'),
        ("brainvision", 0, b"\n", b"\r"),
        ("withings_file", 0, b",300,4,1,", b",300.0,4.0,1.0,"),
        ("fhir_observation", 0, b'"code": "uV"', b'"code": "microvolt", "unit": "uV"'),
    ],
)
def test_other_spellings_read_the_same(make, maker, part, old, new):
    sample = make(maker)
    file = (sample.parts or [sample.path])[part]
    file.write_bytes(file.read_bytes().replace(old, new, -1 if old == b"\n" else 1))
    rec = ecgsr.read(sample.path)
    assert rec.fs == sample.fs
    np.testing.assert_allclose(rec.signal, sample.signal, atol=1e-6)


def test_a_bad_first_row_under_a_devices_header_is_no_title(make):
    path = make("opensignals_text").path
    path.write_text(path.read_text().replace("EndOfHeader\n0", "EndOfHeader\nzero"))
    with pytest.raises(ecgsr.EcgsrError, match="row 1 of the data, column 1"):
        ecgsr.read(path)


@pytest.mark.parametrize(("place", "byte"), [(145, 0x08), (176, 0), (176, 14), (176, 200), (144, 1)])
def test_an_altered_matlab_file_does_not_crash_the_process(tmp_path, place, byte):
    """The matrix now claims an imaginary part, another type of number, or to be a cell array."""
    savemat(tmp_path / "a.mat", {"ecg": UV, "fs": 250})
    data = bytearray((tmp_path / "a.mat").read_bytes())
    data[place] = byte
    (tmp_path / "a.mat").write_bytes(data)
    with pytest.raises(ecgsr.EcgsrError, match="damaged"):
        ecgsr.read(tmp_path / "a.mat", units="uV")
