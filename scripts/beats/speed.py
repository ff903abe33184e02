"""Time `fa` against scikit-learn's FactorAnalysis: python -m scripts.beats.speed"""

import time
from collections.abc import Callable

import torch
from sklearn.decomposition import FactorAnalysis as SklearnFactorAnalysis

from ecgsr.data.beats.mcsharry import McSharryData
from ecgsr.modules.beat_estimators import FactorAnalysis
from scripts.results import record, table


def best_seconds(work: Callable[[], object]) -> tuple[float, float]:
    """Wall and CPU time, each the best of three."""
    times = []
    for _ in range(3):
        wall, cpu = time.perf_counter(), time.process_time()
        work()
        times.append((time.perf_counter() - wall, time.process_time() - cpu))
    return min(wall for wall, _ in times), min(cpu for _, cpu in times)


def main() -> None:
    data, model = McSharryData(), FactorAnalysis()
    model.fit(data)
    means, variances = model.training_statistics(data)
    rank = model.prior.basis.shape[1]
    reference = SklearnFactorAnalysis(rank, random_state=0)
    rows = [
        ["`fa`, on the whitened means", *best_seconds(lambda: model.prior.fit(means, variances))],
        [
            f"scikit-learn, on the same means, told the rank ({rank})",
            *best_seconds(lambda: reference.fit(means)),
        ],
        ["`fa`, from the 80,000 beats: K, τ, whitening and the fit", *best_seconds(lambda: model.fit(data))],
    ]
    record(
        "beat_speed",
        title="Canonical beats: time to fit",
        command="python -m scripts.beats.speed",
        data=f"`data=mcsharry`: 4,000 recordings of 20 beats; {torch.get_num_threads()} thread(s).",
        tables=[table("", ["Fit", "Wall time (s)", "CPU time (s)"], rows)],
    )


if __name__ == "__main__":
    main()
