"""Scores of the shipped MAP model, through `ecgsr.denoise_map`, on the real patients in $ECGSR_DATA/map.

With --simulated it scores simulated patients instead and records nothing: use that to choose settings.
"""

import argparse
import tempfile
import warnings
from collections.abc import Sequence
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import torch
from scipy import signal

import ecgsr
from ecgsr.data.locations import data_root
from ecgsr.data.maps.recorded import MapData
from ecgsr.maps.apd import MEASURES, measure_beats, timing_errors
from ecgsr.maps.denoise import clean_beats
from ecgsr.maps.filter import HIGH_PASSES, LOW_PASSES, best_cutoffs, butterworth
from ecgsr.maps.model import MapModel
from ecgsr.maps.simulate.noise import KINDS, WHITE_SIGMA, add_noise, ep_library
from ecgsr.maps.simulate.patients import bump, simulate_cohort
from ecgsr.maps.windows import cut_windows, find_upstrokes, to_rate, unit_range
from ecgsr.metrics.waveform import mse, pcc, psnr
from scripts.results import DOCS, record, table

DRAWS = 5
SCORES = [
    "MSE × 1000",
    "PCC",
    "PSNR (dB)",
    *(f"{name.replace('apd', 'APD')} error (ms)" for name in MEASURES),
]


def denoise(beats: np.ndarray, fs: float = 1000) -> np.ndarray:
    return ecgsr.denoise_map(beats, fs=fs)


def waveform_scores(output: np.ndarray, clean: np.ndarray) -> list[float]:
    pair = torch.tensor(output, dtype=torch.float64), torch.tensor(clean, dtype=torch.float64)
    return [1000 * float(mse(*pair).mean()), float(pcc(*pair).mean()), float(psnr(*pair).mean())]


def scores(output: np.ndarray, clean: np.ndarray) -> list[float]:
    timings = [float(np.nanmean(errors)) for errors in timing_errors(output, clean, 1000).values()]
    return waveform_scores(output, clean) + timings


def all_noise(caption: str, noisy: np.ndarray, clean: np.ndarray) -> dict[str, Any]:
    """The filters are tuned on these very beats (their first draw of noise), which favours them."""
    noisy_once, clean_once = noisy[: len(noisy) // DRAWS], clean[: len(clean) // DRAWS]

    def apd90_error(pair: tuple[float, float]) -> float:
        return float(np.nanmean(timing_errors(butterworth(noisy_once, *pair), clean_once, 1000)["apd90"]))

    filters = {
        "MSE": best_cutoffs(noisy_once, clean_once),
        "APD90": min(product(HIGH_PASSES, LOW_PASSES), key=apd90_error),
    }
    outputs = {"Noisy": noisy}
    for goal, (high_pass, low_pass) in filters.items():
        outputs[f"Best filter for {goal} ({high_pass:g}-{low_pass:g} Hz)"] = butterworth(
            noisy, high_pass, low_pass
        )
    outputs["`denoise_map`"] = denoise(noisy)
    rows = [[name, *scores(output, clean)] for name, output in outputs.items()]
    return table(f"{caption}, {DRAWS} draws a beat", ["Method", *SCORES], rows)


def each_kind(beats: np.ndarray, library: np.ndarray) -> dict[str, Any]:
    rows = []
    for kind in ("none", *KINDS):
        kinds = [] if kind == "none" else [kind]
        noisy, clean, _ = add_noise(beats, np.random.default_rng(1), kinds=kinds, library=library)
        rows.append([kind, waveform_scores(noisy, clean)[0], *scores(denoise(noisy), clean)])
    return table("`denoise_map` on one kind of noise at a time", ["Noise", "Input MSE × 1000", *SCORES], rows)


def other_forms(noisy: np.ndarray, clean: np.ndarray) -> dict[str, Any]:
    pair = np.stack([noisy, clean])
    forms = {
        f"{fs} Hz": (signal.resample_poly(pair, fs, 1000, axis=2, padtype="edge"), fs)
        for fs in (250, 500, 2000)
    }
    forms["Cut to 20-320 ms"] = pair[..., 20:320], 1000
    rows = [
        [name, waveform_scores(given, target)[0], *waveform_scores(denoise(given, fs), target)[:2]]
        for name, ((given, target), fs) in forms.items()
    ]
    return table("All noise, in other rates and windows", ["Input", "Input MSE × 1000", *SCORES[:2]], rows)


def afterdepolarisations(clean: np.ndarray) -> dict[str, Any]:
    """The share of an added bump that shows in the difference between the outputs with and without it."""
    times = measure_beats(clean, 1000)
    noise = WHITE_SIGMA * np.random.default_rng(2).standard_normal(clean.shape)
    rows = []
    for level, height in product(("apd30", "apd50", "apd90"), (0.08, 0.15)):
        centre = np.nan_to_num(times["upstroke"] + times[level], nan=300)[:, None]
        added = height * bump(np.arange(clean.shape[1]), centre, 12)
        kept = [
            ((denoise(base + added) - denoise(base)) * added).sum() / np.square(added).sum()
            for base in (clean, clean + noise)
        ]
        rows.append([level.upper(), height, *(100 * float(share) for share in kept)])
    columns = ["At", "Height (share of the range)", "Kept, clean (%)", "Kept under white noise (%)"]
    return table("A simulated afterdepolarisation (a Gaussian bump, SD 12 ms)", columns, rows)


def aligned_windows(paths: Sequence[Path], leads: Sequence[str]) -> np.ndarray:
    """Windows as `ecgsr map` would cut them from these channels, mistaking them for MAPs."""
    windows = []
    for path in paths:
        recording = ecgsr.read(path, leads=leads, units="mV")
        for channel in to_rate(
            recording.signal[:, : round(20 * recording.fs)].astype(float), recording.fs, 1000
        ):
            windows += list(
                cut_windows(channel, find_upstrokes(channel, 1000), 1000)[1:-1][:: 1 + len(paths) // 10]
            )
    return np.array(windows)


def honesty(noisy: np.ndarray, clean: np.ndarray) -> dict[str, Any]:
    model = MapModel()
    inputs = {
        "Clean beats": clean,
        "Beats with all noise": noisy,
        "Beats upside down": -clean,
        "White noise": np.random.default_rng(3).standard_normal(clean.shape),
    }
    if records := sorted(data_root(None, "ptbxl").glob("records500/*/*.hea"))[:60]:
        inputs["Surface ECG (PTB-XL leads II, V2, V5)"] = aligned_windows(records, ["II", "V2", "V5"])
    if records := sorted(data_root(None, "formats").glob("iafdb/*.hea")):
        inputs["Bipolar electrograms (IAFDB)"] = aligned_windows(records, ["CS12", "CS34", "CS56"])
    rows = []
    for name, beats in inputs.items():
        output, std, refused = clean_beats(beats.astype(float), 1000, model)
        covered = 100 * float((np.abs(output - clean) <= 2 * std).mean()) if beats is noisy else None
        rows.append([name, len(beats), 100 * float(refused.any(axis=1).mean()), covered])
    columns = ["Input", "Windows", "Refused (%)", "Clean samples within 2 SD (%)"]
    return table("Refusals and the uncertainty band", columns, rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--simulated", action="store_true")
    simulated = parser.parse_args().simulated
    warnings.simplefilter("ignore", ecgsr.EcgsrWarning)
    cohort = simulate_cohort(30, 10, np.random.default_rng(2024)) if simulated else MapData().cohort
    beats, library = np.concatenate(list(cohort.values())), ep_library(cohort.values())
    (noisy, clean, _), (harsher, _, _) = (
        add_noise(np.tile(beats, (DRAWS, 1)), np.random.default_rng(0), library=library, clip_ep=clip)
        for clip in (False, True)
    )
    once = noisy[: len(beats)], clean[: len(beats)]
    tables = [
        all_noise("All noise", noisy, clean),
        all_noise("Harsher: the EP noise clipped to its limit, not scaled to it", harsher, clean),
        each_kind(beats, library),
        other_forms(*once),
        afterdepolarisations(unit_range(beats)),
        honesty(*once),
    ]
    with tempfile.TemporaryDirectory() as scratch:
        record(
            "map_shipped",
            title="Action potentials: the shipped model",
            command="python -m scripts.maps.shipped",
            data=f"{len(beats)} beats of {len(cohort)} "
            + ("simulated patients" if simulated else "patients (Rogers et al. 2021)")
            + ", scaled to [0, 1], under the paper's noise with their own EP residuals.",
            tables=tables,
            notes="The model was trained on simulation alone. The paper's β-VAE has "
            "a published MSE × 1000 of 7.05 and PCC of 0.967, on other patients.",
            folder=Path(scratch) if simulated else DOCS / "results",
        )


if __name__ == "__main__":
    main()
