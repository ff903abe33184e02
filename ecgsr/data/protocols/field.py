"""The `field` protocol: recorded noise, independent at each electrode, at a chosen rate and SNR."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ecgsr.data.base import Examples, Split, noise_rng
from ecgsr.data.protocols.augmented_examples import Augmentation, AugmentedExamples
from ecgsr.data.protocols.base import RecordProtocol, Records
from ecgsr.data.protocols.clean_signals import electrode_weights
from ecgsr.data.protocols.corruption import with_network_input
from ecgsr.dsp.filters import OUTPUT_FS, diagnostic_band
from ecgsr.dsp.resample import polyphase
from ecgsr.ecg.noise.nstdb import at_snr, electrode_noise
from ecgsr.errors import EcgsrError
from ecgsr.leads import lead_indices


def field_pair(
    raw: np.ndarray,
    leads: np.ndarray,
    noise: np.ndarray,
    fs: float,
    snr_db: float | None,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """The input at `fs` and the target, for an unfiltered (leads, samples) record at 500 Hz."""
    target = diagnostic_band(raw)
    if snr_db is not None:
        at_electrodes = electrode_noise(noise, raw.shape[1], rng)
        raw = raw + at_snr(electrode_weights(leads, rng) @ at_electrodes, target, snr_db)
    return polyphase(raw, OUTPUT_FS, fs).astype(np.float32), target


class FieldProtocol(RecordProtocol):
    """The first `leads` leads of each record. `widen` trains on every rate, set of leads and noise."""

    name = "field"

    def __init__(
        self,
        noise: Callable[[Split], np.ndarray],
        leads: int = 12,
        fs: float = 50,
        snr_db: float | None = 6,
        widen: bool = True,
        **augmentation: Any,
    ) -> None:
        if leads not in range(1, 13) or not 50 <= fs <= OUTPUT_FS:
            raise EcgsrError("data.field needs 1 to 12 leads and an fs of 50 to 500 Hz.")
        self.noise, self.snr_db, self.augmentation = noise, snr_db, Augmentation(**augmentation)
        self.lead_count, self.input_fs, self.uniform = leads, float(fs), not widen

    def examples(self, records: Records) -> Examples:
        if records.split == "train" and not self.uniform:
            return AugmentedExamples(records, self.noise("train"), self.augmentation)
        return _FixedExamples(self, records)


class _FixedExamples:
    """It holds plain values only, since a spawned worker gets it pickled."""

    def __init__(self, protocol: FieldProtocol, records: Records) -> None:
        self.records, self.fs, self.snr_db = records, protocol.input_fs, protocol.snr_db
        self.noise = protocol.noise(records.split)
        self.lead_count = min(protocol.lead_count, *(len(entry.leads) for entry in records.entries))

    def __len__(self) -> int:
        return len(self.records.entries)

    def batch(self, indices: np.ndarray, epoch: int) -> dict[str, Any]:
        records, fs = self.records, self.fs
        entries = [records.entries[index] for index in indices]
        leads = np.stack([lead_indices(entry.leads[: self.lead_count]) for entry in entries])
        pairs = []
        for index, entry, known in zip(indices, entries, leads, strict=True):
            raw = records.rows[index][: self.lead_count]
            rng = noise_rng(records.seed, records.split, entry.id, epoch)
            pairs.append(field_pair(raw, known, self.noise, fs, self.snr_db, rng))
        signal, target = map(np.stack, zip(*pairs, strict=True))
        batch = {"input": signal, "target": target, "fs": fs, "leads": leads}
        return with_network_input(batch | {"groups": records.membership(indices)})
