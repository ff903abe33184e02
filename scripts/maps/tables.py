"""Tables 1 and 2 of Ruipérez-Campillo et al. (2024), beside the published values.

Arguments are overrides of the training command, such as: data=map data.root=beats.npz
"""

import contextlib
import io
import sys
import tempfile
from collections import defaultdict
from itertools import product
from pathlib import Path

import numpy as np
import torch

from ecgsr.data.base import Batch
from ecgsr.data.maps.folds import PatientFolds
from ecgsr.errors import EcgsrError
from ecgsr.maps.simulate.noise import KINDS
from ecgsr.metrics import waveform
from ecgsr.modules.base import Method
from ecgsr.modules.map_base import Unfiltered
from ecgsr.modules.map_butterworth import Butterworth
from ecgsr.training.build import build, load_model
from ecgsr.training.compose import compose_config, train_with
from ecgsr.training.folder import RunFolder
from scripts.results import DOCS, record, table

DEFAULTS = [
    "data=map_simulated",
    "data.folds=3",
    "trainer.check_val_every_n_epoch=5",
    "trainer.enable_progress_bar=false",
]
TABLES = {"Table 1: all noise": KINDS, "Table 2: all noise but EP": KINDS[:-1]}
ROWS = list(product(("train", "test"), ("Noisy", "Filtered", "β-VAE")))
# For each of TABLES and ROWS: MSE × 1000 (which the paper calls RMSE), PCC and PSNR.
PUBLISHED = [
    [
        ("14.98 ± 0.40", "0.867 ± 0.007", "20.52 ± 0.13"),
        ("13.67 ± 0.31", "0.883 ± 0.007", "20.40 ± 0.08"),
        ("2.68 ± 0.43", "0.990 ± 0.001", "27.79 ± 0.72"),
        ("15.41 ± 0.60", "0.864 ± 0.024", "20.33 ± 0.24"),
        ("14.45 ± 0.55", "0.879 ± 0.022", "20.21 ± 0.19"),
        ("7.05 ± 0.89", "0.967 ± 0.009", "22.91 ± 0.51"),
    ],
    [
        ("12.88 ± 0.20", "0.884 ± 0.006", "21.34 ± 0.13"),
        ("11.76 ± 0.27", "0.899 ± 0.005", "21.09 ± 0.13"),
        ("2.18 ± 0.44", "0.992 ± 0.001", "28.61 ± 0.86"),
        ("12.91 ± 0.80", "0.885 ± 0.018", "21.30 ± 0.29"),
        ("12.09 ± 0.63", "0.899 ± 0.017", "21.04 ± 0.21"),
        ("6.25 ± 0.86", "0.970 ± 0.009", "23.39 ± 0.59"),
    ],
]
COLUMNS = [
    "Set",
    "Method",
    "MSE × 1000",
    "PCC",
    "PSNR (dB)",
    "Published MSE × 1000",
    "Published PCC",
    "Published PSNR",
]


def load_data(overrides: list[str]) -> PatientFolds:
    return build(compose_config(["model=beta_vae", *overrides]).data, "data")


def train_vae(overrides: list[str]) -> Method:
    # The run's own test is not used: `score` treats both sets and all methods alike.
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        train_with(["model=beta_vae", "trainer.limit_test_batches=1", *overrides], folder)
        return load_model(RunFolder(folder))


def score(method: Method, batches: list[Batch]) -> list[float]:
    with torch.no_grad():
        pair = torch.cat([method.estimate(b) for b in batches]), torch.cat([b["target"] for b in batches])
    mse, pcc, psnr = (
        float(metric(*pair).double().mean()) for metric in (waveform.mse, waveform.pcc, waveform.psnr)
    )
    return [1000 * mse, pcc, psnr]


def cross_validate(overrides: list[str], folds: int) -> dict[tuple[str, str], list[list[float]]]:
    scores = defaultdict(list)
    for fold in range(folds):
        settings = [*overrides, f"data.fold={fold}"]
        data, butterworth = load_data(settings), Butterworth()
        butterworth.fit(data)
        methods = {"Noisy": Unfiltered(), "Filtered": butterworth, "β-VAE": train_vae(settings)}
        for split in ("train", "test"):
            batches = list(data.batches(split, 256))
            for name, method in methods.items():
                scores[split, name].append(score(method, batches))
        mse = scores["test", "β-VAE"][-1][0]
        print(
            f"Fold {fold + 1} of {folds}, {overrides[-1]}: β-VAE test MSE × 1000 {mse:.2f}", file=sys.stderr
        )
    return scores


def mean_and_spread(folds: list[list[float]]) -> list[str]:
    columns = zip(np.transpose(folds), (2, 3, 2), strict=True)
    return [f"{each.mean():.{digits}f} ± {each.std(ddof=1):.{digits}f}" for each, digits in columns]


def main(arguments: list[str], folder: Path | None = None) -> None:
    overrides = [*DEFAULTS, *arguments]
    data = load_data(overrides)
    folds, tables = min(data.folds, len(data.cohort)), []
    for number, (caption, kinds) in enumerate(TABLES.items()):
        scores = cross_validate([*overrides, f"data.noise=[{','.join(kinds)}]"], folds)
        rows = [
            [split.capitalize(), name, *mean_and_spread(scores[split, name]), *published]
            for (split, name), published in zip(ROWS, PUBLISHED[number], strict=True)
        ]
        tables.append(table(caption, COLUMNS, rows))
    config = compose_config(["model=beta_vae", *overrides])
    kind = "simulated patients" if "patients" in config.data else "patients"
    record(
        "map_tables",
        title="Action potentials: the paper's Tables 1 and 2",
        command=" ".join(["python -m scripts.maps.tables", *arguments]),
        data=f"{sum(map(len, data.cohort.values())):,} beats of {len(data.cohort)} {kind}, in {folds} folds.",
        tables=tables,
        notes=f"Mean ± SD over patient folds; the β-VAE trains for {config.trainer.max_epochs} epochs. "
        "The published values come from the paper's own 42 real patients, so they show the pattern and are "
        "not a like-for-like comparison.",
        # A run on other data must not replace the recorded one.
        folder=folder or (Path("runs") if arguments else DOCS / "results"),
    )


if __name__ == "__main__":
    try:
        main(sys.argv[1:])
    except EcgsrError as error:
        sys.exit(f"error: {error}")
