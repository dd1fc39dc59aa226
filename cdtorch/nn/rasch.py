"""Rasch abilities and item easiness by penalised Newton steps, on a list of answers."""

import torch
from torch import Tensor

from cdtorch.data import Responses
from cdtorch.esve.rows import as_numbers
from cdtorch.nn.base import Total

_MAX_STEP = 1.5
_CHUNK_ANSWERS = 2**16
# Newton steps for the abilities alone, and rounds of easiness and abilities in turn.
_ABILITY_STEPS, _ROUNDS = 4, 5


def residuals(logit: Tensor, correct: Tensor) -> Tensor:
    """[2, answers]: each outcome less its probability, and the outcome's variance."""
    expected = logit.sigmoid()
    return torch.stack([as_numbers(correct, logit.dtype) - expected, expected * (1 - expected)])


def sums(terms: Tensor, group: Tensor, groups: int) -> Tensor:
    """[T, groups]: each row of `terms` [T, answers] summed by `group` [answers]."""
    return terms.new_zeros(len(terms), groups).scatter_add_(1, group.expand_as(terms), terms)


def _step(value: Tensor, summed: Tensor, centre: Tensor | float = 0.0) -> Tensor:
    """One Newton step under a unit normal prior."""
    return value + ((summed[0] - (value - centre)) / (summed[1] + 1)).clamp(-_MAX_STEP, _MAX_STEP)


def _better_ability(ability: Tensor, student: Tensor, offset: Tensor, correct: Tensor) -> Tensor:
    terms = residuals(ability.index_select(0, student) + offset, correct)
    return _step(ability, sums(terms, student, len(ability)))


def abilities(responses: Responses, easiness: Tensor) -> Tensor:
    """[students]: each student's ability, given `easiness` [items]."""
    student, offset = responses.student, easiness[responses.item]
    ability = easiness.new_zeros(responses.n_students)
    for _ in range(_ABILITY_STEPS):
        ability = _better_ability(ability, student, offset, responses.correct)
    return ability


def fit_easiness(responses: Responses, group: Tensor, total: Total) -> Tensor:
    """float64 [items]: easiness, shrunk toward that of the item's `group` (int64 [items])."""
    size = max(1, responses.n_students * _CHUNK_ANSWERS // max(1, responses.n_answers))
    chunks = [(c, c.student, c.item.long()) for _, c in responses.chunks(size)]
    easiness = torch.zeros(responses.n_items, dtype=torch.float64, device=responses.device)
    ability = [easiness.new_zeros(chunk.n_students) for chunk, _, _ in chunks]
    for iteration in range(_ROUNDS):
        summed = easiness.new_zeros(2, len(easiness))
        for own, (chunk, student, item) in zip(ability, chunks, strict=True):
            offset = easiness.index_select(0, item)
            if iteration:
                own.copy_(_better_ability(own, student, offset, chunk.correct))
            terms = residuals(own.index_select(0, student) + offset, chunk.correct)
            summed += sums(terms, item, len(easiness))
        summed = total(summed)
        # Each item's own estimate, weighted by its precision as evidence about the group.
        weighted = torch.stack([summed[1] * easiness + summed[0], summed[1]]) / (summed[1] + 1)
        value, weight = sums(weighted, group, int(group.max()) + 1)
        centre = ((value + 2 * value.sum() / (weight.sum() + 1)) / (weight + 2))[group]
        easiness = _step(easiness, summed, centre)
    return easiness
