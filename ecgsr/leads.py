"""Lead names, and how the twelve standard leads follow from electrodes."""

import re
from collections.abc import Sequence

import numpy as np

STANDARD_LEADS = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")
LIMB_LEADS = STANDARD_LEADS[:6]

# Rows: the limb leads. Columns: their weights on I and II.
LIMB_FROM_I_II = np.array([[1, 0], [0, 1], [-1, 1], [-0.5, -0.5], [1, -0.5], [-0.5, 1]])

# Rows: the standard leads. Columns: RA, LA, LL, V1-V6. Chest leads are taken against Wilson's terminal.
LEADS_FROM_ELECTRODES = np.block(
    [
        [LIMB_FROM_I_II @ np.array([[-1, 1, 0], [-1, 0, 1]]), np.zeros((6, 6))],
        [np.full((6, 3), -1 / 3), np.eye(6)],
    ]
)

_BY_SPELLING = {name.upper(): name for name in STANDARD_LEADS}
_BY_SPELLING |= {"DI": "I", "DII": "II", "DIII": "III", "D1": "I", "D2": "II", "D3": "III"}
_BY_SPELLING |= {f"C{number}": f"V{number}" for number in range(1, 7)}
_DECORATION = re.compile(r"MDC|ECG|EKG|LEAD|\(.*\)|[^A-Z0-9-]|(?<=ECG)-|(?<=LEAD)-")


def standard_name(name: str) -> str | None:
    """The standard lead that `name` spells ("AVR", "Lead II", "ECG v1"), or None ("MLII", "-aVR")."""
    return _BY_SPELLING.get(_DECORATION.sub("", name.upper()))


UNKNOWN_LEAD = len(STANDARD_LEADS)


def lead_indices(names: Sequence[str]) -> np.ndarray:
    """Each name's place in STANDARD_LEADS, or UNKNOWN_LEAD."""
    known = [standard_name(name) for name in names]
    return np.array([STANDARD_LEADS.index(name) if name else UNKNOWN_LEAD for name in known])
