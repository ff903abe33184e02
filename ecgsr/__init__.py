"""Clean cardiac signals. Research software, not a medical device."""

import os
from importlib import import_module
from typing import TYPE_CHECKING, Any

from ecgsr._version import __version__ as __version__
from ecgsr.errors import EcgsrError, EcgsrWarning

if TYPE_CHECKING:
    from ecgsr.beats.canonical import canonical_beat
    from ecgsr.beats.detect import find_beats
    from ecgsr.beats.measure import measure
    from ecgsr.beats.rhythms.analysis import rhythm
    from ecgsr.ecg.arrays import clean
    from ecgsr.ecg.enhance import enhance
    from ecgsr.ecg.example import example
    from ecgsr.ecg.stream import Stream
    from ecgsr.io import read, write
    from ecgsr.maps.denoise import denoise_map
    from ecgsr.maps.measure import measure_map
    from ecgsr.recording import Recording

__all__ = [
    "EcgsrError",
    "EcgsrWarning",
    "Recording",
    "Stream",
    "canonical_beat",
    "clean",
    "denoise_map",
    "enhance",
    "example",
    "find_beats",
    "measure",
    "measure_map",
    "read",
    "rhythm",
    "write",
]

# Loaded on first use, so that `import ecgsr` and `ecgsr --help` do not wait for torch.
_HOMES = {
    "Recording": "ecgsr.recording",
    "read": "ecgsr.io",
    "write": "ecgsr.io",
    "enhance": "ecgsr.ecg.enhance",
    "clean": "ecgsr.ecg.arrays",
    "Stream": "ecgsr.ecg.stream",
    "example": "ecgsr.ecg.example",
    "canonical_beat": "ecgsr.beats.canonical",
    "denoise_map": "ecgsr.maps.denoise",
    "find_beats": "ecgsr.beats.detect",
    "measure": "ecgsr.beats.measure",
    "rhythm": "ecgsr.beats.rhythms.analysis",
    "measure_map": "ecgsr.maps.measure",
}

# ONNX Runtime starts an uploader of usage data as it is imported, which is before any call can turn it off.
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'ecgsr' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
