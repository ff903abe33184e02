"""Fit the network that gives each APD its standard deviation: python -m scripts.maps.calibrate

It learns the errors of the shipped denoiser on simulated patients, and never sees a real beat. Run it again whenever
that denoiser, or the way an APD is measured, changes.
"""

import argparse
import warnings
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import torch
from torch import nn

from ecgsr.errors import EcgsrWarning
from ecgsr.maps.apd import find_landmarks
from ecgsr.maps.apd_error import COVERAGE, KIND, WEIGHTS, describe, error_bound
from ecgsr.maps.channel import clean_blocks
from ecgsr.maps.cut import cut_channel
from ecgsr.maps.denoise import clean_beats
from ecgsr.maps.durations import block_marks
from ecgsr.maps.model import MapModel
from ecgsr.maps.simulate import noise as paper
from ecgsr.maps.simulate.field_noise import add_channel_noise, add_field_noise
from ecgsr.maps.simulate.patients import aligned_upstrokes, draw_patients, simulate_cohort, simulate_windows
from ecgsr.maps.upstroke import UpstrokeTimer
from ecgsr.maps.windows import MAP_RATE, UPSTROKE_MS, WINDOW_MS, samples_in, to_rate, unit_range
from ecgsr.runtime.weights import Weights, save_weights
from scripts.maps import channels

ROUNDS, BEATS_PER_BATCH, CHANNELS_PER_ROUND, CHANNEL_MS = 110, 160, 3, 7000
RATES, RATE_SHARES = (125, 250, 500, 1000, 2000), (0.05, 0.12, 0.18, 0.55, 0.1)
CLEAN_SHARE, GAP_SHARE = 0.06, 0.03
# A coarse converter also makes the input stand still. Its levels over the height of a beat:
COARSE_SHARE, LEVELS = 0.15, (50, 1000)
WIDTHS = (96, 64)
EPOCHS, BATCH, LEARNING_RATE, WEIGHT_DECAY = 25, 512, 5e-3, 0.1
# An error under this counts as this, so that no APD claims to be exact.
LEAST_ERROR_MS = 0.3


class Example(NamedTuple):
    """`rest` is the clean signal's resting level, unless that is read before each upstroke."""

    noisy: np.ndarray
    clean: np.ndarray
    fs: float
    rest: float | None = None


def coarsened(rows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    levels = np.exp(rng.uniform(np.log(LEVELS[0]), np.log(LEVELS[1]), (len(rows), 1)))
    return np.where(rng.random(levels.shape) < COARSE_SHARE, np.round(rows * levels) / levels, rows)


def paper_beats(rng: np.random.Generator, library: np.ndarray, fs: float) -> Example:
    upstrokes = aligned_upstrokes(BEATS_PER_BATCH, rng) + rng.normal(0, 3, BEATS_PER_BATCH)
    beats = simulate_windows(draw_patients(BEATS_PER_BATCH, rng), rng, upstroke_ms=upstrokes)
    pair = paper.add_noise(beats, rng, library=library)
    return Example(to_rate(pair.noisy, MAP_RATE, fs), to_rate(pair.clean, MAP_RATE, fs), fs)


def field_beats(rng: np.random.Generator, library: np.ndarray, fs: float) -> Example:
    window_ms = WINDOW_MS if rng.random() < 0.3 else rng.uniform(250, 1000)
    count = round(BEATS_PER_BATCH * WINDOW_MS / window_ms)
    upstrokes = np.where(rng.random(count) < 0.5, UPSTROKE_MS, rng.uniform(10, window_ms / 3, count))
    patients, samples = draw_patients(count, rng), samples_in(window_ms, fs)
    beats = simulate_windows(patients, rng, samples=samples, fs=fs, upstroke_ms=upstrokes)
    pair = add_field_noise(beats, rng, fs=fs, upstroke_ms=upstrokes, library=library)
    return Example(pair.noisy, pair.clean, fs)


def channel(rng: np.random.Generator, fs: float) -> Example:
    samples, first = samples_in(CHANNEL_MS, fs), rng.uniform(30, 300)
    simulated = simulate_windows(draw_patients(1, rng), rng, samples=samples, fs=fs, upstroke_ms=first)
    target = unit_range(simulated)
    return Example(coarsened(add_channel_noise(target, rng, fs), rng)[0], target[0], fs)


def paced_channel(rng: np.random.Generator, fs: float) -> Example:
    di = np.r_[100, np.exp(rng.uniform(np.log(channels.SHORTEST_DI_MS), np.log(600), 20))]
    pacing = channels.Pacing(channels.draw_curve(rng)(di), di)
    target = to_rate(channels.paced(channels.simulated_beat(rng), pacing, rng)[None], MAP_RATE, fs)
    return Example(coarsened(add_channel_noise(target, rng, fs), rng)[0], target[0], fs, rest=0)


def examples(rng: np.random.Generator, rounds: int) -> Iterator[Example]:
    library = paper.ep_library(simulate_cohort(200, 10, rng).values())
    for _ in range(rounds):
        rates = rng.choice(RATES, 3 + CHANNELS_PER_ROUND, p=RATE_SHARES)
        batches = [paper_beats(rng, library, fs) for fs in (MAP_RATE, rates[0])]
        for noisy, target, fs, _ in (*batches, field_beats(rng, library, rates[1])):
            column, time = (len(noisy), 1), np.arange(noisy.shape[1]) * 1000 / fs
            noisy = np.where(rng.random(column) < CLEAN_SHARE, target, noisy)
            noisy = coarsened(noisy, rng)
            # Clear of both ends, which would only make the window shorter.
            in_gap = np.abs(time - rng.uniform(35, time[-1] - 35, column)) < rng.uniform(2, 25, column)
            yield Example(np.where(in_gap & (rng.random(column) < GAP_SHARE), np.nan, noisy), target, fs)
        yield paced_channel(rng, rates[2])
        yield from (channel(rng, fs) for fs in rates[3:])


def features_and_errors(
    example: Example, levels: list[int], model: MapModel
) -> tuple[np.ndarray, np.ndarray]:
    """A row for each APD that was given. One that truly ends past the window is off by at least what is left."""
    noisy, truth, fs, in_channel = (
        example.noisy.astype(float),
        example.clean,
        example.fs,
        example.noisy.ndim == 1,
    )
    if in_channel:
        (block,) = clean_blocks(noisy, cut_channel(noisy, fs), model)
        (noisy, after, found), truth = block_marks(block), block.cut.cycles(truth)
        true = find_landmarks(truth, fs, UpstrokeTimer(fs)(truth), example.rest)
    else:
        after = clean_beats(noisy, fs, model)
        found, true = find_landmarks(after.signal, fs), find_landmarks(truth, fs)
    features, end = describe(noisy, after, found, levels, fs, in_channel), np.isfinite(truth).sum(axis=1)
    errors = np.abs(
        [
            found.crossing(at) - found.upstroke - np.fmin(true.crossing(at), end) + true.upstroke
            for at in levels
        ]
    )
    usable = np.isfinite(features).all(axis=2) & np.isfinite(errors) & ~after.refused.any(axis=1)
    return features[usable], errors[usable] * 1000 / fs


def draw_levels(rng: np.random.Generator) -> list[int]:
    """An early, a middle and a late one: any, or the usual ones."""
    return np.where(rng.random(3) < 0.5, (30, 50, 90), rng.integers((1, 40, 75), (40, 75, 100))).tolist()


def fit(features: np.ndarray, errors: np.ndarray) -> dict[str, np.ndarray]:
    """Quantile regression of the log of the error, which weighs clean and noisy beats alike."""
    torch.manual_seed(0)
    inputs, targets = torch.tensor(features), torch.tensor(errors).float().clamp_min(LEAST_ERROR_MS).log()
    centre, scale = inputs.mean(0), inputs.std(0)
    inputs = (inputs - centre) / scale
    layers = nn.ModuleList(nn.Linear(*sizes) for sizes in pairwise((len(centre), *WIDTHS, 1)))
    net = nn.Sequential(*(each for layer in layers for each in (layer, nn.SiLU())))[:-1]
    optimizer = torch.optim.AdamW(net.parameters(), weight_decay=WEIGHT_DECAY, fused=True)
    steps = len(inputs) // BATCH
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, LEARNING_RATE, total_steps=EPOCHS * steps)
    for _ in range(EPOCHS):
        for rows in torch.randperm(len(inputs))[: steps * BATCH].view(steps, BATCH):
            excess = targets[rows] - net(inputs[rows])[:, 0]
            optimizer.zero_grad()
            torch.maximum(COVERAGE * excess, (COVERAGE - 1) * excess).mean().backward()
            optimizer.step()
            schedule.step()
    weights = layers.state_dict()
    # The first layer takes over the standardisation.
    weights["0.weight"] /= scale
    weights["0.bias"] -= weights["0.weight"] @ centre
    return {name: tensor.numpy() for name, tensor in weights.items()}


def simulate(seed: int, rounds: int) -> tuple[np.ndarray, np.ndarray]:
    model, rng = MapModel(), np.random.default_rng(seed)
    parts = [features_and_errors(each, draw_levels(rng), model) for each in examples(rng, rounds)]
    features, errors = map(np.concatenate, zip(*parts, strict=True))
    return features, errors


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=ROUNDS, help="of about 1,200 durations each")
    rounds = parser.parse_args().rounds
    warnings.simplefilter("ignore", EcgsrWarning)
    weights = fit(*simulate(0, rounds))
    # The network fits its own patients a little too well, so new ones set its last bias.
    features, errors = simulate(1, max(1, rounds // 6))
    ratios = errors / error_bound(features, weights)
    factor = np.quantile(ratios, COVERAGE)
    weights[f"{len(WIDTHS)}.bias"] += np.log(factor)
    print(f"{np.mean(ratios <= 1):.1%} of new errors were within bounds, which are scaled by {factor:.3f}")
    info = {
        "summary": "The standard deviation of each APD, for ecgsr map; fitted on simulated patients",
        "command": "python -m scripts.maps.calibrate",
    }
    tensors = {name: torch.from_numpy(values) for name, values in weights.items()}
    save_weights(Weights(KIND, tensors, {}, info), WEIGHTS)


if __name__ == "__main__":
    main()
