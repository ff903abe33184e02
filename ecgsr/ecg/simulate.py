"""A 12-lead ECG simulator: a moving dipole made of Gaussian waves, after McSharry et al. (2003).

Leads are differences of electrode potentials, so I + III = II and the other identities hold exactly.
"""

import numpy as np

from ecgsr.leads import LEADS_FROM_ELECTRODES

RHYTHMS = ("sinus", "ectopic", "fibrillation", "flutter", "paced", "block", "ventricular")
_RHYTHM_SHARES = (0.35, 0.25, 0.15, 0.05, 0.08, 0.06, 0.06)

# How each of RA, LA, LL and V1-V6 sees a dipole along x (left), y (down) and z (back).
_CHEST_ANGLES = np.radians([115, 90, 68, 47, 22, 0])
_ELECTRODES = np.vstack(
    [
        [[-0.45, -0.3, 0.0], [0.4, -0.3, 0.0], [0.05, 0.6, 0.0]],
        np.c_[np.cos(_CHEST_ANGLES), np.linspace(0, 0.25, 6), -np.sin(_CHEST_ANGLES)]
        * np.c_[[1.0, 1.5, 1.5, 1.4, 1.2, 1.0]],
    ]
)

# Rows: time from the R peak (s), width (s), and the dipole (mV).
_P = np.array([[-0.175, 0.020, 0.04, 0.08, -0.03], [-0.145, 0.020, 0.06, 0.05, 0.03]])
_NARROW = np.array(
    [
        [-0.026, 0.008, -0.12, -0.03, -0.2],
        [0.0, 0.011, 1.0, 0.65, 0.15],
        [0.023, 0.011, -0.15, -0.1, 0.65],
        [0.13, 0.060, 0.0, 0.0, -0.03],
        [0.23, 0.055, 0.14, 0.09, -0.1],
        [0.28, 0.033, 0.14, 0.08, -0.07],
    ]
)


def simulate_ecg(
    rng: np.random.Generator, seconds: float = 10.0, fs: float = 500.0, rhythm: str | None = None
) -> np.ndarray:
    """(12, samples) in mV for a random person, in one of RHYTHMS (by default a random one)."""
    rhythm = rhythm or str(rng.choice(RHYTHMS, p=_RHYTHM_SHARES))
    time = np.arange(round(seconds * fs)) / fs
    if rhythm == "ventricular":
        dipole = _oscillation(rng, time, rng.uniform(2.5, 7), rng.uniform(0, 1)) * rng.uniform(0.2, 0.8)
    else:
        dipole = _beats(rng, time, rhythm)
        dipole *= 1 + rng.uniform(0, 0.1) * np.sin(rng.uniform(1, 2.5) * time + rng.uniform(0, 7, (3, 1)))
    if rhythm in ("fibrillation", "flutter"):
        rate, disorder = (
            (rng.uniform(4.5, 9), 1.0) if rhythm == "fibrillation" else (rng.uniform(4, 5.5), 0.05)
        )
        dipole += _oscillation(rng, time, rate, disorder) * rng.uniform(0.015, 0.08)
    axis = rng.normal(0, 0.5)
    turn = np.array([[np.cos(axis), -np.sin(axis), 0], [np.sin(axis), np.cos(axis), 0], [0, 0, 1]])
    electrodes = (_ELECTRODES + rng.normal(0, 0.08, _ELECTRODES.shape)) @ turn
    return (LEADS_FROM_ELECTRODES @ electrodes @ dipole * np.exp(rng.normal(0, 0.25))).astype(np.float32)


def atrial_waves(rng: np.random.Generator, length: int) -> np.ndarray:
    """Flutter or fibrillation waves alone: (12, length) at 500 Hz, about 1 mV high."""
    flutter = rng.random() < 0.55
    rate, disorder = rng.uniform((3.5, 0), (6, 0.1)) if flutter else rng.uniform((4, 0), (9, 1))
    dipole = _oscillation(rng, np.arange(length) / 500, rate, disorder)
    return LEADS_FROM_ELECTRODES @ _ELECTRODES @ dipole


def rare_p_waves(rng: np.random.Generator, length: int) -> np.ndarray:
    """P waves alone, of any axis, often broad, notched or unsteady: (12, length) at 500 Hz, in mV."""
    time, dipole = np.arange(length) / 500, np.zeros((3, length))
    wave = np.c_[[0, rng.uniform(0.02, 0.08)], rng.uniform(0.012, 0.03, 2), rng.normal(0, 0.025, (2, 3))]
    wave[:, 2:] += rng.normal(0, rng.uniform(0.03, 0.09), 3)
    interval, unsteadiness = 60 / rng.uniform(40, 130), rng.uniform(0.005, 0.12)
    for onset in np.cumsum(interval * np.exp(rng.normal(0, unsteadiness, round(time[-1] / interval) + 3))):
        _add_waves(dipole, time, onset - interval * 1.5, wave)
    return LEADS_FROM_ELECTRODES @ _ELECTRODES @ dipole


def _beats(rng: np.random.Generator, time: np.ndarray, rhythm: str) -> np.ndarray:
    interval = 60 / np.exp(rng.uniform(np.log(45), np.log(160)))
    if rhythm == "block":
        interval = rng.uniform(1.2, 2.2)
    usual = _wide(rng) if rhythm == "paced" or rng.random() < 0.1 else _jittered(_NARROW, rng)
    usual[3:, :2] *= min(interval, 1.2) ** 0.5
    if rhythm == "paced":
        usual = np.vstack([usual, [-0.06, rng.uniform(0.0015, 0.004), *rng.normal(0, 0.8, 3)]])
    p_wave, foci = _jittered(_P, rng), [_wide(rng) for _ in range(rng.integers(1, 3))]
    ectopic_share = rng.uniform(0.1, 0.9) if rhythm in ("ectopic", "paced") else 0.0
    variability = 0.22 if rhythm == "fibrillation" else rng.uniform(0.005, 0.06)

    dipole = np.zeros((3, len(time)))
    peak = -rng.uniform(0, interval)
    while peak < time[-1] + 0.3:
        _add_waves(dipole, time, peak, usual)
        if rhythm in ("sinus", "ectopic"):
            _add_waves(dipole, time, peak, p_wave)
        if rng.random() < ectopic_share:
            _add_waves(dipole, time, peak + interval * rng.uniform(0.55, 0.8), foci[rng.integers(len(foci))])
            peak += interval
        peak += interval * np.exp(rng.normal(0, variability))
    if rhythm == "block":
        for onset in np.arange(rng.uniform(), time[-1] + 0.3, rng.uniform(0.6, 0.9)):
            _add_waves(dipole, time, onset, p_wave)
    return dipole


def _jittered(waves: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    waves = waves.copy()
    waves[:, :2] *= np.exp(rng.normal(0, 0.1) + rng.normal(0, 0.08, (len(waves), 2)))
    waves[:, 2:] += rng.normal(0, 0.3, (len(waves), 3)) * np.linalg.norm(waves[:, 2:], axis=1, keepdims=True)
    return waves


def _wide(rng: np.random.Generator) -> np.ndarray:
    """A beat that spreads through muscle: a broad QRS, and a T wave against it."""
    shape = np.array(
        [[-0.03, 0.018, 0.4], [0, 0.02, 1], [0.04, 0.02, 0.5], [0.14, 0.05, -0.1], [0.25, 0.055, -0.35]]
    )
    return _jittered(np.c_[shape[:, :2], shape[:, 2:] * rng.normal(0, 0.7, 3)], rng)


def _add_waves(dipole: np.ndarray, time: np.ndarray, peak: float, waves: np.ndarray) -> None:
    near = slice(*np.searchsorted(time, [peak - 0.45, peak + 0.75]))
    dipole[:, near] += waves[:, 2:].T @ np.exp(
        -0.5 * ((time[near] - peak - waves[:, :1]) / waves[:, 1:2]) ** 2
    )


def _oscillation(rng: np.random.Generator, time: np.ndarray, rate: float, disorder: float) -> np.ndarray:
    """A dipole that circles at about `rate` Hz, wandering in rate and size with `disorder`."""
    knots = np.arange(0, time[-1] + 1, 0.4)
    drifts = [np.interp(time, knots, values) for values in rng.normal(0, disorder, (4, len(knots)))]
    phase = 2 * np.pi * rate * np.cumsum(1 + 0.12 * drifts[0]) * (time[1] - time[0])
    harmonics = sum(
        rng.normal(size=(3, 1)) * np.sin(order * phase + rng.uniform(0, 7, (3, 1))) / order**2
        for order in (1, 2, 3)
    )
    return harmonics * np.exp(0.35 * np.array(drifts[1:]))
