"""Scores of found beats."""

import numpy as np
import torch
from torch import Tensor

from ecgsr.beats.frames import FRAME_S
from ecgsr.beats.pick import pick_beats

TOLERANCE_S = 0.075


def match_beats(
    found: np.ndarray, marked: np.ndarray, tolerance_s: float = TOLERANCE_S
) -> tuple[np.ndarray, np.ndarray]:
    """Which of `found` and which of `marked` (sorted, in seconds) pair off within the tolerance."""
    is_true, is_found = np.zeros(len(found), bool), np.zeros(len(marked), bool)
    for mark, first in enumerate(np.searchsorted(found, marked - tolerance_s)):
        while first < len(found) and is_true[first]:
            first += 1
        if first < len(found) and found[first] <= marked[mark] + tolerance_s:
            is_true[first] = is_found[mark] = True
    return is_true, is_found


def beat_errors(output: Tensor, target: Tensor) -> Tensor:
    """False and missed beats in a window, from each frame's probability. A NaN target is not scored."""
    errors = []
    for probability, truth in zip(output.numpy(force=True), target.numpy(force=True), strict=True):
        found, marked = pick_beats(probability)[0], pick_beats(np.nan_to_num(truth))[0]
        is_true, is_found = match_beats(found, marked)
        known = np.isfinite(truth.take((found / FRAME_S).astype(int), mode="clip"))
        errors.append((known & ~is_true).sum() + (~is_found).sum())
    return torch.tensor(np.array(errors), device=output.device)


def mark_error(output: Tensor, target: Tensor) -> Tensor:
    """The mean error in ms of the marks that are known; 0 with none. The last column is not a mark."""
    return 1000 * (output - target)[:, :-1].abs().nanmean(1).nan_to_num()


def p_wave_errors(output: Tensor, target: Tensor) -> Tensor:
    """1 where the last column, the probability of a P wave, is on the wrong side of a half."""
    return ((output - target)[:, -1].abs() > 0.5).float()


def wrong_share(column: int, output: Tensor, target: Tensor) -> Tensor:
    """The percentage of a run's beats that differ from the target in `column`. A NaN target is not wrong."""
    return 100 * ((output - target)[..., column].abs() > 0).float().mean(1)
