"""`data=wave_marks`: average beats of one to twelve noisy leads, and where their waves begin and end."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from ecgsr.beats.average import weighted_mean
from ecgsr.beats.nets import delineator
from ecgsr.beats.nets.delineator import FS, MOST_BEATS, lead_features, rhythm_features
from ecgsr.beats.window import cut_windows
from ecgsr.data.base import SignalDataModule, Split, noise_rng
from ecgsr.data.beats.noise import noise_bank
from ecgsr.data.beats.simulated import MadeBeat, add_at, made_beat
from ecgsr.data.beats.wave_sources import BAND_HZ, TIME, Person, people
from ecgsr.data.locations import data_root
from ecgsr.dsp.filters import bandpass
from ecgsr.dsp.resample import bridge_gaps, resample
from ecgsr.ecg.noise.draws import log_uniform
from ecgsr.errors import EcgsrError

# How far each source's marks are trusted, in s. QTDB's follow other habits than LUDB's, which we keep to.
# "spliced" is LUDB's waves at other rates and PR intervals. Chapman and PTB-XL say only if there is a P wave.
_MARK_ERROR_S = {"ludb": 0.004, "qtdb": 0.012, "chapman": 1, "ptbxl": 1, "spliced": 0.005, "simulated": 0.004}
_MADE = ("spliced", "simulated")
# Each divides the largest, so that repeating leads to fill a batch changes nothing.
_LEAD_COUNTS = (1, 1, 1, 2, 3, 6, 12, 12)
_SNR_DB = (-3.0, 24.0)
# The standard deviation of the log of the stretch: before P, of P, to the QRS, of it, to T's peak, to its end, after.
_STRETCH = np.array([0.15, 0.1, 0.15, 0.1, 0.12, 0.1, 0.15])
# Where those parts meet in a beat that has no marks, and ends that no window reaches.
_USUAL_MARKS, _FAR_S = np.array([-0.2, -0.15, -0.04, 0.05, 0.27, 0.35]), 5.0
_LOW_RATES_HZ = (50, 75, 100, 130)
# What the atria do in a made rhythm, and how often.
_ATRIA = {"conducted": 0.7, "silent": 0.1, "dissociated": 0.07, "fibrillating": 0.13}
_CHANCE = {"mixed leads": 0.4, "few beats": 0.35, "noise": 0.6, "bad lead": 0.06, "low rate": 0.15}


class WaveMarksData(SignalDataModule):
    """`shares` says how often each source is drawn. `root` is the folder that holds the data sets.

    A batch has "input" and "rhythm", which the delineator reads; "target", which is its marks in seconds and
    then whether there is a P wave, with NaN for what is not known; and "mark_error" in seconds.
    """

    task = "wave_marks"

    def __init__(
        self,
        shares: Mapping[str, float],
        root: str | None = None,
        recorded_noise: bool = True,
        train: int = 16_000,
        held_out: int = 500,
        **loading: Any,
    ) -> None:
        super().__init__(**loading)
        self.shares = {name: share for name, share in shares.items() if share > 0}
        if not self.shares or set(self.shares) - set(_MARK_ERROR_S):
            raise EcgsrError(f"data.shares takes a weight for any of {', '.join(_MARK_ERROR_S)}.")
        if "spliced" in self.shares and "ludb" not in self.shares:
            raise EcgsrError("data.shares.spliced takes its waves from ludb. Give that a share too.")
        self.root, self.recorded_noise = root, recorded_noise
        self.counts = {"train": train, "val": held_out, "test": held_out}

    def make_examples(self, split: Split) -> "_Averages":
        def folder(name: str) -> Path:
            return data_root(self.root and Path(self.root, name), name)

        real = {name: people(folder(name), name, split) for name in self.shares if name not in _MADE}
        shape = (-(-self.counts[split] // 32), 4, MOST_BEATS * len(TIME))
        noise = noise_bank(
            folder("nstdb") if self.recorded_noise else None, split, self.seed, shape, FS, BAND_HZ
        )
        shares = {name: share for name, share in self.shares.items() if real.get(name, True)}
        return _Averages(real, shares, noise, self.counts[split], self.seed, split)


class _Averages:
    def __init__(
        self,
        real: dict[str, list[Person]],
        shares: dict[str, float],
        noise: np.ndarray,
        count: int,
        seed: int,
        split: Split,
    ) -> None:
        self.real, self.shares, self.count, self.seed, self.split = real, shares, count, seed, split
        self.noise = noise.reshape(-1, MOST_BEATS, len(TIME))
        whole = [person for person in real.get("ludb", ()) if np.isfinite(person.marks[2:]).all()]
        self.ventricles = [(_mean(person), person.marks) for person in whole]
        self.atria = [(beat, marks) for beat, marks in self.ventricles if np.isfinite(marks).all()]

    def __len__(self) -> int:
        return self.count

    def batch(self, indices: np.ndarray, epoch: int) -> dict[str, np.ndarray]:
        rngs = [noise_rng(self.seed, self.split, index, epoch) for index in indices]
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
        source = _draw(self.shares, rng)
        most = int(rng.integers(2, 7)) if _happens("few beats", rng) else MOST_BEATS
        if source in _MADE:
            cycle = log_uniform(rng, 0.3, 1.7)
            wide = rng.random() < 0.2
            beat = (
                self._spliced(leads, cycle, rng)
                if source == "spliced"
                else made_beat(rng, TIME, leads, cycle, wide)
            )
            person = _in_a_rhythm(beat, cycle, min(most, 9), rng)
        else:
            person = self.real[source][rng.integers(len(self.real[source]))]
            rows = slice(first := rng.integers(max(len(person.neighbours) - most, 0) + 1), first + most)
            beats = _some_leads(person.beats[:, rows], leads, rng)
            person = person._replace(beats=beats, neighbours=person.neighbours[rows])
        present = np.isfinite(person.beats)
        mean, _, scatter = weighted_mean(self._recorded(np.where(present, person.beats, 0), rng), present, FS)

        before, after = _stretch(person.marks, rng)
        times = np.interp(delineator.TIME, after, before).clip(TIME[0], TIME[-1])
        mean = CubicSpline(TIME, bridge_gaps(mean), axis=1)(times)
        scatter = scatter[:, np.round((times - TIME[0]) * FS).astype(int)]
        neighbours = np.abs(
            np.interp(person.neighbours * (-1, 1), before, after) - np.interp(0, before, after)
        )
        target = np.r_[np.interp(person.marks, before, after), person.has_p]
        return lead_features(mean, scatter), rhythm_features(neighbours), target, _MARK_ERROR_S[source]

    def _recorded(self, beats: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """(leads, beats, TIME) with noise, perhaps at a low rate, and each lead in either polarity."""
        leads, count = beats.shape[:2]
        if _happens("noise", rng):
            size = beats.std() * 10 ** (-rng.uniform(*_SNR_DB) / 20) * np.exp(rng.normal(0, 0.4, leads))
            if leads > 1:
                size *= np.where(rng.random(leads) < _CHANCE["bad lead"], 10, 1)
            first = rng.integers(len(self.noise))
            noise = self.noise.take(first + np.arange(leads), axis=0, mode="wrap")[
                :, rng.permutation(MOST_BEATS)[:count]
            ]
            beats = beats + size[:, None, None].astype(np.float32) * noise
        if _happens("low rate", rng):
            step = FS / int(rng.choice(_LOW_RATES_HZ))
            beats = resample(resample(beats, step, round(len(TIME) / step)), 1 / step, len(TIME))
        return beats * np.sign(rng.normal(size=(leads, 1, 1))).astype(np.float32)

    def _spliced(self, leads: int, cycle: float, rng: np.random.Generator) -> MadeBeat:
        """One person's QRS and T, with a QT that suits `cycle`, after another's P wave."""
        beat, marks = self.ventricles[rng.integers(len(self.ventricles))]
        onset, offset, t_peak, t_offset = marks[2:]
        qt = min(cycle, 1.5) ** 0.4 * rng.uniform(0.34, 0.55)
        squeeze = max(qt - (offset - onset), 0.12) / (t_offset - offset)
        times = np.where(offset > TIME, TIME, offset + (TIME - offset) / squeeze)
        ventricular = _part(_some_leads(beat, leads, rng), times, onset - 0.01, t_offset + 0.05)
        ventricular *= np.interp(TIME, (offset, offset + 0.1), (1, log_uniform(rng, 0.4, 2.5)))
        if rng.random() < 0.2:
            st_shape = np.interp(times, ((onset + offset) / 2, offset, t_peak, t_offset), (0, 1, 1, 0))
            ventricular += rng.normal(0, 0.15, (leads, 1)) * st_shape
        t_marks = offset + (marks[4:] - offset) * squeeze

        beat, marks = self.atria[rng.integers(len(self.atria))]
        p_end = min(2 * marks[1] - marks[0] + 0.015, marks[2] - 0.01)
        shift = onset - p_end - rng.uniform(0, 0.2 if rng.random() < 0.3 else 0.06) * min(1, cycle / 0.7)
        atrial = _part(_some_leads(beat, leads, rng), TIME - shift, marks[0] - 0.02, p_end)
        marks = np.r_[marks[:2] + shift, onset, offset, t_marks]
        return MadeBeat(atrial * log_uniform(rng, 0.6, 2), ventricular, marks)


def _happens(change: str, rng: np.random.Generator) -> bool:
    return rng.random() < _CHANCE[change]


def _draw(shares: Mapping[str, float], rng: np.random.Generator) -> str:
    bounds = np.cumsum(list(shares.values()))
    return list(shares)[np.searchsorted(bounds, rng.random() * bounds[-1])]


def _mean(person: Person) -> np.ndarray:
    beats = person.beats.astype(np.float32)
    return bridge_gaps(weighted_mean(np.nan_to_num(beats), np.isfinite(beats), FS)[0])


def _some_leads(signal: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Recorded leads, or mixtures of them, as from electrodes in other places."""
    leads = signal[np.resize(rng.permutation(len(signal)), count)].astype(np.float32)
    if _happens("mixed leads", rng):
        others = signal[rng.integers(len(signal), size=count)].astype(np.float32)
        leads += (others.T * rng.normal(0, 0.5, count).astype(np.float32)).T
    return leads


def _part(beat: np.ndarray, times: np.ndarray, start: float, stop: float) -> np.ndarray:
    """`beat` read at `times`, tilted to be zero at `start` and `stop`, and zero outside them."""
    times = times.clip(start, stop)
    part = np.array([np.interp(times, TIME, lead) for lead in beat])
    return part - part[:, :1] - (part[:, -1:] - part[:, :1]) * (times - start) / (stop - start)


def _in_a_rhythm(beat: MadeBeat, cycle: float, count: int, rng: np.random.Generator) -> Person:
    atria = _draw(_ATRIA, rng)
    scatter = rng.uniform(0.08, 0.3) if atria == "fibrillating" else rng.choice([0, 0.015, 0.04, 0.12])
    # Two more beats at each end reach into the windows.
    intervals = np.maximum(
        cycle * np.exp(rng.normal(0, scatter, count + 4)), 0.9 * min(cycle, beat.marks[-1] + 0.1)
    )
    starts = np.round(np.cumsum(intervals) * FS).astype(int)
    signal = np.zeros((len(beat.atrial), starts[-1] + len(TIME)), np.float32)
    add_at(signal, beat.ventricular + (atria == "conducted") * beat.atrial, starts)
    if atria == "dissociated":
        add_at(signal, beat.atrial, np.arange(0, starts[-1], cycle * rng.uniform(0.55, 0.85) * FS))
    if atria == "fibrillating":
        phase = 2 * np.pi * np.cumsum(rng.normal(rng.uniform(4, 8), 8, signal.shape[1])) / FS
        signal += rng.normal(0, log_uniform(rng, 0.01, 0.08), (len(signal), 1)) * np.sin(phase)
    beats = cut_windows(bandpass(signal, *BAND_HZ, FS), starts[2:-2], len(TIME)).swapaxes(0, 1)
    marks = beat.marks if atria == "conducted" else np.r_[np.nan, np.nan, beat.marks[2:]]
    return Person(beats, np.c_[intervals[2:-2], intervals[3:-1]], marks, float(atria == "conducted"))


def _stretch(marks: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Times before and after stretching each part of a beat, and moving R to another point of the QRS."""
    before = np.r_[-_FAR_S, np.sort(np.where(np.isfinite(marks), marks, _USUAL_MARKS)), _FAR_S]
    after = np.cumsum(np.r_[0, np.diff(before) * np.exp(rng.normal(0, _STRETCH) + rng.normal(0, 0.05))])
    return before, after - np.interp(rng.uniform(0.1, 0.75), (0, 1), after[3:5])
