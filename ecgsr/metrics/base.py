"""Scores that are worked out for each example and then averaged."""

from collections.abc import Mapping, Sequence

import torch
from torch import Tensor
from torchmetrics import Metric


class ExampleMean(Metric):
    """The mean of `per_example`. An example that scores NaN (not measurable) is left out."""

    full_state_update = False
    total: Tensor
    count: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.add_state("total", torch.zeros((), dtype=torch.float64), "sum")
        self.add_state("count", torch.zeros((), dtype=torch.float64), "sum")

    def per_example(self, output: Tensor, target: Tensor) -> Tensor:
        """One score for each entry of the first axis."""
        raise NotImplementedError

    def update(self, output: Tensor, target: Tensor) -> None:
        scores = self.per_example(output, target).double()
        self.total += scores.nansum()
        self.count += (~scores.isnan()).sum()

    def compute(self) -> Tensor:
        return self.total / self.count


class ScoreTable(Metric):
    """Several scores, overall ("mse") and for each group that has examples ("mse/MI")."""

    full_state_update = False
    total: Tensor
    count: Tensor

    def __init__(self, scores: Mapping[str, ExampleMean], groups: Sequence[str] = ()) -> None:
        super().__init__()
        self.scorers = {name: score.per_example for name, score in scores.items()}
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
