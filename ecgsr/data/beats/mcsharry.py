"""`data=mcsharry`: simulated canonical beats under the structured noise of Chan, Miller and Fox."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from ecgsr.beats import mcsharry
from ecgsr.beats.matern import covariance_root, matern_covariance
from ecgsr.data.base import HeldExamples, Split, noise_rng
from ecgsr.data.beats.base import BeatData
from ecgsr.errors import EcgsrError, check_count


class McSharryData(BeatData):
    """`beats` and `tau` are each one value, or a range from which every recording draws its own."""

    fs = mcsharry.FS
    r_index = mcsharry.R_INDEX

    def __init__(
        self,
        beats: int | Sequence[int] = 20,
        tau: float | Sequence[float] = (2.0, 20.0),
        noise_length_ms: float = 5.0,
        train: int = 4000,
        val: int = 500,
        test: int = 1000,
        batch_size: int = 128,
        **loading: Any,
    ) -> None:
        super().__init__(batch_size, **loading)
        self.fewest_beats, self.most_beats = map(int, _range("beats", beats, whole=True))
        self.tau = _range("tau", tau)
        sizes = {"train": train, "val": val, "test": test}
        self.sizes = {name: check_count(f"data.{name}", size) for name, size in sizes.items()}
        if not (isinstance(noise_length_ms, int | float) and noise_length_ms > 0):
            raise EcgsrError(f"data.noise_length_ms is {noise_length_ms!r}. Give a positive number.")
        self.covariance = matern_covariance(mcsharry.SAMPLES, self.fs, noise_length_ms / 1000)

    def make_examples(self, split: Split) -> HeldExamples:
        assert self.covariance is not None
        count = self.sizes[split]
        target = _canonical_beats(self.seed, split, count)
        beats = np.zeros((count, self.most_beats, mcsharry.SAMPLES), dtype=np.float32)
        tau, mask = np.empty(count, dtype=np.float32), np.zeros(beats.shape[:2], dtype=bool)
        for index in range(count):
            rng = noise_rng(self.seed, split, index)
            tau[index] = rng.uniform(*self.tau)
            number = rng.integers(self.fewest_beats, self.most_beats + 1)
            mask[index, :number] = True
            rng.standard_normal(dtype=np.float32, out=beats[index, :number])
        root = covariance_root(self.covariance).astype(np.float32)
        # The root's far corners would be subnormal numbers, on which a CPU is many times slower.
        root[np.abs(root) < 1e-10] = 0
        beats = (beats.reshape(-1, mcsharry.SAMPLES) @ root).reshape(beats.shape)
        beats /= tau[:, None, None]
        beats += target[:, None]
        beats[~mask] = 0
        return HeldExamples({"input": beats, "mask": mask, "target": target, "tau": tau})


@lru_cache(maxsize=3)
def _canonical_beats(seed: int, split: Split, count: int) -> np.ndarray:
    return mcsharry.solve_beats(mcsharry.jittered_waves(count, noise_rng(seed, split))).astype(np.float32)


def _range(key: str, value: float | Sequence[float], whole: bool = False) -> tuple[float, float]:
    ends = list(value) if isinstance(value, list | tuple) else [value, value]
    numbers = [end for end in ends if isinstance(end, int if whole else int | float)]
    if len(numbers) != 2 or len(ends) != 2 or not 0 < numbers[0] <= numbers[1] < np.inf:
        kind = "whole number" if whole else "number"
        raise EcgsrError(f"data.{key} is {value!r}. Give a positive {kind}, or a range such as [2,20].")
    return numbers[0], numbers[1]
