"""The weights format: safetensors with versioned JSON metadata. Loading never runs pickled code."""

import json
import math
import os
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from safetensors import SafetensorError, safe_open

from ecgsr.errors import EcgsrError
from ecgsr.files import write_whole
from ecgsr.runtime.migration import migrate_network, migrate_tensors

if TYPE_CHECKING:
    import torch

FORMAT_VERSION = 1
SHIPPED = Path(__file__).parent.parent / "weights"
# The kind of any ECG model but the enhancer. Its config names the model's class and what it takes.
ECG_MODEL = "ecg_model"
_METADATA_KEY = "ecgsr"


@dataclass
class Weights:
    """`kind` names the job's network, `config` builds it, and `info` says where the weights came from."""

    kind: str
    tensors: dict[str, Any]
    config: dict[str, Any]
    info: dict[str, Any] = field(default_factory=dict)


def save_weights(weights: Weights, path: Path) -> None:
    from safetensors.torch import save

    header = {
        "format_version": FORMAT_VERSION,
        "kind": weights.kind,
        "config": weights.config,
        "info": weights.info,
    }
    tensors = {name: tensor.detach().cpu().contiguous() for name, tensor in weights.tensors.items()}
    write_whole(path, save(tensors, {_METADATA_KEY: json.dumps(header)}))


def shipped_weights() -> dict[str, Path]:
    return {path.stem: path for path in sorted(SHIPPED.glob("*.safetensors"))}


def find_weights(model: str | os.PathLike[str]) -> Path:
    """The file of a shipped model's name, or of a path."""
    shipped = shipped_weights()
    if isinstance(model, str) and model in shipped:
        return shipped[model]
    path = Path(model)
    if path.is_dir() or path.suffix == ".ckpt":
        raise EcgsrError(f"{path} is not a weights file. Make one from a run with: ecgsr export RUN -o FILE")
    if not path.is_file():
        raise EcgsrError(f"No weights at {path}. Give a file, or a shipped model: {', '.join(shipped)}.")
    return path


def is_run_or_ecg_model(model: str | os.PathLike[str]) -> bool:
    """Whether loading `model` takes the training code."""
    if isinstance(model, str) and model in shipped_weights():
        return False
    return Path(model).expanduser().is_dir() or read_header(find_weights(model))["kind"] == ECG_MODEL


def read_header(path: Path) -> dict[str, Any]:
    """The metadata of a weights file, without loading torch."""
    try:
        with safe_open(path, framework="numpy") as file:
            header = json.loads(file.metadata()[_METADATA_KEY])
        version = int(header["format_version"])
        header = {"format_version": version} | {key: header[key] for key in ("kind", "config", "info")}
    except (SafetensorError, OSError, KeyError, TypeError, ValueError) as error:
        raise EcgsrError(
            f"{path} is damaged or is not an ecgsr weights file. Make one with: ecgsr export RUN -o FILE"
        ) from error
    if version > FORMAT_VERSION:
        raise EcgsrError(f"{path} has weights format {version}, newer than this ecgsr reads. Upgrade ecgsr.")
    return header | {"config": migrate_network(str(header["kind"]), header["config"])}


def load_weights(model: str | os.PathLike[str], kind: str, framework: str = "pt") -> Weights:
    """Load a shipped model's name or a file, which must hold weights of `kind`. "numpy" needs no PyTorch."""
    path = find_weights(model)
    header = read_header(path)
    if header["kind"] != kind:
        raise EcgsrError(
            f"{path} holds {header['kind']} weights, and this job needs {kind} weights. See: ecgsr models"
        )
    with safe_open(path, framework) as file:
        tensors = migrate_tensors(kind, {name: file.get_tensor(name) for name in file.keys()})  # noqa: SIM118
    if not all((abs(1.0 * tensor) < math.inf).all() for tensor in tensors.values()):
        raise EcgsrError(f"{path} holds weights that are not finite. Export a run that trained cleanly.")
    return Weights(kind, tensors, header["config"], header["info"])


def load_network(network: Callable[..., "torch.nn.Module"], weights: Weights) -> Any:
    """Build `network` from the weights' config and fill it, ready for inference."""
    try:
        net = network(**weights.config)
        net.load_state_dict(weights.tensors)
    except (TypeError, ValueError, RuntimeError) as error:
        raise EcgsrError(
            f"The weights do not fit the {weights.kind} network that they describe. Export the run again."
        ) from error
    return net.eval().requires_grad_(False)
