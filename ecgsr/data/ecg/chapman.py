"""The Chapman-Shaoxing twelve-lead records, rich in atrial fibrillation and flutter."""

import re
from functools import cached_property
from pathlib import Path

from ecgsr.data.base import Split
from ecgsr.data.ecg import PublicEcgDataModule
from ecgsr.data.protocols.base import Entry
from ecgsr.data.records import wfdb_headers

# Each group's SNOMED CT codes, and how much more often than others its records are drawn.
_GROUPS = {
    "sinus": ({426177001, 426783006, 427084000, 427393009}, 1.0),
    "atrial_fibrillation": ({164889003}, 1.0),
    "atrial_flutter": ({164890007}, 3.0),
    "ectopic": ({17338001, 284470004, 11157007, 75532003, 251173003, 251180001, 426995002}, 3.0),
    "block": ({27885002, 195042002, 54016002, 28189009, 233917008}, 2.0),
    "supraventricular": ({426761007, 713422000, 233896004, 233897008}, 2.0),
}
_SPLIT_OF_LAST_DIGIT = {0: "test", 9: "val"}


class ChapmanDataModule(PublicEcgDataModule):
    """Each record is one patient. Those whose number ends in 0 test, and in 9 validate."""

    name = "chapman"
    groups = tuple(_GROUPS)
    screened = True

    def entries(self, split: Split) -> list[Entry]:
        return [entry for entry in self._catalog if _SPLIT_OF_LAST_DIGIT.get(entry.id % 10, "train") == split]

    @cached_property
    def _catalog(self) -> list[Entry]:
        headers = wfdb_headers(self.root, self.name)
        return [_entry(header) for header in headers if re.fullmatch(r"JS\d+", header.stem)]


def _entry(header: Path) -> Entry:
    diagnoses = re.search(r"^#\s*Dx:(.*)", header.read_text("utf-8", "replace"), re.MULTILINE)
    codes = set(map(int, re.findall(r"\d+", diagnoses[1] if diagnoses else "")))
    weights = {name: weight for name, (members, weight) in _GROUPS.items() if members & codes}
    number = int(re.findall(r"\d+", header.stem)[0])
    return Entry(number, number, tuple(weights), source=header, weight=max(weights.values(), default=1.0))
