"""DICOM waveforms. The rhythm is read; a median beat beside it is not."""

import re
import zlib
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from ecgsr.errors import EcgsrError, import_extra, warn
from ecgsr.io.channels import is_ecg_name
from ecgsr.io.clock.stamps import parse_compact_stamp
from ecgsr.io.contents import MB, Channel, Contents, Hints, check_size, cut_short
from ecgsr.io.packed import inflated_size
from ecgsr.io.pieces import Piece, assemble
from ecgsr.leads import LEAD_BY_NUMBER, standard_name

MAX_DICOM_BYTES = 1024 * MB

# A lead's number in SCP-ECG ("5.6.3-9-61") and in IEEE 11073 ("2:61"), whose partition 7 is the nervous system.
_LEAD_CODE, _NERVE_CODE = re.compile(r"(?:5\.6\.3-9-|2:)(\d+)"), re.compile(r"7:\d+")
# Schemes that name places in the body. No surface lead has such a code.
_ANATOMY = ("SCT", "SRT", "SNM3")
_OTHER_MODALITIES = ("EEG", "EMG", "EOG", "RESP", "POS", "AU")
_NO_SIGNAL = {"DISCONNECTED", "INVALID"}


def read(path: Path, hints: Hints) -> Contents:
    pydicom = import_extra("pydicom", "dicom", "Reading DICOM")
    check_size(path, path.stat().st_size, MAX_DICOM_BYTES, "DICOM")
    meta = pydicom.filereader.read_file_meta_info(path)
    if meta.get("TransferSyntaxUID") == pydicom.uid.DeflatedExplicitVRLittleEndian:
        with path.open("rb") as file:
            file.seek(144 + meta.FileMetaInformationGroupLength)
            most = MAX_DICOM_BYTES // 4
            check_size(path, inflated_size(file, most, -zlib.MAX_WBITS), most, "inflating DICOM")
    dataset = pydicom.dcmread(path)
    groups = dataset.get("WaveformSequence")
    if not groups:
        raise EcgsrError(
            f"{path} holds no ECG samples: it is a picture or a report, or is cut short. "
            "Export the ECG as a DICOM waveform."
        )
    channels = [
        [_channel(dataset, group, each) for each in group.ChannelDefinitionSequence] for group in groups
    ]
    sizes = [sum(each.length for each in group if each.is_ecg) for group in channels]
    best = max(range(len(groups)), key=lambda i: (sizes[i] > 0, not _is_derived(groups[i]), sizes[i]))
    rhythms = [i for i, group in enumerate(groups) if not _is_derived(group)]
    used = [i for i in rhythms if best in rhythms and channels[i][0].fs == channels[best][0].fs] or [best]
    if others := len(set(rhythms) - set(used)):
        warn(f"{path}: left out {others} waveform group(s) at another rate than the ECG's.")
    pieces = [piece for i in used for piece in _pieces(path, dataset, i, channels[i])]
    contents, first = assemble(path, pieces)
    if start := _start(dataset):
        contents.start = start + timedelta(seconds=first)
    return contents


def _pieces(path: Path, dataset: Any, index: int, channels: list[Channel]) -> list[Piece]:
    from pydicom.waveforms import multiplex_array

    group = dataset.WaveformSequence[index]
    expected = (
        group.NumberOfWaveformChannels * group.NumberOfWaveformSamples * group.WaveformBitsAllocated // 8
    )
    if len(group.get("WaveformData") or b"") < expected:
        raise cut_short(path, "its waveform has fewer samples than it announces")
    counts = multiplex_array(dataset, index, as_raw=True).T
    padding = group.get("WaveformPaddingValue")
    gaps = counts == np.frombuffer(padding, counts.dtype)[0] if padding else np.zeros(counts.shape, bool)
    if not dataset.original_encoding[1]:
        counts = counts.byteswap()
    pieces = []
    for row, gap, item, channel in zip(counts, gaps, group.ChannelDefinitionSequence, channels, strict=True):
        skew = _number(item, "ChannelTimeSkew") or _number(item, "ChannelSampleSkew") / float(
            group.SamplingFrequency
        )
        onset = _number(group, "MultiplexGroupTimeOffset") / 1000 + skew + _number(item, "ChannelOffset")
        values = row * channel.step + _number(item, "ChannelBaseline")
        pieces.append(Piece(channel, onset, np.where(gap | bool(_status(item) & _NO_SIGNAL), np.nan, values)))
    return pieces


def _is_derived(group: Any) -> bool:
    label = str(group.get("MultiplexGroupLabel", "")).upper()
    return any(word in label for word in ("MEDIAN", "AVERAGE", "REPRESENTATIVE")) or (
        group.get("WaveformOriginality") == "DERIVED" and "RHYTHM" not in label
    )


def _number(item: Any, keyword: str) -> float:
    return float(item.get(keyword) or 0)


def _status(item: Any) -> set[str]:
    status = item.get("ChannelStatus") or []
    return set([status] if isinstance(status, str) else status) - {"OK"}


def _channel(dataset: Any, group: Any, item: Any) -> Channel:
    """The code of its source says what a channel is. The text counts only where the code is unknown."""
    source = (item.get("ChannelSourceSequence") or [{}])[0]
    code, label = source.get("CodeValue") or "", item.get("ChannelLabel")
    name = source.get("CodeMeaning") or label or ""
    units = item.get("ChannelSensitivityUnitsSequence")
    channel = Channel(
        name or None,
        units[0].CodeValue if units and item.get("ChannelSensitivity") else None,
        float(group.SamplingFrequency),
        group.NumberOfWaveformSamples,
        alias=label,
        step=(_number(item, "ChannelSensitivity") or 1)
        * (_number(item, "ChannelSensitivityCorrectionFactor") or 1),
    )
    if lead := _LEAD_CODE.fullmatch(code):
        name = LEAD_BY_NUMBER.get(int(lead[1])) or standard_name(label or "") or name
        channel = replace(channel, name=name or None, is_ecg=True)
    elif _NERVE_CODE.fullmatch(code):
        channel = replace(channel, excluded="coded as EEG, EOG or EMG")
    elif source.get("CodingSchemeDesignator") in _ANATOMY and not is_ecg_name(name):
        place = f"coded as {name.lower()}"
        channel = replace(channel, name=label or name or None, alias=name, excluded=place)
    elif dataset.get("Modality") in _OTHER_MODALITIES and not re.search("E[CK]G", name.upper()):
        channel = replace(channel, excluded=f"part of an {dataset.Modality} study")
    else:
        channel = replace(channel, name=standard_name(name) or name or None, is_ecg=is_ecg_name(name))
    if status := _status(item):
        result = ", so it is read as a gap" if status & _NO_SIGNAL else ""
        channel = replace(
            channel, caveat=f"{channel.name} is marked {', '.join(sorted(status)).lower()}{result}."
        )
    return channel


def _start(dataset: Any) -> datetime | None:
    content = f"{dataset.get('ContentDate') or ''}{dataset.get('ContentTime') or ''}"
    return parse_compact_stamp(str(dataset.get("AcquisitionDateTime") or content))
