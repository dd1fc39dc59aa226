"""The baseline that every model must beat: each item's share of right answers."""

import torch
from torch import Tensor, nn

from cdtorch.data import QMatrix, Responses
from cdtorch.distributed import all_reduce_sum
from cdtorch.models.base import Model
from cdtorch.models.registry import register


@register
class ItemMean(Model):
    """Predicts the item's mean for everyone, with one pseudo-answer at the overall mean.

    The pseudo-answer keeps a rarely answered item from a probability of 0 or 1, which would make
    the baseline easy to beat on log-loss.
    """

    name = "item-mean"
    mastery_kind = "none"
    uses = frozenset({"weights"})

    def __init__(self, *, seed: int = 0) -> None:
        super().__init__(seed=seed)

    def _build(self, q: QMatrix) -> nn.Module:
        mean = torch.zeros(q.n_items, dtype=torch.float64, device=q.matrix.device)
        return nn.ParameterDict({"mean": nn.Parameter(mean, requires_grad=False)})

    def _fit(self, responses: Responses) -> None:
        outcomes = self._outcomes.double()
        if responses.weights is not None:
            cell, weights = responses.item * 2 + responses.correct, responses.weights
            own = outcomes.new_zeros(outcomes.numel()).index_add_(
                0, cell, weights[responses.student]
            )
            outcomes = all_reduce_sum(own, responses).view(-1, 2)
        right, answers = outcomes[:, 1], outcomes.sum(1)
        self._module["mean"].copy_((right + right.sum() / answers.sum()) / (answers + 1))

    def _predict(self, responses: Responses, student: Tensor, item: Tensor) -> Tensor:
        return self._module["mean"][item]
