"""Beats split by patient, under the paper's noise."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ecgsr.data.base import Examples, HeldExamples, SignalDataModule, Split, noise_rng
from ecgsr.errors import EcgsrError, check_count
from ecgsr.maps.simulate.noise import KINDS, add_noise, check_kinds, ep_library

# Each patient's beats: (beats, 370) at 1 kHz, unscaled.
Cohort = dict[str, np.ndarray]
_BATCH_KEYS = ("input", "target", "groups")


class PatientFolds(SignalDataModule):
    """Fold `fold` tests, the next one validates, and the rest train. A subclass implements `load_cohort`.

    Each split takes its EP noise from its own patients, so no test residual reaches training.
    """

    task = "map"
    groups = KINDS

    def __init__(self, noise: Sequence[str] = KINDS, folds: int = 5, fold: int = 0, **loading: Any) -> None:
        super().__init__(**loading)
        check_kinds(noise)
        self.folds, self.fold = check_count("data.folds", folds, 3), check_count("data.fold", fold, 0)
        self.noise = tuple(noise)

    def load_cohort(self) -> Cohort:
        raise NotImplementedError

    @cached_property
    def cohort(self) -> Cohort:
        return self.load_cohort()

    def patients(self, split: Split) -> Cohort:
        """With fewer patients than folds, each patient is a fold."""
        folds = min(self.folds, len(self.cohort))
        if folds < 3:
            raise EcgsrError(
                f"The data holds {len(self.cohort)} patient(s). Folds are by patient, so give at least 3: "
                "one each to train, validate and test."
            )
        if self.fold >= folds:
            raise EcgsrError(f"data.fold is {self.fold}, but there are {folds} folds. Give 0 to {folds - 1}.")
        # The same order for every seed, so that a fold names the same patients in every run.
        names = np.random.default_rng(0).permutation(sorted(self.cohort)).tolist()
        roles = {self.fold: "test", (self.fold + 1) % folds: "val"}
        return {
            name: self.cohort[name]
            for place, name in enumerate(names)
            if roles.get(place % folds, "train") == split
        }

    def make_examples(self, split: Split) -> Examples:
        patients = self.patients(split)
        library = ep_library(patients.values())
        if split == "train":
            return self.training_examples(np.concatenate(list(patients.values())), library)
        each_patient = [
            add_noise(
                beats,
                noise_rng(self.seed, split, zlib.crc32(name.encode())),
                kinds=self.noise,
                library=library,
            )
            for name, beats in patients.items()
        ]
        parts = map(np.concatenate, zip(*each_patient, strict=True))
        return HeldExamples(dict(zip(_BATCH_KEYS, parts, strict=True)))

    def training_examples(self, beats: np.ndarray, library: np.ndarray) -> Examples:
        return _FreshNoise(beats, self.noise, library, self.seed)


@dataclass
class _FreshNoise:
    beats: np.ndarray
    kinds: Sequence[str]
    library: np.ndarray
    seed: int

    def __len__(self) -> int:
        return len(self.beats)

    def batch(self, indices: np.ndarray, epoch: int) -> dict[str, np.ndarray]:
        rng = noise_rng(self.seed, "train", epoch, indices[0])
        beats = add_noise(self.beats[indices], rng, kinds=self.kinds, library=self.library)
        return dict(zip(_BATCH_KEYS, beats, strict=True))
