"""`ecgsr.Stream`: the enhancer for samples that arrive as they are recorded."""

import math
import os
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ecgsr.dsp.filters import OUTPUT_FS
from ecgsr.dsp.overlap import OverlapAdd
from ecgsr.ecg.blocks import Block, RateChanger, as_block, joined, output_rate
from ecgsr.ecg.checks import check_input, check_lowest_rate
from ecgsr.ecg.chunks import MARGIN, Chunk, output_length
from ecgsr.ecg.enhance import Enhancer
from ecgsr.ecg.trained import band_passed
from ecgsr.errors import EcgsrError
from ecgsr.leads import lead_indices
from ecgsr.recording import Recording, check_rate

# In samples at 500 Hz: the first window, and the step from one to the next.
_FIRST, _HOP = 2500, 250
# All but this much of a window is final. Of that, so much fades into the next window.
_LOOK_AHEAD, _FADE = 200, 40


class Stream:
    """Clean an ECG while it is being recorded.

    Twice a second the latest ten seconds are cleaned as `enhance` would. The first output comes after five seconds,
    and from then on it trails the input by under one. It does not depend on how the input was cut.

    Args:
        fs: The input's rate in Hz, from 50.
        leads: The leads' names. Standard ones help the model.
        model: As for `enhance`.
        device: As for `enhance`.
        output_fs: As for `enhance`.

    Example:
        >>> stream = ecgsr.Stream(fs=250, leads=["II"])
        >>> pieces = [stream.push(part) for part in ecgsr.example().signal[1].reshape(-1, 1, 50)]
        >>> sum(piece.signal.shape[1] for piece in [*pieces, stream.flush()])
        10000
    """

    def __init__(
        self,
        fs: float,
        leads: Sequence[str],
        *,
        model: str | os.PathLike[str] | None = None,
        device: str | None = None,
        output_fs: float | str = OUTPUT_FS,
    ) -> None:
        self.fs, self.leads = check_rate(fs), [leads] if isinstance(leads, str) else list(leads)
        check_lowest_rate(self.fs)
        if not self.leads:
            raise EcgsrError('A stream needs a name for each lead, such as leads=["I"].')
        self.output_fs, self._model = output_rate(output_fs, self.fs), Enhancer(model, device).model
        self._estimate = self._model.estimator(self.leads, self.fs)
        self._joined, self._changer = OverlapAdd(_FADE), RateChanger(self.output_fs)
        self._nothing = as_block(np.empty((4, len(self.leads), 0), np.float32), self._model.has_std)
        # The input from its sample number `_dropped` on, and where the next window ends.
        self._held, self._dropped = self._nothing.signal, 0
        self._stop = min(_FIRST, self._model.window)
        self._checked = self._flushed = False

    def push(self, samples: ArrayLike) -> Block:
        """Take the next (leads, samples) in mV, with NaN for those that were lost.

        Returns:
            What is now final, perhaps nothing: `signal`, `std`, `quality` and `trusted`, each (leads, samples).
        """
        if self._flushed:
            raise EcgsrError("This stream has been flushed. Start a new one.")
        self._held = np.hstack([self._held, self._as_rows(samples)])
        blocks = [self._nothing]
        while (length := math.ceil(self._stop * self.fs / OUTPUT_FS)) <= self._dropped + self._held.shape[1]:
            self._clean(length, self._stop, self._stop - _LOOK_AHEAD + _FADE)
            piece = self._joined.take(self._stop - _LOOK_AHEAD)
            blocks.append(self._changer.push(as_block(piece, self._model.has_std)))
            # The last window may end anywhere after this one.
            spent = max(0, math.floor((self._stop - self._model.window - MARGIN - 1) * self.fs / OUTPUT_FS))
            self._held, self._dropped = self._held[:, spent - self._dropped :], spent
            self._stop += _HOP
        return joined(blocks)

    def flush(self) -> Block:
        """The rest, which ends the stream."""
        length = self._dropped + self._held.shape[1]
        if self._flushed or not length:
            return self._nothing
        total = output_length(length, self.fs)
        self._clean(length, total, total)
        self._flushed = True
        rest = as_block(self._joined.take(), self._model.has_std)
        return self._changer.push(rest, output_length(length, self.fs, self.output_fs))

    def _as_rows(self, samples: ArrayLike) -> np.ndarray:
        try:
            rows = np.atleast_2d(np.ma.filled(np.ma.asarray(samples, np.float32), np.nan))
        except (TypeError, ValueError):
            raise EcgsrError("push takes numbers in mV, as many for each lead.") from None
        if rows.size and rows.shape[:-1] != (len(self.leads),):
            raise EcgsrError(
                f"push takes ({len(self.leads)}, samples), a row for each lead, not {rows.shape}."
            )
        return Recording(rows, self.fs).signal if rows.size else self._nothing.signal

    def _clean(self, length: int, stop: int, kept: int) -> None:
        """Clean the window that ends at `stop` from the first `length` samples, and add it up to `kept`."""

        def read(first: int, last: int) -> np.ndarray:
            return self._held[:, first - self._dropped : last - self._dropped]

        size = min(stop, self._model.window)
        chunk = Chunk(read, length, self.fs, [stop - size], size)
        # A stream may open on a gap or a flat line, which shows no unit. The checks wait for a few seconds of signal.
        moving = np.count_nonzero((np.abs(np.diff(chunk.raw)) > 0).any(axis=0)) if not self._checked else 0
        if not self._checked and (moving > 2 * self.fs or not self._joined.taken):
            if not check_input(lambda first, last: chunk.raw[:, first:last], chunk.raw.shape[1], self.fs):
                self._estimate = band_passed
            self._checked = bool(moving > 2 * self.fs)
        ((start, window),) = chunk.clean(self._estimate, lead_indices(self.leads), live=kept < stop)
        self._joined.add(window[..., self._joined.taken - start : kept - start])
