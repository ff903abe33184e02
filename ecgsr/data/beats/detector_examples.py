"""`data=beat_marks`: windows of two leads under heavy noise, and where their beats are."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from scipy import fft

from ecgsr.beats.nets.detector import (
    BAND_HZ,
    FRAME,
    FRAMES,
    FS,
    WINDOW,
    filtered_with_heights,
    network_input,
)
from ecgsr.data.base import SignalDataModule, Split, noise_rng
from ecgsr.data.beats.beat_sources import Heart, hearts
from ecgsr.data.beats.noise import noise_bank
from ecgsr.data.beats.simulated import add_at, gaussian_beat, gaussian_p_wave, made_beat, made_rhythm
from ecgsr.data.locations import data_root
from ecgsr.dsp.resample import resample
from ecgsr.ecg.noise.draws import log_uniform
from ecgsr.errors import EcgsrError

REAL_SOURCES = ("mitdb", "qtdb", "ludb", "ptbxl", "chapman", "vfdb")
# Real beats in a made rhythm; made beats; no heart at all; and a signal generator's output, with beats and without.
MADE_SOURCES = ("spliced", "simulated", "nothing", "test_beats", "test_noise")
_LEADS = 2
_TIME = np.arange(WINDOW, dtype=np.float32)
_FRAME_TIMES = FRAME * np.arange(FRAMES) + (FRAME - 1) / 2
_FREQUENCIES = fft.rfftfreq(WINDOW, 1 / FS)
# Playing speeds. The fastest makes an adult's heart a child's.
_SPEEDS = (0.7, 0.8, 0.9, 1.0, 1.0, 1.0, 1.1, 1.2, 1.2, 1.45, 1.8)
# The target is 1 this near a mark and 0 from this far, in s: data sets mark different points of the QRS.
_TARGET_S = (0.032, 0.072)
# A beat that is moved to another time: seconds from R, and where its P wave has ended.
_BEAT_TIME = np.arange(round(-0.3 * FS), round(0.6 * FS)) / FS
_P_END_S = -0.07
_SNR_DB = (-9.0, 15.0)
# The chance of each change to a window, or to one of its leads.
_CHANCE = {
    "ventricular beat in view": 0.3,
    "mixed leads": 0.35,
    "pause": 0.25,
    "small QRS": 0.12,
    "pacing": 0.05,
    "short recording": 0.1,
    "lead off": 0.03,
    "changing gain": 0.25,
    "noise": 0.85,
    "burst": 0.35,
    "transients": 0.2,
    "low-pass": 0.25,
    "high-pass": 0.2,
    "clipping": 0.08,
    "gap": 0.06,
    "quiet window": 0.1,
    "paced test signal": 0.12,
    "P waves alone": 0.35,
    "square wave": 0.15,
    "short test signal": 0.35,
}


class BeatMarksData(SignalDataModule):
    """`shares` says how often each source is drawn. `root` is the folder that holds the data sets.

    A batch has "input" (examples, 2, WINDOW); "target" (examples, FRAMES), NaN where the marks say nothing;
    and "live" (examples, 2, FRAMES), false where a lead does not carry the heart.
    """

    task = "beat_marks"

    def __init__(
        self,
        shares: Mapping[str, float],
        root: str | None = None,
        recorded_noise: bool = True,
        train: int = 32_000,
        held_out: int = 1000,
        **loading: Any,
    ) -> None:
        super().__init__(**loading)
        self.shares = {name: share for name, share in shares.items() if share > 0}
        if not self.shares or set(self.shares) - {*REAL_SOURCES, *MADE_SOURCES}:
            raise EcgsrError(
                f"data.shares takes a weight for any of {', '.join(REAL_SOURCES + MADE_SOURCES)}."
            )
        if "spliced" in self.shares and "mitdb" not in self.shares:
            raise EcgsrError(
                "data.shares.spliced takes its ventricular beats from mitdb. Give that a share too."
            )
        self.root, self.recorded_noise = root, recorded_noise
        self.counts = {"train": train, "val": held_out, "test": held_out}

    def make_examples(self, split: Split) -> "_Windows":
        def folder(name: str) -> Path:
            return data_root(self.root and Path(self.root, name), name)

        real = {name: hearts(folder(name), name, split) for name in self.shares if name in REAL_SOURCES}
        shape = (-(-self.counts[split] // 8), 4, WINDOW)
        nstdb = folder("nstdb") if self.recorded_noise else None
        noise = noise_bank(nstdb, split, self.seed, shape, FS, BAND_HZ)
        shares = {name: share for name, share in self.shares.items() if real.get(name, True)}
        return _Windows(real, shares, noise, self.counts[split], self.seed, split)


class _Windows:
    def __init__(
        self,
        real: dict[str, list[Heart]],
        shares: dict[str, float],
        noise: np.ndarray,
        count: int,
        seed: int,
        split: Split,
    ) -> None:
        self.real, self.noise, self.count, self.seed, self.split = real, noise, count, seed, split
        self.sources, self.bounds = list(shares), np.cumsum(list(shares.values())) / sum(shares.values())
        self.beating = [heart for each in real.values() for heart in each if len(heart.beats) > 4]
        self.ectopic = [heart for heart in self.beating if len(heart.ventricular) > 10]

    def __len__(self) -> int:
        return self.count

    def batch(self, indices: np.ndarray, epoch: int) -> dict[str, np.ndarray]:
        examples = [self._example(noise_rng(self.seed, self.split, index, epoch)) for index in indices]
        signals, targets, live, gains = map(np.stack, zip(*examples, strict=True))
        filtered, heights = filtered_with_heights(signals)
        return {"input": network_input(filtered, heights / gains), "target": targets, "live": live}

    def _example(self, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
        source = self.sources[np.searchsorted(self.bounds, rng.random())]
        if source in ("test_beats", "test_noise"):
            return _test_signal(source == "test_beats", rng)
        if source in self.real:
            heart = _excerpt(_any(self.real[source], rng), rng)
        elif source == "nothing":
            heart = Heart(np.zeros((_LEADS, WINDOW), np.float32), np.empty(0))
        else:
            heart = self._made_heart(source == "spliced", rng)
        signal = _vary_heart(heart, rng)
        live = np.ones((_LEADS, WINDOW), bool)
        for lead in range(_LEADS):
            if _happens("lead off", rng):
                signal[lead], live[lead] = 0, False
            signal[lead] = _through_device(signal[lead] + self._noise(not signal[lead].any(), rng), rng)
            if _happens("gap", rng):
                start = rng.integers(WINDOW)
                live[lead, start : start + round(log_uniform(rng, 0.1, 5) * FS)] = False
                if live[lead].any():
                    signal[lead] = np.interp(_TIME, _TIME[live[lead]], signal[lead, live[lead]])
        end = heart.signal.shape[1]
        signal[:, end:], live[:, end:] = signal[:, end - 1 : end], False
        live = live[:, FRAME // 2 :: FRAME]
        # A window that is much smaller than the rest of its recording reaches the network small.
        quiet = _happens("quiet window", rng) or (len(heart.beats) == 0 and rng.random() < 0.4)
        gain = log_uniform(rng, 0.25 if len(heart.beats) else 0.03, 1) if quiet else 1
        return signal, _target(heart) * live.any(0), live, np.full((1, 1), gain, np.float32)

    def _made_heart(self, spliced: bool, rng: np.random.Generator) -> Heart:
        cycle = log_uniform(rng, 0.3, 2.0)
        if spliced:
            usual = _real_beat(donor := _any(self.beating, rng), donor.beats, rng)
            other = _real_beat(donor := _any(self.ectopic or self.beating, rng), donor.ventricular, rng)
            atrial = usual * np.clip((_P_END_S - _BEAT_TIME) / 0.03, 0, 1)
            usual = usual - atrial
        else:
            atrial, usual, _ = made_beat(rng, _BEAT_TIME, _LEADS, cycle, wide=rng.random() < 0.2)
            other = made_beat(rng, _BEAT_TIME, _LEADS, 0.6, wide=True).ventricular
        other = other * np.ptp(usual) / (np.ptp(other) + 1e-9) * log_uniform(rng, 0.5, 3)
        times, ectopic = made_rhythm(rng, cycle, WINDOW / FS)
        conducted = np.ones(len(times), bool)
        if _happens("pause", rng):
            conducted = np.abs(times - rng.uniform(0, WINDOW / FS)) > log_uniform(rng, 0.3, 6)
        starts = (times + _BEAT_TIME[0]) * FS
        blocked = np.arange(-rng.random(), WINDOW / FS, rng.uniform(0.5, 1)) * FS
        p_starts = (starts[~ectopic], starts[~ectopic], starts[~ectopic & conducted], blocked, blocked[:0])
        signal = np.zeros((_LEADS, WINDOW), np.float32)
        add_at(signal, atrial, _any(p_starts, rng))
        add_at(signal, usual, starts[conducted & ~ectopic])
        add_at(signal, other, starts[conducted & ectopic])
        size = np.sqrt((usual**2).sum(1, keepdims=True) / (cycle * FS))
        return Heart(signal / (size + 1e-9), times[conducted] * FS)

    def _noise(self, alone: bool, rng: np.random.Generator) -> np.ndarray:
        """For a heart of unit power."""

        def piece() -> np.ndarray:
            return _any(_any(self.noise, rng), rng)[:: _any((-1, 1), rng)] * _any((-1, 1), rng)

        noisy = alone or _happens("noise", rng)
        noise = piece() * (10 ** (-rng.uniform(*_SNR_DB) / 20) if noisy else _any((0, 0.03), rng))
        if _happens("burst", rng):
            reach = log_uniform(rng, 0.15, 2.5) * FS
            burst = 1 / (1 + np.square(np.square((_TIME - rng.uniform(0, WINDOW)) / reach)))
            noise = noise * rng.random() + piece() * burst * log_uniform(rng, 1, 8)
        if _happens("transients", rng):
            noise = noise + _transients(rng)
        return noise


def _happens(change: str, rng: np.random.Generator) -> bool:
    return rng.random() < _CHANCE[change]


def _any(choices: Any, rng: np.random.Generator) -> Any:
    return choices[rng.integers(len(choices))]


def _test_signal(beating: bool, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
    """Bell-shaped beats in little or no noise; or else P waves alone, a calibration wave or white to brown noise."""
    spectrum = fft.rfft(rng.normal(size=(_LEADS, WINDOW))) * (_FREQUENCIES + 0.2) ** -rng.uniform(0, 1.2)
    signal = fft.irfft(spectrum)
    signal, cycle = signal / signal.std(), log_uniform(rng, 0.33, 2.0)
    faint = _any((0, log_uniform(rng, 0.002, 0.1)), rng)
    intervals = cycle * np.exp(rng.normal(0, _any((0, 0.03, 0.15), rng), round(WINDOW / FS / cycle) + 4))
    beats = np.round((np.cumsum(intervals) - cycle * rng.uniform(1, 2)) * FS)
    if beating or _happens("P waves alone", rng):
        signal *= faint
        time = _BEAT_TIME - rng.random() / FS
        shapes = [gaussian_beat(rng, time, cycle) if beating else gaussian_p_wave(rng, time) for _ in signal]
        add_at(signal, np.stack(shapes), beats + _BEAT_TIME[0] * FS)
        if beating and _happens("paced test signal", rng):
            _add_pacing(signal, beats, 1, rng)
    elif _happens("square wave", rng):
        signal = faint * signal + ((_TIME / FS / cycle + rng.random()) % 1 < rng.uniform(0.3, 0.7))
    beats = beats if beating else np.empty(0)
    end = round(log_uniform(rng, 1.2 * FS, WINDOW)) if _happens("short test signal", rng) else WINDOW
    signal[:, end:] = signal[:, end - 1 : end]
    signal = (signal * np.sign(rng.normal(size=(_LEADS, 1)))).astype(np.float32)
    live = np.tile(end > _FRAME_TIMES, (_LEADS, 1))
    return signal, _target(Heart(signal, beats)) * live[0], live, np.ones((1, 1), np.float32)


def _two_leads(signal: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Recorded leads, or mixtures of them, as from electrodes in other places."""
    order = np.resize(rng.permutation(len(signal)), 2 * _LEADS)
    leads = signal[order[:_LEADS]]
    if _happens("mixed leads", rng):
        leads = leads + rng.normal(0, 0.7, (_LEADS, 1)) * signal[order[_LEADS:][::-1]]
    return leads - leads.mean(1, keepdims=True)


def _excerpt(heart: Heart, rng: np.random.Generator) -> Heart:
    """At most a window of two leads of about unit power, at another speed."""
    speed, length = _any(_SPEEDS, rng), heart.signal.shape[1]
    needed = min(round(WINDOW * speed), length)
    start = rng.integers(length - needed + 1)
    if len(heart.ventricular) and _happens("ventricular beat in view", rng):
        start = int(np.clip(_any(heart.ventricular, rng) - rng.integers(needed), 0, length - needed))
    signal = _two_leads(heart.signal[:, start : start + needed], rng)
    signal = resample(signal, speed, min(WINDOW, round(needed / speed)))
    # Differences over 40 ms measure the waves and not the wander.
    size = (signal[:, 5:] - signal[:, :-5]).std(1, keepdims=True)
    beats = heart.beats[slice(*np.searchsorted(heart.beats, [start - FS, start + needed + FS]))]
    if _happens("short recording", rng):
        signal = signal[:, : rng.integers(round(1.2 * FS), WINDOW)]
    return Heart(signal / (size + 1e-9), (beats - start) / speed, (heart.unknown - start) / speed)


def _real_beat(heart: Heart, among: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """One beat at _BEAT_TIME, which fades to zero before its neighbours begin."""
    centre = _any(among[1:-1] if len(among) > 2 else heart.beats[1:-1], rng)
    place = np.searchsorted(heart.beats, centre)
    before, after = (heart.beats[[place - 1, place + 1]] - centre) / FS
    first, last = max(_BEAT_TIME[0], 0.4 * before), min(_BEAT_TIME[-1], 0.72 * after)
    samples = np.round(centre + np.clip(_BEAT_TIME, first, last) * FS).astype(int)
    beat = _two_leads(heart.signal.take(samples, axis=1, mode="clip"), rng)
    ramp = np.clip((_BEAT_TIME - first) / (last - first), 0, 1)
    fade = np.clip(np.minimum(_BEAT_TIME - first, last - _BEAT_TIME) / 0.04, 0, 1)
    return (beat - beat[:, :1] - ramp * (beat[:, -1:] - beat[:, :1])) * fade


def _vary_heart(heart: Heart, rng: np.random.Generator) -> np.ndarray:
    """(2, WINDOW) in either polarity."""
    signal = np.empty((_LEADS, WINDOW), np.float32)
    end = heart.signal.shape[1]
    signal[:, :end], signal[:, end:] = heart.signal, heart.signal[:, -1:]
    if len(heart.beats) and _happens("small QRS", rng):
        near = np.exp(-np.square(np.square(_distances(_TIME, heart.beats) / (0.07 * FS))))
        outside = near < 0.1
        for lead in signal if outside.any() else ():
            lead -= rng.uniform(0.2, 0.75) * near * (lead - np.interp(_TIME, _TIME[outside], lead[outside]))
    if len(heart.beats) and _happens("pacing", rng):
        _add_pacing(signal, heart.beats, 6, rng)
    if _happens("changing gain", rng):
        knots = np.linspace(0, WINDOW, rng.integers(3, 14))
        signal *= np.exp(np.interp(_TIME, knots, rng.normal(0, 0.4, len(knots))))
    return signal * np.sign(rng.normal(size=(_LEADS, 1))).astype(np.float32)


def _add_pacing(signal: np.ndarray, beats: np.ndarray, height: float, rng: np.random.Generator) -> None:
    """Spikes that pace the ventricles, the atria or both."""
    for lead_s in _any(((0.06,), (0.2,), (0.06, 0.23)), rng):
        spike = rng.normal(0, height, (_LEADS, 1)) * np.array([1, rng.uniform(-0.6, 0.6)])
        add_at(signal, spike, beats - lead_s * rng.uniform(0.7, 1.3) * FS)


def _transients(rng: np.random.Generator) -> np.ndarray:
    """Taps, steps and swings about as tall and as brief as a QRS complex, each of its own shape."""
    count = rng.integers(1, 12)
    width = np.exp(rng.uniform(np.log(0.006), np.log(0.08), (count, 1))) * FS
    time = ((_TIME - rng.uniform(0, WINDOW, (count, 1))) / width).astype(np.float32).clip(-8, 200)
    bump = np.exp(-0.5 * np.square(time.clip(max=8)))
    step = np.exp(-time.clip(0) / 10) / (1 + np.exp(-4 * time.clip(max=8)))
    heights = rng.normal(0, log_uniform(rng, 1, 8), (3, count)) * (rng.random((3, count)) < 0.6)
    return heights[0] @ bump + heights[1] @ (time * bump) + heights[2] @ step


def _through_device(lead: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    if _happens("clipping", rng):
        lead = np.clip(lead, lead.min() * rng.uniform(0.3, 1), lead.max() * rng.uniform(0.3, 1))
    response = np.ones(len(_FREQUENCIES), complex)
    if _happens("low-pass", rng):
        response /= np.sqrt(1 + (_FREQUENCIES / rng.uniform(14, 35)) ** _any((4, 16), rng))
    if _happens("high-pass", rng):
        response *= 1j * _FREQUENCIES / (1j * _FREQUENCIES + log_uniform(rng, 0.5, 8))
    if (response == 1).all():
        return lead
    return fft.irfft(fft.rfft(lead - np.linspace(lead[0], lead[-1], WINDOW)) * response)


def _distances(times: np.ndarray, beats: np.ndarray) -> np.ndarray:
    return np.abs(times[:, None] - beats).min(1, initial=np.inf)


def _target(heart: Heart) -> np.ndarray:
    target = np.interp(_distances(_FRAME_TIMES, heart.beats) / FS, _TARGET_S, (1, 0)).astype(np.float32)
    for start, stop in heart.unknown[(heart.unknown[:, 1] > 0) & (heart.unknown[:, 0] < WINDOW)]:
        target[(start < _FRAME_TIMES) & (stop > _FRAME_TIMES)] = np.nan
    return target
