"""Make a run folder, or the weights exported from one, ready to clean recordings."""

import os
from pathlib import Path

import numpy as np
import torch
from omegaconf import OmegaConf

from ecgsr.data.protocols.corruption import with_network_input
from ecgsr.dsp.filters import OUTPUT_FS
from ecgsr.ecg.chunks import Model
from ecgsr.ecg.input_form import InputForm
from ecgsr.ecg.networks import Networks
from ecgsr.ecg.trained import TrainedModel
from ecgsr.errors import EcgsrError, warn
from ecgsr.runtime.device import choose_device
from ecgsr.runtime.weights import ECG_MODEL, Weights, load_weights
from ecgsr.training.build import build
from ecgsr.training.export import export_run
from ecgsr.training.targets import check_model_targets


def load(source: str | os.PathLike[str], device: str) -> tuple[Weights, Model]:
    path = Path(source).expanduser()
    weights = export_run(path) if path.is_dir() else load_weights(path, ECG_MODEL)
    if weights.kind == "enhancer":
        return weights, Networks(path, device, weights)
    if weights.kind != ECG_MODEL:
        raise EcgsrError(
            f"{path} holds {weights.kind} weights, and enhance needs an ECG model. Give the run of one."
        )
    if not path.is_dir():
        check_model_targets(weights.config.get("model"), path)
    model = build(OmegaConf.create(weights.config["model"]), "model")
    try:
        model.load_state_dict(weights.tensors)
        form = InputForm(**weights.config["input"])
    except (KeyError, TypeError, RuntimeError) as error:
        raise EcgsrError(
            f"The weights in {path} do not fit the model that they name. Export the run again."
        ) from error
    model.eval().to(choose_device(device))
    if form.preprocessing != "field":
        warn(
            f"{path} was trained on the `{form.preprocessing}` protocol, whose noise is the same on all leads. It has "
            "not seen real noise, and may leave it in or make it look like a heart. For real "
            "recordings, use the shipped model."
        )

    def estimate(signal: np.ndarray, leads: np.ndarray) -> np.ndarray:
        # Models read the length of their output from the target.
        target = np.zeros((*leads.shape, round(form.seconds * OUTPUT_FS)), np.float32)
        batch = with_network_input({"input": signal, "leads": leads, "fs": float(form.fs), "target": target})
        with torch.no_grad():
            output = model.estimate(
                {name: torch.as_tensor(value, device=model.device) for name, value in batch.items()}
            )
        return output.float().cpu().numpy()

    return weights, TrainedModel(form, estimate)
