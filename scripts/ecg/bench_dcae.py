"""Time a training step of the full DCAE-SR beside plain float32 PyTorch, and the data loader alone."""

import copy
import statistics
import time
from collections.abc import Callable

import torch
from torch import nn

from ecgsr.data.base import Batch
from ecgsr.data.ecg.ptbxl import PtbxlDataModule
from ecgsr.modules.dcae_sr import DcaeSrModule
from ecgsr.modules.optimizers import make_optimizer
from ecgsr.runtime.device import has_bfloat16, keep_freed_memory
from scripts.results import record, table

WINDOWS, ROUNDS = 8, 3


def with_plain_layers(model: nn.Module) -> nn.Module:
    """A copy in which each subclass of one of PyTorch's layers is that layer."""
    model = copy.deepcopy(model)
    for layer in model.modules():
        for plain in (nn.ConvTranspose1d, nn.Dropout):
            if isinstance(layer, plain):
                layer.__class__ = plain  # type: ignore[assignment]
    return model


def stepper(batch: Batch, plain: bool, mixed: bool) -> Callable[[], float]:
    """Takes one step, and gives its CPU time in seconds."""
    model = with_plain_layers(DcaeSrModule()) if plain else DcaeSrModule()
    optimizer = make_optimizer("adam", model.parameters(), 1e-4, 0.0, fused=not plain)

    def step() -> float:
        start = time.process_time()
        with torch.autocast("cpu", torch.bfloat16, enabled=mixed):
            loss = model.loss(batch)  # type: ignore[operator]
        optimizer.zero_grad()
        loss.backward()
        optimizer.step()
        return time.process_time() - start

    return step


def loader_rate(data: PtbxlDataModule) -> float:
    loader = data.train_dataloader()
    start = time.process_time()
    return sum(len(batch["input"]) for batch in loader) / (time.process_time() - start)


def main() -> None:
    keep_freed_memory()
    data = PtbxlDataModule(batch_size=WINDOWS, num_workers=0)
    batch = next(data.batches("train"))
    steps = {
        "Plain PyTorch, float32": stepper(batch, True, False),
        "ecgsr, float32": stepper(batch, False, False),
    }
    if has_bfloat16(torch.device("cpu")):
        steps["ecgsr, bfloat16 (the default here)"] = stepper(batch, False, True)
    # In turns, so that a busy machine slows all alike. The first round warms up.
    rounds = [[step() for step in steps.values()] for _ in range(1 + ROUNDS)][1:]
    seconds = [statistics.median(times) for times in zip(*rounds, strict=True)]
    rows = [
        [name, each, each / WINDOWS, seconds[0] / each] for name, each in zip(steps, seconds, strict=True)
    ]
    record(
        "dcae_speed",
        title="The speed of DCAE-SR's training",
        command="python -m scripts.ecg.bench_dcae",
        data="training windows of the PTB-XL subset, under the `dcae` protocol.",
        tables=[
            table(
                f"One step of Adam on {WINDOWS} windows at full width, in CPU seconds: the median of {ROUNDS}.",
                ["", "A step", "A window", "Times as fast"],
                rows,
            ),
            table(
                "The data loader alone, over an epoch, from its cache.",
                ["", "Windows a CPU second"],
                [["One process", loader_rate(data)]],
            ),
        ],
        notes="Plain PyTorch has the same layers as `nn.ConvTranspose1d` and `nn.Dropout`, and Adam's default step. "
        "All rows keep freed memory, as `python -m ecgsr.train` does.",
    )


if __name__ == "__main__":
    main()
