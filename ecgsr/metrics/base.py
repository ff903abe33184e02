"""Scores that are worked out for each example and then averaged."""

from collections.abc import Callable, Mapping, Sequence

import torch
from torch import Tensor
from torchmetrics import Metric

# From a batch's output and target to a value for each example. NaN (not measurable) is left out of the mean.
Score = Callable[[Tensor, Tensor], Tensor]


class ScoreTable(Metric):
    """Several scores, overall ("mse") and for each group that has examples ("mse/MI")."""

    full_state_update = False
    total: Tensor
    count: Tensor

    def __init__(self, scores: Mapping[str, Score], groups: Sequence[str] = ()) -> None:
        super().__init__()
        self.scorers = scores
        self.suffixes = ["", *(f"/{group}" for group in groups)]
        for state in ("total", "count"):
            self.add_state(state, torch.zeros(len(scores), len(self.suffixes), dtype=torch.float64), "sum")

    def update(self, output: Tensor, target: Tensor, groups: Tensor | None = None) -> None:
        scores = torch.stack([scorer(output, target).double() for scorer in self.scorers.values()])
        member = scores.new_ones(len(output), 1)
        if len(self.suffixes) > 1:
            assert groups is not None, 'a data set with groups must put "groups" in each batch'
            member = torch.cat([member, groups.double()], dim=1)
        self.total += scores.nan_to_num(0.0) @ member
        self.count += (~scores.isnan()).double() @ member

    def compute(self) -> dict[str, Tensor]:
        return {
            name + suffix: self.total[row, column] / self.count[row, column]
            for column, suffix in enumerate(self.suffixes)
            for row, name in enumerate(self.scorers)
            if self.count[row, column] > 0
        }
