"""The corners of DICOM, aECG, WFDB and EDF+, with the values that their specifications give."""

import warnings
from datetime import UTC, date, time, timedelta

import edfio
import numpy as np
import pytest

import ecgsr
from tests.io.samples import START, microvolts

pytestmark = pytest.mark.filterwarnings("error::ecgsr.EcgsrWarning")
UV = microvolts(250, leads=1)[0]
MV = UV / 1000
NOTHING = np.full(len(UV), np.nan)


def item(**values):
    dataset = pytest.importorskip("pydicom").Dataset()
    dataset.update(values)
    return dataset


def channel(code, meaning, scheme="MDC", **more):
    source = item(CodeValue=code, CodingSchemeDesignator=scheme, CodeMeaning=meaning)
    unit = item(CodeValue="uV")
    return item(
        ChannelSourceSequence=[source], ChannelSensitivity=1, ChannelSensitivityUnitsSequence=[unit], **more
    )


def group(*channels, counts=UV, **more):
    return item(
        WaveformOriginality="ORIGINAL",
        NumberOfWaveformChannels=len(channels),
        NumberOfWaveformSamples=len(counts),
        SamplingFrequency=250,
        ChannelDefinitionSequence=list(channels),
        WaveformBitsAllocated=16,
        WaveformSampleInterpretation="SS",
        WaveformData=np.repeat(counts, len(channels)).astype("<i2").tobytes(),
        **more,
    )


def dicom(folder, *groups):
    item(
        SpecificCharacterSet="ISO_IR 192",
        SOPClassUID="1.2.840.10008.5.1.4.1.1.9.1.2",
        SOPInstanceUID="1.2.3",
        AcquisitionDateTime=f"{START:%Y%m%d%H%M%S}",
        WaveformSequence=list(groups),
    ).save_as(folder / "a.dcm", implicit_vr=True, little_endian=True, enforce_file_format=True)
    return folder / "a.dcm"


def test_dicom_eeg_is_no_chest_lead(tmp_path):
    eeg = group(channel("7:1137", "C3"), channel("7:1142", "C4"))
    with pytest.raises(ecgsr.EcgsrError, match=r"holds no ECG.*C3.*C4"):
        ecgsr.read(dicom(tmp_path, eeg))
    with pytest.warns(ecgsr.EcgsrWarning, match="left out C3"):
        assert ecgsr.read(dicom(tmp_path, eeg, group(channel("2:2", "Lead II")))).leads == ["II"]


def test_dicom_catheters_are_known_by_their_code(tmp_path):
    sinus = channel("90219004", "Coronary sinus", "SCT", ChannelLabel="CS5")
    with pytest.warns(ecgsr.EcgsrWarning, match="left out CS5"):
        assert ecgsr.read(dicom(tmp_path, group(channel("2:2", "Lead II"), sinus))).leads == ["II"]


def test_dicom_inverted_avr_keeps_its_sign_and_name_in_every_output(tmp_path):
    rec = ecgsr.read(dicom(tmp_path, group(channel("2:65", "−aVR"))))
    for suffix in ("hea", "edf", "csv", "npz"):
        ecgsr.write(rec, tmp_path / f"out.{suffix}")
        back = ecgsr.read(tmp_path / f"out.{suffix}")
        assert back.leads == ["-aVR"]
        np.testing.assert_allclose(back.signal, [MV], atol=1e-4)


def test_dicom_groups_in_turn_share_one_time_axis(tmp_path):
    first = group(channel("2:1", "I"), channel("2:2", "II"), MultiplexGroupTimeOffset=0)
    second = group(channel("2:3", "V1"), MultiplexGroupTimeOffset=4000)
    rec = ecgsr.read(dicom(tmp_path, first, second, group(channel("2:2", "II"), counts=np.r_[UV, UV])))
    assert rec.leads == ["I", "II", "V1"]
    np.testing.assert_allclose(rec.signal, [np.r_[MV, NOTHING], np.r_[MV, MV], np.r_[NOTHING, MV]])


def test_dicom_status(tmp_path):
    doubted = channel("2:2", "II", ChannelStatus="UNCALIBRATED")
    with pytest.warns(ecgsr.EcgsrWarning) as caught:
        rec = ecgsr.read(dicom(tmp_path, group(doubted, channel("2:3", "V1", ChannelStatus="DISCONNECTED"))))
    assert "II is marked uncalibrated" in str(caught[0].message)
    assert "V1 is marked disconnected" in str(caught[1].message)
    np.testing.assert_allclose(rec.signal, [MV, NOTHING])


@pytest.mark.parametrize(
    "late", [{"ChannelTimeSkew": 0.04}, {"ChannelSampleSkew": 10}, {"ChannelOffset": 0.04}]
)
def test_dicom_skew_and_offset(tmp_path, late):
    both = group(channel("2:1", "I"), channel("2:2", "II", **late), MultiplexGroupTimeOffset=5000)
    rec = ecgsr.read(dicom(tmp_path, both))
    assert rec.start == START + timedelta(seconds=5)
    np.testing.assert_allclose(rec.signal, [np.r_[MV, NOTHING[:10]], np.r_[NOTHING[:10], MV]])


def aecg(folder, *sets):
    """Each set is its head, as a time or in seconds, and its leads' samples by code."""

    def sequence(code, value):
        return f'<component><sequence><code code="{code}"/><value>{value}</value></sequence></component>'

    body = ""
    for head, leads in sets:
        code, unit = ("TIME_ABSOLUTE", "") if isinstance(head, str) else ("TIME_RELATIVE", 'unit="s"')
        parts = [sequence(code, f'<head value="{head}" {unit}/><increment value="0.004" unit="s"/>')]
        for lead, counts in leads.items():
            digits = " ".join(f"{count:g}" for count in counts)
            parts += [
                sequence(f"MDC_ECG_LEAD_{lead}", f'<scale value="1" unit="uV"/><digits>{digits}</digits>')
            ]
        body += f"<component><sequenceSet>{''.join(parts)}</sequenceSet></component>"
    (folder / "a.xml").write_text(
        '<AnnotatedECG xmlns="urn:hl7-org:v3"><component><series><code code="RHYTHM"/>'
        f'<effectiveTime><low value="20210314092653"/></effectiveTime>{body}</series></component></AnnotatedECG>'
    )
    return ecgsr.read(folder / "a.xml")


@pytest.mark.parametrize("later", ["20210314092657", "20210314092657+0000", 4])
def test_aecg_sets_out_of_order(tmp_path, later):
    rec = aecg(tmp_path, (later, {"V5": UV}), ("20210314092653", {"I": UV}))
    assert (rec.leads, rec.start.replace(tzinfo=None)) == (["V5", "I"], START)
    np.testing.assert_allclose(rec.signal, [np.r_[NOTHING, MV], np.r_[MV, NOTHING]])


def test_aecg_start_and_exact_codes(tmp_path):
    rec = aecg(tmp_path, (5, {"I": UV, "dI": UV / 2, "CS5": UV, "AVRneg": UV}))
    assert (rec.leads, rec.start) == (["I", "dI", "CS5", "-aVR"], START + timedelta(seconds=5))
    np.testing.assert_allclose(rec.signal, [MV, MV / 2, MV, MV])


def wfdb_record(folder, header, data="r.dat", signals=1):
    (folder / "r.hea").write_text(header)
    np.repeat(UV + 500, signals).astype("<i2").tofile(folder / data)
    return ecgsr.read(folder / "r.hea")


@pytest.mark.parametrize(
    ("record", "signal", "start"),
    [
        ("250 1000", "r.dat 16 1.0E+03(500)/mV", None),
        ("250 1000", "r.dat 16 1E3(+500)", None),
        ("2.5e2 1000 9:26:53 14/3/2021", "r.dat 16 1000(500)", START),
        ("250/1000(0) 1000 0:0:0 0/0/0", "r.dat 16 1000(500)", None),
        ("250 0", "r.dat 16 1000(500)", None),
        ("250", "r.v2+a.dat 16 1000(500)", None),
    ],
)
def test_wfdb_fields_as_header_5_allows_them(tmp_path, record, signal, start):
    header = f"r 1 {record}\n{signal} 16 0 0 0 0 II\nextra.dat 16 200 16 0 0 0 0 V1\n"
    rec = wfdb_record(tmp_path, header, signal.split()[0])
    assert (rec.fs, rec.leads, rec.start) == (250, ["II"], start)
    np.testing.assert_allclose(rec.signal, [MV], atol=1e-6)


@pytest.mark.parametrize(
    "when", ["00:00:00 1991", "25:61:00 01/01/2020", "10:00:00 31/02/2020", "noon today"]
)
def test_wfdb_an_odd_date_costs_only_the_date(tmp_path, when):
    with pytest.warns(ecgsr.EcgsrWarning, match="not understood"):
        rec = wfdb_record(tmp_path, f"r 1 250 1000 {when}\nr.dat 16 1000(500) 16 0 0 0 0 II\n")
    assert (rec.start, rec.signal.shape) == (None, (1, 1000))


@pytest.mark.parametrize("other", ["RA 1-2", "RVOT", "Lasso 1-2", "IEGM", None])
def test_wfdb_catheters_and_null_signals_are_left_out(tmp_path, other):
    second = f"r.dat 16 1000 16 0 0 0 0 {other}" if other else "~ 0 200 12 0 0 0 0 V1"
    with pytest.warns(ecgsr.EcgsrWarning, match=f"left out {other or 'V1'}"):
        header = f"r 2 250 1000\nr.dat 16 1000(500) 16 0 0 0 0 II\n{second}\n"
        rec = wfdb_record(tmp_path, header, signals=2 if other else 1)
    np.testing.assert_allclose(rec.signal, [MV], atol=1e-6)


def signal(label, unit="mV", length=1000):
    return edfio.EdfSignal(np.resize(MV, length), 250, label=label, physical_dimension=unit)


@pytest.mark.parametrize(
    ("labels", "kept"), [("I II V5 C5 D1 D2", "I II V5"), ("II CS5", "II CS5"), ("II CS5 CS6", "II")]
)
def test_edf_catheter_electrodes_are_no_leads(tmp_path, labels, kept):
    edfio.Edf([signal(label) for label in labels.split()]).write(tmp_path / "a.edf")
    with warnings.catch_warnings(action="ignore"):
        assert ecgsr.read(tmp_path / "a.edf").leads == kept.split()


@pytest.fixture(params=[1, 2], ids=["version 1", "today"])
def written(request, tmp_path):
    """An EDF file of ours, open in another program."""
    ecgsr.write(ecgsr.Recording(MV, 250, "II", start=START.replace(tzinfo=UTC)), tmp_path / "ours.edf")
    edf = edfio.read_edf(tmp_path / "ours.edf")
    if request.param == 1:
        edf.signals[0].transducer_type, edf.signals[0].label = "", "II"
        edf.local_recording_identification = f"Startdate 14-MAR-2021 X X ecgsr/1 n=1000 {START:%FT%T}+00:00"
    return edf


def saved(edf, folder):
    edf.write(folder / "edited.edf")
    return ecgsr.read(folder / "edited.edf")


def test_edf_keeps_its_zone_until_the_start_is_changed(written, tmp_path):
    assert saved(written, tmp_path).start == START.replace(tzinfo=UTC)
    written.startdate, written.starttime = date(2001, 2, 3), time(4, 5, 6)
    assert saved(written, tmp_path).start.isoformat().startswith("2001-02-03T04:05:06")


def test_edf_that_was_cut_starts_later(written, tmp_path):
    written.slice_between_seconds(1, 3)
    rec = saved(written, tmp_path)
    assert rec.start.replace(tzinfo=None) == START + timedelta(seconds=1)
    np.testing.assert_allclose(rec.signal, [MV[250:750]], atol=1e-4)


def test_edf_that_was_upsampled_is_read_whole(written, tmp_path):
    written.signals[0].update_data(np.repeat(MV, 2), sampling_frequency=500)
    np.testing.assert_allclose(saved(written, tmp_path).signal, [np.repeat(MV, 2)], atol=1e-4)


def test_edf_channels_that_were_added_are_no_leads(written, tmp_path):
    written.append_signals([signal("Resp"), signal("SpO2", "%")])
    with pytest.warns(ecgsr.EcgsrWarning, match="left out Resp, SpO2"):
        assert saved(written, tmp_path).leads == ["II"]


def test_wfdb_start_that_was_changed_beats_the_comment_of_version_1(tmp_path):
    rest = f"\nr.dat 16 1000(500)/mV 16 0 0 0 0 strap\n# ecgsr format 1, start {START:%FT%T}+00:00\n"
    assert wfdb_record(tmp_path, f"r 1 250 1000 09:26:53 14/03/2021{rest}").start == START.replace(tzinfo=UTC)
    assert wfdb_record(tmp_path, f"r 1 250 1000 09:26:53 14/03/2001{rest}").start == START.replace(year=2001)
