"""What every data set shares: batching, sharding over processes, and reproducible noise."""

import multiprocessing
import signal
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Literal, Protocol

import loky
import numpy as np
import torch
from pytorch_lightning import LightningDataModule
from torch.utils.data import DataLoader, Dataset, Sampler

from ecgsr.data.records import require_sets
from ecgsr.errors import EcgsrError, check_count

Split = Literal["train", "val", "test"]
SPLITS: tuple[Split, ...] = ("train", "val", "test")
Batch = dict[str, torch.Tensor]
# PyTorch holds two batches ready in each worker, so more would only take memory.
_MOST_WORKERS = 8


class Examples(Protocol):
    """One split. It makes a whole batch at a time, so that noise can be vectorised."""

    def __len__(self) -> int: ...

    def batch(self, indices: np.ndarray, epoch: int) -> Mapping[str, Any]:
        """Arrays or tensors, among them "input" and "target", and "groups" if the data set has groups.

        The result depends on nothing but the arguments and the data set's settings. `epoch` is always 0
        for validation and test, where an example's noise must not depend on the rest of its batch either.
        """


@dataclass
class HeldExamples:
    """Arrays with a row for each example. A batch also gets "index", each example's row."""

    arrays: dict[str, np.ndarray]

    def __len__(self) -> int:
        return len(self.arrays["target"])

    def batch(self, indices: np.ndarray, epoch: int) -> dict[str, np.ndarray]:
        return {name: array[indices] for name, array in self.arrays.items()} | {"index": indices}


def noise_rng(seed: int, split: Split, *keys: int) -> np.random.Generator:
    """An independent stream for each seed, split and keys (such as an example's index and the epoch)."""
    return np.random.default_rng([seed, SPLITS.index(split), len(keys), *map(int, keys)])


class SignalDataModule(LightningDataModule):
    """Base of every data set. A subclass sets `task` and implements `make_examples`.

    `groups` names the columns of the batch's boolean "groups"; scores are also given for each.
    `num_workers=None` makes batches in worker processes for a GPU, and between steps on a CPU.
    """

    task: ClassVar[str]
    groups: tuple[str, ...] = ()
    # Set by a resumed run: the epoch under way, and how many of its batches are done.
    resume_at: tuple[int, int] = (0, 0)

    def __init__(self, batch_size: int = 32, num_workers: int | None = None, seed: int = 0) -> None:
        super().__init__()
        self.batch_size = check_count("data.batch_size", batch_size)
        self.seed = seed
        self.num_workers = None if num_workers is None else check_count("data.num_workers", num_workers, 0)
        self._examples: dict[Split, Examples] = {}

    def make_examples(self, split: Split) -> Examples:
        raise NotImplementedError

    def public_sets(self) -> list[tuple[str, Path, str]]:
        """Each one that it reads: its name in `ecgsr data fetch`, its folder, and the setting for that folder."""
        return []

    def examples(self, split: Split) -> Examples:
        if split not in self._examples:
            # Before any cache is built, which can take an hour.
            require_sets(self.public_sets())
            examples = self.make_examples(split)
            if len(examples) == 0:
                raise EcgsrError(f"The data set has no {split} examples. Give it more data, or filter less.")
            self._examples[split] = examples
        return self._examples[split]

    def batches(self, split: Split, batch_size: int | None = None) -> Iterator[Batch]:
        """The whole split in order, in every process: what a model with no gradient fits on."""
        examples = self.examples(split)
        batches = _Batches(examples)
        for key in _BatchPlan(len(examples), batch_size or self.batch_size):
            yield batches[key]

    def train_dataloader(self) -> DataLoader:
        return self._loader("train")

    def val_dataloader(self) -> DataLoader:
        return self._loader("val")

    def test_dataloader(self) -> DataLoader:
        return self._loader("test")

    def _loader(self, split: Split) -> DataLoader:
        examples = self.examples(split)
        plan = _BatchPlan(len(examples), self.batch_size, self.seed if split == "train" else None)
        if self.trainer is not None:
            plan.rank, plan.world_size = self.trainer.global_rank, self.trainer.world_size
        if split == "train":
            # Workers start fetching before Lightning has restored its own count of epochs.
            plan.resume_at = self.resume_at
            plan.set_epoch(self.resume_at[0])
        # Inside joblib's processes the default way to start workers is joblib's own, which torch cannot use.
        in_joblib = multiprocessing.get_start_method(allow_none=True) == "loky"
        on_gpu = self.trainer is not None and self.trainer.strategy.root_device.type == "cuda"
        workers = self.num_workers
        if workers is None:
            # A node's training processes share its cores, and each keeps one for itself.
            spare = loky.cpu_count() // self.trainer.num_devices - 1 if self.trainer else 0
            workers = max(1, min(_MOST_WORKERS, spare)) if on_gpu else 0
        return DataLoader(
            _Batches(examples),
            sampler=plan,
            batch_size=None,
            num_workers=workers,
            # Spawned workers take seconds to start, which would recur each epoch.
            persistent_workers=workers > 0,
            worker_init_fn=_outlast_signals,
            multiprocessing_context=multiprocessing.get_all_start_methods()[0]
            if in_joblib and workers
            else None,
            pin_memory=on_gpu,
            # Its own generator, or starting an epoch would advance the stream that dropout draws from.
            generator=torch.Generator(),
        )


def _outlast_signals(worker: int) -> None:
    """Ctrl-C and SLURM signal workers too, and one that died at once would end the run before it has saved."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if hasattr(signal, "alarm"):
        # A forked worker would run submitit's handler, which requeues the job and exits.
        signal.signal(signal.SIGUSR2, signal.SIG_IGN)
        signal.signal(signal.SIGTERM, lambda *_: signal.alarm(30))


class _Batches(Dataset):
    def __init__(self, examples: Examples) -> None:
        self.examples = examples

    def __getitem__(self, key: tuple[np.ndarray, int]) -> Batch:
        return {name: torch.as_tensor(value) for name, value in self.examples.batch(*key).items()}


class _BatchPlan(Sampler):
    """Yields (indices, epoch). It shuffles when given a seed, which marks training."""

    def __init__(self, count: int, batch_size: int, shuffle_seed: int | None = None) -> None:
        self.count, self.batch_size, self.shuffle_seed = count, batch_size, shuffle_seed
        self.rank, self.world_size, self.epoch = 0, 1, 0
        self.resume_at = (0, 0)

    def set_epoch(self, epoch: int) -> None:
        if self.shuffle_seed is not None:
            self.epoch = epoch

    def _shard(self) -> np.ndarray:
        if self.shuffle_seed is None:
            # No padding with repeats: each example is scored once. Lightning needs a batch in every process,
            # so one with no share gets the last example, and does not count it (see Method._score).
            return np.arange(min(self.rank, self.count - 1), self.count, self.world_size)
        order = np.random.default_rng([self.shuffle_seed, self.epoch]).permutation(self.count)
        # Every process must take the same number of training steps.
        return np.resize(order, self.count + -self.count % self.world_size)[self.rank :: self.world_size]

    def __len__(self) -> int:
        return -(-len(self._shard()) // self.batch_size)

    def __iter__(self) -> Iterator[tuple[np.ndarray, int]]:
        shard = self._shard()
        done = self.resume_at[1] if self.epoch == self.resume_at[0] else 0
        for start in range(done * self.batch_size, len(shard), self.batch_size):
            yield shard[start : start + self.batch_size], self.epoch
