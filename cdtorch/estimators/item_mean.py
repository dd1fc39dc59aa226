"""The baseline that every model must beat: each item's share of right answers."""

from collections.abc import Iterator

import torch
from torch import Tensor, nn
from typing_extensions import override

from cdtorch.data import Responses
from cdtorch.distributed import all_reduce_sum
from cdtorch.estimators.base import Estimator, FitTrace
from cdtorch.estimators.registry import register
from cdtorch.inference.posterior import Posterior


class _SameForAll(Posterior):
    def __init__(self, at: Tensor, responses: Responses, mean: Tensor) -> None:
        super().__init__(at, responses)
        self._mean = mean

    @override
    def predict(self, student: Tensor, item: Tensor) -> Tensor:
        return self._mean[item]


@register
class ItemMean(Estimator):
    """Predicts the item's mean for everyone, with one pseudo-answer at the overall mean.

    The pseudo-answer keeps a rarely answered item from a probability of 0 or 1, which would make
    the baseline easy to beat on log-loss.
    """

    name = "item-mean"
    mastery_kind = "none"
    uses = frozenset({"weights"})
    foresees = True

    def __init__(self, *, seed: int = 0) -> None:
        super().__init__(seed=seed)

    @override
    def build(self) -> nn.Module:
        mean = self.q.matrix.new_zeros(self.q.n_items, dtype=torch.float64)
        return nn.ParameterDict({"mean": nn.Parameter(mean, requires_grad=False)})

    @override
    def fit(self, responses: Responses) -> FitTrace:
        outcomes = self.sample.outcomes.double()
        if responses.weights is not None:
            cell, weights = responses.item * 2 + responses.correct, responses.weights
            own = outcomes.new_zeros(outcomes.numel()).index_add_(
                0, cell, weights[responses.student]
            )
            outcomes = all_reduce_sum(own, responses).view(-1, 2)
        right, answers = outcomes[:, 1], outcomes.sum(1)
        self.module["mean"].copy_((right + right.sum() / answers.sum()) / (answers + 1))
        return FitTrace()

    @override
    def infer(self, responses: Responses) -> Iterator[Posterior]:
        everyone = torch.arange(responses.n_students, device=responses.device)
        yield _SameForAll(everyone, responses, self.module["mean"])

    @override
    def foresee(self, log: Responses) -> Tensor:
        return self.module["mean"][log.item]
