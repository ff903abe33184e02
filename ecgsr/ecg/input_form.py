"""What a trained model takes, and how a recording is brought to that."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ecgsr.dsp.filters import OUTPUT_FS, bandpass, causal_bandpass
from ecgsr.dsp.resample import cubic_spline, resample
from ecgsr.errors import EcgsrError
from ecgsr.leads import LIMB_FROM_I_II, LIMB_LEADS, STANDARD_LEADS, lead_indices


class Band(NamedTuple):
    hz: tuple[float, float]
    kind: str = "zero phase"

    def __str__(self) -> str:
        return f"{self.hz[0]:g}-{self.hz[1]:g} Hz, {self.kind}"


# The band of each protocol's target, and so of its models' output.
BANDS = {
    "dcae": Band((0.05, 150), "causal, 50 Hz notched"),
    "msecg": Band((1, 45)),
    "field": Band((0.5, 150)),
}


@dataclass(frozen=True)
class InputForm:
    """Windows of `seconds` at `fs` Hz, filtered as the protocol `preprocessing` filters its input.

    `leads` are standard leads in the model's order, or None for any. A model of one lead takes each in turn.
    """

    fs: float
    leads: Sequence[str] | None = STANDARD_LEADS
    seconds: float = 10.0
    preprocessing: str = "field"

    def __post_init__(self) -> None:
        is_named = self.leads is None or (self.leads and set(self.leads) <= set(STANDARD_LEADS))
        if not (
            1 <= self.fs <= OUTPUT_FS
            and 1 <= self.seconds <= 600
            and is_named
            and self.preprocessing in BANDS
        ):
            raise EcgsrError(
                f"The model declares {self}. Declare 1 to 500 Hz, 1 to 600 seconds, standard leads or None, "
                f"and one of {', '.join(BANDS)}."
            )

    def window(self, upsampled: np.ndarray, source_fs: float) -> np.ndarray:
        """The model's input, from (..., samples) at 500 Hz that were recorded at `source_fs`."""
        # Training records lie about zero, and a device's offset would be a step to these filters.
        centred = upsampled - np.median(upsampled, axis=-1, keepdims=True)
        step, count = OUTPUT_FS / self.fs, round(self.seconds * self.fs)
        if self.preprocessing == "msecg":
            # It keeps every tenth sample of a 1-45 Hz band, and its models have learnt to read the aliases.
            return bandpass(centred, 1.0, 45.0)[..., (np.arange(count) * step).astype(int)]
        # What was recorded at the model's rate has had its low-pass.
        sampled = (cubic_spline if source_fs <= self.fs < OUTPUT_FS else resample)(centred, step, count)
        if self.preprocessing == "dcae":
            sampled = causal_bandpass(sampled, 0.05, math.inf, self.fs)
        return sampled.astype(np.float32)

    def mixing(self, names: Sequence[str]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The matrix from a recording's leads to the model's, the model's leads, and the row of each of `names`."""
        given = lead_indices(names)
        leads = self.leads or ()
        wanted = lead_indices(leads)
        matrix = (wanted[:, None] == given).astype(np.float32)
        # Any two limb leads give the other four.
        limbs, derived = given < len(LIMB_LEADS), ~matrix.any(axis=1) & (wanted < len(LIMB_LEADS))
        if len(set(given[limbs])) >= 2:
            matrix[np.ix_(derived, limbs)] = LIMB_FROM_I_II[wanted[derived]] @ np.linalg.pinv(
                LIMB_FROM_I_II[given[limbs]]
            )
        takes = f"This model takes the leads {', '.join(leads)}"
        if missing := [lead for lead, row in zip(leads, matrix, strict=True) if not row.any()]:
            raise EcgsrError(
                f"{takes}, and the recording lacks {', '.join(missing)}. The shipped model takes any leads: "
                "leave out --model."
            )
        if extra := [name for n, name in enumerate(names) if given[n] not in wanted or given[n] in given[:n]]:
            raise EcgsrError(
                f"{takes}, once each, and cannot clean {', '.join(extra)}. Choose the others with --leads "
                "(leads= in ecgsr.read)."
            )
        return matrix, wanted, (wanted[:, None] == given).argmax(axis=0)
