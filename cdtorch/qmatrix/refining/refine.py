"""The refined Q-matrix: the search run on a sample, and its result under the user's names."""

import math
from functools import cached_property

import pandas as pd
import torch
from torch import Tensor

from cdtorch.data import QMatrix, Responses
from cdtorch.errors import warn
from cdtorch.qmatrix import naming
from cdtorch.qmatrix.refining import enumeration, review, trust
from cdtorch.qmatrix.refining.rules import RULES
from cdtorch.qmatrix.refining.search import Found, LocalSearch, bic, column_cost
from cdtorch.qmatrix.samples import pooled, positions, right_or_wrong, rows_for

# Moves of columns compare every pair of items.
MAX_ITEMS = 5000
# The search sees at most this many students, answers, answers an item, and students × items.
_STUDENTS = 20_000
_ANSWERS = 2_500_000
_ANSWERS_AN_ITEM = 5000
_CELLS = 50_000_000


def _pool(responses: Responses, seed: int) -> Responses:
    students = min(_STUDENTS, _CELLS // min(responses.n_items, MAX_ITEMS))
    return pooled(responses, students, min(_ANSWERS, _ANSWERS_AN_ITEM * responses.n_items), seed)


def _ticked(given: QMatrix | None, pool: Responses) -> Tensor | None:
    return None if given is None else rows_for(given, pool)[:, given.matrix.any(0)]


def stability(
    responses: Responses, q: QMatrix, seed: int, given: QMatrix | None = None
) -> trust.Stability | None:
    """How well `q` repeats, if it was refined from these answers. None if every row was `given`."""
    pool = _pool(responses, seed)
    matrix, rows = rows_for(q, pool), _ticked(given, pool)
    free = matrix.any(1) if rows is None else ~rows.any(1)
    if not free.any() or pool.n_students < 2:
        return None

    def learn(half: Responses) -> Tensor:
        network = LocalSearch(half, q.n_skills, q.n_skills, seed, rows).run().fit.network
        if given is None and enumeration.suits(half, network):
            return enumeration.ExactSearch(half, seed).best(network.q, [network.n_skills])[0]
        return network.q

    return trust.stability(pool, matrix, q.skills, free, learn, seed)


class Refinement:
    """The best matrix with one of the `counts` of skills, keeping any rows that are `given`.

    Attributes:
        pool: The answers that were searched.
        curve: The lowest BIC met at each of the counts that the search passed.
        found: The best fit, with items in the order of `pool`.
    """

    def __init__(
        self, responses: Responses, counts: list[int], seed: int, given: QMatrix | None = None
    ) -> None:
        self.items, self.counts, self.seed, self.given = responses.items, counts, seed, given
        self.pool = _pool(responses, seed)
        self._back = positions(self.items, self.pool)
        self._rows = _ticked(given, self.pool)
        self.curve: dict[int, float] = {}
        self._one_ability = math.inf if given else trust.one_ability_bic(self.pool)
        self.found = self._search(counts[0], counts[-1])
        if (skills := self.found.fit.network.n_skills) not in counts:
            nearest = [k for k in counts if k < skills][-1:] + [k for k in counts if k > skills][:1]
            self.found = min((self._search(k, k) for k in nearest), key=lambda found: found.bic)
        self._listed = given is None and enumeration.suits(self.pool, self.found.fit.network)
        if self._listed:
            self._list(self.found.fit.network.q)
        self.chosen = self.found.fit.network.n_skills
        self.curve[self.chosen] = self.found.bic

    def _search(self, fewest: int, most: int) -> Found:
        search = LocalSearch(self.pool, fewest, most, self.seed, self._rows)
        # BIC on points is on another scale than on answers cut in two.
        found = search.run(self._one_ability if self.pool.points is None else math.inf)
        self.curve |= {k: value for k, value in search.curve.items() if k in self.counts}
        return found

    def _list(self, start: Tensor) -> None:
        """Let the exact likelihood choose the rows, and among this count and those beside it."""
        near = [k for k in self.counts if abs(k - start.shape[1]) <= 1] or [start.shape[1]]
        matrix, self.curve = enumeration.ExactSearch(self.pool, self.seed).best(start, near)
        self.found = Found(review.settled(self.pool, matrix), self.curve[matrix.shape[1]])

    @cached_property
    def q(self) -> QMatrix:
        """The matrix, with its skills named."""
        matrix = self.found.fit.network.q[self._back]
        if self.given is None:
            return naming.tidy(matrix, self.items)
        return naming.completed(matrix, self.given)

    def confidence(self) -> pd.DataFrame:
        """Items × skills: the probability that each cell is right."""
        around = self.found.fit.around
        cells = review.confidence(around, given=False)
        if self._rows is not None:
            kept = self._rows.any(1, keepdim=True)
            cells = torch.where(kept, review.confidence(around, given=True), cells)
        # Naming reorders the columns and drops some: find each again by its cells.
        named, found = (2 * rows.float() - 1 for rows in (rows_for(self.q, self.pool), around.q))
        cells = cells[self._back][:, (named.T @ found).argmax(1)]
        return pd.DataFrame(cells.cpu().numpy(), self.items.rename("item"), self.q.skills)

    def has_separate_skills(self) -> bool | None:
        """Whether the matrix has a lower BIC than one general ability. None if rows were given."""
        network, value = self.found.fit.network, self.found.bic
        if self.given is not None:
            return None
        if self.pool.points is not None:
            value = bic(review.settled(right_or_wrong(self.pool), network.q).network)
        return self.q.n_skills > 1 and value < self._one_ability

    def rules(self) -> pd.Series:
        """The name of each item's rule."""
        numbers = self.found.fit.network.rule[self._back].tolist()
        return pd.Series([RULES[n] for n in numbers], self.items.rename("item"), name="rule")

    def whole_curve(self, counts: list[int]) -> pd.Series:
        """The curve, after a search at each of these `counts` that it lacks."""
        curve = dict(self.curve)
        missing = sorted(set(counts) - set(curve))
        if missing and self._listed:
            start = self.found.fit.network.q
            curve |= enumeration.ExactSearch(self.pool, self.seed).best(start, missing)[1]
        for count in set(missing) - set(curve):
            curve[count] = LocalSearch(self.pool, count, count, self.seed, self._rows).run().bic
        return pd.Series(curve, name="bic").rename_axis("skills").sort_index()

    def look_for_more(self) -> None:
        """Warn if the rows to be filled in seem to need skills beyond those allowed."""
        assert self._rows is not None
        free = int((~self._rows.any(1)).sum())
        most = min(review.MAX_SKILLS, self.chosen + free // 2)
        if most == self.chosen or len(self.items) > MAX_ITEMS:
            return
        wider = LocalSearch(self.pool, self.chosen, most, self.seed, self._rows).run()
        skills, margin = wider.fit.network.n_skills, 2 * column_cost(self.pool.n_students)
        if skills > self.chosen and wider.bic < self.found.bic - margin:
            warn(
                "The items without a row seem to need skills that the Q-matrix lacks, so some were "
                f"given the nearest one. To add what is missing, use --skills {skills}."
            )
