import numpy as np
import pytest
import torch
from scipy.spatial.distance import cosine
from scipy.stats import pearsonr
from skimage.metrics import mean_squared_error, peak_signal_noise_ratio, structural_similarity
from torchmetrics.functional.audio import signal_noise_ratio

from ecgsr.metrics import waveform
from ecgsr.metrics.base import ScoreTable

TARGET = np.random.default_rng(0).normal(0, 0.02, (7, 3, 400)).cumsum(axis=-1)
OUTPUT = (
    TARGET + np.random.default_rng(1).normal(size=TARGET.shape) * np.linspace(0.01, 0.2, 7)[:, None, None]
)


def ssim(output, target):
    options = {"win_size": 51, "data_range": 1, "use_sample_covariance": False}
    return np.mean([structural_similarity(a, b, **options) for a, b in zip(output, target, strict=True)])


@pytest.mark.parametrize(
    ("metric", "reference"),
    [
        (waveform.mse, mean_squared_error),
        (waveform.rmse, lambda a, b: mean_squared_error(a, b) ** 0.5),
        (waveform.sse, lambda a, b: np.linalg.norm(a - b) ** 2),
        (waveform.max_error, lambda a, b: np.linalg.norm((a - b).ravel(), np.inf)),
        (waveform.snr, lambda a, b: signal_noise_ratio(torch.tensor(a.ravel()), torch.tensor(b.ravel()))),
        (waveform.psnr, lambda a, b: peak_signal_noise_ratio(b, a, data_range=1)),
        (waveform.prd, lambda a, b: 100 * np.linalg.norm(a - b) / np.linalg.norm(a - b.mean())),
        (waveform.cosine, lambda a, b: 1 - cosine(a.ravel(), b.ravel())),
        (waveform.pcc, lambda a, b: pearsonr(a.ravel(), b.ravel())[0]),
        (waveform.ssim, ssim),
    ],
)
def test_matches_an_independent_computation_over_uneven_batches(metric, reference):
    table = ScoreTable({"score": metric})
    for part in (slice(5), slice(5, 7)):
        table.update(torch.tensor(OUTPUT[part]), torch.tensor(TARGET[part]))
    assert float(table.compute()["score"]) == pytest.approx(
        np.mean(list(map(reference, OUTPUT, TARGET))), rel=1e-6
    )


def test_an_example_counts_in_each_of_its_groups():
    groups = np.zeros((7, 3), bool)
    groups[:4, 0] = groups[3:5, 1] = True
    table = ScoreTable({"mse": waveform.mse}, ["A", "B", "empty"])
    table.update(torch.tensor(OUTPUT), torch.tensor(TARGET), torch.tensor(groups))
    squared = (OUTPUT - TARGET) ** 2
    expected = {"mse": squared.mean(), "mse/A": squared[:4].mean(), "mse/B": squared[3:5].mean()}
    assert {name: float(value) for name, value in table.compute().items()} == pytest.approx(expected)
