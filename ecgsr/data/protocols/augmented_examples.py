"""Training examples for the `field` protocol, varied to cover what people's recordings hold."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ecgsr.data.base import noise_rng
from ecgsr.data.protocols.base import Records
from ecgsr.data.protocols.clean_signals import CleanSignal, draw_clean_signal
from ecgsr.data.protocols.corruption import Corruption, with_network_input
from ecgsr.dsp.filters import OUTPUT_FS, bandpass, diagnostic_band
from ecgsr.ecg.noise.varied import FAMILIES
from ecgsr.errors import EcgsrError, check_count
from ecgsr.leads import lead_indices

# Values, and how often each is drawn. Eight leads stand for all twelve, as they do in `enhance`.
LEAD_COUNTS = {
    "any": ((1, 8, 2, 3, 6, 12), (0.42, 0.44, 0.06, 0.03, 0.02, 0.03)),
    "few": ((1, 2, 3), (0.85, 0.11, 0.04)),
    "many": ((8, 4, 6, 12), (0.8, 0.06, 0.05, 0.09)),
}
_LENGTHS = ((4920, 4000, 2800, 2030, 540), (0.6, 0.25, 0.1, 0.03, 0.02))


@dataclass(frozen=True)
class Augmentation:
    """The settings are described in conf/shared/ecg_records.yaml."""

    repeats: int = 1
    lead_counts: str = "any"
    recorded_noise_only: float = 0.4
    bursts: float = 0.0
    st_shifts: float = 0.15
    dissociated_p: float = 0.0
    rare_p: float = 0.0
    small_waves: float = 0.0
    small_waves_from_epoch: int = 0
    noise_weights: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        check_count("data.field.repeats", self.repeats)
        check_count("data.field.small_waves_from_epoch", self.small_waves_from_epoch, least=0)
        if self.lead_counts not in LEAD_COUNTS:
            raise EcgsrError(
                f"data.field.lead_counts is {self.lead_counts!r}. Choose {', '.join(LEAD_COUNTS)}."
            )
        for name in ("recorded_noise_only", "bursts", "st_shifts", "dissociated_p", "rare_p", "small_waves"):
            if not 0 <= (share := getattr(self, name)) <= 1:
                raise EcgsrError(f"data.field.{name} is {share}. Give a share from 0 to 1.")
        for name, weight in (self.noise_weights or {}).items():
            if name not in FAMILIES:
                raise EcgsrError(
                    f"data.field.noise_weights names {name!r}. Choose from {', '.join(FAMILIES)}."
                )
            if not isinstance(weight, int | float) or not 0 < weight < np.inf:
                raise EcgsrError(f"data.field.noise_weights.{name} is {weight!r}. Give a number above 0.")


class AugmentedExamples:
    """A batch has one lead count and one length, and about as many leads in all as it was given indices.

    Its input is back at 500 Hz, and "source_fs" holds the rate that each example went through. Gain and
    polarity need no variation: the enhancer is indifferent to both by construction.
    """

    def __init__(self, records: Records, noise: np.ndarray, settings: Augmentation) -> None:
        self.records, self.settings = records, settings
        self.corrupt = Corruption(
            noise, settings.recorded_noise_only, settings.noise_weights, settings.bursts
        )
        self.most_leads = max(len(entry.leads) for entry in records.entries)

    def __len__(self) -> int:
        return len(self.records.entries) * self.settings.repeats

    def batch(self, indices: np.ndarray, epoch: int) -> dict[str, Any]:
        records, settings = self.records, self.settings
        rng = noise_rng(records.seed, "train", epoch, *indices[:4])
        count = min(_draw(LEAD_COUNTS[settings.lead_counts], rng), self.most_leads)
        length = _draw(_LENGTHS, rng)
        chosen = indices[: max(1, round(len(indices) / count))] % len(records.entries)
        if records.shares is not None:
            chosen = rng.choice(len(records.entries), len(chosen), p=records.shares)
        entries = [records.entries[index] for index in chosen]
        small_waves = settings.small_waves if epoch >= settings.small_waves_from_epoch else 0.0
        cleans = [self._clean_signal(index, count, length, small_waves, rng) for index in chosen]
        truths = diagnostic_band(np.stack([clean.signal for clean in cleans]))
        examples = [
            self.corrupt(clean, truth, entry.narrow_band, rng)
            for clean, truth, entry in zip(cleans, truths, entries, strict=True)
        ]
        signal, target, truth, rates = (np.array(part, np.float32) for part in zip(*examples, strict=True))
        batch = {"input": signal, "target": target, "truth": truth, "fs": OUTPUT_FS, "source_fs": rates}
        batch["leads"] = np.stack([clean.leads for clean in cleans])
        batch["lead_weights"] = np.stack([clean.weights for clean in cleans])
        if small_waves:
            # As far as the input can show it: below the rate's limit, and not in a gap or a dead lead.
            tops = np.minimum(0.4 * rates, 150).tolist()
            waves = [bandpass(clean.small_wave, 0.5, top) for clean, top in zip(cleans, tops, strict=True)]
            batch["small_wave"] = np.array(waves, np.float32) * (truth != 0)
        return with_network_input(batch)

    def _clean_signal(
        self, index: int, count: int, length: int, small_waves: float, rng: np.random.Generator
    ) -> CleanSignal:
        leads, settings = lead_indices(self.records.entries[index].leads), self.settings
        record = self.records.rows[index][: len(leads)]
        return draw_clean_signal(
            record,
            leads,
            count,
            length,
            settings.st_shifts,
            settings.dissociated_p,
            rng,
            small_waves,
            settings.rare_p,
        )


def _draw(choices: tuple[tuple[int, ...], tuple[float, ...]], rng: np.random.Generator) -> int:
    return int(rng.choice(choices[0], p=choices[1]))
