"""Differential item functioning: does an item treat groups unequally, given the same skills?"""

import copy
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from cdtorch.analysis.statistics.covariance import Covariance, wald
from cdtorch.analysis.statistics.distributions import chi_square_tail, holm
from cdtorch.analysis.statistics.findings import Unavailable
from cdtorch.data import Responses
from cdtorch.data.design import NO_GROUP
from cdtorch.distributed import all_reduce_sum, group_sizes, normalised
from cdtorch.errors import InputError, some, warn
from cdtorch.estimators.base import Estimator
from cdtorch.estimators.registry import variants
from cdtorch.estimators.rules import RuleEstimator
from cdtorch.evaluation.stepwise import BinaryAnswers, read_binary
from cdtorch.models import Model, make_model
from cdtorch.progress import track

TESTS = ("wald", "lr")
LEVEL = 0.05
# Every group has its own copy of every item, so the work grows with the square of their number.
MAX_GROUPS = 20
# Below this many students in a group, the tests find little, and their p values are rough.
FEW_STUDENTS = 200
_TOLERANCE = 1e-5


@torch.no_grad()
def dif(
    responses: Any,
    q: Any,
    group_column: str | None = None,
    *,
    model: str | Model = "dina",
    test: str = "wald",
    prerequisites: Any = None,
    seed: int = 0,
    **reading: Any,
) -> pd.DataFrame:
    """Test each item for bias. Groups may differ freely in which skills they have.

    Args:
        responses: Answers with groups, or anything that `read_responses` takes.
        q: A Q-matrix, or anything that `read_q` takes.
        group_column: The column that names each student's group, unless the answers have groups.
        model: A maximum-likelihood model, by name or unfitted.
        test: `wald` compares the groups' estimates. `lr` refits with the item made equal.
        prerequisites: As for `fit`.
        seed: Of the model's random starts, if it has any.
        reading: Options of `read_responses`, such as `weight_column`.

    Returns:
        By item: `statistic`, `df`, `p`, `p_holm` (adjusted for the number of items), `flagged`
        where that is below 0.05, and each group's rates, as `slip_GROUP` and `guess_GROUP`.

    Raises:
        InputError: If the model is not fitted by exact maximum likelihood, the groups are too few
            or too many, or the Wald test is too large.

    >>> from cdtorch import simulate
    >>> made_up = simulate(600, 9, 2)
    >>> halves = made_up.responses.with_design(groups=["a", "b"] * 300)
    >>> int(dif(halves, made_up.q)["flagged"].sum())
    0
    """
    if test not in TESTS:
        raise InputError(f"--test must be 'wald' or 'lr', not {test!r}.")
    template = suitable_model(model, seed)
    problem = read_binary(responses, q, prerequisites, group_column=group_column, **reading)
    apart = _Apart(problem, template.estimator.core)
    try:
        found = apart.wald_tests() if test == "wald" else apart.lr_tests()
    except Unavailable as reason:
        raise InputError(f"The Wald test is too large. {reason} Use --test lr.") from None
    table = pd.DataFrame(found, problem.items.rename("item"), ["statistic", "df"])
    table["p"] = [chi_square_tail(*row) for row in found]
    table["p_holm"] = holm(table["p"].to_numpy())
    table["flagged"] = table["p_holm"] < LEVEL
    if len(untested := table.index[table["p"].isna()]):
        warn(f"Not tested, as the answers of two groups do not determine them: {some(untested)}.")
    return table.assign(**apart.rates())


def suitable_model(model: str | Model, seed: int, **options: Any) -> Model:
    """The unfitted model, made with `options` if it is a name. Refuses one that has no tests."""
    suitable = variants(RuleEstimator)
    if isinstance(model, str) and model in suitable:
        model = make_model(model, seed=seed, tolerance=_TOLERANCE, **options)
    if (
        isinstance(model, str)
        or model.name not in suitable
        or model.options.get("e_step") == "approximate"
    ):
        raise InputError(
            f"The tests of bias need an exact maximum-likelihood fit. Use --model with one of "
            f"{', '.join(suitable)}."
        )
    return model


def _grouped(responses: Responses) -> tuple[Responses, list[str]]:
    """The students who are in a group, and the groups' names."""
    counts = group_sizes(responses)
    if blank := counts.pop(NO_GROUP, 0):
        warn(f"Left out {blank:,} student{'s' * (blank > 1)} with no group.")
    if not 2 <= len(counts) <= MAX_GROUPS:
        raise InputError(
            f"A test of bias needs from 2 to {MAX_GROUPS} groups, and the answers have "
            f"{len(counts):,}. Name the column that holds them with --group-column."
        )
    if small := [name for name, count in counts.items() if count < FEW_STUDENTS]:
        warn(
            f"With fewer than {FEW_STUDENTS} students in {some(small)}, the p values are rough, "
            "and only a large bias can be found."
        )
    kept = torch.nonzero(responses.group_numbers(list(counts)) >= 0)[:, 0]
    return _effective(responses.take_students(kept), list(counts)), list(counts)


def _effective(responses: Responses, groups: list[str]) -> Responses:
    """The answers, with each group's weights summing to Kish's effective number of its students.

    A group tells as much as it has students, however large a population they stand for. This is
    also the first-order correction of the likelihood ratio (Rao and Scott 1981).
    """
    if (weights := responses.weights) is None:
        return responses
    group = responses.group_numbers(groups)
    sums = torch.stack([group.bincount(weights**power, len(groups)) for power in (1, 2)])
    total, squares = all_reduce_sum(sums.double(), responses)
    return replace(responses, weights=weights * (total / squares)[group])


class _Apart:
    """One fit in which each group answers its own copy of every item (or step).

    Attributes:
        answered: bool [groups, steps]: whether anybody in the group answered it.
    """

    def __init__(self, problem: BinaryAnswers, template: Estimator) -> None:
        answers, self.groups = _grouped(problem.responses)
        self.problem, q, count = problem, problem.q, len(self.groups)
        names = pd.Index([str(at) for at in range(count * q.n_items)], dtype="str")
        copy = answers.group_numbers(self.groups)[answers.student] * q.n_items + answers.item
        by_item: Any = dict.fromkeys(("part_of", "step_keys", "options", "chosen"))
        self.answers = replace(answers, items=names, item=copy.int(), **by_item)
        self.answered = (
            all_reduce_sum(self.answers.item_counts(), answers).sum(1).view(count, -1) > 0
        )
        rules = dict(zip(names, template.rules(q) * count, strict=True))
        copies = replace(q, items=names, matrix=q.matrix.repeat(count, 1), steps=None)
        self.fit = template.clone(item_rules=rules).fitted(self.answers, copies)
        if not self.fit.trace.converged:
            warn(f"{template.name} did not converge, so the tests may be off.")
        if self.fit.hurting_skills():
            warn(
                f"In this {template.name} fit a skill lowers some items' chance of a right answer, "
                "which can pass for bias. Try --monotone."
            )
        self.module, self.parameters = self.fit.module, self.fit.module.item_parameters()

    def _compared(self, item: int) -> tuple[Tensor, Tensor]:
        """For one whole item: the copies of its steps that have answers, and for each the
        first such copy of the same step. Both are int64 [copies]."""
        group, step = torch.nonzero(self.answered & (self.problem.parent == item)).T
        steps = self.answered.shape[1]
        return group * steps + step, self.answered.byte().argmax(0)[step] * steps + step

    def _pairs(self, item: int) -> Tensor:
        """int64 [2, df]: the parameters that are equal if the item has no bias."""
        own = self.parameters.item
        pairs = [
            torch.stack([torch.nonzero(own == copy)[:, 0] for copy in pair])
            for pair in zip(*self._compared(item), strict=True)
            if pair[0] != pair[1]
        ]
        return torch.cat([own.new_zeros(2, 0), *pairs], 1)

    def wald_tests(self) -> list[tuple[float, int]]:
        """Each item's statistic and degrees of freedom (Hou, de la Torre and Nandakumar 2014)."""
        covariance, found = Covariance.of(self.module, self.answers, boundary="alone"), []
        for item in range(len(self.problem.items)):
            pairs = self._pairs(item)
            variances = covariance.block(pairs.flatten())[0].diagonal()
            pairs = pairs[:, variances.view(2, -1).isfinite().all(0)]
            each = torch.eye(pairs.shape[1], dtype=torch.float64, device=pairs.device)
            contrast, chosen = torch.cat([each, -each], 1), pairs.flatten()
            spread = contrast @ covariance.block(chosen) @ contrast.T
            statistic = wald(contrast @ self.parameters.value[chosen], spread)
            found.append((statistic if len(each) else np.nan, len(each)))
        return found

    def lr_tests(self) -> list[tuple[float, int]]:
        """The same, from the likelihood that is lost when the groups share one copy of the item."""
        found = []
        for item in track(range(len(self.problem.items)), "Testing items"):
            copies, first = self._compared(item)
            merged = torch.arange(self.answers.n_items, device=first.device).index_copy(
                0, copies, first
            )
            # EM runs on from the parameters of the free fit.
            tied = copy.deepcopy(self.fit)
            tied.options["starts"] = 1
            trace = tied.fit(
                normalised(replace(self.answers, item=merged[self.answers.item].int()))
            )
            lost, df = self.fit.trace.trace[-1] - trace.trace[-1], self._pairs(item).shape[1]
            found.append((2 * max(lost, 0.0) if df else np.nan, df))
        return found

    def rates(self) -> dict[str, np.ndarray]:
        """Each group's slip and guess by whole item, NaN where the group did not answer it."""
        table = self.fit.item_columns()
        columns: dict[tuple[str, str], Tensor] = {}
        for rate in ("slip", "guess"):
            values = table[rate].reshape_as(self.answered).where(self.answered, torch.nan)
            columns |= {(group, rate): own for group, own in zip(self.groups, values, strict=True)}
        return {
            f"{rate}_{group}": self.problem.by_item(columns[group, rate], rate == "slip")
            .cpu()
            .numpy()
            for group in self.groups
            for rate in ("slip", "guess")
        }
