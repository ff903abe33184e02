"""Clean an ECG of any length and raise it to 500 Hz, a chunk at a time."""

import os
import pkgutil
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from ecgsr._version import __version__
from ecgsr.dsp.filters import OUTPUT_FS
from ecgsr.dsp.overlap import overlap_add
from ecgsr.ecg.blocks import Block, as_block, at_rate, output_rate, warning_of_untrusted
from ecgsr.ecg.checks import check_input
from ecgsr.ecg.chunks import OVERLAP, Chunk, Estimator, Model, Reader, chunk_starts, output_length
from ecgsr.ecg.networks import load_networks
from ecgsr.ecg.trained import band_passed
from ecgsr.errors import EcgsrError
from ecgsr.leads import lead_indices
from ecgsr.recording import Recording
from ecgsr.runtime.weights import find_weights, is_run_or_ecg_model
from ecgsr.runtime.workers import cores, in_order, in_order_with_torch

# Each holds a chunk in memory.
_MOST_WORKERS = 3


def enhance(
    rec: Recording,
    *,
    model: str | os.PathLike[str] | None = None,
    device: str | None = None,
    output_fs: float | str = OUTPUT_FS,
) -> Recording:
    """Denoise `rec` and raise it to 500 Hz, in the band 0.5-150 Hz and aligned in time with the input.

    Where noise and heart cannot be told apart, the output keeps what the input had.

    Args:
        rec: Any leads in mV, at 50 Hz or more, for at least one second.
        model: A run folder, or weights from `ecgsr export`, in place of the shipped ones. Only an enhancer gives `std`.
        device: A PyTorch device, such as "cuda". The default is the CPU.
        output_fs: The result's rate in Hz, or "input" for that of `rec`.

    Returns:
        A `Recording` whose `signal`, `std` (each sample's standard deviation in mV), `quality` (2 where every wave
        can be read, 1 only the QRS, 0 nothing) and `trusted` (`quality > 0`) are all (leads, samples). Gaps stay NaN.

    Warns:
        EcgsrWarning: If any of the output is not to be trusted, or the heart is too fast to be human.

    Example:
        >>> out = ecgsr.enhance(ecgsr.example())
        >>> out.fs, out.signal.shape, out.quality.shape
        (500.0, (12, 10000), (12, 10000))
    """
    if not isinstance(rec, Recording):
        raise EcgsrError(
            "enhance takes a Recording: use ecgsr.read(path) or ecgsr.Recording(signal, fs, leads). "
            "For an array, use ecgsr.clean(x, sampling_rate=...)."
        )
    return Enhancer(model, device).enhance(rec, output_fs)


class Enhancer:
    """A model that is loaded once and serves many recordings."""

    model: Model

    def __init__(self, model: str | os.PathLike[str] | None = None, device: str | None = None) -> None:
        model, self.device = "enhancer" if model is None else model, str(device or "cpu")
        if is_run_or_ecg_model(model):
            path = Path(model).expanduser().resolve()
            # Such a model is a LightningModule, so its loader is found by name, as its class is.
            weights, self.model = pkgutil.resolve_name("ecgsr.training.serving:load")(path, self.device)
        else:
            path = find_weights(model)
            self.model = networks = load_networks(path, self.device)
            weights = networks.weights
        self.description = {
            "Model": path.name,
            "About": str(weights.info.get("summary", "")),
            "Band": str(self.model.band),
            "ecgsr": __version__,
        }

    def enhance(self, rec: Recording, output_fs: float | str = OUTPUT_FS) -> Recording:
        length, fs = rec.signal.shape[1], output_rate(output_fs, rec.fs)
        blocks = self.stream(lambda start, stop: rec.signal[:, start:stop], length, rec.fs, rec.leads)
        shape = (len(rec.leads), output_length(length, rec.fs, fs))
        signal, quality, done = np.empty(shape, np.float32), np.empty(shape, np.uint8), 0
        std = np.empty_like(signal) if self.model.has_std else None
        for block in at_rate(blocks, fs, shape[1]):
            span = slice(done, done + block.signal.shape[1])
            signal[:, span], quality[:, span], done = block.signal, block.quality, span.stop
            if std is not None:
                std[:, span] = block.std
        carried: dict[str, Any] = {"start": rec.start, "annotations": rec.annotations, "original": rec}
        return Recording(signal, fs, rec.leads, std=std, quality=quality, band=self.model.band.hz, **carried)

    def stream(
        self, read: Reader, length: int, fs: float, leads: Sequence[str], name: str = ""
    ) -> Iterator[Block]:
        """Consecutive blocks of output at 500 Hz.

        `read(start, stop)` gives the input's (leads, samples) in mV. Warnings begin with `name`.
        """
        prefix, estimate = f"{name}: " if name else "", self.model.estimator(leads, fs)
        if not check_input(read, length, fs, prefix):
            estimate = band_passed
        return warning_of_untrusted(self.blocks(read, length, fs, leads, estimate), leads, prefix)

    def blocks(
        self,
        read: Reader,
        length: int,
        fs: float,
        leads: Sequence[str],
        estimate: Estimator,
        threads: int = _MOST_WORKERS,
    ) -> Iterator[Block]:
        """As `stream`, with no checks and no warnings."""
        total = output_length(length, fs)
        size = min(total, self.model.window)
        chunks, indices = chunk_starts(total, size), lead_indices(leads)
        tasks = (partial(Chunk(read, length, fs, starts, size).clean, estimate, indices) for starts in chunks)
        threads = min(len(chunks), threads)
        if threads > 1 and self.model.uses_torch and self.device == "cpu":
            results = in_order_with_torch(tasks, threads)
        else:
            results = in_order(tasks, min(threads, cores()))
        for piece in overlap_add(chain.from_iterable(results), round(OVERLAP * size)):
            yield as_block(piece, self.model.has_std)
