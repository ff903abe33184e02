"""GE MUSE resting ECGs. They store eight leads; the other limb leads follow from I and II."""

import base64
import zlib
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from ecgsr.errors import EcgsrError, warn
from ecgsr.io.clock.stamps import parse_stamp
from ecgsr.io.contents import Contents, cut_short, in_memory
from ecgsr.leads import LIMB_FROM_I_II, LIMB_LEADS, STANDARD_LEADS, standard_name


def read(path: Path, root: Element) -> Contents:
    rhythm = next(
        (each for each in root.findall("Waveform") if _text(each, "WaveformType") == "Rhythm"), None
    )
    if rhythm is None:
        raise EcgsrError(f"{path} holds no ECG rhythm strip. Export it again with its waveforms.")
    fs = float(_text(rhythm, "SampleBase")) * 10 ** int(_text(rhythm, "SampleExponent") or 0)
    leads, units = {}, {}
    for lead in rhythm.findall("LeadData"):
        name = standard_name(_text(lead, "LeadID")) or _text(lead, "LeadID")
        leads[name], units[name] = _samples(path, lead), _text(lead, "LeadAmplitudeUnits") or None
    if (
        len(
            {
                (len(row), _text(lead, "LeadTimeOffset"))
                for row, lead in zip(leads.values(), rhythm.findall("LeadData"), strict=True)
            }
        )
        > 1
    ):
        raise EcgsrError(f"{path} has leads that were not recorded together. Export the full rhythm strip.")
    if "I" in leads and "II" in leads and units["I"] == units["II"]:
        for name, row in zip(LIMB_LEADS, LIMB_FROM_I_II @ [leads["I"], leads["II"]], strict=True):
            leads.setdefault(name, row)
            units.setdefault(name, units["I"])
    names = [name for name in STANDARD_LEADS if name in leads] + [
        name for name in leads if name not in STANDARD_LEADS
    ]
    date, time = (_text(root, f"TestDemographics/Acquisition{part}") for part in ("Date", "Time"))
    start = parse_stamp(f"{date} {time}", month_first=True)
    rows = [leads[name] for name in names]
    return in_memory(rows, names, [units[name] for name in names], fs, start=start, all_leads=True)


def _text(parent: Element, tag: str) -> str:
    return parent.findtext(tag, "").strip()


def _samples(path: Path, lead: Element) -> np.ndarray:
    data = base64.b64decode(_text(lead, "WaveFormData"))
    counts = np.frombuffer(data, f"<i{_text(lead, 'LeadSampleSize') or 2}")
    if len(counts) < int(_text(lead, "LeadSampleCountTotal") or 0):
        raise cut_short(path, "a lead has fewer samples than it announces")
    if int(_text(lead, "LeadDataCRC32") or 0) not in (0, zlib.crc32(data)):
        warn(f"{path}: a lead fails its checksum, so the file was changed or damaged after its export.")
    scale = float(_text(lead, "LeadAmplitudeUnitsPerBit").replace(",", "."))
    return np.where(counts == -32768, np.nan, counts * scale)
