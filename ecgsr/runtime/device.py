"""Where a model runs."""

import ctypes
import platform
import warnings

import torch

from ecgsr.errors import EcgsrError

# glibc's numbers for two of mallopt's settings.
_M_TRIM_THRESHOLD, _M_MMAP_MAX = -1, -4


def choose_device(device: str | torch.device) -> torch.device:
    """`device` once it is known to work."""
    if fault := device_fault(device):
        raise EcgsrError(
            f"PyTorch cannot use the device {device!r} here ({fault}). Give cpu, or cuda with a GPU and a "
            "build of PyTorch that suits it and its driver."
        )
    return torch.device(device)


def device_fault(device: str | torch.device) -> str | None:
    """Why a small sum fails on `device`. PyTorch also counts GPUs whose driver or chip its build cannot use."""
    try:
        with warnings.catch_warnings(action="ignore"):
            (torch.ones(1, device=device) + 1).cpu()
    except Exception as error:  # CUDA's start-up raises many kinds, bare Exception among them
        return str(error).strip().split("\n")[0].split(". ")[0].rstrip(".") or type(error).__name__
    return None


def has_bfloat16(device: torch.device) -> bool:
    """Whether `device` has instructions for bfloat16. Without them it is emulated, and slower than float32."""
    if device.type == "cuda":
        # NVIDIA's Ampere, of 2020, was the first.
        return torch.cuda.get_device_capability(device) >= (8, 0)
    if device.type != "cpu" or not torch.backends.mkldnn.is_available():
        return False
    return getattr(torch.cpu, "_is_avx512_bf16_supported", lambda: False)()


def keep_freed_memory() -> None:
    """For the rest of the process. glibc would hand large tensors back, to fault them in again at each step."""
    if platform.libc_ver()[0] == "glibc":
        libc = ctypes.CDLL(None)
        libc.mallopt(_M_MMAP_MAX, 0)
        libc.mallopt(_M_TRIM_THRESHOLD, 2**31 - 1)
