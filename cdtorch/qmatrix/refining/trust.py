"""How far to trust a learned Q-matrix: whether it repeats, and whether there are skills at all."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
import torch
from torch import Tensor

from cdtorch.data import Responses
from cdtorch.data.keyed import uniform
from cdtorch.errors import quietly, some
from cdtorch.models import make_model
from cdtorch.qmatrix.refining.factor_graph import FactorGraph
from cdtorch.qmatrix.refining.search import bic, rate_costs
from cdtorch.qmatrix.samples import right_or_wrong

# Agreement from which a matrix or a skill repeats well, and from which it repeats in part.
WELL, IN_PART = 0.8, 0.5
NO_SKILLS = (
    "Found no separate skills: one general ability explains these answers as well. The learned "
    "skills only sort the items by difficulty or by chance, so do not teach to them."
)
# One ability is fitted until an iteration gains less log-likelihood than this, for each item.
_TOLERANCE = 0.02


@dataclass(frozen=True)
class Stability:
    """How well a Q-matrix repeats when it is learned afresh from each half of the students.

    Attributes:
        agreement: Cohen's kappa between the halves' cells: 1 if they are equal, 0 as by chance.
        rows: The share of the learned rows on which the halves agree exactly.
        skills: The same kappa for each skill. NaN where no learned row needs it.

    >>> from cdtorch import learn_q, simulate
    >>> learn_q(simulate(1000, 15, 3).responses).stability.agreement > 0.8
    True
    """

    agreement: float
    rows: float
    skills: pd.Series = field(repr=False)

    def __str__(self) -> str:
        if self.agreement >= WELL:
            verdict = "repeats well"
        elif self.agreement >= IN_PART:
            verdict = "repeats only in part, so check its rows before you use them"
        else:
            verdict = "does not repeat, so do not rely on it"
        text = (
            f"Learned afresh from each half of the students, the matrix {verdict}: agreement is "
            f"{self.agreement:.2f} out of 1, and {self.rows:.0%} of the rows are the same."
        )
        weak = self.skills[self.skills < WELL].sort_values().index
        if len(weak) and self.agreement >= IN_PART:
            text += f" Least sure: {some(weak)}."
        return text

    def describe(self) -> dict[str, Any]:
        """The figures and the verdict, as plain values."""
        return {"agreement": self.agreement, "rows": self.rows, "verdict": str(self)}


def _matched(found: Tensor, q: Tensor) -> Tensor:
    """`found`'s columns in the order of the likest in `q`. Both are bool [items, skills]."""
    ours, theirs = q.float(), found.float()
    likeness = ours.T @ theirs / (ours.sum(0)[:, None] + theirs.sum(0)).clamp(min=1)
    matched = torch.zeros_like(q)
    for _ in range(min(likeness.shape)):
        skill, column = divmod(int(likeness.argmax()), likeness.shape[1])
        matched[:, skill] = found[:, column]
        likeness[skill], likeness[:, column] = -1, -1
    return matched


def stability(
    pool: Responses,
    q: Tensor,
    skills: pd.Index,
    free: Tensor,
    learn: Callable[[Responses], Tensor],
    seed: int,
) -> Stability:
    """Compare, on the `free` rows, what `learn` finds in two halves of the students of `pool`."""
    order = uniform(pool.student_keys, seed, "halves").argsort()
    halves = (pool.take_students(half.sort().values) for half in order.tensor_split(2))
    first, second = (_matched(learn(half), q)[free].double() for half in halves)
    differ, (a, b) = (first != second).double(), (first.mean(0), second.mean(0))
    by_chance = a * (1 - b) + b * (1 - a)
    overall = 1 - differ.mean(0).sum() / by_chance.sum().clamp(min=1e-9)
    each = pd.Series((1 - differ.mean(0) / by_chance).cpu().numpy(), skills, name="agreement")
    return Stability(max(0.0, float(overall)), float((differ.sum(1) == 0).double().mean()), each)


def one_ability_bic(pool: Responses) -> float:
    """The BIC of one ability: the two-parameter logistic model's, or one skill's if that is lower.

    Cuts of one ability can repeat across halves as true skills do, so a matrix must beat this too.
    Partial credit is cut in two.
    """
    pool = right_or_wrong(pool)
    with quietly():
        logistic = (
            make_model("irt", tolerance=_TOLERANCE * pool.n_items).fit(pool, assess=False).record
        )
    assert logistic.log_likelihood is not None
    one_skill = FactorGraph(pool, pool.correct.new_ones(pool.n_items, 1))
    rates = 2 * float(rate_costs(one_skill.answers).sum())
    return min(bic(one_skill), 2 * (rates - logistic.log_likelihood))
