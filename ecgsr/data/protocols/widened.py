"""Training examples for the `field` protocol, varied to cover what people's recordings hold."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ecgsr.data.base import noise_rng
from ecgsr.data.protocols.base import Records
from ecgsr.data.protocols.corruption import Corruption, with_network_input
from ecgsr.data.protocols.hearts import varied_heart
from ecgsr.dsp.filters import OUTPUT_FS, diagnostic_band
from ecgsr.leads import lead_indices

# Values, and how often each is drawn. Eight leads stand for all twelve, as they do in `enhance`.
LEAD_COUNTS = {
    "any": ((1, 8, 2, 3, 6, 12), (0.42, 0.44, 0.06, 0.03, 0.02, 0.03)),
    "few": ((1, 2, 3), (0.85, 0.11, 0.04)),
    "many": ((8, 4, 6, 12), (0.8, 0.06, 0.05, 0.09)),
}
_LENGTHS = ((4920, 4000, 2800, 2030, 540), (0.6, 0.25, 0.1, 0.03, 0.02))
# Shares of the examples with only the protocol's own noise, and with an ST shift: usual, and with `finishing`.
_SHARES = {False: (0.4, 0.15), True: (0.55, 0.22)}


class WidenedExamples:
    """A batch has one lead count and one length, and about as many leads in all as it was given indices.

    Its input is back at 500 Hz, and "source_fs" holds the rate that each example went through. Gain and
    polarity need no variation: the enhancer is indifferent to both by construction.
    """

    def __init__(
        self,
        records: Records,
        noise: np.ndarray,
        repeats: int,
        finishing: bool,
        lead_counts: str,
        dissociated_p: float = 0.0,
        noise_weights: Mapping[str, float] | None = None,
    ) -> None:
        protocol_share, self.st_shifts = _SHARES[bool(finishing)]
        self.records, self.repeats, self.lead_counts = records, repeats, LEAD_COUNTS[lead_counts]
        self.corrupt, self.dissociated_p = Corruption(noise, protocol_share, noise_weights), dissociated_p
        self.most_leads = max(len(entry.leads) for entry in records.entries)

    def __len__(self) -> int:
        return len(self.records.entries) * self.repeats

    def batch(self, indices: np.ndarray, epoch: int) -> dict[str, Any]:
        records = self.records
        rng = noise_rng(records.seed, "train", epoch, *indices[:4])
        count, length = (int(rng.choice(values, p=shares)) for values, shares in (self.lead_counts, _LENGTHS))
        count = min(count, self.most_leads)
        chosen = indices[: max(1, round(len(indices) / count))] % len(records.entries)
        if records.shares is not None:
            chosen = rng.choice(len(records.entries), len(chosen), p=records.shares)
        entries = [records.entries[index] for index in chosen]
        hearts = [
            varied_heart(
                records.rows[index][: len(entry.leads)],
                lead_indices(entry.leads),
                count,
                length,
                self.st_shifts,
                self.dissociated_p,
                rng,
            )
            for index, entry in zip(chosen, entries, strict=True)
        ]
        truths = diagnostic_band(np.stack([heart.signal for heart in hearts]))
        examples = [
            self.corrupt(heart, truth, entry.narrow_band, rng)
            for heart, truth, entry in zip(hearts, truths, entries, strict=True)
        ]
        signal, target, truth, rates = (np.array(part, np.float32) for part in zip(*examples, strict=True))
        return with_network_input(
            {
                "input": signal,
                "target": target,
                "truth": truth,
                "fs": OUTPUT_FS,
                "source_fs": rates,
                "leads": np.stack([heart.leads for heart in hearts]),
                "lead_weights": np.stack([heart.weights for heart in hearts]),
            }
        )
