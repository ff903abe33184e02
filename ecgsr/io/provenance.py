"""What an output records of how it was made."""

import re
from typing import NamedTuple

# EDF has 80 characters for it, after our name.
_LONGEST = 73
TOKEN = r"[\w.+-]*(?:/[\w.+-]*){3}"


class Provenance(NamedTuple):
    """Fingerprints of the source and the settings, and the versions of ecgsr and the weights. Never a path."""

    source: str = ""
    settings: str = ""
    version: str = ""
    weights: str = ""

    def __str__(self) -> str:
        token = "/".join(self)
        if len(token) > _LONGEST or not re.fullmatch(TOKEN, token, re.A):
            raise ValueError(f"Provenance takes {_LONGEST - 3} letters, digits and .+_- in all, not {token}")
        return token

    @classmethod
    def parse(cls, text: str) -> "Provenance":
        """What `str` gave. Any other text gives one with empty fields."""
        return cls(*text.split("/")) if re.fullmatch(TOKEN, text) else cls()
