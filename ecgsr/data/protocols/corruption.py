"""The noisy half of a varied training example: noise, mishaps, and a device's rate and rounding."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ecgsr.data.protocols.clean_signals import CleanSignal
from ecgsr.dsp.filters import OUTPUT_FS, causal_bandpass, diagnostic_band
from ecgsr.dsp.resample import bridge_gaps, polyphase, resample
from ecgsr.ecg.noise.body import REST_TREMOR_HZ, tremor
from ecgsr.ecg.noise.draws import log_uniform, passing
from ecgsr.ecg.noise.nstdb import at_snr, electrode_noise
from ecgsr.ecg.noise.synthetic import pops, settling
from ecgsr.ecg.noise.varied import at_speeds, varied_noise
from ecgsr.ecg.shapes import FEW_LEADS

# Rates in Hz and how often each is drawn; 0 stands for one of the odd rates.
_FEW_LEAD_RATES = ((50, 100, 130, 250, 360, 500, 0), (0.06, 0.05, 0.21, 0.08, 0.04, 0.46, 0.1))
_MANY_LEAD_RATES = ((50, 100, 130, 250, 360, 500, 0), (0.33, 0.19, 0.03, 0.06, 0.03, 0.29, 0.07))
_ODD_RATES = (55, 60, 65, 75, 85, 110, 125, 150, 175, 200, 300, 425)
# A Holter's own low-pass has blunted its QRS, so it cannot teach what a rate below this loses.
_LOWEST_HOLTER_RATE = 100

# Shares of the examples. At 50 Hz there is much to learn from a clean input.
_CLEAN, _CLEAN_AT_50_HZ = 0.07, 0.3
_REST_TREMOR = 0.05
_NO_HEART, _ONE_DEAD_LEAD = 0.04, 0.05
# Noise of the amplifier's channel rather than the electrode; noise whose wander a device's high-pass has hidden.
_CHANNEL_NOISE, _HIGH_PASSED = 0.05, 0.15
_DEVICE_HIGH_PASS_HZ = (0.3, 0.5, 0.67, 1.0)
_SETTLING, _POP, _GAP = 0.018, 0.012, 0.03
_TRANSIENT_MV = (1.6, 25)
_ROUNDED, _ROUNDING_MV = 0.1, (0.002, 0.04)
# How devices sample: with no anti-alias filter, or through one of these, padded in one of these ways.
_SAMPLERS = {"bare": 0.12, "sinc": 0.05, "constant": 0.05, "edge": 0.13, "line": 0.65}
# Ranges of the SNR in dB, and how often the first is drawn.
_PROTOCOL_SNR, _VARIED_SNR = ((-2, 9), (-7, 24), 0.75), ((-7, 10), (-12, 26), 0.55)


class Example(NamedTuple):
    """`target` is what the model should give. `truth` differs from it by noise that it should keep and own up to."""

    input: np.ndarray
    target: np.ndarray
    truth: np.ndarray
    source_fs: float


class Corruption:
    """A share `recorded_only` of the examples gets only the `field` protocol's own noise and resampling.

    In a share `bursts` the noise lasts for only part of the example, and has its drawn SNR there.
    """

    def __init__(
        self, recorded: np.ndarray, recorded_only: float, weights: Mapping[str, float], bursts: float = 0.0
    ) -> None:
        self.recorded, self.at_speeds = recorded, at_speeds(recorded)
        self.recorded_only, self.noise_weights, self.bursts = recorded_only, weights, bursts

    def __call__(
        self, clean: CleanSignal, truth: np.ndarray, holter: bool, rng: np.random.Generator
    ) -> Example:
        """`truth` is the clean signal band-passed. The input comes back at 500 Hz, as `enhance` would upsample it."""
        signal, (count, length) = clean.signal, clean.signal.shape
        rates, shares = _FEW_LEAD_RATES if count <= FEW_LEADS else _MANY_LEAD_RATES
        fs = int(rng.choice(rates, p=shares) or rng.choice(_ODD_RATES))
        fs = int(OUTPUT_FS) if holter and fs < _LOWEST_HOLTER_RATE else fs
        noisy = rng.random() > (_CLEAN_AT_50_HZ if fs == 50 else _CLEAN)
        if rng.random() < self.recorded_only:
            if noisy:
                noise = clean.electrodes @ electrode_noise(self.recorded, length, rng)
                signal = signal + self._in_bursts(at_snr(noise, truth, _draw_snr(_PROTOCOL_SNR, rng)), rng)
            return Example(
                resample(polyphase(signal, OUTPUT_FS, fs), fs / OUTPUT_FS, length), truth, truth, fs
            )

        electrodes = clean.electrodes[:, np.abs(clean.electrodes).sum(axis=0) > 1e-6].astype(np.float32)
        signal, kept = signal.copy(), np.zeros_like(truth)
        if rng.random() < _REST_TREMOR:
            shaking = electrodes @ tremor(electrodes.shape[1], length, rng, REST_TREMOR_HZ)
            shaking = at_snr(shaking, truth, rng.uniform(-8, 12))
            signal += shaking
            # A network that learns to remove it removes flutter too, with any number of leads.
            kept = diagnostic_band(shaking)
            if rng.random() < 0.4:
                signal += at_snr(self._noise(electrodes, length, True, rng), truth, rng.uniform(3, 20))
        elif noisy:
            dead = np.full(count, rng.random() < _NO_HEART)
            if count > 1 and rng.random() < _ONE_DEAD_LEAD:
                dead[rng.integers(count)] = True
            noise = self._noise(electrodes, length, not dead.all(), rng)
            noise = at_snr(noise, truth, _draw_snr(_VARIED_SNR, rng))
            signal[dead], truth[dead] = 0, 0
            signal += self._in_bursts(noise, rng)
        mishap = np.searchsorted(np.cumsum([_SETTLING, _POP, _GAP]), rng.random())
        if mishap < 2:
            transient = (settling, pops)[mishap](count, length, rng)
            signal += transient / (np.abs(transient).max() + 1e-9) * log_uniform(rng, *_TRANSIENT_MV)
        elif mishap == 2:
            gap = _draw_gap(count, length, rng)
            signal[gap], truth[gap], kept[gap] = np.nan, 0, 0
            signal = bridge_gaps(signal)
        return Example(_through_device(signal, fs, rng), truth + kept, truth, fs)

    def _in_bursts(self, noise: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        # Without them no number is drawn, so that a seed keeps its examples.
        return noise * passing(noise.shape[1], rng) if self.bursts and rng.random() < self.bursts else noise

    def _noise(
        self, electrodes: np.ndarray, length: int, heart_like: bool, rng: np.random.Generator
    ) -> np.ndarray:
        if rng.random() < _CHANNEL_NOISE:
            electrodes = np.eye(len(electrodes), dtype=np.float32)
        noise = electrodes @ varied_noise(
            self.at_speeds, electrodes.shape[1], length, rng, heart_like, self.noise_weights
        )
        if rng.random() < _HIGH_PASSED:
            return causal_bandpass(noise, rng.choice(_DEVICE_HIGH_PASS_HZ), np.inf, OUTPUT_FS)
        return noise


def with_network_input(batch: Mapping[str, Any]) -> dict[str, Any]:
    """The batch with its input at 500 Hz as "upsampled", and that band-passed as "filtered", so no step need filter."""
    upsampled = resample(batch["input"], batch["fs"] / OUTPUT_FS, batch["target"].shape[-1])
    return {**batch, "upsampled": upsampled, "filtered": diagnostic_band(upsampled)}


def _draw_snr(ranges: tuple[tuple[int, int], tuple[int, int], float], rng: np.random.Generator) -> float:
    usual, wide, usual_share = ranges
    return rng.uniform(*(usual if rng.random() < usual_share else wide))


def _draw_gap(count: int, length: int, rng: np.random.Generator) -> tuple[slice | int, slice]:
    """In all leads or one, and more often short than long."""
    size = round(length * rng.uniform(0.1, 0.95) ** 2)
    start = rng.integers(length - size)
    return slice(None) if rng.random() < 0.6 else int(rng.integers(count)), slice(start, start + size)


def _through_device(signal: np.ndarray, fs: int, rng: np.random.Generator) -> np.ndarray:
    """Sample at `fs` as some device might, and interpolate back to 500 Hz as `enhance` does."""
    length, sampler = signal.shape[1], str(rng.choice(list(_SAMPLERS), p=list(_SAMPLERS.values())))
    count = -(-length * fs // int(OUTPUT_FS))
    if sampler == "bare":
        positions = np.arange(count) * OUTPUT_FS / fs
        sampled = np.stack([np.interp(positions, np.arange(length), lead) for lead in signal])
    elif sampler == "sinc":
        sampled = resample(signal, OUTPUT_FS / fs, count)
    else:
        sampled = polyphase(signal, OUTPUT_FS, fs, sampler)
    if rng.random() < _ROUNDED:
        step = log_uniform(rng, *_ROUNDING_MV)
        sampled = np.round(sampled / step) * step
    return resample(sampled, fs / OUTPUT_FS, length)
