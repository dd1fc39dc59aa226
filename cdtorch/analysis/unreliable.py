"""The answers that ESVE drops as slips and guesses, whichever model judged."""

from dataclasses import replace
from typing import TYPE_CHECKING

import torch
from torch import Tensor

from cdtorch.analysis.verdicts import SHOWS
from cdtorch.data import Responses
from cdtorch.esve import ESVE, Estimate
from cdtorch.inference.evidence import estimate_class

if TYPE_CHECKING:
    from cdtorch.models.base import Model


def set_aside(
    model: "Model", responses: Responses, estimate: Estimate | None
) -> tuple[Tensor, Tensor]:
    """bool [answers] each: the slips, and the guesses. `estimate` saves running ESVE again.

    Under steps, an answer is a slip if its failed step was dropped, and else a guess if a passed
    one was. Where the model reads points as they are, half the marks count as right.
    """
    if not model.q.n_skills:
        return torch.zeros_like(responses.correct), torch.zeros_like(responses.correct)
    answers = responses if model.steps is None else model.core_terms(responses)
    if model.reads_points and answers.points is not None:
        answers = replace(answers, correct=answers.shares() >= SHOWS, points=None, maxima=None)
    found = estimate or estimate_class(ESVE(model.core.q.matrix), answers)
    if model.steps is None:
        return found.slips, found.guesses
    first = model.steps.counts.cumsum(0) - model.steps.counts
    answer = (first[model.steps.item[answers.item]] == answers.item).cumsum(0) - 1
    slips, guesses = (
        torch.zeros_like(responses.correct).index_fill_(0, answer[dropped], True)
        for dropped in (found.slips, found.guesses)
    )
    return slips, guesses & ~slips
