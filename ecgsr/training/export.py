"""From a run folder to weights that describe themselves."""

import os
from typing import Any

from omegaconf import OmegaConf

from ecgsr import __version__
from ecgsr.inference.weights import Weights
from ecgsr.training.build import load_model
from ecgsr.training.folder import RunFolder


def export_run(folder: str | os.PathLike[str]) -> Weights:
    run = RunFolder(folder)
    cfg = run.read_config()
    weights = load_model(run).export()
    settings: Any = OmegaConf.to_container(cfg)
    # Weights get shared, so they carry no folder names.
    data = {key: value for key, value in settings["data"].items() if not key.endswith(("root", "path"))}
    weights.info = {
        "summary": f"{weights.kind} weights trained on {cfg.data._target_.rsplit('.', 1)[-1]}",
        "ecgsr": __version__,
        "settings": {"model": settings["model"], "data": data, "seed": cfg.seed},
        "scores": {key: value for key, value in run.read_metrics().items() if key.count("/") == 1},
    } | weights.info
    return weights
