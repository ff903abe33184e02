"""Average beats whose marks are known because they were made: real waves spliced, and beats set in a rhythm."""

from collections.abc import Mapping

import numpy as np

from ecgsr.beats.marks import FS
from ecgsr.beats.window import cut_windows
from ecgsr.data.beats.simulated import MadeBeat, add_at
from ecgsr.data.beats.wave_sources import BAND_HZ, TIME, Person, average_of
from ecgsr.dsp.filters import bandpass
from ecgsr.ecg.noise.draws import log_uniform

# What the atria do in a made rhythm, and how often.
_ATRIA = {"conducted": 0.66, "silent": 0.07, "dissociated": 0.05, "fibrillating": 0.08, "fluttering": 0.14}
# Seconds from one flutter wave to the next.
_FLUTTER_S = (0.17, 0.28)
_MIXED_LEADS = 0.3


def draw(shares: Mapping[str, float], rng: np.random.Generator) -> str:
    bounds = np.cumsum(list(shares.values()))
    return list(shares)[np.searchsorted(bounds, rng.random() * bounds[-1])]


def some_leads(recorded: int, count: int, rng: np.random.Generator) -> np.ndarray:
    """(count, recorded) weights that pick leads, or mix them as from electrodes in other places."""
    leads = np.eye(recorded, dtype=np.float32)
    weights = leads[np.resize(rng.permutation(recorded), count)]
    if rng.random() < _MIXED_LEADS:
        weights += leads[rng.integers(recorded, size=count)] * rng.normal(0, 0.5, (count, 1))
    return weights


def spliced(
    ventricles: Person, atria: Person, leads: int, cycle: float, t_gain: float, rng: np.random.Generator
) -> MadeBeat:
    """One person's QRS and T, with a QT that suits `cycle`, after another's P wave."""
    beat, marks = ventricles.averages[0].mean, ventricles.marks
    onset, offset, t_peak, t_offset = marks[2:]
    qt = min(cycle, 1.5) ** 0.4 * rng.uniform(0.34, 0.55)
    squeeze = max(qt - (offset - onset), 0.12) / (t_offset - offset)
    times = np.where(offset > TIME, TIME, offset + (TIME - offset) / squeeze)
    ventricular = _part(some_leads(len(beat), leads, rng) @ beat, times, onset - 0.01, t_offset + 0.05)
    ventricular *= np.interp(TIME, (offset, offset + 0.1), (1, t_gain * log_uniform(rng, 0.4, 2.5)))
    if rng.random() < 0.2:
        st_shape = np.interp(times, ((onset + offset) / 2, offset, t_peak, t_offset), (0, 1, 1, 0))
        ventricular += rng.normal(0, 0.15, (leads, 1)) * st_shape
    t_marks = offset + (marks[4:] - offset) * squeeze

    beat, marks = atria.averages[0].mean, atria.marks
    p_end = min(2 * marks[1] - marks[0] + 0.015, marks[2] - 0.01)
    shift = onset - p_end - rng.uniform(0, 0.2 if rng.random() < 0.3 else 0.06) * min(1, cycle / 0.7)
    atrial = _part(some_leads(len(beat), leads, rng) @ beat, TIME - shift, marks[0] - 0.02, p_end)
    marks = np.r_[marks[:2] + shift, onset, offset, t_marks]
    return MadeBeat(atrial * log_uniform(rng, 0.6, 2), ventricular, marks)


def _part(beat: np.ndarray, times: np.ndarray, start: float, stop: float) -> np.ndarray:
    """`beat` read at `times`, tilted to be zero at `start` and `stop`, and zero outside them."""
    times = times.clip(start, stop)
    part = np.array([np.interp(times, TIME, lead) for lead in beat])
    return part - part[:, :1] - (part[:, -1:] - part[:, :1]) * (times - start) / (stop - start)


def in_a_rhythm(beat: MadeBeat, cycle: float, count: int, rng: np.random.Generator) -> Person:
    atria = draw(_ATRIA, rng)
    scatter = rng.uniform(0.08, 0.3) if atria == "fibrillating" else rng.choice([0, 0.015, 0.04, 0.12])
    # Two more beats at each end reach into the windows.
    intervals = np.maximum(
        cycle * np.exp(rng.normal(0, scatter, count + 4)), 0.9 * min(cycle, beat.marks[-1] + 0.1)
    )
    flutter = rng.uniform(*_FLUTTER_S)
    if atria == "fluttering":
        # Every second, third or fourth wave conducts, so the waves survive averaging as a P wave does.
        intervals = flutter * np.maximum(np.ceil(intervals / flutter - 0.3), 2)
    starts = np.round(np.cumsum(intervals) * FS).astype(int)
    signal = np.zeros((len(beat.atrial), starts[-1] + len(TIME)), np.float32)
    add_at(signal, beat.ventricular + (atria == "conducted") * beat.atrial, starts)
    if atria == "dissociated":
        add_at(signal, beat.atrial, np.arange(0, starts[-1], cycle * rng.uniform(0.55, 0.85) * FS))
    if atria == "fibrillating":
        phase = 2 * np.pi * np.cumsum(rng.normal(rng.uniform(4, 8), 8, signal.shape[1])) / FS
        signal += rng.normal(0, log_uniform(rng, 0.01, 0.08), (len(signal), 1)) * np.sin(phase)
    if atria == "fluttering":
        signal += _flutter_waves(signal.shape, flutter, rng)
    beats = cut_windows(bandpass(signal, *BAND_HZ, FS), starts[2:-2], len(TIME)).swapaxes(0, 1)
    marks = beat.marks if atria == "conducted" else np.r_[np.nan, np.nan, beat.marks[2:]]
    average = average_of(beats, np.c_[intervals[2:-2], intervals[3:-1]])
    return Person([average], marks, float(atria == "conducted"))


def _flutter_waves(shape: tuple[int, ...], period: float, rng: np.random.Generator) -> np.ndarray:
    """Each lead mixes a sawtooth, as in lead II, with separate bumps, as in V1."""
    phase = (np.arange(shape[1]) / (FS * period) + rng.random()) % 1
    harmonics = np.arange(1, 4)[:, None]
    sawtooth = (np.sin(2 * np.pi * harmonics * phase) / harmonics ** rng.uniform(1, 2.5)).sum(0)
    bumps = 2 * np.exp(-0.5 * (((phase + rng.random()) % 1 - 0.5) / rng.uniform(0.08, 0.16)) ** 2)
    turn = rng.uniform(0, 2 * np.pi, (shape[0], 1))
    heights = log_uniform(rng, 0.025, 0.14) * np.exp(rng.normal(0, 0.4, (shape[0], 1)))
    return heights * (np.cos(turn) * sawtooth + np.sin(turn) * bumps)


def pacing_spike(time: np.ndarray, leads: int, rng: np.random.Generator) -> np.ndarray:
    """(leads, time) in mV, at time 0: blunted by a filter, and often with a tail of the other sign."""
    width = log_uniform(rng, 0.002, 0.006)
    tail = rng.choice([0, 0.1, 0.3]) * (time > 0) * np.exp(-np.abs(time) / log_uniform(rng, 0.005, 0.04))
    spike = np.exp(-0.5 * np.minimum((time / width) ** 2, 50)) - tail
    return rng.normal(0, log_uniform(rng, 0.1, 3), (leads, 1)) * spike
