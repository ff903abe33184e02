"""From a run folder to weights that describe themselves."""

import os
from dataclasses import asdict
from typing import Any

from omegaconf import OmegaConf

from ecgsr._version import __version__
from ecgsr.ecg.networks import part_of
from ecgsr.errors import EcgsrError
from ecgsr.runtime.weights import ECG_MODEL, Weights
from ecgsr.training.build import load_model
from ecgsr.training.folder import RunFolder


def export_run(folder: str | os.PathLike[str]) -> Weights:
    run = RunFolder(folder)
    cfg = run.read_config()
    model: Any = load_model(run)
    weights = model.export()
    settings: Any = OmegaConf.to_container(cfg)
    if weights.kind == ECG_MODEL:
        weights.config = {"model": settings["model"], "input": asdict(model.input_form(settings["data"]))}
    # Weights get shared, so they carry no folder names.
    data = {key: value for key, value in settings["data"].items() if not key.endswith(("root", "path"))}
    name = type(model).__name__ if weights.kind == ECG_MODEL else weights.kind
    weights.info = {
        "summary": f"{name} weights trained on {cfg.data._target_.rsplit('.', 1)[-1]}",
        "ecgsr": __version__,
        "settings": {"model": settings["model"], "data": data, "seed": cfg.seed},
        "scores": {key: value for key, value in run.read_metrics().items() if key.count("/") == 1},
    } | weights.info
    return weights


def paired(few: Weights, many: Weights) -> Weights:
    """Enhancer weights that use `few` on up to three leads and `many` on more. Of a pair, that network is taken."""
    if {few.kind, many.kind} != {"enhancer"}:
        raise EcgsrError("--many-leads joins two runs of the enhancer. Give two such runs, or drop it.")
    tensors: dict[str, Any] = {}
    config = {}
    for part, weights in (("few", few), ("many", many)):
        chosen = part_of(weights, part)
        config[part] = chosen.config
        tensors |= {f"{part}.{name}": tensor for name, tensor in chosen.tensors.items()}
    return Weights(
        "enhancer", tensors, config, few.info | {"many_leads": many.info.get("many_leads", many.info)}
    )
