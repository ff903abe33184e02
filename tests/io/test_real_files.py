"""Every file in formats/, against another reader or a few lines that follow the format's description."""

import base64
import re
import tempfile

import numpy as np
import pandas as pd
import pyedflib
import pytest
import wfdb

import ecgsr
from ecgsr.io import list_recordings
from ecgsr.leads import STANDARD_LEADS

pytestmark = pytest.mark.filterwarnings("ignore::ecgsr.EcgsrWarning")
TWELVE = list(STANDARD_LEADS)


def by_wfdb(path, leads):
    record = wfdb.rdrecord(str(path.with_suffix("")), smooth_frames=False)
    return [record.e_p_signal[record.sig_name.index(lead)] for lead in leads]


def by_pyedflib(path, leads):
    data = path.read_bytes()
    size = int(data[184:192])
    with tempfile.NamedTemporaryFile() as copy:
        # pyedflib refuses a whole file for one unit that is not ASCII.
        copy.write(data[:1] + re.sub(rb"[^ -~]", b"?", data[1:size]) + data[size:])
        copy.flush()
        file = pyedflib.EdfReader(copy.name)
        indices = [file.getSignalLabels().index(lead) for lead in leads]
        rows = [file.readSignal(i) * {"mV": 1, "uV": 1e-3}[file.getPhysicalDimension(i)] for i in indices]
        file.close()
    if path.name == "mitdb_100.edf":
        for row in rows:
            row[650_000:] = np.nan  # The record's 650,000 samples are padded with a mark for "missing".
    return rows


def by_pydicom(path, leads):
    return pytest.importorskip("pydicom").dcmread(path).waveform_array(0).T / 1000


def muse(path, leads):
    coded = re.findall(r"<WaveFormData>(.*?)<", path.read_text().split(">Rhythm<")[1], re.S)
    one, two, *chest = (np.frombuffer(base64.b64decode(each), "<i2") * 0.00488 for each in coded)
    return [one, two, two - one, -(one + two) / 2, one - two / 2, two - one / 2, *chest]


def aecg(path, leads):
    return [
        np.array(each.split(), float) * 0.0025
        for each in re.findall(r"<digits>(.*?)<", path.read_text(), re.S)[:12]
    ]


def apple(path, leads):
    original = path.parent.parent / "ecg_2020-01-02.csv" if path.parent.name == "locales" else path
    return [np.loadtxt(original, skiprows=13, encoding="utf-8") / 1000]


def polar(path, leads):
    return [
        pd.read_csv(path)["ecg"] if path.suffix == ".csv" else pd.read_csv(path, sep=";")["ecg [uV]"] / 1000
    ]


def bard(path, leads):
    return np.loadtxt(path.read_text().split("[Data]")[1].split(), delimiter=",").T[:3] * 5 / 32768


def prucka(path, leads):
    return np.loadtxt(path).T[:12]


NUMBERED = ["ECG_1", "ECG_2", "ECG_3", "ECG_4"]
FORMATS = (8, 16, 61, 80, 160, 212, 310, 311, 24, 32)
READ = {
    "wfdb/03700181.hea": (by_wfdb, 500, ["MCL1"]),
    "wfdb/100_3chan.hea": (by_wfdb, 360, ["I", "II", "III"]),
    "wfdb/3000003_0003.hea": (by_wfdb, 125, ["II", "V"]),
    "wfdb/310derive.hea": (by_wfdb, 250, ["col 0", "col 1"]),
    "wfdb/311derive.hea": (by_wfdb, 250, ["col 0"]),
    "wfdb/a103l.hea": (by_wfdb, 250, ["II", "V"]),
    "wfdb/binformats.hea": (by_wfdb, 200, [f"sig {i}, fmt {fmt}" for i, fmt in enumerate(FORMATS)]),
    "wfdb/flacformats.hea": (by_wfdb, 200, [f"sig {i}, fmt {508 + 8 * i}" for i in range(3)]),
    "wfdb/multi-segment/041s/041s.hea": (by_wfdb, 500, ["III", "I", "V"]),
    "wfdb/multi-segment/s25047/s25047-2704-05-04-10-44.hea": (by_wfdb, 125, ["II", "V"]),
    "wfdb/test01_00s.hea": (by_wfdb, 500, ["ECG 1", "ECG 2", "ECG 3", "ECG 4"]),
    "wfdb/test01_00s_frame.hea": (by_wfdb, 1000, NUMBERED[:3]),
    "wfdb/test01_00s_skew.hea": (by_wfdb, 500, NUMBERED),
    "wfdb/test01_00s_skewframe.hea": (by_wfdb, 1000, NUMBERED[:3]),
    "iafdb/iaf1_afw.hea": (by_wfdb, 1000, ["II", "V1", "aVF"]),
    "edf/mitdb_100.edf": (by_pyedflib, 360, ["MLII", "V5"]),
    "edf/test_generator_2.edf": (by_pyedflib, 200, ["ECG"]),
    "dicom/anonymous_ecg.dcm": (by_pydicom, 1000, TWELVE),
    "muse/muse-sinus.xml": (muse, 500, TWELVE),
    "hl7_aecg/example_aecg.xml": (aecg, 500, TWELVE[:2] + TWELVE[6:] + TWELVE[2:6]),
    **{
        f"apple_watch/ecg_2020-01-0{day}.csv": (apple, 513.625 if day < 3 else 512.508, ["I"])
        for day in range(1, 7)
    },
    **{f"apple_watch/locales/{language}.csv": (apple, 513.625, ["I"]) for language in ("de", "fr", "ja")},
    "polar/ecg_logger.csv": (polar, 130.166, ["ecg"]),
    "polar/sensor_logger_ECG.txt": (polar, 130.166, ["ecg"]),
    "bard/bard-avnrt.txt": (bard, 1000, ["I", "III", "V1"]),
    "prucka/prucka.txt": (prucka, 977, TWELVE),
}
REFUSED = {
    "edf/test_edfann.edf": "only annotations",
    "edf/test_generator.bdf": "sine 5Hz",
    "edf/test_subsecond.edf": "Fp1",
    "wfdb/multi-segment/s25047/s25047-2704-05-04-10-44n.hea": "HR, PULSE",
}


def test_every_sample_is_covered(real_data):
    root = real_data / "formats"
    assert {path.relative_to(root).as_posix() for path in list_recordings(root)} == {*READ, *REFUSED}


@pytest.mark.parametrize("name", READ)
def test_agrees_with_another_reader(real_data, name):
    other, fs, leads = READ[name]
    rec = ecgsr.read(real_data / "formats" / name)
    assert (rec.fs, rec.leads) == (pytest.approx(fs, rel=1e-5), leads)
    for ours, theirs in zip(rec.signal, other(real_data / "formats" / name, leads), strict=True):
        # A slower lead is compared at the samples that were recorded.
        np.testing.assert_allclose(ours[:: len(ours) // len(theirs)], theirs, rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize("name", REFUSED)
def test_holds_no_ecg(real_data, name):
    with pytest.raises(ecgsr.EcgsrError, match=f"holds no ECG.*{REFUSED[name]}"):
        ecgsr.read(real_data / "formats" / name)


@pytest.mark.parametrize("language", ["de", "fr", "ja"])
def test_a_translation_equals_its_original(real_data, language):
    folder = real_data / "formats" / "apple_watch"
    original, translated = (
        ecgsr.read(folder / "ecg_2020-01-02.csv"),
        ecgsr.read(folder / "locales" / f"{language}.csv"),
    )
    assert (translated.fs, translated.leads, translated.start) == (
        original.fs,
        original.leads,
        original.start,
    )
    np.testing.assert_array_equal(translated.signal, original.signal)


def test_a_named_channel_need_not_be_ecg(real_data):
    path = real_data / "formats" / "edf" / "test_generator.bdf"
    np.testing.assert_allclose(
        ecgsr.read(path, leads="ramp 7hz").signal, by_pyedflib(path, ["ramp 7Hz"]), atol=1e-6
    )


def test_both_leads_of_every_qt_record_are_ecg(real_data):
    assert {len(ecgsr.io.open_source(path).leads) for path in list_recordings(real_data / "qtdb")} == {2}
