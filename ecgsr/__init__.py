"""Clean cardiac signals. Research software, not a medical device."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ecgsr.errors import EcgsrError, EcgsrWarning

if TYPE_CHECKING:
    from ecgsr.inference.beat import canonical_beat
    from ecgsr.inference.enhance import enhance
    from ecgsr.inference.map import denoise_map
    from ecgsr.io import read, write
    from ecgsr.recording import Recording

__version__ = "0.1.0"
__all__ = [
    "EcgsrError",
    "EcgsrWarning",
    "Recording",
    "canonical_beat",
    "denoise_map",
    "enhance",
    "read",
    "write",
]

# Loaded on first use, so that `import ecgsr` and `ecgsr --help` do not wait for torch.
_HOMES = {
    "Recording": "ecgsr.recording",
    "read": "ecgsr.io",
    "write": "ecgsr.io",
    "enhance": "ecgsr.inference.enhance",
    "canonical_beat": "ecgsr.inference.beat",
    "denoise_map": "ecgsr.inference.map",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'ecgsr' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
