"""The filter of `sd-trace` for one student, an answer at a time."""

from typing import NamedTuple

import torch
from torch import Tensor

from cdtorch.data.keyed import uniform
from cdtorch.nn.tracing.chains import Groups, update
from cdtorch.nn.tracing.module import FORM_FADES, Rates, log_likelihood

# The count of questions to come is the median of so many simulated students, and stops here.
_FUTURES, MOST_QUESTIONS = 501, 50


class Belief(NamedTuple):
    """All that the filter keeps of a student, for G abilities.

    Attributes:
        has: [G, skills]: P(has), given ability.
        floor: [skills]: what the last right answers keep mastery above, as in `TracePosterior`.
        evidence, residuals: [G, 1] and [3, 1], as in `Traced`.
        latest: bool [skills]: those of the last item.
    """

    has: Tensor
    floor: Tensor
    evidence: Tensor
    residuals: Tensor
    latest: Tensor


class LiveFilter:
    """Under these `rates` and the Q-matrix `q`, whose items were each `asked` [items] so often.

    The `digest` names the fit.
    """

    def __init__(self, rates: Rates, q: Tensor, asked: Tensor, digest: str) -> None:
        self.rates, self._q, self._asked, self.digest = rates, q, asked, digest
        self._fades = rates.fade.new_tensor(FORM_FADES)[:, None]

    def start(self) -> Belief:
        """Before any answer."""
        rates = self.rates
        nothing = map(torch.zeros_like, (rates.start[0], rates.ability, self._fades, self._q[0]))
        return Belief(rates.start, *nothing)

    def step(self, belief: Belief, item: int, share: float) -> tuple[float, Belief]:
        """The chance of the `item` beforehand, and the belief once it has earned this `share`."""
        rates, needs, at = self.rates, self._q[item], self._asked.new_tensor([item])
        skills, outcome = needs.nonzero()[:, 0], rates.fade.new_tensor([share])
        groups = Groups(torch.zeros_like(skills), skills.new_tensor([len(skills)]))
        has, weights = belief.has[:, skills], rates.weights(belief.evidence)
        right, seen = update(
            has, groups, rates.guess[:, at], rates.gap[:, at], outcome, rates.strict
        )
        filtered = (weights * right).sum(0)
        same = (belief.latest & needs).any()[None]
        floor = belief.floor[skills].maximum((weights * has).sum(0)) * rates.retained[skills]
        after = Belief(
            belief.has.index_copy(1, skills, rates.learn[:, skills] + rates.keep[:, skills] * seen),
            belief.floor.index_copy(0, skills, floor * (share >= 1)),
            belief.evidence * rates.fade + log_likelihood(right, outcome),
            belief.residuals * self._fades + (outcome - filtered),
            needs,
        )
        return float(rates.with_form(filtered, at, belief.residuals, same)), after

    def mastery(self, belief: Belief) -> Tensor:
        """[skills]."""
        return (self.rates.weights(belief.evidence) * belief.has).sum(0).maximum(belief.floor)

    def questions_left(self, belief: Belief, skill: int, sure: float) -> int | None:
        """The median number of typical questions on the `skill` alone until its probability is
        `sure`. None from `MOST_QUESTIONS` on."""
        if self.mastery(belief)[skill] >= sure:
            return 0
        rates, items = self.rates, self._q[:, skill].nonzero()[:, 0]
        if not len(items):
            return None
        often = self._asked[items].double() + 1
        guess, gap = (
            table[:, items] @ often[:, None] / often.sum() for table in (rates.guess, rates.gap)
        )
        future = torch.arange(_FUTURES, device=items.device)
        has, evidence = belief.has[:, skill, None].expand(-1, _FUTURES), belief.evidence
        alone, reached = Groups(future, torch.ones_like(future)), future < 0
        for count in range(1, MOST_QUESTIONS + 1):
            chance = (rates.weights(evidence) * (guess + gap * has)).sum(0)
            outcome = (uniform(future, count, "future") < chance).double()
            right, has = update(has, alone, guess, gap, outcome, rates.strict)
            has = rates.learn[:, skill, None] + rates.keep[:, skill, None] * has
            evidence = evidence * rates.fade + log_likelihood(right, outcome)
            reached |= (rates.weights(evidence) * has).sum(0) >= sure
            if 2 * reached.sum() > _FUTURES:
                return count
        return None
