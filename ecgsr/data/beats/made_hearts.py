"""Windows for the detector that no data set has enough of: made rhythms, wide and paced beats, and test signals."""

import numpy as np
from scipy import fft

from ecgsr.beats.frames import FS, WINDOW
from ecgsr.data.beats.beat_sources import Heart
from ecgsr.data.beats.distortions import FREQUENCIES, TIME, any_of, happens
from ecgsr.data.beats.simulated import add_at, gaussian_beat, gaussian_p_wave, made_beat, made_rhythm
from ecgsr.ecg.noise.draws import log_uniform

LEADS = 2
# A beat that is moved to another time: seconds from R, and where its P wave has ended.
_BEAT_TIME = np.arange(round(-0.3 * FS), round(0.6 * FS)) / FS
_P_END_S = -0.07


def two_leads(signal: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Recorded leads, or mixtures of them, as from electrodes in other places."""
    order = np.resize(rng.permutation(len(signal)), 2 * LEADS)
    leads = signal[order[:LEADS]]
    if happens("mixed leads", rng):
        leads = leads + rng.normal(0, 0.7, (LEADS, 1)) * signal[order[LEADS:][::-1]]
    return leads - leads.mean(1, keepdims=True)


def spliced_heart(usual: Heart, ectopic: Heart, rng: np.random.Generator) -> Heart:
    """A beat of one real heart and a ventricular beat of another, in a made rhythm."""
    place = int(rng.integers(1, len(usual.beats) - 1))
    beat = _real_beat(usual, place, rng)
    atrial = beat * np.clip((_P_END_S - _BEAT_TIME) / 0.03, 0, 1)
    cycle, other = log_uniform(rng, 0.3, 2.0), _ventricular_beat(ectopic, rng)
    return _in_made_rhythm(atrial, beat - atrial, other, (usual.symbols[place], "V"), cycle, rng)


def simulated_heart(rng: np.random.Generator) -> Heart:
    cycle, wide = log_uniform(rng, 0.3, 2.0), rng.random() < 0.2
    atrial, usual, _ = made_beat(rng, _BEAT_TIME, LEADS, cycle, wide)
    if happens("tall T", rng):
        usual = usual + np.ptp(usual, axis=1, keepdims=True) * _tall_t_wave(cycle, rng)
    other = made_beat(rng, _BEAT_TIME, LEADS, 0.6, wide=True).ventricular
    return _in_made_rhythm(atrial, usual, other, "??" if wide else "NV", cycle, rng)


def wide_heart(ectopic: Heart | None, rng: np.random.Generator) -> Heart:
    """Every beat is wide, and often paced: a smooth made one, or a ventricular one of `ectopic`."""
    cycle, paced = log_uniform(rng, 0.55, 1.7), happens("paced", rng)
    beat = _smooth_beat(rng) if ectopic is None else _ventricular_beat(ectopic, rng)
    intervals = cycle * np.exp(rng.normal(0, any_of((0, 0, 0.03, 0.15), rng), round(WINDOW / FS / cycle) + 5))
    beats = np.round((np.cumsum(intervals) - cycle * rng.uniform(1.5, 2.5)) * FS)
    signal, height = np.zeros((LEADS, WINDOW), np.float32), np.ptp(beat, axis=1, keepdims=True)
    add_at(signal, beat, beats + _BEAT_TIME[0] * FS)
    if rng.random() < 0.5:
        p_wave = height * rng.normal(0, 0.1, (LEADS, 1)) * gaussian_p_wave(rng, _BEAT_TIME)
        add_at(signal, p_wave, beats + (_BEAT_TIME[0] - rng.uniform(0.18, 0.3)) * FS)
    if paced:
        before = rng.uniform(0.06, 0.12)
        add_spikes(signal, beats - before * FS, height * log_uniform(rng, 0.1, 3), rng)
        if rng.random() < 0.3:
            add_spikes(signal, beats - (before + rng.uniform(0.12, 0.22)) * FS, height * rng.random(), rng)
        # Nearer the spike, where databases mark a paced beat.
        beats = beats - (before - 0.06) * FS
    size = np.sqrt((beat**2).sum(1, keepdims=True) / (cycle * FS))
    return Heart(signal / (size + 1e-9), beats, np.full(len(beats), "/" if paced else "?"))


def generated_signal(beating: bool, rng: np.random.Generator) -> Heart:
    """Bell-shaped beats in little or no noise; or else P waves alone, a calibration wave or white to brown noise."""
    spectrum = fft.rfft(rng.normal(size=(LEADS, WINDOW))) * (FREQUENCIES + 0.2) ** -rng.uniform(0, 1.2)
    signal = fft.irfft(spectrum)
    signal, cycle = signal / signal.std(), log_uniform(rng, 0.33, 2.0)
    faint = any_of((0, log_uniform(rng, 0.002, 0.1)), rng)
    intervals = cycle * np.exp(rng.normal(0, any_of((0, 0.03, 0.15), rng), round(WINDOW / FS / cycle) + 4))
    beats = np.round((np.cumsum(intervals) - cycle * rng.uniform(1, 2)) * FS)
    if beating or happens("P waves alone", rng):
        signal *= faint
        time = _BEAT_TIME - rng.random() / FS
        shapes = [gaussian_beat(rng, time, cycle) if beating else gaussian_p_wave(rng, time) for _ in signal]
        t_wave = _tall_t_wave(cycle, rng) if beating and happens("tall T", rng) else 0
        add_at(signal, np.stack(shapes) + t_wave, beats + _BEAT_TIME[0] * FS)
        if beating and happens("paced test signal", rng):
            add_stray_pacing(signal, beats, 1, rng)
    elif happens("square wave", rng):
        signal = faint * signal + ((TIME / FS / cycle + rng.random()) % 1 < rng.uniform(0.3, 0.7))
    beats = beats if beating else np.empty(0)
    end = round(log_uniform(rng, 1.2 * FS, WINDOW)) if happens("short test signal", rng) else WINDOW
    signal = (signal[:, :end] * np.sign(rng.normal(size=(LEADS, 1)))).astype(np.float32)
    return Heart(signal, beats, np.full(len(beats), "N"))


def add_stray_pacing(signal: np.ndarray, beats: np.ndarray, height: float, rng: np.random.Generator) -> None:
    """Spikes that leave the QRS as it is: they pace the atria, or come too late to pace the ventricles."""
    for lead_s in any_of(((0.04,), (0.2,), (0.2,), (0.04, 0.23)), rng):
        add_spikes(signal, beats - lead_s * rng.uniform(0.7, 1.3) * FS, height, rng)


def add_spikes(
    signal: np.ndarray, times: np.ndarray, height: np.ndarray | float, rng: np.random.Generator
) -> None:
    """Sampling catches more of one spike than of the next, and some amplifiers take a while to recover."""
    tail = rng.uniform(-0.6, 0.6) * rng.uniform(0, 0.7) ** np.arange(7)
    spike, uneven = height * rng.normal(size=(LEADS, 1)) * np.r_[1, tail], any_of((0, 0.1, 0.7), rng)
    for time in times:
        add_at(signal, spike * rng.normal(1, uneven), np.array([time]))


def _tall_t_wave(cycle: float, rng: np.random.Generator) -> np.ndarray:
    """For a QRS complex of height 1."""
    peak = min(cycle, 1.2) ** 0.5 * rng.uniform(0.22, 0.34)
    bell = np.exp(-0.5 * np.minimum(((_BEAT_TIME - peak) / (peak * rng.uniform(0.12, 0.24))) ** 2, 50))
    return any_of((-1, 1), rng) * rng.uniform(1, 4.5, (LEADS, 1)) * bell


def _smooth_beat(rng: np.random.Generator) -> np.ndarray:
    """One broad deflection, in some leads with a second, and a T wave that mostly points the other way."""

    def arch(start: float, peak: float, stop: float) -> np.ndarray:
        phase = (_BEAT_TIME - peak) / np.where(peak > _BEAT_TIME, peak - start, stop - peak)
        return np.cos(np.pi / 2 * phase.clip(-1, 1)).clip(0) ** log_uniform(rng, 1, 4)

    width = rng.uniform(0.15, 0.27)
    start = -width * rng.uniform(0.35, 0.6)
    stop, end = start + width, start + width + rng.uniform(0.2, 0.38)
    second = arch(*any_of(((start, 0.6 * start, 0), (0, 0.6 * stop, stop)), rng))
    t_wave = arch(stop - rng.uniform(-0.05, 0.06), stop + (end - stop) * rng.uniform(0.45, 0.7), end)
    t_heights = np.exp(rng.normal(-0.9, 0.55, (LEADS, 1))) * np.where(rng.random((LEADS, 1)) < 0.88, -1, 1)
    seconds = rng.normal(0, 0.7, (LEADS, 1)) * (rng.random((LEADS, 1)) < 0.45)
    return arch(start, 0, stop) + seconds * second + t_heights * t_wave


def _in_made_rhythm(
    atrial: np.ndarray,
    usual: np.ndarray,
    other: np.ndarray,
    symbols: tuple[str, str] | str,
    cycle: float,
    rng: np.random.Generator,
) -> Heart:
    other = other * np.ptp(usual) / (np.ptp(other) + 1e-9) * log_uniform(rng, 0.5, 3)
    times, ectopic = made_rhythm(rng, cycle, WINDOW / FS)
    conducted = np.ones(len(times), bool)
    if happens("pause", rng):
        conducted = np.abs(times - rng.uniform(0, WINDOW / FS)) > log_uniform(rng, 0.3, 6)
    starts = (times + _BEAT_TIME[0]) * FS
    blocked = np.arange(-rng.random(), WINDOW / FS, rng.uniform(0.5, 1)) * FS
    p_starts = (starts[~ectopic], starts[~ectopic], starts[~ectopic & conducted], blocked, blocked[:0])
    signal = np.zeros((LEADS, WINDOW), np.float32)
    add_at(signal, atrial, any_of(p_starts, rng))
    add_at(signal, usual, starts[conducted & ~ectopic])
    add_at(signal, other, starts[conducted & ectopic])
    size = np.sqrt((usual**2).sum(1, keepdims=True) / (cycle * FS))
    return Heart(
        signal / (size + 1e-9), times[conducted] * FS, np.where(ectopic, symbols[1], symbols[0])[conducted]
    )


def _ventricular_beat(heart: Heart, rng: np.random.Generator) -> np.ndarray:
    return _real_beat(heart, 1 + any_of(np.flatnonzero(heart.symbols[1:-1] == "V"), rng), rng)


def _real_beat(heart: Heart, place: int, rng: np.random.Generator) -> np.ndarray:
    """Beat number `place` at _BEAT_TIME, which fades to zero before its neighbours begin."""
    centre = heart.beats[place]
    before, after = (heart.beats[[place - 1, place + 1]] - centre) / FS
    first, last = max(_BEAT_TIME[0], 0.4 * before), min(_BEAT_TIME[-1], 0.72 * after)
    samples = np.round(centre + np.clip(_BEAT_TIME, first, last) * FS).astype(int)
    beat = two_leads(heart.signal.take(samples, axis=1, mode="clip"), rng)
    ramp = np.clip((_BEAT_TIME - first) / (last - first), 0, 1)
    fade = np.clip(np.minimum(_BEAT_TIME - first, last - _BEAT_TIME) / 0.04, 0, 1)
    return (beat - beat[:, :1] - ramp * (beat[:, -1:] - beat[:, :1])) * fade
