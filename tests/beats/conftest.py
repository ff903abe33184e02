import numpy as np
import pytest

# (seconds from R, mV, width in seconds) of Gaussian waves.
SHAPES = {
    "normal": [
        (-0.16, 0.12, 0.02),
        (-0.028, -0.1, 0.008),
        (0, 1.0, 0.011),
        (0.03, -0.2, 0.009),
        (0.27, 0.3, 0.04),
    ],
    "ventricular": [(0, -1.4, 0.03), (0.06, -0.5, 0.025), (0.28, 0.6, 0.06)],
}


def make_lead(fs=300.0, seconds=12.0, r_times=None, shape="normal", noise=0.0, seed=0):
    """A lead of Gaussian waves, and the times of its R peaks. `shape` may be one for each beat."""
    rng = np.random.default_rng(seed)
    if r_times is None:
        r_times = np.arange(0.6, seconds - 0.6, 0.93)
        r_times = r_times + rng.uniform(-0.02, 0.02, len(r_times))
    time = np.arange(round(seconds * fs)) / fs
    lead = noise * rng.standard_normal(len(time))
    for number, r_time in enumerate(r_times):
        waves = shape(number) if callable(shape) else shape
        for at, height, width in SHAPES[waves] if isinstance(waves, str) else waves:
            lead += height * np.exp(-0.5 * ((time - r_time - at) / width) ** 2)
    return lead, np.asarray(r_times)


@pytest.fixture(scope="session")
def ecg():
    return make_lead


@pytest.fixture(scope="session")
def normal_waves():
    return SHAPES["normal"]
