import shutil
import warnings

import numpy as np
import pytest

import ecgsr
from ecgsr import EcgsrError, EcgsrWarning, denoise_map
from ecgsr.data.maps.recorded import MapData
from ecgsr.maps.apd import timing_errors
from ecgsr.maps.filter import best_cutoffs, butterworth
from ecgsr.maps.model import SHIPPED_WEIGHTS, MapModel
from ecgsr.maps.simulate.noise import add_noise, ep_library
from ecgsr.maps.windows import unit_range

pytestmark = pytest.mark.filterwarnings("error::ecgsr.EcgsrWarning")


def mse(output, target):
    return np.mean(np.square(output - target))


def with_white_noise(beats):
    return beats + 0.06 * np.random.default_rng(0).standard_normal(beats.shape)


def check_scores(cohort, draws, most_mse, apd90_share):
    beats = np.tile(np.concatenate(list(cohort.values())), (draws, 1))
    noisy, clean, _ = add_noise(beats, np.random.default_rng(0), library=ep_library(cohort.values()))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", EcgsrWarning)
        output = denoise_map(noisy, fs=1000)
    assert mse(output, clean) <= most_mse
    assert np.mean([np.corrcoef(*pair)[0, 1] for pair in zip(output, clean, strict=True)]) >= 0.97
    filtered = butterworth(noisy, *best_cutoffs(noisy[:200], clean[:200], [0]))
    ours, theirs = (np.nanmean(timing_errors(each, clean, 1000)["apd90"]) for each in (output, filtered))
    assert ours <= apd90_share * theirs
    assert mse(denoise_map(clean[::draws], fs=1000), clean[::draws]) <= 0.001


def test_targets_on_simulated_patients(cohort):
    check_scores(cohort, draws=3, most_mse=0.004, apd90_share=0.5)


def test_targets_on_real_patients(real_data):
    check_scores(MapData(str(real_data / "map")).cohort, draws=5, most_mse=0.004, apd90_share=0.5)


@pytest.mark.parametrize("centre", [230, 280, 335])
def test_an_afterdepolarisation_survives(textbook, centre):
    bump = 0.15 * np.exp(-0.5 * ((np.arange(370) - centre) / 12) ** 2)
    for base, least in ((textbook(), 0.9), (with_white_noise(np.tile(textbook(), (8, 1))), 0.6)):
        kept = denoise_map(base + bump, 1000) - denoise_map(base, 1000)
        assert least < np.mean(kept[..., centre]) / 0.15 < 1.2


@pytest.mark.parametrize(("gain", "offset"), [(1e-6, 0), (20, -80), (3000, 1e9)])
def test_unit_and_offset_come_back(beats, gain, offset):
    noisy = with_white_noise(unit_range(beats[::20]))
    output = denoise_map(gain * noisy + offset, 1000)
    np.testing.assert_allclose((output - offset) / gain, denoise_map(noisy, 1000), atol=1e-4)


@pytest.mark.parametrize(
    ("fs", "window", "onset"),
    [(250, 370, 50), (500, 600, 200), (976.5625, 330, 15), (1000, 1000, 400), (4000, 450, 50)],
)
def test_any_rate_window_and_alignment(textbook, fs, window, onset):
    clean = np.tile(textbook(fs, window, onset), (6, 1))
    noisy = with_white_noise(clean) + 0.05 * np.sin(2 * np.pi * 50 * np.arange(clean.shape[1]) / fs)
    assert mse(denoise_map(noisy, fs), clean) < mse(noisy, clean) / 4
    assert mse(denoise_map(clean, fs), clean) < 3e-4


def test_a_long_row_is_cleaned_without_seams(textbook):
    clean = sum(textbook(1000, 3300, onset) for onset in range(100, 3000, 600))
    output = denoise_map(with_white_noise(clean), 1000)
    assert mse(output, clean) < 0.06**2 / 5
    assert np.abs(np.diff(output - clean)[np.abs(np.diff(clean)) < 1e-3]).max() < 0.15


def test_beats_are_independent_and_keep_shape_and_type(beats):
    given = beats[:3].astype(np.float32)
    together = denoise_map(given, 1000)
    assert together.dtype == np.float32
    np.testing.assert_array_equal(given, beats[:3])
    np.testing.assert_allclose(denoise_map(given[1].tolist(), 1000), together[1], atol=1e-4)


def test_gaps_and_padding_stay_nan(textbook):
    noisy = with_white_noise(np.tile(textbook(window=420), (2, 1)))
    noisy[0, 370:] = noisy[1, 120:130] = np.nan
    output = denoise_map(noisy, 1000)
    np.testing.assert_array_equal(np.isnan(output), np.isnan(noisy))
    np.testing.assert_allclose(output[0, :370], denoise_map(noisy[0, :370], 1000), atol=1e-5)


TIME = np.arange(370)
NOT_BEATS = {
    "flat": np.full(370, 2.0),
    "empty": np.full(370, np.nan),
    "noise": np.random.default_rng(1).standard_normal(370),
    "sine": np.sin(2 * np.pi * 5 * TIME / 1000),
    "ramp": TIME / 370,
    "ecg": np.exp(-(((TIME - 50) / 10) ** 2)) + 0.25 * np.exp(-(((TIME - 280) / 50) ** 2)),
}


@pytest.mark.parametrize("name", NOT_BEATS)
def test_what_is_no_action_potential_is_left_alone(textbook, name):
    given = np.stack([with_white_noise(textbook()), NOT_BEATS[name]])
    with pytest.warns(EcgsrWarning, match=r"1 of 2 beats \(number 2\) does not look like"):
        output = denoise_map(given, 1000)
    np.testing.assert_array_equal(output[1], given[1])
    assert mse(output[0], textbook()) < 0.001


def test_an_inverted_beat_is_named_as_such(textbook):
    with pytest.warns(EcgsrWarning, match="upside down"):
        denoise_map(-textbook(), 1000)


@pytest.mark.parametrize(
    ("given", "options", "message"),
    [
        (np.ones((370, 5)), {}, "each row is one beat"),
        (np.ones((2, 3, 370)), {}, "shape"),
        ([], {}, "non-empty"),
        ([[1, 2], [3]], {}, "real numbers"),
        (np.full(370, np.inf), {}, "infinite"),
        (TIME, {"fs": 1}, "at least 100 Hz"),
        (TIME, {"fs": None}, "positive number"),
        (TIME, {"model": "missing.safetensors"}, "No weights"),
        (TIME, {"device": "abacus"}, "abacus"),
    ],
)
def test_bad_input_is_explained(given, options, message):
    with pytest.raises(EcgsrError, match=message):
        ecgsr.denoise_map(given, **({"fs": 1000} | options))


def test_onnx_runtime_and_pytorch_agree(tmp_path, textbook):
    in_torch = MapModel(shutil.copy(SHIPPED_WEIGHTS, tmp_path))
    for count, window in ((1, 150), (3, 384), (5, 1000)):
        given = with_white_noise(np.tile(textbook(window=window), (count, 1))).astype(np.float32)
        for ours, theirs in zip(MapModel().network(given), in_torch.network(given), strict=True):
            np.testing.assert_allclose(ours, theirs, atol=2e-5)
