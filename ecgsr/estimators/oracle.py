"""The oracle Bayes estimator, whose prior is the true beats themselves."""

import torch
from torch import Tensor


def nearest_beat(whitened_means: Tensor, whitened_truths: Tensor) -> Tensor:
    """For each mean, the index of the most probable true beat. It does not depend on τ."""
    return torch.cdist(whitened_means, whitened_truths).argmin(1)
