"""`data=map_simulated`: a cohort of simulated patients."""

from typing import Any

import numpy as np

from ecgsr.data.base import Examples
from ecgsr.data.maps.folds import Cohort, PatientFolds
from ecgsr.data.maps.varied import VariedBeats
from ecgsr.errors import check_count
from ecgsr.maps.simulate.patients import simulate_cohort


class SimulatedMapData(PatientFolds):
    """With `varied`, training meets new patients in every batch, in many windows, rates and noise levels.

    The cohort's training patients then give only the EP noise and the length of an epoch.
    """

    def __init__(self, patients: int = 285, beats: int = 20, varied: bool = False, **folds: Any) -> None:
        super().__init__(**folds)
        self.patient_count = check_count("data.patients", patients, 3)
        self.beat_count, self.varied = check_count("data.beats", beats, 2), varied

    def load_cohort(self) -> Cohort:
        return simulate_cohort(self.patient_count, self.beat_count, np.random.default_rng(self.seed))

    def training_examples(self, beats: np.ndarray, library: np.ndarray) -> Examples:
        if self.varied:
            return VariedBeats(len(beats), self.noise, library, self.seed)
        return super().training_examples(beats, library)
