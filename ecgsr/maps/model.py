"""Running a MAP network on windows at 1 kHz."""

import math
import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from safetensors.numpy import load_file

from ecgsr.dsp.overlap import overlap_add
from ecgsr.errors import EcgsrError
from ecgsr.maps.windows import LONGEST_WINDOW_MS, WINDOW_MS, unit_range
from ecgsr.runtime.graphs import open_graph
from ecgsr.runtime.weights import SHIPPED, find_weights, load_network, load_weights

if TYPE_CHECKING:
    import torch

# `python -m scripts.maps.graph` writes the graph, which runs the shipped weights without PyTorch.
SHIPPED_WEIGHTS, SHIPPED_GRAPH = SHIPPED / "map.safetensors", SHIPPED / "map" / "unet.graph.onnx"
# More samples in one call no longer fit a CPU's cache, and run slower. A GPU needs many to be busy.
_SAMPLES_A_CPU_CALL, _SAMPLES_A_GPU_CALL = 2**14, 2**16
# Training shows eight beats for each decoy, so this is an even chance when both are as likely.
_LEAST_LOGIT = math.log(8)
# A row is flat if its range is under this share of its level: no more than rounding.
_FLAT = 1e-12

# From float32 (beats, samples) to the estimate, its standard deviation, and each row's log-odds of being a MAP.
Network = Callable[[np.ndarray], Sequence[np.ndarray]]


class Cleaned(NamedTuple):
    """Three arrays of one shape. `refused` marks what is no action potential, and is left as it came."""

    signal: np.ndarray
    std: np.ndarray
    refused: np.ndarray


class MapModel:
    """`only_window_ms` is the length of window that the network takes, unless it takes any."""

    def __init__(self, model: str | os.PathLike[str] | None = None, device: str | None = None) -> None:
        path, device = find_weights(model or SHIPPED_WEIGHTS), str(device or "cpu")
        status = path.stat()
        self.network, self.only_window_ms = _load(path, device, (status.st_ino, status.st_mtime_ns))
        self.samples_a_call = _SAMPLES_A_CPU_CALL if device == "cpu" else _SAMPLES_A_GPU_CALL

    def clean(self, rows: np.ndarray) -> Cleaned:
        """`rows` are at 1 kHz, and have no gaps."""
        if self.only_window_ms not in (None, rows.shape[1]):
            raise EcgsrError(
                f"A β-VAE takes windows of {WINDOW_MS} ms, not {rows.shape[1]} ms. "
                "Cut the beats to that length, or use the shipped model."
            )
        if rows.shape[1] > LONGEST_WINDOW_MS:
            return Cleaned(*map(np.stack, zip(*map(self._clean_long, rows), strict=True)))
        size = self.samples_a_call // rows.shape[1]
        parts = [self._clean_batch(rows[start : start + size]) for start in range(0, len(rows), size)]
        return Cleaned(*map(np.concatenate, zip(*parts, strict=True)))

    def _clean_batch(self, rows: np.ndarray) -> Cleaned:
        # Scaled in float64, so that a large offset costs no precision.
        span, scaled = np.ptp(rows, axis=1, keepdims=True), unit_range(rows).astype(np.float32)
        signal, std, logit = self.network(scaled)
        is_flat = span <= _FLAT * np.abs(rows).max(axis=1, keepdims=True)
        refused = np.broadcast_to(is_flat | (logit[:, None] < _LEAST_LOGIT), rows.shape)
        change = np.where(refused, 0, span * (signal - scaled))
        return Cleaned(rows + change, np.where(refused, np.nan, span * std), refused)

    def _clean_long(self, row: np.ndarray) -> Cleaned:
        """Half-overlapping windows, cross-faded. A sample is refused if every window that holds it is."""
        count = -(-2 * len(row) // LONGEST_WINDOW_MS) - 1
        starts = np.linspace(0, len(row) - LONGEST_WINDOW_MS, count).round().astype(int)
        signal, std, refused = self.clean(row[starts[:, None] + np.arange(LONGEST_WINDOW_MS)])
        windows = np.stack([np.where(refused, np.nan, signal), std], axis=1)
        signal, std = np.hstack(list(overlap_add(zip(starts, windows, strict=True), LONGEST_WINDOW_MS // 2)))
        return Cleaned(np.where(np.isnan(signal), row, signal), std, np.isnan(signal))


@lru_cache(maxsize=4)
def _load(path: Path, device: str, stamp: tuple[int, int]) -> tuple[Network, int | None]:
    """The network and its only length of window. `stamp` has a file loaded again when it changes."""
    if (path, device) == (SHIPPED_WEIGHTS, "cpu"):
        session = open_graph(SHIPPED_GRAPH, load_file(path))
        return lambda beats: session.run(None, {"beats": beats}), None
    from ecgsr.maps.nets.beta_vae import BetaVAE
    from ecgsr.maps.nets.unet import MapUNet
    from ecgsr.runtime.device import choose_device

    weights = load_weights(path, "map")
    config = dict(weights.config)
    architecture = {"unet": MapUNet, "beta_vae": BetaVAE}.get(config.pop("architecture", ""))
    if architecture is None:
        raise EcgsrError(f"{path} holds a network that this ecgsr does not know. Upgrade ecgsr.")
    net = load_network(architecture, replace(weights, config=config)).to(choose_device(device))
    if architecture is MapUNet:
        return partial(_run_in_torch, net), None
    # A β-VAE draws an action potential whatever it is given, so the shipped network screens for it.
    screen = MapModel(None, device).network
    return lambda beats: (_run_in_torch(net, beats)[0], beats * np.nan, screen(beats)[2]), WINDOW_MS


def _run_in_torch(net: "torch.nn.Module", beats: np.ndarray) -> list[np.ndarray]:
    import torch

    # TF32 would move a GPU's output by several µV.
    with torch.inference_mode(), torch.backends.cudnn.flags(enabled=True, allow_tf32=False):
        return [
            each.numpy(force=True) for each in net(torch.tensor(beats, device=next(net.parameters()).device))
        ]
