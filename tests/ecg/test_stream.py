"""`ecgsr.Stream`, and batches in `ecgsr.clean`."""

import numpy as np
import pytest
import torch
from torch.utils.data import DataLoader

import ecgsr
from ecgsr.benchmark.field import snr_db
from ecgsr.dsp.filters import diagnostic_band
from ecgsr.dsp.resample import polyphase
from ecgsr.ecg.blocks import joined
from ecgsr.ecg.forecast import with_forecast
from ecgsr.ecg.simulate import simulate_ecg

pytestmark = pytest.mark.filterwarnings("ignore::ecgsr.EcgsrWarning")
HEART = simulate_ecg(np.random.default_rng(2), 12, rhythm="sinus")[9:10]
STRAP = polyphase(HEART, 500, 130) + np.random.default_rng(0).normal(0, 0.01, 1560)
BATCH = np.stack(
    [
        ecgsr.example().signal[rows, start : start + 1000]
        for rows, start in [([1, 7], 0), ([0, 9], 2000), ([6, 11], 3000)]
    ]
)


def streamed(signal, cuts, fs=130, **options):
    stream = ecgsr.Stream(fs=fs, leads=["V4"], **options)
    return [*map(stream.push, np.split(signal, cuts, axis=1)), stream.flush()]


@pytest.fixture(scope="module")
def pieces():
    return streamed(STRAP, np.arange(13, 1560, 13))


def test_it_trails_by_under_a_second_and_is_nearly_as_good_as_the_whole(pieces):
    done = np.cumsum([piece.signal.shape[1] for piece in pieces]) / 500
    assert (np.arange(1, 121) / 10 - done[:-1])[49:].max() <= 1 and done[-1] == 12
    whole, target = ecgsr.enhance(ecgsr.Recording(STRAP, 130, ["V4"])), diagnostic_band(HEART)
    out = joined(pieces)
    assert snr_db(out.signal, target) > snr_db(whole.signal, target) - 1.5 and out.trusted.all()
    # Against the whole, which has no joins and shares the model's own error on each QRS.
    steps = np.abs(np.diff(out.signal - whole.signal))[0]
    assert steps[2299::250].mean() < 2 * steps.mean()


@pytest.mark.parametrize("period", [170, 415, 905])
@pytest.mark.parametrize("end", [3000, 3140, 3333])
def test_a_steady_rhythm_is_forecast_exactly(period, end):
    signal = np.tile(np.random.default_rng(0).normal(size=(2, period)), 30)
    np.testing.assert_allclose(with_forecast(signal[:, :end]), signal[:, : end + 1500])


def test_the_cuts_do_not_matter(pieces):
    for found, expected in zip(
        joined(streamed(STRAP, [0, 1, 2, 900, 900, 1501])), joined(pieces), strict=True
    ):
        np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize(("samples", "output_fs"), [(140, 500), (781, "input"), (700, 250)])
def test_the_output_has_the_inputs_duration_and_gaps(samples, output_fs):
    signal = STRAP[:, :samples].copy()
    signal[:, 60:80] = np.nan
    out = joined(streamed(signal, [100], output_fs=output_fs))
    whole = ecgsr.enhance(ecgsr.Recording(signal, 130), output_fs=output_fs)
    assert np.array_equal(np.isnan(out.signal), np.isnan(whole.signal))
    assert not out.trusted[np.isnan(out.signal)].any()


def test_it_holds_a_fixed_length_of_input():
    stream = ecgsr.Stream(fs=50, leads=["I"])
    stream.push(np.full((1, 2000), np.nan))
    assert stream._held.shape[1] < 17 * 50


@pytest.mark.parametrize(
    ("samples", "words"),
    [(np.zeros((2, 10)), "a row for each lead"), ([["a"]], "numbers"), (1000 * STRAP, "µV")],
)
def test_bad_samples_are_refused(samples, words):
    with pytest.raises(ecgsr.EcgsrError, match=words):
        ecgsr.Stream(fs=130, leads=["I"]).push(samples)


def test_a_batch_equals_its_records_and_warns_once():
    batch = BATCH * np.float32([1, 1000, 0.01])[:, None, None]
    batch[1:, 0, 100:150] = np.nan
    with pytest.warns(ecgsr.EcgsrWarning, match="of 3 records") as caught:
        out = ecgsr.clean(batch, 250)
    assert len(caught) == 1 and out.dtype == np.float32
    for record, cleaned, scale in zip(batch, out, (1, 1000, 0.01), strict=True):
        np.testing.assert_allclose(cleaned, ecgsr.clean(record, 250), atol=2e-3 * scale)


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64, torch.bfloat16])
def test_a_tensor_comes_back_as_one(dtype):
    out = ecgsr.clean(torch.tensor(BATCH, dtype=dtype, requires_grad=True), 250)
    assert (out.dtype, out.shape, out.requires_grad) == (dtype, BATCH.shape, False)
    np.testing.assert_allclose(
        out.double(), ecgsr.clean(BATCH, 250), atol=0.1 if dtype == torch.bfloat16 else 2e-3
    )


def test_it_works_in_a_dataloaders_workers():
    expected = ecgsr.clean(BATCH, 250)
    loader = DataLoader(
        torch.tensor(BATCH),
        2,
        num_workers=1,
        collate_fn=lambda rows: ecgsr.clean(torch.stack(rows), 250),
        multiprocessing_context="fork",
        timeout=120,
    )
    np.testing.assert_allclose(torch.cat(list(loader)), expected, atol=2e-3)
