"""The known ECG as laboratories, boards and watches save it, beside whatever else they record."""

import base64
import binascii
import gzip
import json
import struct
from datetime import UTC, timedelta

import numpy as np
import pytest

from tests.io.samples import BORN, NAME, START, Sample, microvolts, rows

IN_UTC = START.replace(tzinfo=UTC)


def breathing(length):
    return np.round(np.sin(np.arange(length) / 50), 3)


def gzipped_table(folder):
    uv, path = microvolts(250), folder / "table.csv.gz"
    text = "time (s),II (uV),V1 (uV)\n" + rows([np.arange(1000) / 250, *uv], ",")
    path.write_bytes(gzip.compress(text.encode()))
    return Sample(path, uv / 1000, 250, ["II", "V1"], None)


def bids_physio(folder):
    uv, parts = microvolts(250, leads=1), [folder / "sub-1_physio.tsv.gz", folder / "sub-1_physio.json"]
    parts[0].write_bytes(gzip.compress(rows([breathing(1000), uv[0]], "\t").encode()))
    about = {"Units": "uV", "Description": f"ECG of {NAME}"}
    facts = {
        "SamplingFrequency": 250,
        "StartTime": 0,
        "Columns": ["respiratory", "cardiac"],
        "cardiac": about,
    }
    parts[1].write_text(json.dumps(facts))
    return Sample(parts[0], uv / 1000, 250, ["cardiac"], None, parts=parts, has_other_channels=True)


def matlab_struct(folder):
    from scipy.io import savemat

    uv, path = microvolts(200), folder / "struct.mat"
    labels = np.array(["II", "V1"], object)
    record = {"patient": NAME, "age": 52, "data": uv.T, "Fs": 200, "labels": labels, "units": "uV"}
    savemat(path, {"ECG": record}, do_compression=True)
    return Sample(path, uv / 1000, 200, ["II", "V1"], None)


def matlab_73(folder):
    h5py = pytest.importorskip("h5py")
    uv, path = microvolts(200), folder / "new.mat"
    with h5py.File(path, "w", userblock_size=512) as file:

        def put(name, values, kind):
            file[name] = np.atleast_2d(values).T
            file[name].attrs["MATLAB_class"] = np.bytes_(kind)
            return file[name].ref

        def text(name, value):
            return put(name, np.array([*map(ord, value)], "u2"), "char")

        put("ecg", uv, "double"), put("fs", 200.0, "double"), text("units", "uV"), text("patient", NAME)
        put("leads", np.array([text("#refs#/a", "II"), text("#refs#/b", "V1")], h5py.ref_dtype), "cell")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    return Sample(path, uv / 1000, 200, ["II", "V1"], None)


def workbook(folder):
    book = pytest.importorskip("openpyxl").Workbook()
    uv, path = microvolts(100), folder / "book.xlsx"
    book.active.append(["Patient", NAME])
    sheet = book.create_sheet(NAME)
    sheet.append(["Time", "II (mV)", "V1 (mV)"])
    for i, values in enumerate(uv.T / 1000):
        sheet.append([START + timedelta(milliseconds=10 * i), *values])
    book.save(path)
    return Sample(path, uv / 1000, 100, ["II", "V1"], has_other_channels=True)


def parquet_table(folder):
    arrow, parquet = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    uv, path = microvolts(250), folder / "table.parquet"
    times = [IN_UTC + timedelta(milliseconds=4 * i) for i in range(1000)]
    columns = {"stamp": times, "II_uV": uv[0].astype(int), "V1 (mV)": uv[1] / 1000, "who": [NAME] * 1000}
    parquet.write_table(arrow.table(columns), path)
    return Sample(path, uv / 1000, 250, ["II", "V1"], IN_UTC, has_other_channels=True)


def wav_file(folder):
    from scipy.io import wavfile

    uv, path = microvolts(256), folder / "shirt.wav"
    wavfile.write(path, 256, (4 * uv.T).astype(np.int16))
    return Sample(path, uv / 1000, 256, ["ECG1", "ECG2"], None, {"units": "counts", "gain": 4000})


def _plux(bits):
    counts = np.rint((microvolts(200, leads=1) / 3000 + 0.5) * 2**bits)
    facts = {
        "sampling rate": 200,
        "date": "2021-3-14",
        "time": "9:26:53.0",
        "channels": [1, 3],
        "comments": NAME,
    }
    return counts, (counts / 2**bits - 0.5) * (3 if bits == 10 else 3 / 1.019), facts


def opensignals_text(folder):
    (counts, signal, facts), path = _plux(10), folder / "opensignals.txt"
    facts |= {"sensor": ["EDA", "ECG"], "label": ["A1", "A3"], "resolution": [4, 1, 10, 10]}
    facts |= {"column": ["nSeq", "I1", "A1", "A3"]}
    body = rows([np.arange(800) % 16, np.ones(800), np.rint(500 + 99 * breathing(800)), counts[0]], "\t")
    header = f"# OpenSignals Text File Format\n# {json.dumps({'00:01': facts})}\n# EndOfHeader\n"
    path.write_text(header + body.replace("\n", "\t\n"))
    return Sample(path, signal, 200, ["ECG"], has_other_channels=True)


def opensignals_hdf5(folder):
    h5py = pytest.importorskip("h5py")
    (counts, signal, facts), path = _plux(16), folder / "opensignals.h5"
    with h5py.File(path, "w") as file:
        device = file.create_group("00:01")
        device.attrs.update(facts | {"resolution": [16, 16]})
        device["raw/nSeq"] = np.arange(800, dtype="u2")[:, None]
        for number, sensor in ((1, "EMG"), (3, "ECG")):
            device[f"raw/channel_{number}"] = counts.T.astype("u2") // (2 if sensor == "EMG" else 1)
            device[f"raw/channel_{number}"].attrs.update({"sensor": sensor, "label": f"CH{number}"})
    return Sample(path, signal, 200, ["ECG"], has_other_channels=True)


def biosppy_text(folder):
    uv, path = microvolts(250, leads=1), folder / "biosppy.txt"
    path.write_text(
        f"# Simple Text Format\n# Sampling Rate (Hz):= 250.00\n# Date:= {START.isoformat()}\n"
        "# Units:= mV\n# Labels:= PCG\tECG\n" + rows([breathing(1000), uv[0] / 1000], "\t", "%.3f")
    )
    return Sample(path, uv / 1000, 250, ["ECG"], has_other_channels=True)


def openbci_text(folder):
    uv, path = microvolts(250), folder / "OpenBCI-RAW.txt"
    lines = rows([np.arange(1000) % 256, *uv, breathing(1000)], ", ").splitlines()
    path.write_text(
        "%OpenBCI Raw EXG Data\n%Number of channels = 2\n%Sample Rate = 250 Hz\n"
        "Sample Index, EXG Channel 0, EXG Channel 1, Accel Channel 0, Timestamp (Formatted)\n"
        + "".join(
            f"{line}, {START + timedelta(seconds=i // 100 * 0.4):%F %T.%f}\n" for i, line in enumerate(lines)
        )
    )
    return Sample(path, uv / 1000, 250, ["EXG Channel 0", "EXG Channel 1"], has_other_channels=True)


def labchart_text(folder):
    uv, path = microvolts(200, leads=1), folder / "labchart.txt"
    lines = rows([np.arange(800) / 200, breathing(800), uv[0]], "\t", "%.3f").splitlines()
    lines[100] += f"\t#* {NAME} sits up"
    path.write_text(
        "Interval=\t0.005 s\nExcelDateTime=\t4.4269393668981481e+04\t03/14/21 09:26:53\nTimeFormat=\tStartOfBlock\n"
        "DateFormat=\t\nChannelTitle=\tBelt\tECG\nRange=\t500.0 mV\t10.000 V\nUnitName=\t*\tµV\n"
        + "\n".join(lines)
        + "\n",
        encoding="cp1252",
    )
    return Sample(path, uv / 1000, 200, ["ECG"], has_other_channels=True)


def labchart_matlab(folder):
    from scipy.io import savemat

    uv, path = microvolts(200, leads=1), folder / "labchart.mat"
    spans = {"datastart": [[1], [401]], "dataend": [[400], [1200]], "samplerate": [[100], [200]]}
    names = {"titles": ["Belt", "ECG"], "unittext": ["V", "N"], "unittextmap": [[2], [1]]}
    savemat(path, {"data": np.r_[breathing(400), uv[0] / 1e6], **spans, **names})
    return Sample(path, uv / 1000, 200, ["ECG"], None, has_other_channels=True)


def biopac_text(folder):
    uv, path = microvolts(500, leads=1), folder / "biopac.txt"
    body = rows([np.arange(2000) / 500, breathing(2000), uv[0] / 1000], ",", "%.3f").replace("\n", ",\n")
    path.write_text(
        f"{NAME}.acq\nRecording on: {START}.000\n2 msec/sample\n2 channels\nRSP100C\nVolts\nECG100C\nmV\n"
        "sec,CH1,CH2,\n,2000 samples,2000 samples,\n" + body
    )
    return Sample(path, uv / 1000, 500, ["ECG100C"], has_other_channels=True)


def biopac_acq(folder):
    pytest.importorskip("bioread")
    uv, path = microvolts(500), folder / "graph.acq"
    data = struct.pack("<hiihhhd", 0, 38, 1894, 2, 0, 0, 2.0).ljust(1894, b"\0")
    for number, name in enumerate([b"ECG II", b"ECG V1"]):
        fields = (252, number, name, b"", 0, 0, 1, b"mV", 2000, 0.0005, 0.1, number)
        data += struct.pack("<ih40s4shdd20siddh", *fields).ljust(252, b"\0")
    data += struct.pack("<6h", 4, 0, 2, 2, 2, 2) + ((uv.T - 100) * 2).astype("<i2").tobytes()
    path.write_bytes(data + struct.pack("<iiIhi", 0, 0, 0x11223344, 0, 0))  # No markers, and no journal
    return Sample(path, uv / 1000, 500, ["ECG II", "ECG V1"], None)


def brainvision(folder):
    uv, parts = microvolts(250, leads=1), [folder / "eeg.vhdr", folder / "eeg.eeg"]
    np.array([100 * breathing(1000), 2 * uv[0]]).T.astype("<i2").tofile(parts[1])
    parts[0].write_text(
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nDataFile=eeg.eeg\nMarkerFile=eeg.vmrk\n"
        "DataFormat=BINARY\nDataOrientation=MULTIPLEXED\nNumberOfChannels=2\nDataPoints=1000\nSamplingInterval=4000\n"
        "[Binary Infos]\nBinaryFormat=INT_16\n[Channel Infos]\nCh1=C3,,0.1,µV\nCh2=ECG,,0.5\n"
        f"[Coordinates]\nCh1=1,-45,0\nCh2=0,0,0\n[Comment]\n{NAME}\n",
        encoding="utf-8",
    )
    (folder / "eeg.vmrk").write_text(
        "Brain Vision Data Exchange Marker File, Version 1.0\n[Marker Infos]\n"
        f"Mk1=New Segment,,1,1,0,{START:%Y%m%d%H%M%S%f}\nMk2=Comment,{NAME} sits up,126,1,0\n"
    )
    return Sample(parts[0], uv / 1000, 250, ["ECG"], parts=parts, has_other_channels=True)


def xdf_file(folder, times=None, markers=()):
    pytest.importorskip("pyxdf")

    def chunk(tag, stream, body):
        return struct.pack("<BIHI", 4, len(body) + 6, tag, stream) + body

    def stream(number, kind, labels, fs, times, values):
        channels = "".join(
            f"<channel><label>{each}</label><unit>microvolts</unit></channel>" for each in labels
        )
        info = (
            f"<info><name>{NAME}</name><type>{kind}</type><channel_count>{len(labels)}</channel_count>"
            f"<nominal_srate>{fs}</nominal_srate><channel_format>float32</channel_format>"
            f"<desc><channels>{channels}</channels></desc></info>"
        )
        data = chunk(2, number, info.encode())
        for part in np.array_split(np.c_[times, values.T], 10):
            packed = b"".join(struct.pack(f"<Bd{len(labels)}f", 8, *row) for row in part)
            data += chunk(3, number, struct.pack("<BI", 4, len(part)) + packed)
        return data + chunk(6, number, b"<info><sample_count>0</sample_count></info>")

    uv, path = microvolts(100), folder / "session.xdf"
    times = 500 + np.arange(400) / 100 if times is None else times
    eeg = stream(2, "EEG", ["1"], 10, 500 + np.arange(10) / 10, breathing(10)[None])
    marks = stream(3, "Markers", ["mark"], 0, markers, np.ones((1, len(markers)))) if len(markers) else b""
    path.write_bytes(b"XDF:" + stream(1, "ECG", ["chest", "back"], 100, times, uv) + eeg + marks)
    return Sample(path, uv / 1000, 100, ["chest", "back"], None, has_other_channels=True)


def scp_file(folder, first=1, last=2000):
    pytest.importorskip("ecgdatakit")

    def checked(data):
        return struct.pack("<H", binascii.crc_hqx(data, 0xFFFF)) + data

    def section(number, body):
        body += bytes(len(body) % 2)
        return checked(
            struct.pack("<HIBB6s", number, len(body) + 16, 20, 20, b"" if number else b"SCPECG") + body
        )

    uv, path = microvolts(500), folder / "rest.scp"
    tags = {0: NAME.encode() + b"\0", 25: struct.pack("<HBB", 2021, 3, 14), 26: bytes([9, 26, 53]), 255: b""}
    sections = {
        1: section(1, b"".join(struct.pack("<BH", tag, len(value)) + value for tag, value in tags.items())),
        3: section(3, struct.pack("<BBIIBIIB", 2, 0x14, first, last, 2, first, last, 3)),
        6: section(6, struct.pack("<HHBBHH", 500, 2000, 0, 0, 4000, 4000) + (2 * uv).astype("<i2").tobytes()),
    }
    pointers, place = struct.pack("<HII", 0, 56, 7), 7 + 56
    for number, data in sections.items():
        pointers, place = pointers + struct.pack("<HII", number, len(data), place), place + len(data)
    path.write_bytes(
        checked(struct.pack("<I", place - 1) + section(0, pointers) + b"".join(sections.values()))
    )
    return Sample(path, uv / 1000, 500, ["II", "V1"])


def sierra_file(folder):
    pytest.importorskip("ecgdatakit")
    uv, path = microvolts(500), folder / "philips.xml"
    path.write_text(
        '<?xml version="1.0" encoding="utf-16"?>\n<restingecgdata xmlns="http://www3.medical.philips.com">'
        "<documentinfo><documenttype>PhilipsECG</documenttype><documentversion>1.04</documentversion>"
        f'</documentinfo><dataacquisition date="{START:%F}" time="{START:%T}"><signalcharacteristics>'
        "<samplingrate>500</samplingrate><resolution>5</resolution></signalcharacteristics></dataacquisition>"
        f"<patient><generalpatientdata><name><lastname>{NAME}</lastname></name><age><dateofbirth>{BORN}"
        '</dateofbirth></age></generalpatientdata></patient><waveforms><parsedwaveforms dataencoding="Base64" '
        'numberofleads="2" leadlabels="II V1" durationperchannel="4000" samplespersecond="500" resolution="5">'
        f"{base64.b64encode(uv.astype('<i2')).decode()}</parsedwaveforms></waveforms></restingecgdata>",
        encoding="utf-16",
    )
    return Sample(path, uv / 200, 500, ["II", "V1"])


def kardia_file(folder):
    def block(name, body):
        data = name + struct.pack("<I", len(body)) + body
        return data + struct.pack("<I", sum(data))

    uv, path = microvolts(300), folder / "kardia.atc"
    path.write_bytes(
        b"ALIVE\0\0\0\4\0\0\0"
        + block(b"info", (IN_UTC.isoformat().encode().ljust(32, b"\0") + NAME.encode()).ljust(264, b"\0"))
        + block(b"fmt ", struct.pack("<BHHBH", 1, 300, 500, 14, 0))
        + block(b"ecg ", (2 * uv[0]).astype("<i2").tobytes())
        + block(b"ecg2", (2 * uv[1]).astype("<i2").tobytes())
        + block(b"ann ", struct.pack("<IIHIH", 300, 120, 1, 360, 2))
    )
    return Sample(path, uv / 1000, 300, ["I", "II"], IN_UTC)


def withings_file(folder):
    uv, path = microvolts(300, leads=1), folder / "signal.csv"
    path.write_text(
        "date,type,frequency,duration,wearposition,signal,doctor_assessment,doctor_name,checkup_date\n"
        f'{IN_UTC.isoformat()},ECG,300,4,1,"{uv[0].astype(int).tolist()}",,{NAME},\n'
    )
    return Sample(path, uv / 1000, 300, ["I"], IN_UTC)


def watch_json(folder):
    uv, path = microvolts(512.5, 2, leads=1), folder / "watch.json"
    ecg = {"source": f"{NAME}'s watch", "start": f"{START} +0000", "samplingFrequency": 512.5}
    ecg["voltageMeasurements"] = [{"voltage": value, "units": "mcV"} for value in uv[0]]
    path.write_text(json.dumps({"data": {"ecg": [ecg]}}))
    return Sample(path, uv / 1000, 512.5, ["I"], IN_UTC)


def fhir_observation(folder):
    def component(code, row):
        sampled = {"origin": {"value": -100, "code": "uV"}, "period": 4, "factor": 0.5, "dimensions": 1}
        data = " ".join(f"{2 * (value + 100):g}" for value in row)
        return {"code": {"coding": [{"code": code}]}, "valueSampledData": sampled | {"data": data}}

    uv, path = microvolts(250), folder / "observation.json"
    parts = [component("131330", uv[0, :600]), component("131330", uv[0, 600:]), component("131331", uv[1])]
    facts = {
        "resourceType": "Observation",
        "subject": {"display": NAME},
        "effectiveDateTime": f"{START:%FT%T}Z",
    }
    path.write_text(
        json.dumps({"resourceType": "Bundle", "entry": [{"resource": facts | {"component": parts}}]})
    )
    return Sample(path, uv / 1000, 250, ["II", "V1"], IN_UTC)


def ishne_file(folder):
    pytest.importorskip("ecgdatakit")
    uv, path, header = microvolts(200), folder / "holter.ecg", bytearray(522)
    struct.pack_into("<8sHiiiih40s", header, 0, b"ISHNE1.0", 0, 10, 800, 522, 532, 1, NAME.encode())
    struct.pack_into("<13h", header, 132, 23, 7, 1961, 14, 3, 2021, 14, 3, 2021, 9, 26, 53, 2)
    for place, numbers in {158: (6, 11), 206: (500, 500), 272: (200,)}.items():
        struct.pack_into(f"<{len(numbers)}h", header, place, *numbers)
    path.write_bytes(header + b"a comment\0" + (2 * uv.T).astype("<i2").tobytes())
    return Sample(path, uv / 1000, 200, ["II", "V1"])


def cardiosoft_file(folder, is_exercise=False):
    uv, path = microvolts(500), folder / "1000037_20205_2_0.xml"
    scale = '<SampleRate units="Hz">500</SampleRate><Resolution units="uVperLsb">5</Resolution>'
    date = zip(["Year", "Month", "Day", "Hour", "Minute", "Second"], START.timetuple(), strict=False)
    leads = "".join(
        f'<WaveformData lead="{lead}">{rows([row], "").replace(chr(10), ",")}</WaveformData>'
        for lead, row in zip(["II", "V1"], uv, strict=True)
    )
    seconds = rows(uv.reshape(2, -1, 500).swapaxes(0, 1).reshape(-1, 500).T, ",").replace("\n", ",\n\t")
    whole = f"{scale}<LeadOrder>II,V1</LeadOrder><FullDisclosureData>{seconds}</FullDisclosureData>"
    waves = (
        f"<FullDisclosure>{whole}</FullDisclosure>"
        if is_exercise
        else f"<StripData>{scale}{leads}</StripData>"
    )
    path.write_text(
        f"<CardiologyXML><ObservationDateTime>{''.join(f'<{tag}>{n}</{tag}>' for tag, n in date)}</ObservationDateTime>"
        f"<PatientInfo><Name>{NAME}</Name></PatientInfo>"
        f"{waves}</CardiologyXML>"
    )
    return Sample(path, uv / 200, 500, ["II", "V1"])


def eeglab_set(folder, events=()):
    from scipy.io import savemat

    uv, path = microvolts(250), folder / "rest.set"
    places = np.array([("Cz", "EEG"), ("chest", "ECG"), ("EKG", "")], [("labels", "O"), ("type", "O")])
    marks = np.array(list(events), [("type", "O"), ("latency", "O"), ("duration", "O")])
    sizes = {"nbchan": 3, "pnts": 1000, "trials": 1, "srate": 250.0, "xmin": 0.0, "xmax": 3.996}
    savemat(
        path,
        {"EEG": sizes | {"subject": NAME, "data": "rest.fdt", "chanlocs": places, "event": marks}},
        appendmat=False,
    )
    np.vstack([breathing(1000), uv]).T.astype("<f4").tofile(folder / "rest.fdt")
    parts = [folder / "rest.fdt", path]
    return Sample(path, uv / 1000, 250, ["chest", "EKG"], None, parts=parts, has_other_channels=True)


def unisens_folder(folder):
    uv, path = microvolts(256), folder / "unisens.xml"
    (2 * uv.T + 2048).astype(">u4").tofile(folder / "ecg.bin")
    path.write_text(
        f'<?xml version="1.0" encoding="UTF-8" standalone="no"?>\n<!-- {"Made for a test. " * 9}-->\n'
        f'<unisens xmlns="http://www.unisens.org/unisens2.0" comment="{NAME}" timestampStart="{START:%FT%T}">'
        '<signalEntry id="ecg.bin" contentClass="ecg" dataType="uint32" baseline="2048" lsbValue="0.0005" '
        'sampleRate="256" unit="mV"><binFileFormat endianess="BIG"/><channel name="A"/><channel name="B"/>'
        "</signalEntry></unisens>"
    )
    return Sample(path, uv / 1000, 256, ["A", "B"], parts=[path, folder / "ecg.bin"])


def siemens_log(folder):
    counts, path = microvolts(400) + 2048, folder / "Physio_ECG.log"
    lines = (
        f"  {17280000 + tic}   ECG{lead + 1}  {counts[lead, tic]:.0f} {'ECG_TRIGGER' * (tic == 160)}\n"
        for tic in range(1600)
        for lead in range(2)
    )
    path.write_text(
        "LogDataType = ECG\nSampleTime  = 1\n\nACQ_TIME_TICS  CHANNEL  VALUE  SIGNAL\n\n" + "".join(lines)
    )
    return Sample(path, counts / 500, 400, ["ECG1", "ECG2"], None, {"gain": 500})


def json_packets(folder):
    uv, path = microvolts(250, leads=1), folder / "movesense.json"
    packets = [
        {"MeasEcgmV": {"Timestamp_ms": 122001 + 80 * i, "Samples": list(row / 1000)}}
        for i, row in enumerate(uv.reshape(-1, 20))
    ]
    path.write_text(json.dumps({"Samples": packets}))
    return Sample(path, uv / 1000, 250, ["ECG"], None)


MAKERS = [
    ishne_file,
    cardiosoft_file,
    eeglab_set,
    unisens_folder,
    siemens_log,
    json_packets,
    gzipped_table,
    bids_physio,
    matlab_struct,
    matlab_73,
    workbook,
    parquet_table,
    wav_file,
    opensignals_text,
    opensignals_hdf5,
    biosppy_text,
    openbci_text,
    labchart_text,
    labchart_matlab,
    biopac_text,
    biopac_acq,
    brainvision,
    xdf_file,
    scp_file,
    sierra_file,
    kardia_file,
    withings_file,
    watch_json,
    fhir_observation,
]
