"""A *score* is a share of the marks on a skill's items. This is how the doubt about one is held."""

from typing import NamedTuple

import torch
from torch import Tensor

from cdtorch.data import Responses
from cdtorch.inference.gibbs.graph import expand

# The logit of a score is taken as uniform within each of so many bins, which reach this far.
BINS, REACH = 40, 5.0


class ScoreDistribution(NamedTuple):
    """Of students' expected scores.

    Attributes:
        cdf: [students, skills, BINS + 1]: the chance that the score is below each bin's edge. NaN
            for a skill that the student never met.
        counts: [1 + draws, skills, BINS + 1]: as `Posterior.counts`, for how many are below.
    """

    cdf: Tensor
    counts: Tensor


def place_of(logit: Tensor) -> Tensor:
    """Where each `logit` lies among the edges, from 0 to just under BINS."""
    return ((logit + REACH) * (BINS / (2 * REACH))).clamp_(0, BINS - 1e-3)


def logit_at(place: Tensor) -> Tensor:
    """The inverse of `place_of`."""
    return place * (2 * REACH / BINS) - REACH


def midpoints(device: torch.device) -> Tensor:
    """[BINS]: the logit in the middle of each bin."""
    return logit_at(torch.arange(BINS, device=device) + 0.5)


def item_weights(responses: Responses, item_answers: Tensor) -> Tensor:
    """float64 [items]: what each counts for in an expected score, which is its full marks.

    An item with no `item_answers` [items] in the fit counts only where a skill has no other.
    """
    weights = item_answers.double().clamp(1e-6, 1)
    return weights if responses.maxima is None else weights * responses.maxima


def skill_marks(responses: Responses, q: Tensor, shares: Tensor | None = None) -> Tensor:
    """float64 [students, skills, 3]: the marks earned on each skill's items, those possible, and
    the number of answers. `shares` [answers] stand in for those that the answers earned.

    Of several tests, only the student's last on the skill counts.
    """
    item = responses.item.long()
    shares = (responses.shares() if shares is None else shares).double()
    ones = torch.ones_like(shares)
    possible = ones if responses.maxima is None else responses.maxima[item]
    answer, skill = expand(item, q)
    cell = responses.student[answer] * q.shape[1] + skill
    total = shares.new_zeros(responses.n_students * q.shape[1], 3)
    if responses.occasion is not None:
        occasion = responses.occasion[answer]
        last = occasion.new_zeros(len(total)).scatter_reduce_(0, cell, occasion, "amax")
        answer, cell = (values[occasion == last[cell]] for values in (answer, cell))
    total.index_add_(0, cell, torch.stack([shares * possible, possible, ones], 1)[answer])
    return total.view(responses.n_students, q.shape[1], 3)
