"""The trainer settings that depend on the machine: its devices and its precision."""

from typing import Any

import torch

from ecgsr.errors import EcgsrError, warn
from ecgsr.runtime.device import device_fault, has_bfloat16
from ecgsr.training.processes import local_rank


def choose_devices(settings: dict[str, Any]) -> dict[str, Any]:
    """Translate `gpus`, which Lightning no longer has, into `accelerator` and `devices`."""
    settings = dict(settings)
    gpus, accelerator = settings.pop("gpus", None), settings.get("accelerator", "auto")
    if gpus is not None and not isinstance(gpus, list) and (not isinstance(gpus, int) or gpus < -1):
        raise EcgsrError(f"trainer.gpus is {gpus!r}. Give a count, -1 for all, or a list such as [0,1].")
    if gpus == 0:
        return settings | {"accelerator": "cpu"}
    if accelerator not in ("auto", "gpu", "cuda"):
        return settings
    if not torch.cuda.device_count():
        if accelerator != "auto":
            raise EcgsrError(
                f"trainer.accelerator={accelerator}, but PyTorch finds no CUDA GPU. "
                "Install a CUDA build of PyTorch and its driver, or set trainer.accelerator=cpu."
            )
        if gpus:
            warn(f"trainer.gpus={gpus}, but there is no GPU. Running on the CPU.")
        # Scores and estimators use float64, which Apple's GPUs lack, so `auto` means CUDA or the CPU.
        return settings | {"accelerator": "cpu"}
    on_gpu = settings | {"accelerator": "cuda"} | ({"devices": gpus} if gpus else {})
    if not (fault := device_fault(_own_device(on_gpu))):
        return on_gpu
    problem = f"PyTorch cannot use the GPU: {fault}. Install a build of PyTorch that suits it and its driver"
    if accelerator != "auto":
        raise EcgsrError(f"{problem}, or set trainer.accelerator=cpu.")
    warn(f"{problem}. Running on the CPU.")
    return settings | {"accelerator": "cpu"}


def choose_precision(settings: dict[str, Any], may_mix: bool) -> str:
    """What `precision: auto` stands for, with settings from `choose_devices`."""
    precision = settings.get("precision", "32-true")
    if precision in ("16-true", "bf16-true"):
        raise EcgsrError("Signals need more digits than 16 bits hold. Use trainer.precision=bf16-mixed.")
    if precision != "auto":
        return precision
    is_known = settings.get("accelerator") in ("cpu", "cuda")
    return "bf16-mixed" if may_mix and is_known and has_bfloat16(_own_device(settings)) else "32-true"


def warn_of_emulation(precision: str, device: torch.device) -> None:
    """A run that moves to another machine keeps its precision, and would crawl with no word of why."""
    if precision == "bf16-mixed" and device.type in ("cpu", "cuda") and not has_bfloat16(device):
        warn(
            "This device has no instructions for bfloat16, so bf16-mixed is much slower than full precision. "
            "Set trainer.precision=32-true; a run may be resumed with it."
        )


def _own_device(settings: dict[str, Any]) -> torch.device:
    """Touching another process's GPU would take some of its memory."""
    if settings["accelerator"] == "cpu":
        return torch.device("cpu")
    listed = settings.get("devices")
    numbers = listed if isinstance(listed, list) and listed else range(torch.cuda.device_count())
    if not all(isinstance(number, int) and 0 <= number < torch.cuda.device_count() for number in numbers):
        raise EcgsrError(
            f"There are no GPUs {listed}. They are numbered 0 to {torch.cuda.device_count() - 1}."
        )
    return torch.device("cuda", numbers[local_rank() % len(numbers)])
