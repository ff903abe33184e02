"""`data=interference`: single leads as a denoiser might leave them, and where noise is left in them."""

from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import expit

from ecgsr.data.base import Examples, Split, noise_rng
from ecgsr.data.ecg.mixed import MixedDataModule
from ecgsr.data.protocols.base import Records
from ecgsr.data.protocols.clean_signals import draw_clean_signal
from ecgsr.dsp.filters import diagnostic_band
from ecgsr.ecg.nets.checker import STRIDE
from ecgsr.ecg.noise.draws import drift, frequencies, log_uniform, on_and_off, seconds, shaped, unit_power
from ecgsr.ecg.noise.varied import at_speeds, varied_noise
from ecgsr.leads import lead_indices

_LENGTHS = ((4400, 2800, 1000), (0.6, 0.3, 0.1))
# Shares of the examples with the enhancer's training noise, a cycle of random shape, and another heart.
_SOURCES = (0.42, 0.5, 0.08)
_CLEAN, _NO_HEART, _INTERMITTENT = 0.2, 0.02, 0.35
_SNR_DB = (-7, 18)
# The target is 0.5 where the heart is this far above the noise of the second around, and falls by e in so many dB.
_BORDER_DB, _SOFTNESS_DB, _AROUND = 6.0, 1.5, 13
# Each heart and each noise serves in this many examples, since making them costs more than learning from them.
_USES = 3


class InterferenceData(MixedDataModule):
    task = "interference"

    def make_examples(self, split: Split) -> Examples:
        return _Examples(self.cached(split), self.noise(split))


class _Examples:
    def __init__(self, records: Records, noise: np.ndarray) -> None:
        self.records, self.noise = records, at_speeds(noise)

    def __len__(self) -> int:
        return len(self.records.entries)

    def batch(self, indices: np.ndarray, epoch: int) -> dict[str, Any]:
        records = self.records
        if records.split == "train":
            rng = noise_rng(records.seed, "train", epoch, *indices[:4])
            chosen = rng.choice(len(self), len(indices), p=records.shares)
            signal, target = self._made(chosen, rng.choice(_LENGTHS[0], p=_LENGTHS[1]), _USES, rng)
            return {"input": signal, "target": target}
        made = [
            self._made(row, _LENGTHS[0][0], 1, noise_rng(records.seed, records.split, *row))
            for row in indices[:, None]
        ]
        signal, target = map(np.concatenate, zip(*made, strict=True))
        return {"input": signal, "target": target, "groups": records.membership(indices)}

    def _made(
        self, rows: np.ndarray, length: int, uses: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        hearts = np.stack([self._heart(row, length, rng) for row in rows])
        noises = np.stack([self._noise(length, rng) for _ in rows])
        hearts, noises = (part / _rms(part) for part in diagnostic_band(np.stack([hearts, noises])))
        hearts = np.tile(hearts, (uses, 1, 1))
        noises = np.concatenate([np.roll(noises, use, axis=0) for use in range(uses)])
        draws, snr_db = rng.random((len(hearts), 1, 1)), rng.uniform(*_SNR_DB, (len(hearts), 1, 1))
        noises = noises * 10 ** (-snr_db / 20) * (draws > _CLEAN)
        hearts = hearts * (draws < 1 - _NO_HEART)
        power = np.square(noises).reshape(len(noises), 1, -1, STRIDE).mean(-1)
        local_db = 10 * np.log10((_rms(hearts) ** 2 + 1e-9) / (uniform_filter1d(power, _AROUND) + 1e-9))
        target = expit((_BORDER_DB - local_db) / _SOFTNESS_DB)
        return (hearts + noises).astype(np.float32), target.astype(np.float32)

    def _heart(self, row: int, length: int, rng: np.random.Generator) -> np.ndarray:
        leads = self.records.entries[row].leads
        record = self.records.rows[row][: len(leads)]
        heart = draw_clean_signal(record, lead_indices(leads), 1, length, 0.15, 0.05, rng).signal
        # What a low rate lost does not all come back.
        return _smoothed(heart, log_uniform(rng, 20, 60)) if rng.random() < 0.25 else heart

    def _noise(self, length: int, rng: np.random.Generator) -> np.ndarray:
        source = rng.choice(len(_SOURCES), p=_SOURCES)
        if source == 0:
            noise = varied_noise(self.noise, 1, length, rng)
        else:
            noise = (
                _cycles(length, rng)
                if source == 1
                else self._heart(int(rng.integers(len(self))), length, rng)
            )
        # A denoiser takes out the fast part first, and may do better at one time than at another.
        noise = _smoothed(noise, log_uniform(rng, 8, 80)) if rng.random() < 0.5 else noise
        return noise * (on_and_off(length, rng) + 0.05) if rng.random() < _INTERMITTENT else noise


def _cycles(length: int, rng: np.random.Generator) -> np.ndarray:
    """(1, length): a waveform of random harmonics, repeated at a rate and size that drift."""
    orders = np.arange(1, 33)
    sizes = orders ** -rng.uniform(0.3, 2.5) * np.exp(rng.normal(0, rng.uniform(0, 1.2), len(orders)))
    phases = rng.uniform(0, 2 * np.pi) + rng.normal(0, log_uniform(rng, 0.1, 4), len(orders))
    shape = np.fft.irfft(np.r_[0, sizes * np.exp(1j * phases)], 1024)
    wander, swell = drift(2, length, rng, log_uniform(rng, 0.2, 4))
    turns = log_uniform(rng, 0.8, 20) * seconds(length) + log_uniform(rng, 0.005, 0.6) * wander + rng.random()
    wave = shape[(turns % 1 * 1023).astype(int)] * np.exp(log_uniform(rng, 0.02, 0.6) * swell)
    return unit_power(wave[None].astype(np.float32))


def _smoothed(values: np.ndarray, hz: float) -> np.ndarray:
    return shaped(values, 1 / (1 + (frequencies(values.shape[-1]) / hz) ** 4))


def _rms(values: np.ndarray) -> np.ndarray:
    return np.sqrt(np.square(values).mean(-1, keepdims=True)) + 1e-12
