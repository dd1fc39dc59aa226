"""The Q-matrix with the highest exact DINA likelihood, by listing student vectors.

Among a few skills, evidence goes round short loops and propagation counts it twice. With weak items
that misleads the search, so there this has the last word.
"""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from cdtorch.analysis.statistics.pairs import item_correlations
from cdtorch.data import Responses
from cdtorch.data.keyed import combine
from cdtorch.inference.patterns import DenseBatch, distinct_patterns, log_terms, normalise_
from cdtorch.nn.vectors import all_vectors
from cdtorch.qmatrix.refining.factor_graph import FactorGraph
from cdtorch.qmatrix.refining.moves import perturb, without_each_column
from cdtorch.qmatrix.refining.search import column_cost

# Past these, propagation does as well. With fewer students, neither can find much.
MAX_SKILLS = 7
MAX_ITEMS = 60
MIN_STUDENTS = 100
# Vectors × students.
_MAX_CELLS = 2**19
# Log-likelihood that a cell must earn to be set. It decides among matrices that fit equally well.
CELL_COST = 1.5
_VARIANTS = 12
_MAX_ROUNDS = 12
_PATIENCE = 2
_POSTERIOR_CELLS = 2**19
# P(right) at the start, with an item's skills and without.
_START_RATES = (0.8, 0.2)
# Every start takes a few steps, the first with its rows fixed. The finalists then take more.
_TRIAL_STEPS, _FIXED_STEPS, _FINALISTS, _FINAL_STEPS = 10, 2, 2, 25
_RATE_FLOOR = 1e-4
# A penalty in log-likelihood that rules a row out.
_FORBIDDEN = 1e6


class Candidates(NamedTuple):
    """DINA fits: `q` bool [B, J, K], `rates` [B, 2, J] (P(right) when ξ = 1, 0), `weights`
    [B, 2^K], and `score` [B], the log-likelihood less the cells' cost."""

    q: Tensor
    rates: Tensor
    weights: Tensor
    score: Tensor

    def best(self, count: int = 1) -> "Candidates":
        """The `count` with the highest score."""
        order = self.score.argsort(descending=True, stable=True)[:count]
        return Candidates(*(part[order] for part in self))


def _superset_sums(counts: Tensor) -> Tensor:
    """Along axis 1 of [B, 2^K, N]: for each row, the sum over the vectors that contain it."""
    batch, size, width = counts.shape
    for bit in range(size.bit_length() - 1):
        halves = counts.view(batch, -1, 2, 2**bit * width)
        halves[:, :, 0] += halves[:, :, 1]
    return counts


def suits(responses: Responses, network: FactorGraph) -> bool:
    """Whether the test is short, and propagation found a few skills of which items need all."""
    few = network.n_skills <= MAX_SKILLS and responses.n_items <= MAX_ITEMS
    few = few and 2**network.n_skills * responses.n_students <= _MAX_CELLS
    conjunctive = 2 * int((network.rule > 0).sum()) < responses.n_items
    return few and conjunctive and responses.points is None and responses.n_students >= MIN_STUDENTS


class ExactSearch:
    """Holds the answers. Works in float32, which is enough to rank matrices."""

    def __init__(self, responses: Responses, seed: int) -> None:
        table, count = distinct_patterns(responses)
        self.batch, self.seed = DenseBatch(table, count.float()), seed
        self.students = int((responses.offsets.diff() > 0).sum())
        self.correlations = item_correlations(responses)

    def _step(self, fit: Candidates, move_rows: bool) -> Candidates:
        """One EM step, which with `move_rows` gives each item its best row."""
        (batch, items, skills), count = fit.q.shape, self.batch.count
        vectors = all_vectors(skills, count.device)
        code = (fit.q * 2 ** torch.arange(skills, device=count.device)).sum(2)[:, None]
        ideal = torch.arange(len(vectors), device=count.device)[:, None] & code == code
        success = torch.where(ideal, fit.rates[:, :1], fit.rates[:, 1:])
        joint = self.batch.log_joint(*log_terms(success.flatten(0, 1), fit.weights.flatten()))
        log_likelihood = (
            normalise_(joint.view(batch, len(vectors), -1), count).double() @ count.double()
        )
        right, answered, mass = self.batch.tally(joint)
        inside = _superset_sums(torch.cat([right, answered], 1).view(batch, -1, 2 * items))
        # [B, rows, 2, J]: with the row's skills, and without.
        right, answered = torch.stack([inside, inside[:, :1] - inside], 2).clamp(min=0).chunk(2, 3)
        rates = ((right + 0.5) / (answered + 1)).clamp(_RATE_FLOOR, 1 - _RATE_FLOOR)
        if move_rows:
            value = (right * rates.log() + (answered - right) * (-rates).log1p()).sum(2)
            value -= CELL_COST * vectors.sum(1, keepdim=True)
            # Having the skills must help, and no row is empty.
            value -= _FORBIDDEN * (rates[:, :, 0] < rates[:, :, 1])
            code = value[:, 1:].max(1, keepdim=True).indices + 1
        rates = rates.gather(1, code[:, :, None].expand(-1, 1, 2, -1))[:, 0]
        weights = mass.view(batch, -1) + 1 / len(vectors)
        score = log_likelihood - CELL_COST * fit.q.sum((1, 2))
        return Candidates(vectors[code[:, 0]], rates, weights / weights.sum(1, keepdim=True), score)

    def _climb(self, fit: Candidates, steps: int, settle: int = 0) -> Candidates:
        """EM steps, with rows fixed for the first `settle`, and for the last, which scores them."""
        size = max(1, _POSTERIOR_CELLS // (fit.weights.shape[1] * len(self.batch.count)))
        results = []
        for parts in zip(*(part.split(size) for part in fit), strict=True):
            found = Candidates(*parts)
            for step in range(steps):
                found = self._step(found, settle <= step < steps - 1)
            results.append(found)
        return Candidates(*(torch.cat(column) for column in zip(*results, strict=True)))

    def best_from(self, starts: Tensor) -> Candidates:
        """The best fit reached from `starts` (bool [B, J, K]). Only the most promising go far."""
        (batch, items, skills), count = starts.shape, self.batch.count
        rates = count.new_tensor(_START_RATES)[:, None].expand(batch, 2, items)
        weights = count.new_full((batch, 2**skills), 2.0**-skills)
        fresh = Candidates(starts, rates, weights, count.new_zeros(batch))
        finalists = self._climb(fresh, _TRIAL_STEPS, _FIXED_STEPS).best(_FINALISTS)
        return self._climb(finalists, _FINAL_STEPS).best()

    def improve(self, best: Candidates) -> Candidates:
        """Perturb whole columns, and keep what raises the score, until nothing does."""
        failures = 0
        for round_ in range(_MAX_ROUNDS):
            found = self.best_from(self._variants(best.q[0], round_))
            failures = 0 if found.score > best.score + 1 else failures + 1
            best = found if found.score > best.score else best
            if failures == _PATIENCE:
                break
        return best

    def _variants(self, q: Tensor, *purpose: int | str) -> Tensor:
        keys = combine(torch.arange(_VARIANTS, device=q.device), self.seed, q.shape[1], *purpose)
        return perturb(q, keys, self.correlations)

    def search(self, start: Tensor, counts: list[int]) -> dict[int, Candidates]:
        """The best fit at `start`'s count of skills, and at each from there to the `counts`."""
        found = {start.shape[1]: self.improve(self.best_from(start[None]))}
        for skills in range(start.shape[1] + 1, max(counts) + 1):
            wider = torch.nn.functional.pad(found[skills - 1].q[0], (0, 1))
            found[skills] = self.best_from(self._variants(wider, "grow"))
        for skills in range(start.shape[1] - 1, min(counts) - 1, -1):
            found[skills] = self.best_from(without_each_column(found[skills + 1].q[0]))
        return found

    def best(self, start: Tensor, counts: list[int]) -> tuple[Tensor, dict[int, float]]:
        """The matrix with the lowest BIC among these `counts`, and the BIC of each count."""
        found = self.search(start, counts)
        chosen = min(counts, key=lambda skills: self.bic(found[skills]))
        if chosen != start.shape[1]:
            found[chosen] = self.improve(found[chosen])
        return found[chosen].q[0], {skills: self.bic(found[skills]) for skills in counts}

    def bic(self, fit: Candidates) -> float:
        """BIC with two rates an item and a weight a vector, plus twice the cells' cost.

        Where it is less, a weight pays only the 2 that it gains by chance, and each skill as it
        does under propagation. The full charge doubles with every skill, and would refuse true
        ones.
        """
        (_, items, skills), weights = fit.q.shape, fit.weights.shape[1] - 1
        each = math.log(self.students)
        prior = min(weights * each, 2 * weights + 2 * skills * column_cost(self.students))
        return -2 * float(fit.score) + 2 * items * each + prior
