"""Files of many recordings or packets, and the formats that cohorts come in."""

import json

import numpy as np
import pytest
from scipy.io import savemat

import ecgsr
from ecgsr.io import list_recordings
from ecgsr.leads import LIMB_FROM_I_II, STANDARD_LEADS
from tests.io import device_samples
from tests.io.samples import microvolts

pytestmark = pytest.mark.filterwarnings("ignore::ecgsr.EcgsrWarning")
MV = microvolts(250, leads=12) / 1000
MV[:6] = LIMB_FROM_I_II @ [MV[0], np.roll(MV[1], 9)]
STACK = np.array([MV.T, -MV.T, 2 * MV.T], np.float32)
KEPT = np.delete(np.arange(100), [30, 31, 70])
PACKETS = MV[0].reshape(100, 10)


def check(rec, signal, fs=250):
    assert rec.fs == fs
    np.testing.assert_allclose(rec.signal, np.atleast_2d(signal), atol=1e-4)


def save_hdf5(path, **arrays):
    with pytest.importorskip("h5py").File(path, "w") as file:
        file.update(arrays)


@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("a.hdf5", lambda path: save_hdf5(path, tracings=STACK)),
        ("a.npy", lambda path: np.save(path, STACK)),
        ("a.npy", lambda path: np.save(path, STACK.swapaxes(1, 2))),
        ("a.npz", lambda path: np.savez_compressed(path, X=STACK, y=np.eye(3), labels=["AF", "SR", "SR"])),
        ("a.mat", lambda path: savemat(path, {"ecg": STACK})),
        ("a.mat", lambda path: savemat(path, {"ecg": STACK.T})),
    ],
)
def test_a_stack_is_many_recordings(tmp_path, name, save):
    save(tmp_path / name)
    paths = list_recordings(tmp_path)
    assert paths == [tmp_path / name / f"a_{number}" for number in "123"] == list_recordings(tmp_path / name)
    for path, record in zip(paths, STACK, strict=True):
        rec = ecgsr.read(path, fs=250, units="mV")
        check(rec, record.T)
        assert rec.leads == list(STANDARD_LEADS)
    with pytest.raises(ecgsr.EcgsrError, match="holds 3 recording"):
        ecgsr.read(tmp_path / name, fs=250, units="mV")


def test_the_records_of_a_stack_go_by_their_ids(tmp_path):
    order = [0, 1, 2, 4, 5, 3, *range(6, 12)]
    save_hdf5(
        tmp_path / "exams.h5",
        tracings=np.tile(STACK[:, :300, order], (20, 1, 1)),
        exam_id=np.arange(60) + 700,
    )
    assert list_recordings(tmp_path)[1] == tmp_path / "exams.h5" / "exams_701"
    check(ecgsr.read(tmp_path / "exams.h5" / "exams_701", fs=250, units="mV", leads="aVR"), -MV[3, :300])


def test_a_stack_of_single_leads_and_a_recording_with_a_needless_axis(tmp_path):
    np.save(tmp_path / "a.npy", STACK[:, :, :1])
    np.save(tmp_path / "b.npy", STACK[:1])
    np.savez(tmp_path / "c.npz", ecg=MV, beats=np.zeros((12, 200, 4)))
    assert [path.name for path in list_recordings(tmp_path)] == ["a_1", "a_2", "a_3", "b.npy", "c.npz"]
    check(ecgsr.read(tmp_path / "c.npz", fs=250, units="mV"), MV)


def test_spike2_channels_go_by_title_or_by_array(tmp_path):
    def channel(title, values, interval=0.004):
        return {
            "title": title,
            "interval": interval,
            "scale": 1e-3,
            "offset": 0,
            "units": "mV",
            "values": values,
        }

    counts = np.rint(MV[6] * 1000).astype(np.int16)
    structs = {"a_Ch1": channel("Resp", MV[1, ::2], 0.008), "a_Ch2": channel("ECG", counts)}
    savemat(tmp_path / "a.mat", structs | {"a_Ch31": {"title": "Keyboard", "times": np.arange(99.0)}})
    check(ecgsr.read(tmp_path / "a.mat"), MV[6])
    check(ecgsr.read(tmp_path / "a.mat", leads="a_Ch1.values"), MV[1, ::2], 125)


@pytest.fixture
def saved(tmp_path):
    def save(document, lines=False):
        (tmp_path / "a.json").write_text("\n".join(map(json.dumps, document if lines else [document])))
        return tmp_path / "a.json"

    return save


@pytest.mark.parametrize("dated", [False, True])
def test_readings_stay_apart(saved, dated):
    readings = [{"reading": {"sampleRate": 250, "samples": list(row)}} for row in MV[:4]]
    path = saved([each | {"time": 1.7e9 + 60 * i} if dated else each for i, each in enumerate(readings)])
    check(ecgsr.read(list_recordings(path)[2], units="mV"), MV[2])
    check(ecgsr.read(path, leads="signal(2).reading.samples", units="mV"), MV[1])


def test_an_object_for_each_lead_is_one_recording(saved):
    leads = [{"name": name, "samples": list(row)} for name, row in zip(STANDARD_LEADS, MV, strict=True)]
    check(ecgsr.read(saved({"fs": 250, "unit": "mV", "leads": leads})), MV)


def polar(i):
    samples = [
        {"voltage": 1000 * mv, "timeStamp": 753315200 * 10**9 + (10 * i + n) * 4 * 10**6}
        for n, mv in enumerate(PACKETS[i])
    ]
    return {"phoneTimestamp": 1700000000562 + 40 * i, "dataType": "ECG", "data": samples}


@pytest.mark.parametrize("lines", [False, True])
@pytest.mark.parametrize(
    "packet",
    [
        polar,
        lambda i: {
            "Body": {"Timestamp": 900 + 40 * i, "Samples": list(PACKETS[i])},
            "Uri": "/Meas/ECG/250/mV",
        },
        lambda i: {
            "t": f"2021-03-14T09:26:{i * 0.04:06.3f}",
            "unit": "mV",
            "ecg": list(PACKETS[i]),
            "rr": [800],
        },
        lambda i: {"seq": i % 16, "fs": 250, "ecg_mV": list(PACKETS[i])},
        lambda i: {"times": [4e-3 * (10 * i + n) for n in range(10)], "ecg_mV": list(PACKETS[i])},
    ],
    ids=["Polar", "Movesense", "ISO times", "counted", "a time a sample"],
)
def test_packets_are_one_recording(saved, packet, lines):
    log = [packet(int(i)) for i in KEPT]
    log[5:5] = [{"dataType": "ACC", "phoneTimestamp": i, "data": [{"x": i, "y": 3}]} for i in range(9)]
    expected = np.where(np.isin(np.arange(1000) // 10, KEPT), MV[0], np.nan)
    check(ecgsr.read(saved(log, lines)), expected)


@pytest.mark.parametrize(
    ("size", "samples"),
    [
        (10, lambda block: block.tolist()),
        (10, lambda block: block.T.tolist()),
        (1, lambda block: list(block[:, 0])),
    ],
    ids=["a list a lead", "a list a sample", "a sample a packet"],
)
def test_packets_of_several_leads(saved, size, samples):
    log = [{"time_ms": 4 * i, "ecg": samples(MV[:3, i : i + size])} for i in range(0, 1000, size)]
    check(ecgsr.read(saved(log), units="mV"), MV[:3])


def test_long_packets_are_joined_if_their_times_follow_on(saved):
    log = [{"time": 1.7e9 + i, "samples": list(row)} for i, row in enumerate(MV[0].reshape(4, 250))]
    check(ecgsr.read(saved(log), units="mV"), MV[0])


def test_a_polar_strap_counts_from_2000(saved):
    samples = [
        {"voltage": mv, "timeStamp": 753315200 * 10**9 + i * 10**9 // 130} for i, mv in enumerate(MV[0])
    ]
    rec = ecgsr.read(saved([{"data": samples[i : i + 73]} for i in range(0, 1000, 73)]), units="mV")
    assert (rec.fs, rec.start.isoformat()) == (130, "2023-11-14T22:13:20+00:00")


@pytest.mark.parametrize("last", [1999, 2000])
@pytest.mark.filterwarnings("error")
def test_scp_counted_from_zero(tmp_path, last):
    sample = device_samples.scp_file(tmp_path, 0, last)
    check(ecgsr.read(sample.path), sample.signal, 500)


def test_the_whole_of_a_cardiosoft_exercise_test(tmp_path):
    sample = device_samples.cardiosoft_file(tmp_path, is_exercise=True)
    check(ecgsr.read(sample.path), sample.signal, 500)


def test_eeglab_agrees_with_mne_and_keeps_what_was_cut_out_as_a_gap(tmp_path):
    path = device_samples.eeglab_set(tmp_path, [("boundary", 250.5, 500.0), ("go", 501.0, 0.0)]).path
    theirs = pytest.importorskip("mne").io.read_raw_eeglab(path, verbose="error").get_data()[1:] * 1000
    rec = ecgsr.read(path)
    check(rec, np.insert(theirs, [250] * 500, np.nan, axis=1))
    assert rec.annotations == [(4, 0, "go")]


def test_the_row_of_a_siemens_pmu(tmp_path):
    counts = microvolts(400).astype(int) + 2048
    numbers = " ".join(map(str, np.insert((counts.T + np.array([0, 8192])).ravel(), 321, 5000)))
    footer = "LogStartMDHTime:  36632877\nLogStopMDHTime:   36636880\n6003\n"
    (tmp_path / "a.ecg").write_text(f"1 1 2 40 280 5002 LOGVERSION 102 6002 {numbers} 5003\n{footer}")
    check(ecgsr.read(tmp_path / "a.ecg", gain=500), counts / 500, 400)


def observation(texts, seconds, status="final"):
    data = {"origin": {"value": 0, "unit": "mV"}, "period": 4, "dimensions": 1}
    parts = [
        {
            "code": {"coding": [{"code": "131328"}], "text": text},
            "valueSampledData": data | {"data": " ".join(map(str, row))},
        }
        for text, row in zip(texts, MV, strict=False)
    ]
    period = {"start": "2024-01-01T10:00:00Z", "end": f"2024-01-01T10:00:{seconds:02}Z"}
    return {"resourceType": "Observation", "status": status, "effectivePeriod": period, "component": parts}


def test_fhir_leads_under_the_general_code(saved):
    assert ecgsr.read(saved(observation(["Lead I", "Lead II"], 30))).leads == ["I", "II"]
    check(ecgsr.read(saved(observation(["ECG"] * 3, 4))), MV[:3])
    check(ecgsr.read(saved(observation(["ECG"] * 3, 12))), MV[:3].ravel())
    with pytest.raises(ecgsr.EcgsrError, match="entered-in-error"):
        ecgsr.read(saved(observation(["ECG"], 4, "entered-in-error")))


@pytest.mark.parametrize(
    "labels", ["C3..,C4..,Cz..,ECG", "C3_,C5_,ECG", "C3 (ref),C4 (ref),ECG", "c3,c4,ECG"]
)
def test_eeg_labels_are_no_chest_leads(tmp_path, labels):
    np.savetxt(tmp_path / "a.csv", MV[: labels.count(",") + 1].T, delimiter=",", header=labels, comments="")
    assert ecgsr.read(tmp_path / "a.csv", fs=250, units="mV").leads == ["ECG"]


def test_eeglab_in_matlab_73(tmp_path):
    with pytest.importorskip("h5py").File(tmp_path / "a.set", "w") as file:

        def put(name, values, kind=b"double"):
            file[name] = np.atleast_2d(values).T
            file[name].attrs["MATLAB_class"] = np.bytes_(kind)
            return file[name].ref

        for name, value in {"data": 1000 * MV[:2], "nbchan": 2, "pnts": 1000, "srate": 250}.items():
            put(name, value)
        labels = [put(f"#refs#/{label}", np.uint16(list(label.encode())), b"char") for label in ("Cz", "ECG")]
        file.create_dataset("chanlocs/labels", data=[labels], dtype=pytest.importorskip("h5py").ref_dtype)
        file["chanlocs"].attrs["MATLAB_class"] = np.bytes_(b"struct")
    check(ecgsr.read(tmp_path / "a.set"), MV[1])
