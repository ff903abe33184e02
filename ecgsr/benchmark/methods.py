"""The denoisers that `ecgsr bench` can score. Each takes a Recording and gives one at 500 Hz."""

import os
import sys
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import numpy as np
from scipy import ndimage, signal

from ecgsr.data.records import quietly
from ecgsr.dsp.filters import OUTPUT_FS, bandpass
from ecgsr.dsp.resample import polyphase
from ecgsr.ecg.enhance import Enhancer
from ecgsr.errors import EcgsrError
from ecgsr.recording import Recording

Denoiser = Callable[[Recording], Any]
BANDS = [(low, high) for low in (0.5, 0.67, 1.0, 1.5) for high in (30.0, 40.0, 70.0, 150.0)]
# A tone lies above the heart's strong harmonics, and has this many times the power of the 15 Hz around it.
_LOWEST_TONE_HZ, _TONE_ABOVE, _MOST_TONES, _NOTCH_WIDTH_HZ = 14, 8, 3, 2


def upsampled(rec: Recording) -> np.ndarray:
    """The signal at 500 Hz, for the methods that do not change the rate themselves."""
    return polyphase(rec.signal, rec.fs, OUTPUT_FS)


def notched(rec: Recording) -> np.ndarray:
    """At 500 Hz, with a zero-phase notch at each tone that stands out of the spectrum, as a user would place it."""
    values = upsampled(rec)
    for _ in range(_MOST_TONES):
        hertz, power = signal.welch(values, OUTPUT_FS, nperseg=500, nfft=5000)
        power = power.mean(axis=0)
        tones = (
            (power > _TONE_ABOVE * ndimage.median_filter(power, 151))
            & (hertz > _LOWEST_TONE_HZ)
            & (hertz < rec.fs / 2)
        )
        if not tones.any():
            break
        tone = hertz[np.argmax(power * tones)]
        values = signal.filtfilt(
            *signal.iirnotch(tone, tone / _NOTCH_WIDTH_HZ, OUTPUT_FS), values, method="gust"
        )
    return values


def band(low: float, high: float) -> Denoiser:
    return lambda rec: bandpass(upsampled(rec), low, high)


def neurokit(rec: Recording) -> np.ndarray:
    import neurokit2 as nk

    return np.stack([nk.ecg_clean(lead, sampling_rate=round(OUTPUT_FS)) for lead in upsampled(rec)])


def weights(model: str | None, device: str | None = None) -> Denoiser:
    # A warning for every noisy case would bury the table.
    return partial(quietly, Enhancer(model, device).enhance)


def deepfade() -> Denoiser | None:
    """DeepFADE from the package ecgdatakit, with its offset removed, or None if that is not installed."""
    if find_spec("ecgdatakit") is None:
        return None
    import torch
    from ecgdatakit.processing import clean_ecg

    # Its subnormal numbers make it a hundred times slower on Intel CPUs. Flushing them is set for each thread.
    thread = ThreadPoolExecutor(1, initializer=torch.set_flush_denormal, initargs=(True,))

    def clean_lead(lead: np.ndarray) -> np.ndarray:
        return clean_ecg(lead, "deepfade", fs=round(OUTPUT_FS)).samples

    def denoise(rec: Recording) -> np.ndarray:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # it calls itself experimental on every call
            output = np.stack(list(thread.map(clean_lead, upsampled(rec))))
        return output - output.mean(axis=1, keepdims=True)

    return denoise


def imported(reference: str) -> Denoiser:
    """A user's callable, named as MODULE:FUNCTION. The module may lie in the working folder."""
    module, _, name = reference.partition(":")
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    try:
        function = getattr(import_module(module), name)
    except (ImportError, AttributeError, ValueError, TypeError, SyntaxError) as error:
        raise EcgsrError(f"Cannot load {reference}: {error}. Give it as MODULE:FUNCTION.") from error

    def guarded(rec: Recording) -> Any:
        try:
            return function(rec)
        except Exception as error:
            raise EcgsrError(
                f"{reference} failed on {rec}: {error!r}. It must take a Recording and return one at 500 Hz."
            ) from error

    return guarded
