"""What earlier releases stored, in today's terms. Every reader of runs, checkpoints and weights comes through here.

Each step leaves today's files as they are, so none needs to know which release wrote a file.
"""

import re
from typing import Any

# The checkpoint's key for an enhancer network that `init` brought, which the run's own config does not describe.
ADOPTED_NETWORK = "ecgsr_enhancer_pair"

_MOVED_MODULES = {
    "ecgsr.data.arrhythmia": "ecgsr.data.ecg.arrhythmia",
    "ecgsr.data.beat_marks": "ecgsr.data.beats.detector_examples",
    "ecgsr.data.chapman": "ecgsr.data.ecg.chapman",
    "ecgsr.data.map": "ecgsr.data.maps.recorded",
    "ecgsr.data.map_simulated": "ecgsr.data.maps.simulated",
    "ecgsr.data.mcsharry": "ecgsr.data.beats.mcsharry",
    "ecgsr.data.mixed": "ecgsr.data.ecg.mixed",
    "ecgsr.data.ptbxl": "ecgsr.data.ecg.ptbxl",
    "ecgsr.data.qtdb": "ecgsr.data.ecg.qtdb",
    "ecgsr.data.recordings": "ecgsr.data.ecg.recordings",
    "ecgsr.data.simulated": "ecgsr.data.ecg.simulated",
    "ecgsr.data.wave_marks": "ecgsr.data.beats.delineator_examples",
    "ecgsr.data.wearable": "ecgsr.data.beats.wearable",
}
# Settings that older files lack, with the values that were in effect.
_LATER_IN_ENHANCER = {"compared": 32, "cues": False, "block": "glu", "inner_mixers": False}
_LATER_IN_FIELD = {
    "lead_counts": "any",
    "bursts": 0.0,
    "dissociated_p": 0.0,
    "rare_p": 0.0,
    "small_waves": 0.0,
    "small_waves_from_epoch": 0,
}
# `data.field.finishing` chose between these.
_BY_FINISHING = {
    False: {"recorded_noise_only": 0.4, "st_shifts": 0.15},
    True: {"recorded_noise_only": 0.55, "st_shifts": 0.22},
}
_LATER_BY_TARGET: dict[str, dict[str, Any]] = {
    "ecgsr.data.beats.delineator_examples.WaveMarksData": {"cart": False},
    "ecgsr.modules.beat_delineator.BeatDelineator": {"cart": False},
    "ecgsr.modules.beat_detector.BeatDetector": {"classes": False},
    "ecgsr.modules.dcae_sr.DcaeSrModule": {"fan_in_scaling": False, "gradient_clip": None},
    "ecgsr.modules.enhancer.EnhancerModule": _LATER_IN_ENHANCER
    | {"serves": "any", "small_wave_weight": 0.0, "fade_buried_waves": False},
    "ecgsr.modules.map_unet.MapUNetMethod": {"small_waves": 0.0},
}
# The beat networks' layers once had flat names, such as `down1_in_weight` for `down1.hidden.weight`.
_RENAMED_LAYERS = {
    "beat_detector": {"head_out": "head"},
    "beat_delineator": {"lead1": "lead.0", "lead2": "lead.1", "lead4": "lead.2", "marks_out": "marks"}
    | {"p_wave_out": "p_odds"}
    | {f"trunk{number}": f"trunk.{number}" for number in range(6)},
}


def migrate_settings(stored: Any) -> Any:
    """A run's config, or any part of one."""
    if not isinstance(stored, dict):
        return stored
    settings = {key: migrate_settings(value) for key, value in stored.items()}
    if isinstance(settings.get("_target_"), str):
        module, dot, name = settings["_target_"].rpartition(".")
        settings["_target_"] = _MOVED_MODULES.get(module, module) + dot + name
        settings = _filled(settings, _LATER_BY_TARGET.get(settings["_target_"], {}))
        if name == "MapUNetMethod":
            settings.pop("finishing", None)
        if "protocol" in settings and isinstance(settings.get("field"), dict):
            shares = _BY_FINISHING[bool(settings["field"].pop("finishing", False))]
            settings["field"] = _filled(settings["field"], _LATER_IN_FIELD | shares)
    return settings


def migrate_network(kind: str, config: Any) -> Any:
    """The config in a weights file of `kind`."""
    if kind != "enhancer" or not isinstance(config, dict):
        return migrate_settings(config)
    if "few" in config:
        return {part: migrate_network(kind, own) for part, own in config.items()}
    return _filled(config, _LATER_IN_ENHANCER)


def migrate_tensors(kind: str, tensors: dict[str, Any]) -> dict[str, Any]:
    def renamed(name: str) -> str:
        for old, new in _RENAMED_LAYERS[kind].items():
            name = name.replace(old, new)
        name = re.sub(r"^layers\.", "net.", name).replace("_in_", "_hidden_")
        return re.sub(r"_(?=hidden_|out_|query_|key_|value_|weight$|bias$)", ".", name)

    return {renamed(name): tensor for name, tensor in tensors.items()} if kind in _RENAMED_LAYERS else tensors


def migrate_checkpoint(checkpoint: dict[str, Any]) -> dict[str, Any]:
    for kind, sign in (
        ("beat_detector", "layers.head_out_bias"),
        ("beat_delineator", "layers.marks_out_bias"),
    ):
        if sign in checkpoint.get("state_dict", ()):
            checkpoint["state_dict"] = migrate_tensors(kind, checkpoint["state_dict"])
    if ADOPTED_NETWORK in checkpoint:
        checkpoint[ADOPTED_NETWORK] = migrate_network("enhancer", checkpoint[ADOPTED_NETWORK])
    return checkpoint


def _filled(settings: dict[str, Any], later: dict[str, Any]) -> dict[str, Any]:
    return settings | {key: value for key, value in later.items() if key not in settings}
