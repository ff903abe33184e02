"""Check training and cleaning on this machine's GPU, with made-up data and no network: python -m scripts.gpu_check

Without a GPU it takes the same steps on the CPU, with less data.
"""

import math
import os
import platform
import shutil
import sys
import tempfile
import time
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

import numpy as np
import pytorch_lightning
import torch

import ecgsr
from ecgsr.beats.estimators.factor import FactorPrior
from ecgsr.ecg.simulate import simulate_ecg
from ecgsr.leads import STANDARD_LEADS
from ecgsr.maps.simulate.patients import simulate_cohort
from ecgsr.runtime.device import device_fault, keep_freed_memory
from ecgsr.runtime.weights import find_weights
from ecgsr.training.build import build_model_and_data, build_trainer
from ecgsr.training.compose import compose_config, train_with
from ecgsr.training.folder import RunFolder, read_checkpoint
from scripts.made_up_sets import write_sets

DEVICE = "cuda" if torch.cuda.is_available() else "cpu"
ON_GPU = DEVICE == "cuda"
MOST_MICROVOLTS = 5.0
_QUIET = [f"trainer.accelerator={DEVICE}", "trainer.enable_progress_bar=false"]
_ECG = "data=simulated data.records=10 data.protocol=msecg data.batch_size=1"
_BEATS = "data=mcsharry data.train=200 data.val=8 data.test=8 data.beats=5"
_MAP = "data=map_simulated data.patients=20 data.beats=2 data.batch_size=8"
_MARKED = "data.train=16 data.held_out=8 data.batch_size=8"
# For each model in conf/model, the settings of a small run. On a GPU the networks have their full size.
RUNS = {
    "dcae_sr": _ECG if ON_GPU else f"{_ECG} model.width=0.05",
    "enhancer": "experiment=few_leads data.batch_size=2",
    "checker": "experiment=checker data.batch_size=2",
    **dict.fromkeys(("cubic", "bandpass_cubic", "wiener"), _ECG),
    **dict.fromkeys(("beat_mean", "fa", "mog_fa", "oracle_bayes", "set_vae"), _BEATS),
    "beat_prior": "experiment=beat_prior",
    **{
        name: f"experiment={name} {_MARKED}" for name in ("beat_detector", "beat_labeller", "beat_delineator")
    },
    **dict.fromkeys(("butterworth", "beta_vae"), _MAP),
    "map_unet": f"experiment=map_shipped {_MAP}",
}
Rows = Iterator[tuple[str, str]]


def train_every_model(folder: Path) -> Rows:
    by_precision: dict[str, list[str]] = {}
    for name, words in RUNS.items():
        few_steps = ["trainer.max_steps=2", "trainer.limit_val_batches=1", "trainer.limit_test_batches=1"]
        scores = train_with([f"model={name}", *words.split(), *few_steps, *_QUIET], folder / name)
        _require(scores and all(map(math.isfinite, scores.values())), f"{name} scored {scores}")
        by_precision.setdefault(RunFolder(folder / name).read_config().trainer.precision, []).append(name)
    for precision, names in by_precision.items():
        yield f"Trained and scored in {precision}", ", ".join(names)


def resume(folder: Path) -> Rows:
    """A GPU's sums do not repeat exactly, so the measure is how far the last steps moved the weights."""

    def weights(name: str, steps: int) -> torch.Tensor:
        model = [
            "model.width=0.05",
            "model.dropout=0.1",
            "model.schedule=constant",
            "trainer.precision=32-true",
        ]
        length = [f"trainer.max_steps={steps}", "trainer.limit_test_batches=0", "resume=true"]
        train_with([*_ECG.split(), *model, *length, *_QUIET], folder / name)
        state = read_checkpoint(RunFolder(folder / name).last)["state_dict"]
        return torch.cat([tensor.flatten() for tensor in state.values()])

    stopped, resumed, unbroken = weights("resumed", 2), weights("resumed", 4), weights("unbroken", 4)
    share = float((resumed - unbroken).norm() / (stopped - unbroken).norm())
    _require(share < 0.05, f"the resumed run is {share:.1%} of its last steps away from an unbroken one")
    yield "A resumed run against an unbroken one", f"{share:.2%} of its last two steps apart"


def factor_analysis(folder: Path) -> Rows:
    model: Any
    model, data = build_model_and_data(compose_config(["model=fa", "data=mcsharry", "data.beats=5"]))
    model.fit_noise(data)
    means, variances = model.training_statistics(data)

    def fit(device: str) -> np.ndarray:
        prior, given = FactorPrior(), (means.to(device), variances.to(device))
        prior.fit(*given)
        return model.noise.colour(prior(*given).cpu()).numpy()

    yield from _beside_the_cpu(f"Factor analysis of {len(means):,} recordings", fit)


def enhance(folder: Path) -> Rows:
    # Weights in a file of their own run in PyTorch, and so does the CPU's stand-in for a GPU.
    copy = shutil.copy(find_weights("enhancer"), folder)
    rng, seconds = np.random.default_rng(0), 300 if ON_GPU else 20
    signal = simulate_ecg(rng, seconds, 100) + rng.normal(0, 0.03, (12, 100 * seconds))
    for count in (1, 12):
        rec = ecgsr.Recording(signal[:count], 100, STANDARD_LEADS[:count])
        yield from _beside_the_cpu(
            f"`enhance`, {count} lead(s) for {seconds} s",
            lambda device, rec=rec: ecgsr.enhance(rec, device=device).signal,  # type: ignore[misc]
            lambda rec=rec: ecgsr.enhance(rec, model=copy, device=DEVICE).signal,  # type: ignore[misc]
        )


def denoise_map(folder: Path) -> Rows:
    copy = shutil.copy(find_weights("map"), folder)
    rng = np.random.default_rng(0)
    beats = np.concatenate(list(simulate_cohort(50 if ON_GPU else 5, 10, rng).values()))
    beats = 10 * beats / np.ptp(beats, axis=1, keepdims=True) + rng.normal(0, 0.3, beats.shape)
    yield from _beside_the_cpu(
        f"`map`, {len(beats)} beats of 10 mV",
        lambda device: ecgsr.denoise_map(beats, 1000, device=device),
        lambda: ecgsr.denoise_map(beats, 1000, model=copy, device=DEVICE),
    )


class Clock(pytorch_lightning.Callback):
    """A row for each step: its windows, the seconds until its batch had come, and the seconds of work."""

    def __init__(self) -> None:
        self.steps: list[tuple[int, float, float]] = []
        self.began = self.ended = time.perf_counter()

    def on_train_batch_start(self, *_: Any) -> None:
        self.began = time.perf_counter()

    def on_train_batch_end(self, trainer: Any, model: Any, outputs: Any, batch: Any, index: int) -> None:
        if ON_GPU:
            torch.cuda.synchronize()
        waited, self.ended = self.began - self.ended, time.perf_counter()
        self.steps.append((len(batch["target"]), waited, self.ended - self.began))


def training_speed(folder: Path) -> Rows:
    """With the recipes' own networks, batches, workers and precision. The first quarter of the steps warms up."""
    runs = {
        "DCAE-SR, windows of 5 s": f"data=simulated data.records={400 if ON_GPU else '10 data.batch_size=1'}",
        "the enhancer for few leads, windows of up to 10 s": "experiment=few_leads data.field.repeats=500",
        "the enhancer for many leads, windows of up to 10 s": "experiment=many_leads data.field.repeats=500",
    }
    length = [f"trainer.limit_train_batches={80 if ON_GPU else 2}", "trainer.max_time=00:00:00:40"]
    for title, words in runs.items():
        once = ["trainer.max_epochs=1", "trainer.limit_val_batches=0", "logger=csv", *length, *_QUIET]
        cfg = compose_config([*words.split(), *once], folder)
        model, data = build_model_and_data(cfg)
        trainer = build_trainer(cfg, RunFolder(folder), [], model.mixed_precision)
        trainer.callbacks.append(clock := Clock())  # type: ignore[attr-defined]
        trainer.fit(model, data)
        windows, waited, worked = np.sum(clock.steps[math.ceil((len(clock.steps) - 1) / 4) :], axis=0)
        rate, share = windows / (waited + worked), waited / (waited + worked)
        yield (
            f"Training {title}",
            f"{rate:.3g} a second in {trainer.precision}; waits for data {share:.0%} of the time",
        )


def _beside_the_cpu(
    title: str, run: Callable[[str], np.ndarray], on_device: Callable[[], np.ndarray] | None = None
) -> Rows:
    """Each is timed on its second call, when all is loaded."""
    results, seconds = [], []
    for call in (on_device or (lambda: run(DEVICE)), lambda: run("cpu")):
        call()
        began = time.perf_counter()
        results.append(call())
        seconds.append(time.perf_counter() - began)
    apart = 1000 * np.abs(results[0] - results[1]).max()
    _require(apart < MOST_MICROVOLTS, f"{title} is {apart:.3g} µV from the CPU's result")
    yield title, f"{seconds[0]:.2f} s, and the CPU {seconds[1]:.2f} s; at most {apart:.2f} µV apart"


def _require(condition: object, fault: str) -> None:
    if not condition:
        raise AssertionError(fault)


def main() -> None:
    if ON_GPU and (fault := device_fault(DEVICE)):
        sys.exit(
            f"error: PyTorch finds a GPU but cannot use it: {fault}. Install a build that suits its driver."
        )
    name = torch.cuda.get_device_name() if ON_GPU else "PyTorch finds no GPU, so the CPU stood in for one"
    print(f"{name}.", flush=True)
    versions = (
        f"ecgsr {ecgsr.__version__}, PyTorch {torch.__version__}, Lightning {pytorch_lightning.__version__}"
    )
    rows = [("Device", name), ("Host", f"{platform.system()}, {os.cpu_count()} cores; {versions}")]
    began, failed = time.monotonic(), False
    warnings.simplefilter("ignore", ecgsr.EcgsrWarning)
    keep_freed_memory()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        os.environ |= {"ECGSR_DATA": str(folder / "data"), "ECGSR_CACHE": str(folder / "cache")}
        write_sets(folder / "data")
        for check in (train_every_model, resume, factor_analysis, enhance, denoise_map, training_speed):
            print(f"[{time.monotonic() - began:3.0f} s] {check.__name__}", flush=True)
            try:
                with redirect_stdout(None):
                    rows += check(folder)
            except Exception as error:  # So that one run shows every fault.
                traceback.print_exc()
                rows.append((check.__name__, f"**FAILED**: {error!r}"))
                failed = True
    rows.append(("All checks", f"{'FAILED' if failed else 'passed'} in {time.monotonic() - began:.0f} s"))
    print(
        "\n| Check | Result |\n| --- | --- |",
        *(f"| {title} | {result} |" for title, result in rows),
        sep="\n",
    )
    sys.exit(failed)


if __name__ == "__main__":
    main()
