"""Rasch abilities and item easiness by penalised Newton steps, on a list of answers."""

import torch
from torch import Tensor

from cdtorch.data import Responses
from cdtorch.nn.base import Total

_MAX_STEP = 1.5


def residuals(logit: Tensor, correct: Tensor) -> Tensor:
    """[2, answers]: each outcome less its probability, and the outcome's variance."""
    expected = logit.sigmoid()
    return torch.stack([correct.to(logit.dtype) - expected, expected * (1 - expected)])


def sums(terms: Tensor, group: Tensor, groups: int) -> Tensor:
    """[T, groups]: each row of `terms` [T, answers] summed by `group` [answers]."""
    return terms.new_zeros(len(terms), groups).scatter_add_(1, group.expand_as(terms), terms)


def _step(value: Tensor, summed: Tensor, centre: Tensor | float = 0.0) -> Tensor:
    """One Newton step under a unit normal prior."""
    return value + ((summed[0] - (value - centre)) / (summed[1] + 1)).clamp(-_MAX_STEP, _MAX_STEP)


def abilities(responses: Responses, easiness: Tensor) -> Tensor:
    """[students]: each student's ability, given `easiness` [items]."""
    student, offset = responses.student, easiness[responses.item]
    ability = easiness.new_zeros(responses.n_students)
    for _ in range(4):
        terms = residuals(ability.index_select(0, student) + offset, responses.correct)
        ability = _step(ability, sums(terms, student, len(ability)))
    return ability


def fit_easiness(responses: Responses, group: Tensor, total: Total) -> Tensor:
    """float64 [items]: easiness, shrunk toward that of the item's `group` (int64 [items])."""
    student, item = responses.student, responses.item.long()
    ability = torch.zeros(responses.n_students, dtype=torch.float64, device=responses.device)
    easiness = ability.new_zeros(responses.n_items)
    centre: Tensor | float = 0.0

    def terms() -> Tensor:
        logit = ability.index_select(0, student) + easiness.index_select(0, item)
        return residuals(logit, responses.correct)

    for _ in range(5):
        summed = total(sums(terms(), item, len(easiness)))
        # Each item's own estimate, weighted by its precision as evidence about the group.
        weighted = torch.stack([summed[1] * easiness + summed[0], summed[1]]) / (summed[1] + 1)
        value, weight = sums(weighted, group, int(group.max()) + 1)
        centre = ((value + 2 * value.sum() / (weight.sum() + 1)) / (weight + 2))[group]
        easiness = _step(easiness, summed, centre)
        ability = _step(ability, sums(terms(), student, len(ability)))
    return easiness
