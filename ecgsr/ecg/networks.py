"""The networks of an enhancer's weights file. Building one takes as long as cleaning a 10 s record."""

from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from threading import Lock

from ecgsr.ecg.backends import Network, OnnxNetwork, TorchNetwork
from ecgsr.ecg.chunks import Estimator
from ecgsr.ecg.input_form import BANDS
from ecgsr.ecg.shapes import FEW_LEADS
from ecgsr.ecg.windows import enhance_windows
from ecgsr.leads import lead_indices
from ecgsr.runtime.weights import SHIPPED, Weights, load_network, load_weights

PARTS = ("few", "many")


def part_of(weights: Weights, part: str) -> Weights:
    """The network for `few` or for `many` leads. Weights with a single network give that."""
    if part not in weights.config:
        return weights
    prefix = f"{part}."
    tensors = {
        name.removeprefix(prefix): value for name, value in weights.tensors.items() if name.startswith(prefix)
    }
    return Weights(weights.kind, tensors, weights.config[part])


def graph_path(part: str) -> Path:
    return SHIPPED / f"enhancer_{part}.graph.onnx"


class Networks:
    """Each of two networks is built when first needed, since most recordings need only one."""

    # As long as the training records.
    window, band, has_std = 5000, BANDS["field"], True

    def __init__(self, path: Path, device: str, weights: Weights | None = None) -> None:
        self.uses_torch = device != "cpu" or path != SHIPPED / "enhancer.safetensors"
        if self.uses_torch:
            from ecgsr.runtime.device import choose_device

            self._device, self.weights = choose_device(device), weights or load_weights(path, "enhancer")
        else:
            self.weights = load_weights(path, "enhancer", "numpy")
        self._built: dict[str, Network] = {}
        self._lock = Lock()
        self._single = None if set(PARTS) <= set(self.weights.config) else self._build("")

    def estimator(self, names: Sequence[str], fs: float) -> Estimator:
        leads = lead_indices(names)
        return lambda windows: enhance_windows(self.for_leads, windows.filtered, windows.upsampled, leads, fs)

    def for_leads(self, count: int) -> Network:
        if self._single is not None:
            return self._single
        part = "few" if count <= FEW_LEADS else "many"
        with self._lock:
            if part not in self._built:
                self._built[part] = self._build(part)
            return self._built[part]

    def _build(self, part: str) -> Network:
        weights = part_of(self.weights, part)
        if not self.uses_torch:
            return OnnxNetwork(graph_path(part), weights.tensors)
        from ecgsr.ecg.nets.enhancer import EnhancerNet

        return TorchNetwork(load_network(EnhancerNet, weights).to(self._device))


def load_networks(path: Path, device: str) -> Networks:
    """Loaded once, and again when the file changes."""
    status = path.stat()
    return _loaded(path, (status.st_ino, status.st_size, status.st_mtime_ns), device)


@lru_cache(maxsize=4)
def _loaded(path: Path, stamp: tuple[int, ...], device: str) -> Networks:
    return Networks(path, device)
