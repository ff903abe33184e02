"""From a run folder to weights that describe themselves."""

import os
import re
from dataclasses import asdict, replace
from typing import Any

from omegaconf import OmegaConf

from ecgsr._version import __version__
from ecgsr.ecg.networks import part_of
from ecgsr.errors import EcgsrError
from ecgsr.runtime.weights import ECG_MODEL, Weights
from ecgsr.training.build import load_model
from ecgsr.training.folder import RunFolder
from ecgsr.training.stored import flat_settings

_NAMES_A_PLACE = re.compile(r"(^|_)(root|path|folder|dir|directory|file|filename)s?$")
_STARTS_AS_A_PATH = re.compile(r"(^|['\"])(~|\.*|[A-Za-z]:)[/\\]")


def export_run(folder: str | os.PathLike[str]) -> Weights:
    run = RunFolder(folder)
    cfg = run.read_config()
    model: Any = load_model(run)
    weights = model.export()
    settings: Any = OmegaConf.to_container(cfg)
    if weights.kind == ECG_MODEL:
        weights.config = {"model": settings["model"], "input": asdict(model.input_form(settings["data"]))}
    name = type(model).__name__ if weights.kind == ECG_MODEL else weights.kind
    weights.info = {
        "summary": f"{name} weights trained on {cfg.data._target_.rsplit('.', 1)[-1]}",
        "ecgsr": __version__,
        "settings": {"model": settings["model"], "data": settings["data"], "seed": cfg.seed},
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


def without_paths(weights: Weights) -> Weights:
    """Weights get shared, and a folder's name can tell of a user or a patient."""
    for key, value in flat_settings(weights.config).items():
        if _STARTS_AS_A_PATH.search(str(value)):
            raise EcgsrError(
                f"{key} holds a path, and exported weights carry none. Give the run's folder as --model; or, "
                "if the model can be built without that file, set it to null in the run's config.yaml."
            )
    return replace(weights, info=_cleared(weights.info))


def _cleared(info: dict[str, Any]) -> dict[str, Any]:
    def is_path(key: str, value: Any) -> bool:
        return key != "summary" and bool(_NAMES_A_PLACE.search(key) or re.search(r"[/\\]", str(value)))

    return {
        key: _cleared(value) if isinstance(value, dict) else value
        for key, value in info.items()
        if not is_path(str(key), "" if isinstance(value, dict) else value)
    }
