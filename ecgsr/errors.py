"""What ecgsr raises and warns with."""

import io
import sys
import warnings
from importlib import import_module
from types import ModuleType


class EcgsrError(Exception):
    """Base of every error that a user's input can cause. The message names the cause and the remedy."""


class EcgsrWarning(UserWarning):
    """The result was produced, but there is something to know before trusting it."""


def check_count(key: str, value: int, least: int = 1) -> int:
    if not isinstance(value, int) or value < least:
        raise EcgsrError(f"{key} must be a whole number from {least} up, not {value}.")
    return value


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise EcgsrError(
            f"{purpose} needs the package {module}. Install it from the ecgsr checkout with: "
            f'pip install ".[{extra}]"'
        ) from error


def warn(message: str) -> None:
    """Name the user's line as the source, since one of ours would tell them nothing."""
    frame = sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in ("ecgsr", "contextlib"):
        frame = frame.f_back
    seen = frame.f_globals.setdefault("__warningregistry__", {})
    # Under our own module, or a filter on pandas would hide what `series.apply(ecgsr.read)` has to say.
    warnings.warn_explicit(message, EcgsrWarning, frame.f_code.co_filename, frame.f_lineno, "ecgsr", seen)


def escape_what_cannot_be_printed() -> None:
    """Redirected output on Windows is cp1252, which has no τ and few people's file names."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


def show_warnings_plainly() -> None:
    """Print our own warnings as one line, without the source position."""
    original = warnings.formatwarning

    def plain(message: Warning | str, category: type[Warning], *args: object, **kwargs: object) -> str:
        if issubclass(category, EcgsrWarning):
            return f"warning: {message}\n"
        return original(message, category, *args, **kwargs)  # type: ignore[arg-type]

    warnings.formatwarning = plain  # type: ignore[assignment]
