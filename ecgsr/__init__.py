"""Clean cardiac signals. Research software, not a medical device."""

import os

import lazy_loader

# ONNX Runtime starts an uploader of usage data as it is imported, which is before any call can turn it off.
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")

# The names in __init__.pyi are loaded on first use, so that `import ecgsr` and `ecgsr --help` answer at once.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__all__.remove("__version__")
