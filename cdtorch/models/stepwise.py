"""How a model that knows only right and wrong speaks of items with partial credit."""

from dataclasses import replace
from typing import TYPE_CHECKING

import torch
from torch import Tensor

from cdtorch.data import QMatrix, Responses
from cdtorch.data.steps import Steps, runs
from cdtorch.distributed import concatenate
from cdtorch.errors import some

if TYPE_CHECKING:
    from cdtorch.models.base import Model

# Answers that are copied at a time, to predict later steps.
_COPIED_ANSWERS = 2**22


def steps_of(responses: Responses, q: QMatrix) -> Steps:
    """The steps of answers with points that are aligned with `q`, the same in every process."""
    assert responses.maxima is not None
    item, share = (concatenate(part, responses.sharded) for part in responses.scores())
    return Steps.between(item, share, q, responses.maxima)


def as_steps(responses: Responses, q: QMatrix) -> tuple[Responses, QMatrix, Steps | None]:
    """Aligned answers and their Q as right-or-wrong steps, or unchanged if they have no points."""
    if responses.maxima is None:
        return responses, q, None
    steps = steps_of(responses, q)
    by_step = steps.q(q, responses.maxima)
    return steps.apply(responses, by_step.items), by_step, steps


def predict(
    core: "Model", steps: Steps, answers: Responses, student: Tensor, item: Tensor
) -> Tensor:
    """float64 [N]: the expected share of the marks, from `answers` to the steps."""
    owner, step, place = steps.of(item)
    later = (place > 0) & (not core.cross_fitted)
    chance = torch.empty(len(step), dtype=torch.float64, device=step.device)
    chance[~later] = core._predict(answers, student[owner[~later]], step[~later]).double()
    length = 1 + answers.n_answers // max(answers.n_students, 1)
    for at in later.nonzero()[:, 0].split(max(1, _COPIED_ANSWERS // length)):
        reached = _having_reached(answers, steps, student[owner[at]], step[at], place[at])
        chance[at] = core._predict(reached, torch.arange(len(at), device=at.device), step[at])
    return steps.expected(item, chance)


def _having_reached(
    answers: Responses, steps: Steps, student: Tensor, step: Tensor, place: Tensor
) -> Responses:
    """A copy of each `student` [N], who has also passed the `place` steps before `step`.

    Passing them tells of the student's skills, and so of the step to come.
    """
    copies = answers.take_students(student)
    copies = copies.keep_answers(steps.item[copies.item] != steps.item[step][copies.student])
    owner, back = runs(place)
    order = torch.cat([copies.student, owner]).argsort(stable=True)
    return replace(
        copies,
        offsets=copies.offsets + torch.cat([place.new_zeros(1), place.cumsum(0)]),
        item=torch.cat([copies.item, (step[owner] - 1 - back).int()])[order],
        correct=torch.cat([copies.correct, torch.ones_like(owner, dtype=torch.bool)])[order],
    )


def other_marks(model: "Model", responses: Responses) -> str | None:
    """A warning if the answers, numbered by the model's items, are marked otherwise than it was."""
    if responses.maxima is None or responses.points is None:
        return None
    if model.maxima is None:
        if model.reads_points or not ((responses.points > 0) & ~responses.correct).any():
            return None
        return (
            "The model was fitted to right and wrong answers, so only full marks count as right. "
            "If it was fitted with --pass-mark, give the same one here."
        )
    differs = responses.maxima != model.maxima
    if not differs.any() or not (differs := differs & (responses.item_counts().sum(1) > 0)).any():
        return None
    items = some(model.q.items[differs.cpu().numpy()])
    return (
        f"The model was fitted with other full marks for {items}, so each score there is read as "
        "its share of the full marks given here."
    )


def item_rates(core: "Model", steps: Steps) -> dict[str, Tensor]:
    """By item: the share of the marks lost at every step's slip, and won at every step's guess."""
    rates = core._item_columns()
    if "slip" not in rates:
        return {}
    items = torch.arange(len(steps.counts), device=steps.item.device)
    return {
        "slip": 1 - steps.expected(items, 1 - rates["slip"]),
        "guess": steps.expected(items, rates["guess"]),
    }
