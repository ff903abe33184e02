"""ECG XML: parsed without entities or external files, and handed to the reader of its dialect."""

import re
from pathlib import Path

from defusedxml import DefusedXmlException, ElementTree

from ecgsr.errors import EcgsrError
from ecgsr.io.contents import MB, Contents, Hints, unknown_format
from ecgsr.io.formats import aecg, cardiosoft, datakit, muse, unisens
from ecgsr.io.packed import head_of
from ecgsr.io.tables.text import decode, read_text

MAX_XML_BYTES = 256 * MB
_DIALECTS = {
    "RestingECG": muse.read,
    "AnnotatedECG": aecg.read,
    "restingecgdata": datakit.read_sierra,
    "CardiologyXML": cardiosoft.read,
    "unisens": unisens.read,
}
_OTHER_XML = "it is XML, but neither GE MUSE nor CardioSoft, Philips Sierra, HL7 aECG or Unisens."


def read(path: Path, hints: Hints) -> Contents:
    head = decode(head_of(path)[0])
    if "HealthData" in head:
        raise EcgsrError(
            f"{path} holds no ECG: it is the Health app's list of records. "
            "Give export.zip, or the files in its electrocardiograms folder."
        )
    if _root_name(head) not in (None, *_DIALECTS):
        raise unknown_format(path, _OTHER_XML)
    # A file that an editor saved again often has another encoding than it declares.
    text = re.sub(r"\A\s*<\?xml.*?\?>", "", read_text(path, MAX_XML_BYTES), flags=re.S)
    try:
        root = ElementTree.fromstring(text)
    except DefusedXmlException:
        raise EcgsrError(
            f"{path} declares XML entities, which are never expanded. Export it again."
        ) from None
    dialect = root.tag.rpartition("}")[2]
    if dialect not in _DIALECTS:
        raise unknown_format(path, _OTHER_XML)
    return _DIALECTS[dialect](path, root)


def _root_name(head: str) -> str | None:
    root = re.search(r"<(?:!DOCTYPE )?(?:\w+:)?(\w+)[\s/>]", re.sub(r"(?s)<!--.*?(-->|$)", "", head))
    return root[1] if root else None


def may_be_ecg(head: str) -> bool:
    """False for such as the list of records in an unpacked Health export."""
    return _root_name(head) in _DIALECTS or "ecg" in (_root_name(head) or "ecg").lower()
