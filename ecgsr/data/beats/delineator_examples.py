"""`data=wave_marks`: average beats of one to twelve noisy leads, where their waves lie, and their intervals."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from ecgsr.beats import marks as window
from ecgsr.beats.average import Average
from ecgsr.beats.marks import FS, MOST_BEATS, STARTS, STOPS, lead_features, rhythm_features
from ecgsr.data.base import Split
from ecgsr.data.beats.drawn import DrawnData, DrawnExamples
from ecgsr.data.beats.made_waves import draw, in_a_rhythm, pacing_spike, some_leads, spliced
from ecgsr.data.beats.noise import noise_bank
from ecgsr.data.beats.simulated import made_beat
from ecgsr.data.beats.wave_sources import BAND_HZ, FEW_BEATS, TIME, Person, average_of, people
from ecgsr.dsp.resample import resample
from ecgsr.ecg.noise.draws import log_uniform

# For each source: how far its marks are trusted, in s, and which of PR, QRS and QT it gives as a cart would.
# The extremes of twelve leads' marks span more than a cart's QRS and QT, and QTDB's follow other habits than LUDB's.
# "spliced" is LUDB's waves at other rates and PR intervals. PTB-XL says only if there is a P wave.
_SOURCES = {
    "ludb": (0.004, (True, False, False)),
    "qtdb": (0.012, (False, False, False)),
    "chapman": (np.inf, (False, True, True)),
    "ptbxl": (np.inf, (False, False, False)),
    "spliced": (0.005, (True, False, False)),
    "simulated": (0.004, (True, True, True)),
}
# Each divides the largest, so that repeating leads to fill a batch changes nothing.
_LEAD_COUNTS = (1, 1, 1, 2, 3, 6, 12, 12)
_SNR_DB = (-3.0, 24.0)
# The standard deviation of the log of the stretch: before P, of P, to the QRS, of it, to T's peak, to its end, after.
_STRETCH = np.array([0.15, 0.1, 0.15, 0.1, 0.12, 0.1, 0.15])
# Where those parts meet in a beat that has no marks, and ends that no window reaches.
_USUAL_MARKS, _FAR_S = np.array([-0.2, -0.15, -0.04, 0.05, 0.27, 0.35]), 5.0
_LOW_RATES_HZ = (50, 75, 100, 130)
# A QRS complex of this many seconds or more may be given a pacing spike.
_PACED_S = 0.135
_CHANCE = {
    "few beats": 0.3,
    "noise": 0.55,
    "bad lead": 0.06,
    "low rate": 0.12,
    "wide": 0.35,
    "smooth": 0.3,
    "tall T": 0.15,
    "widened": 0.1,
    "paced": 0.3,
}


class WaveMarksData(DrawnData):
    """A batch has "input" and "rhythm", which the delineator reads, and "mark_error" in seconds. "target" is the marks,
    then PR, QRS and QT, all in seconds, and last whether there is a P wave, with NaN for what is not known.
    """

    task = "wave_marks"
    sources, spliced_from = tuple(_SOURCES), "ludb"

    def __init__(self, shares: Mapping[str, float], cart: bool = False, **settings: Any) -> None:
        super().__init__(shares, **settings)
        self.cart, chapman = cart, self.folders.get("chapman")
        if cart and chapman and not (chapman / "cart.csv").is_file():
            self.folders["chapman_cart"] = chapman.with_name("chapman_cart")

    def make_examples(self, split: Split) -> "_Averages":
        return _Averages(self, split)


class _Averages(DrawnExamples):
    """Hearts and noise are averaged apart, and once: averaging each noisy example would cost more than the network."""

    def __init__(self, data: WaveMarksData, split: Split) -> None:
        super().__init__(data, split)
        where, shape = data.folders, (-(-self.count // 32), 4, MOST_BEATS * len(TIME))
        real = {name: people(where[name], name, split, data.cart) for name in data.shares if name in where}
        noise = noise_bank(where.get("nstdb"), split, self.seed, shape, FS, BAND_HZ)
        self.real, self.shares = (
            real,
            {name: each for name, each in data.shares.items() if real.get(name, True)},
        )
        self.bounds = {name: np.cumsum([person.weight for person in each]) for name, each in real.items()}
        noise = noise.reshape(-1, MOST_BEATS, len(TIME))
        self.noise = {n: average_of(noise[:, :n], np.empty((0, 2))) for n in (*FEW_BEATS, MOST_BEATS)}
        self.ventricles = [person for person in real.get("ludb", ()) if np.isfinite(person.marks[2:]).all()]
        self.atria = [person for person in self.ventricles if np.isfinite(person.marks).all()]

    def batch(self, indices: np.ndarray, epoch: int) -> dict[str, np.ndarray]:
        rngs = self.generators(indices, epoch)
        counts = [int(rng.choice(_LEAD_COUNTS)) for rng in rngs]
        if self.split == "train":
            counts = counts[:1] * len(counts)
        width = np.lcm.reduce(counts)
        leads, *rest = zip(*map(self._example, counts, rngs), strict=True)
        inputs = np.stack([np.resize(each, (width, *each.shape[1:])) for each in leads])
        names = ("rhythm", "target", "mark_error")
        return {"input": inputs} | {
            name: np.array(each, np.float32) for name, each in zip(names, rest, strict=True)
        }

    def _example(self, leads: int, rng: np.random.Generator) -> tuple[Any, ...]:
        source = draw(self.shares, rng)
        person = (self._real if source in self.real else self._made)(source, leads, rng)
        average = person.averages[0]
        # R lies anywhere in the QRS complex, and often on a pacing spike at its start.
        r_place, (onset, offset) = rng.triangular(0, 0.35, 0.95), person.marks[2:4]
        if offset - onset >= _PACED_S and _happens("paced", rng):
            spike = pacing_spike(TIME - onset - rng.uniform(-0.004, 0.008), leads, rng)
            average, r_place = average._replace(mean=average.mean + spike), rng.choice([0.02, r_place])
        mean, scatter = self._recorded(average, rng)

        before, after = _stretch(person.marks, r_place, rng)
        times = np.interp(window.TIME, after, before).clip(TIME[0], TIME[-1])
        mean = CubicSpline(TIME, mean, axis=1)(times)
        scatter = scatter[:, np.round((times - TIME[0]) * FS).astype(int)]
        neighbours = np.abs(
            np.interp(average.neighbours * (-1, 1), before, after) - np.interp(0, before, after)
        )
        marks, (error, as_a_cart) = np.interp(person.marks, before, after), _SOURCES[source]
        intervals = np.where(as_a_cart, marks[STOPS] - marks[STARTS], np.nan)
        target = np.r_[np.where(np.isfinite(error), marks, np.nan), intervals, person.has_p]
        return lead_features(mean, scatter), rhythm_features(neighbours), target, error

    def _real(self, source: str, leads: int, rng: np.random.Generator) -> Person:
        bounds = self.bounds[source]
        person = self.real[source][np.searchsorted(bounds, rng.random() * bounds[-1])]
        average = person.averages[rng.integers(1, len(person.averages)) if _happens("few beats", rng) else 0]
        weights = some_leads(len(average.mean), leads, rng)
        mixed = average._replace(
            mean=weights @ average.mean, fast_std=np.sqrt(weights**2 @ average.fast_std**2)
        )
        return person._replace(averages=[mixed])

    def _made(self, source: str, leads: int, rng: np.random.Generator) -> Person:
        cycle = log_uniform(rng, 0.3, 1.7)
        t_gain = log_uniform(rng, 2, 8) if _happens("tall T", rng) else 1.0
        if source == "spliced":
            ventricles, atria = (each[rng.integers(len(each))] for each in (self.ventricles, self.atria))
            beat = spliced(ventricles, atria, leads, cycle, t_gain, rng)
        else:
            beat = made_beat(rng, TIME, leads, cycle, _happens("wide", rng), _happens("smooth", rng), t_gain)
        count = rng.choice(FEW_BEATS) if _happens("few beats", rng) else rng.integers(6, MOST_BEATS + 1)
        return in_a_rhythm(beat, cycle, int(count), rng)

    def _recorded(self, average: Average, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """The mean and its scatter with noise, perhaps at a low rate, and each lead in either polarity."""
        mean, scatter, leads = average.mean, average.fast_std, len(average.mean)
        if _happens("noise", rng):
            size = mean.std() * 10 ** (-rng.uniform(*_SNR_DB) / 20) * np.exp(rng.normal(0, 0.4, (leads, 1)))
            if leads > 1:
                size *= np.where(rng.random((leads, 1)) < _CHANCE["bad lead"], 10, 1)
            noise = self.noise[min(self.noise, key=lambda count: abs(count - len(average.neighbours)))]
            rows = (rng.integers(len(noise.mean)) + np.arange(leads)) % len(noise.mean)
            mean, scatter = mean + size * noise.mean[rows], np.hypot(scatter, size * noise.fast_std[rows])
        if _happens("low rate", rng):
            step = FS / int(rng.choice(_LOW_RATES_HZ))
            mean = resample(resample(mean, step, round(len(TIME) / step)), 1 / step, len(TIME))
        return mean * np.sign(rng.normal(size=(leads, 1))), scatter


def _happens(change: str, rng: np.random.Generator) -> bool:
    return rng.random() < _CHANCE[change]


def _stretch(marks: np.ndarray, r_place: float, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Times before and after stretching each part of a beat, and moving R to that share of the QRS."""
    before = np.r_[-_FAR_S, np.sort(np.where(np.isfinite(marks), marks, _USUAL_MARKS)), _FAR_S]
    parts = np.diff(before) * np.exp(rng.normal(0, _STRETCH) + rng.normal(0, 0.05))
    if _happens("widened", rng):
        parts[3] = min(parts[3] * rng.uniform(1.1, 1.6), max(parts[3], 0.24))
    after = np.cumsum(np.r_[0, parts])
    return before, after - np.interp(r_place, (0, 1), after[3:5])
