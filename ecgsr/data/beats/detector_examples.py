"""`data=beat_marks`: windows of two leads under heavy noise, where their beats are, and of what kind."""

import numpy as np

from ecgsr.beats.frames import (
    BAND_HZ,
    CLASS_FRAME,
    FRAME,
    FRAMES,
    FS,
    WINDOW,
    filtered_with_heights,
    frame_times,
    network_input,
)
from ecgsr.beats.labels import SLOWEST_RUN_S
from ecgsr.data.base import Split
from ecgsr.data.beats.beat_sources import NEITHER, Heart, hearts
from ecgsr.data.beats.distortions import TIME, any_of, drawn_noise, happens, through_device
from ecgsr.data.beats.drawn import DrawnData, DrawnExamples
from ecgsr.data.beats.made_hearts import (
    LEADS,
    add_stray_pacing,
    generated_signal,
    simulated_heart,
    spliced_heart,
    two_leads,
    wide_heart,
)
from ecgsr.data.beats.noise import noise_bank
from ecgsr.dsp.resample import resample
from ecgsr.ecg.noise.draws import log_uniform

REAL_SOURCES = ("mitdb", "svdb", "qtdb", "ludb", "ptbxl", "chapman", "vfdb", "cudb")
MADE_SOURCES = ("spliced", "simulated", "wide", "nothing", "test_beats", "test_noise")
# Slow waves in heavy noise look like noise alone, so these sources get this share of the noise.
_NOISE_SHARES = {"vfdb": 0.25, "cudb": 0.2, "wide": 0.25}
_FRAME_TIMES = FS * frame_times(FRAMES)
_CLASS_TIMES = _FRAME_TIMES.reshape(-1, CLASS_FRAME).mean(1)
# Playing speeds. The fastest makes an adult's heart a child's; the first eight keep a rhythm what it is.
_SPEEDS, _MILD_SPEEDS = (0.8, 0.9, 1.0, 1.0, 1.0, 1.1, 1.2, 1.2, 0.7, 1.45, 1.8), 8
# The target is 1 this near a mark and 0 from this far, in s: data sets mark different points of the QRS.
_TARGET_S = (0.032, 0.072)
# A beat's kind is learned at the frames this near it.
_KIND_S = 0.1
# Whether a beat is ventricular, and whether it is paced.
_KINDS = {
    **dict.fromkeys("VEr", (1, 0)),
    **{"/": (0, 1), "f": (0, np.nan), "F": (np.nan, 0), "Q": (np.nan, np.nan), "?": (np.nan, 0)},
}


class BeatMarksData(DrawnData):
    """A batch has "input" (examples, 2, WINDOW); "target" (examples, FRAMES) and "classes" (examples,
    FRAMES / CLASS_FRAME, CLASSES), NaN where the marks say nothing; and "live" (examples, 2, FRAMES), false where a
    lead does not carry the heart.
    """

    task = "beat_marks"
    sources, spliced_from = REAL_SOURCES + MADE_SOURCES, "mitdb"

    def make_examples(self, split: Split) -> "_Windows":
        return _Windows(self, split)


class _Windows(DrawnExamples):
    def __init__(self, data: BeatMarksData, split: Split) -> None:
        super().__init__(data, split)
        where, shape = data.folders, (-(-self.count // 8), 4, WINDOW)
        self.real = real = {name: hearts(where[name], name, split) for name in where if name in REAL_SOURCES}
        self.noise = noise_bank(where.get("nstdb"), split, self.seed, shape, FS, BAND_HZ)
        shares = {name: share for name, share in data.shares.items() if real.get(name, True)}
        self.sources, self.bounds = list(shares), np.cumsum(list(shares.values())) / sum(shares.values())
        self.beating = [heart for each in real.values() for heart in each if len(heart.beats) > 4]
        self.ectopic = [heart for heart in self.beating if len(heart.ventricular) > 10]

    def batch(self, indices: np.ndarray, epoch: int) -> dict[str, np.ndarray]:
        examples = map(self._example, self.generators(indices, epoch))
        signals, targets, classes, live, gains = map(np.stack, zip(*examples, strict=True))
        filtered, heights = filtered_with_heights(signals)
        inputs = network_input(filtered, heights / gains)
        return {"input": inputs, "target": targets, "classes": classes, "live": live}

    def _example(self, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
        source = self.sources[np.searchsorted(self.bounds, rng.random())]
        heart, gain = self._heart(source, rng), 1.0
        end = heart.signal.shape[1]
        signal, live = (
            np.pad(heart.signal, ((0, 0), (0, WINDOW - end)), "edge"),
            np.ones((LEADS, WINDOW), bool),
        )
        if not source.startswith("test_"):
            _vary_heart(signal, heart, rng)
            self._record(signal, live, _NOISE_SHARES.get(source, 1), rng)
            # A window that is much smaller than the rest of its recording reaches the network small.
            silent = len(heart.beats) == 0 and source not in self.real
            if happens("quiet window", rng) or (silent and rng.random() < 0.4):
                gain = log_uniform(rng, 0.03 if silent else 0.25, 1)
        signal[:, end:], live[:, end:] = signal[:, end - 1 : end], False
        live = live[:, FRAME // 2 :: FRAME]
        heard = np.logical_or.reduce(live)
        classes = _classes(heart) * heard[CLASS_FRAME // 2 :: CLASS_FRAME, None]
        return signal, _target(heart) * heard, classes, live, np.full((1, 1), gain, np.float32)

    def _heart(self, source: str, rng: np.random.Generator) -> Heart:
        if source in self.real:
            return _excerpt(any_of(self.real[source], rng), rng)
        if source == "spliced" and self.ectopic:
            return spliced_heart(any_of(self.beating, rng), any_of(self.ectopic, rng), rng)
        if source in ("spliced", "simulated"):
            return simulated_heart(rng)
        if source == "wide":
            return wide_heart(
                any_of(self.ectopic, rng) if self.ectopic and rng.random() < 0.35 else None, rng
            )
        if source == "nothing":
            signal = np.zeros((LEADS, WINDOW), np.float32)
            return Heart(signal, np.empty(0), np.empty(0, str), rhythms=np.array([NEITHER], float))
        return generated_signal(source == "test_beats", rng)

    def _record(
        self, signal: np.ndarray, live: np.ndarray, noisiness: float, rng: np.random.Generator
    ) -> None:
        """Noise, a device's filters, lost leads and gaps, in place."""
        for lead in range(LEADS):
            if happens("lead off", rng):
                signal[lead], live[lead] = 0, False
            noise = noisiness * drawn_noise(self.noise, not signal[lead].any(), rng)
            signal[lead] = through_device(signal[lead] + noise, rng)
            if happens("gap", rng):
                start = rng.integers(WINDOW)
                live[lead, start : start + round(log_uniform(rng, 0.1, 5) * FS)] = False
                if live[lead].any():
                    signal[lead] = np.interp(TIME, TIME[live[lead]], signal[lead, live[lead]])


def _excerpt(heart: Heart, rng: np.random.Generator) -> Heart:
    """At most a window of two leads of about unit power, at another speed."""
    marked, length = len(heart.beats) > 0, heart.signal.shape[1]
    speed = any_of(_SPEEDS if marked else _SPEEDS[:_MILD_SPEEDS], rng)
    needed = min(round(WINDOW * speed), length)
    start = rng.integers(length - needed + 1)
    if len(heart.ventricular) and happens(f"ventricular {'beat' if marked else 'rhythm'} in view", rng):
        start = int(np.clip(any_of(heart.ventricular, rng) - rng.integers(needed), 0, length - needed))
    signal = two_leads(heart.signal[:, start : start + needed], rng)
    signal = resample(signal, speed, min(WINDOW, round(needed / speed)))
    # Differences over 40 ms measure the waves and not the wander.
    size = (signal[:, 5:] - signal[:, :-5]).std(1, keepdims=True)
    near = slice(*np.searchsorted(heart.beats, [start - 2 * FS, start + needed + 2 * FS]))
    if happens("short recording", rng):
        signal = signal[:, : rng.integers(round(1.2 * FS), WINDOW)]
    beats, unknown, changes = (
        (times - start) / speed for times in (heart.beats[near], heart.unknown, heart.changes)
    )
    return Heart(signal / (size + 1e-9), beats, heart.symbols[near], unknown, changes, heart.rhythms)


def _vary_heart(signal: np.ndarray, heart: Heart, rng: np.random.Generator) -> None:
    """Its size and polarity, in place."""
    if (heart.symbols != "/").any() and happens("small QRS", rng):
        near = np.exp(-np.square(np.square((_distances(TIME, heart.beats) / (0.07 * FS)).clip(max=3))))
        outside = near < 0.1
        for lead in signal if outside.any() else ():
            lead -= rng.uniform(0.2, 0.75) * near * (lead - np.interp(TIME, TIME[outside], lead[outside]))
    if len(heart.beats) and happens("stray pacing", rng):
        add_stray_pacing(signal, heart.beats, 6, rng)
    if happens("changing gain", rng):
        knots = np.linspace(0, WINDOW, rng.integers(3, 14))
        signal *= np.exp(np.interp(TIME, knots, rng.normal(0, 0.4, len(knots))))
    signal *= np.sign(rng.normal(size=(LEADS, 1)))


def _distances(times: np.ndarray, beats: np.ndarray) -> np.ndarray:
    return np.abs(times[:, None] - beats).min(1, initial=np.inf)


def _target(heart: Heart) -> np.ndarray:
    target = np.interp(_distances(_FRAME_TIMES, heart.beats) / FS, _TARGET_S, (1, 0)).astype(np.float32)
    for start, stop in heart.unknown[(heart.unknown[:, 1] > 0) & (heart.unknown[:, 0] < WINDOW)]:
        target[(start < _FRAME_TIMES) & (stop > _FRAME_TIMES)] = np.nan
    return target


def _classes(heart: Heart) -> np.ndarray:
    kinds, rhythm = np.full((len(_CLASS_TIMES), 2), np.nan), heart.rhythm_at(_CLASS_TIMES)
    if len(heart.beats):
        each = np.array([_KINDS.get(symbol, (0, 0)) for symbol in heart.symbols.tolist()], float)
        distances = np.abs(_CLASS_TIMES[:, None] - heart.beats)
        near = distances.min(1) < _KIND_S * FS
        kinds[near] = each[distances.argmin(1)[near]]
        # At another speed, a run of ventricular beats may be a tachycardia or not, whatever its mark says.
        surely, perhaps = (_in_runs(heart.beats, which) for which in (each[:, 0] == 1, each[:, 0] != 0))
        rhythm[:, 0] = np.where(surely | (rhythm[:, 1] == 1), 1, np.where(perhaps, np.nan, 0))
    return np.c_[kinds, rhythm].astype(np.float32)


def _in_runs(beats: np.ndarray, ventricular: np.ndarray) -> np.ndarray:
    """Which of _CLASS_TIMES lie within three or more fast ventricular beats."""
    fast = ventricular[:-1] & ventricular[1:] & (np.diff(beats) < SLOWEST_RUN_S * FS)
    in_run = fast & (np.r_[fast[1:], False] | np.r_[False, fast[:-1]])
    return np.r_[False, in_run, False][np.searchsorted(beats, _CLASS_TIMES)]
