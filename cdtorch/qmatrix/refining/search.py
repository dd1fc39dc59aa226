"""The search for a Q-matrix by belief propagation: rows move, and columns come and go."""

import math
from functools import cached_property
from typing import NamedTuple

import torch
from torch import Tensor

from cdtorch.analysis.statistics.pairs import correlations, pair_counts
from cdtorch.data import Responses
from cdtorch.data.keyed import combine, uniform
from cdtorch.progress import stage, track
from cdtorch.qmatrix.refining import columns
from cdtorch.qmatrix.refining.factor_graph import FactorGraph
from cdtorch.qmatrix.refining.factors import factor_start
from cdtorch.qmatrix.refining.neighbours import Neighbours, neighbours
from cdtorch.qmatrix.samples import right_or_wrong

# This share of the rows that would gain move at once. If all did, pairs would swap for ever.
_MOVING = 0.7
# A smaller gain in log-likelihood is no reason to move.
_LEAST_GAIN = 0.5
_SWEEPS = 2
_ROW_ROUNDS = 12
# The log-likelihood is steady once it changes by less than this for each item.
_STEADY, _STEADYING_ROUNDS = 0.02, 12
_COLUMN_ROUNDS = 20
# The search ends after this many rounds of column moves in a row that find nothing.
_PATIENCE = 3
# It ends too if this many more rounds like the last would not catch up with a rival model.
_HOPELESS = 2
# An item with fewer answers is charged as if it had this many, so that no cell is free.
_FEWEST_ANSWERS = 8


class Fit(NamedTuple):
    """A settled `network`, and the scores of the rows `around` its own."""

    network: FactorGraph
    around: Neighbours


class Found(NamedTuple):
    """A `fit` and its `bic`."""

    fit: Fit
    bic: float


def rate_costs(answers: Tensor) -> Tensor:
    """[items]: BIC's charge for a parameter of each item, given its count of `answers`."""
    return answers.clamp(min=_FEWEST_ANSWERS).log() / 2


def cell_costs(answers: Tensor, skills: int) -> Tensor:
    """[items]: the charge for a set cell. Among few skills, it is that of naming one of them."""
    return rate_costs(answers).clamp(max=math.log(max(2, skills)))


def column_cost(students: int) -> float:
    """BIC's charge for a skill's curve, and as much again for having chosen the skill's items."""
    return 2 * math.log(students)


def bic(network: FactorGraph) -> float:
    """With two rates an item, and the cost of the cells and of the columns.

    The network is swept until the figure is steady, since before that it may err either way.
    """
    cost = 2 * float(rate_costs(network.answers).sum())
    cost += float(cell_costs(network.answers, network.n_skills) @ network.q.sum(1).float())
    cost += network.n_skills * column_cost(network.students)
    steady, before = _STEADY * len(network.q), -math.inf
    for _ in range(_STEADYING_ROUNDS):
        fit = network.sweep(_SWEEPS).log_likelihood()
        if abs(fit - before) < steady:
            break
        before = fit
    return 2 * (cost - fit)


class LocalSearch:
    """One search among matrices of `fewest` to `most` skills.

    The rows of `given` (bool [items, skills]) that are not empty stay as they are, and its columns
    lead the result.

    Attributes:
        curve: The lowest BIC met at each count of skills.
    """

    def __init__(
        self, responses: Responses, fewest: int, most: int, seed: int, given: Tensor | None = None
    ) -> None:
        self.responses, self.fewest, self.most, self.given = responses, fewest, most, given
        self.answers = responses.item_counts().sum(1).float()
        self.free = self.answers >= 0 if given is None else ~given.any(1)
        self.named = 0 if given is None else given.shape[1]
        self.column_cost = column_cost(responses.n_students)
        self.curve: dict[int, float] = {}
        self._key = combine(responses.offsets.new_tensor(0), seed, "search")
        self._proposer = columns.Proposer(self.free)

    def _next_key(self) -> Tensor:
        self._key = combine(self._key)
        return self._key

    @cached_property
    def _pairs(self) -> tuple[Tensor, Tensor]:
        """The items' correlations, and the students whom each pair shares."""
        counts = pair_counts(right_or_wrong(self.responses))
        return correlations(counts).float(), counts[0].float()

    def values(self, around: Neighbours) -> Tensor:
        """The neighbours' gains, less the cost of their cells."""
        cost = cell_costs(self.answers, around.q.shape[1])
        return around.values(cost, -cost)

    def settle(self, network: FactorGraph, rounds: int = _ROW_ROUNDS) -> Fit:
        """Move rows, and change their rules, until none would gain."""
        items = torch.arange(len(network.q), device=network.q.device)
        while True:
            around = neighbours(network.sweep(_SWEEPS))
            rows, value, _ = around.best(self.values(around))
            size, value = network.q.sum(1), value * self.free
            wanted = (value > _LEAST_GAIN) | (size == 0)
            # Under every rule, a row of one skill is the same.
            network.rule = torch.where(size < 2, around.rule, network.rule)
            same_rule = around.rule == network.rule
            rounds -= 1
            if (rounds <= 0 and size.all()) or (same_rule & ~wanted).all():
                return Fit(network, around)
            drawn = (uniform(items, self._next_key()) < _MOVING) | (value == value.max())
            moving = (size == 0) | (wanted & drawn & same_rule)
            network = network.changed(torch.where(moving[:, None], rows, network.q))
            network.rule = around.rule

    def _judged(self, fit: Fit) -> Found:
        value, skills = bic(fit.network), fit.network.n_skills
        if self.fewest <= skills <= self.most:
            self.curve[skills] = min(value, self.curve.get(skills, math.inf))
        return Found(fit, value)

    def _weakest(self, fit: Fit, most: int, idle: bool = False) -> list[int]:
        # Each item of a pair is credited with what the two share, hence twice the cost.
        below = 2 * self.column_cost if idle else math.inf
        return columns.weakest(fit.around, self.values(fit.around), self.named, most, below)

    def _without(self, fit: Fit, skills: list[int]) -> Fit:
        smaller = columns.without(fit.around, self.values(fit.around), skills)
        return self.settle(fit.network.changed(*smaller), _ROW_ROUNDS // 2)

    def _pruned(self, fit: Fit) -> Fit:
        """Without the columns that do not earn their cost, and the weakest of any too many."""
        while True:
            skills = fit.network.n_skills
            chosen = self._weakest(fit, skills - self.fewest, idle=True)
            chosen = chosen or self._weakest(fit, (skills - self.most + 1) // 2)
            if not chosen:
                return fit
            fit = self._without(fit, chosen)

    def _agreement(self, fit: Fit) -> Tensor:
        return columns.residual_agreement(fit.network, self._pairs[1], self._next_key())

    def _widened(self, fit: Fit, q: Tensor) -> Fit | None:
        skills = fit.network.n_skills
        if q.shape[1] == skills:
            return None
        wider = fit.network.changed(q, torch.arange(skills, device=q.device))
        return self.settle(wider.sweep(_SWEEPS), 2 * _ROW_ROUNDS // 3)

    def _proposal(self, fit: Fit) -> Fit | None:
        """The fit after a move of columns, or None if no move looks likely."""
        q, skills, agreement = fit.network.q, fit.network.n_skills, self._agreement(fit)
        if merged := self._proposer.merged(q, agreement, self.named, skills - self.fewest):
            return self.settle(fit.network.changed(*merged), _ROW_ROUNDS // 2)
        needed = max(len(self._weakest(fit, skills, idle=True)), self.fewest - skills)
        return self._widened(fit, self._proposer.widened(q, agreement, needed))

    def _improved(self, best: Found, rival: float) -> Found:
        """Merge, add and split columns, remove the weakest, and keep what lowers BIC."""
        failures = 0
        for _ in track(range(_COLUMN_ROUNDS), "Searching for skills"):
            if failures == _PATIENCE or (fit := self._proposal(best.fit)) is None:
                break
            before, found = best.fit.network, self._judged(self._pruned(fit))
            short = before.n_skills < self.fewest
            gained = found.bic < best.bic - self.column_cost
            if short or (gained and not _same(found.fit.network.q, before.q)):
                failures = 0
            elif fit.network.n_skills > before.n_skills:
                failures += 1
            hopeless = not short and found.bic - rival > _HOPELESS * max(0, best.bic - found.bic)
            best = found if short or found.bic < best.bic else best
            if hopeless and best.bic > rival:
                break
        return best

    def _next_count(self, fit: Fit, step: int) -> Fit | None:
        """The fit with one skill more or fewer, or None if there is none."""
        if not self.fewest <= fit.network.n_skills + step <= self.most:
            return None
        if step > 0:
            return self._widened(fit, self._proposer.one_more(fit.network.q, self._agreement(fit)))
        return self._without(fit, self._weakest(fit, 1))

    def run(self, rival: float = math.inf) -> Found:
        """The best matrix found, from the rows given or from a factor analysis.

        The search gives up if it will not reach a `rival` model's BIC. Ever more skills would
        otherwise be spent on imitating one general ability.
        """
        with stage("Finding a first Q-matrix", 3) as reached:
            q = self.given
            if q is None:
                q = factor_start(*self._pairs, self.fewest, self.most, self._next_key())
            reached(1)
            first = self.settle(FactorGraph(self.responses, q).sweep(_SWEEPS))
            reached(2)
            best = self._judged(self._pruned(first))
        if self.most == self.named:
            return best
        best = self._improved(best, rival)
        for step in (-1, 1) if best.bic < rival else (-1,):
            while (fit := self._next_count(best.fit, step)) is not None:
                if (found := self._judged(fit)).bic >= best.bic:
                    break
                best = found
        return best


def _same(first: Tensor, second: Tensor) -> bool:
    """Whether two matrices differ only in the order of their columns."""
    return sorted(first.T.tolist()) == sorted(second.T.tolist())
