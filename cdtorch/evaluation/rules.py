"""Wald tests of simpler rules against G-DINA (de la Torre and Lee 2013), and the rule to use."""

from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from cdtorch.analysis.statistics.covariance import Covariance, wald
from cdtorch.analysis.statistics.distributions import chi_square_tail
from cdtorch.analysis.statistics.findings import Unavailable
from cdtorch.errors import InputError, some, warn
from cdtorch.estimators.registry import make_estimator
from cdtorch.evaluation.stepwise import read_binary
from cdtorch.nn.additive import AcdmItems, LlmItems, RrumItems
from cdtorch.nn.latent import interior

# A rule stands unless its p value is below this.
LEVEL = 0.05
# The rules with two parameters are preferred to those with one for each skill.
TIERS = (("dina", "dino"), ("acdm", "llm", "rrum"))
_SCALES = {"acdm": AcdmItems.scale, "llm": LlmItems.scale, "rrum": RrumItems.scale}
_TOLERANCE = 1e-7


@torch.no_grad()
def suggest_rules(
    responses: Any, q: Any, *, prerequisites: Any = None, **reading: Any
) -> pd.DataFrame:
    """Find the simplest rule that each item's answers allow.

    Args:
        responses: Answers, or anything that `read_responses` takes.
        q: A Q-matrix, or anything that `read_q` takes.
        prerequisites: As for `fit`.
        reading: Options of `read_responses`.

    Returns:
        By item, or by step with partial credit: the suggested `rule`, then for each simpler rule
        its test, as `dina_statistic`, `dina_df` and `dina_p`. An item of one skill needs no test.
        The table can be given to `item_rules` as it is.

    Raises:
        InputError: If an input cannot be read, or G-DINA is too large for the Wald tests.

    >>> from cdtorch import simulate
    >>> made_up = simulate(2000, 12, 3, slip=0.1, guess=0.1)
    >>> suggest_rules(made_up.responses, made_up.q)["rule"].mode()[0]
    'dina'
    """
    problem = read_binary(responses, q, prerequisites, **reading)
    fit = make_estimator("gdina", tolerance=_TOLERANCE).fitted(problem.responses, problem.q)
    module = fit.module
    try:
        covariance = Covariance.of(module, problem.responses, boundary="free")
    except Unavailable as reason:
        raise InputError(f"G-DINA is too large for the Wald tests. {reason}") from None
    parameters, cells, rows = covariance.gradients.items, module.items.cells(module.vectors), []
    for item, skills in enumerate(problem.q.matrix.sum(1).tolist()):
        own = torch.nonzero(parameters.item == item)[:, 0]
        held = (cells[:, item].unique()[:, None] >> torch.arange(skills, device=own.device)) & 1
        rows.append(_tests(parameters.value[own], covariance.block(own), held))
    table = pd.DataFrame(rows, problem.q.items.rename("item"))
    if not fit.trace.converged:
        warn("gdina did not converge, so the tests may be off.")
    if len(open_ := table.index[table["dina_p"].isna() & (table["dina_df"] > 0)]):
        warn(
            f"Too few students have some combination of the skills of {some(open_)}, so no rule "
            "could be tested there, and gdina stands."
        )
    return table


def _tests(chances: Tensor, covariance: Tensor, held: Tensor) -> dict[str, Any]:
    """One item's row, from its P(right) [cells] and which skills each cell holds [cells, K]."""
    designs = {"dina": held.amin(1, keepdim=True), "dino": held.amax(1, keepdim=True)}
    row: dict[str, Any] = {}
    for rule in (rule for tier in TIERS for rule in tier):
        design = torch.nn.functional.pad(designs.get(rule, held), (1, 0), value=1).double()
        # The rule says that the linked chances lie in the design's span. These rows leave it.
        contrast = torch.linalg.svd(design).U.T[int(torch.linalg.matrix_rank(design)) :]
        scale, statistic = _SCALES.get(rule, AcdmItems.scale), np.nan
        # At a chance of 0 or 1 a logit or logarithm has no spread to test with.
        if len(contrast) and (scale is AcdmItems.scale or interior(chances).all()):
            slopes = contrast / scale.rise(chances)
            statistic = wald(contrast @ scale.link(chances), slopes @ covariance @ slopes.T)
        p = chi_square_tail(statistic, len(contrast))
        row |= {f"{rule}_statistic": statistic, f"{rule}_df": len(contrast), f"{rule}_p": p}
    return {"rule": _simplest(row), **row}


def _simplest(row: dict[str, Any]) -> str:
    if not row["dina_df"]:
        return "dina"
    for tier in TIERS:
        if standing := [rule for rule in tier if row[f"{rule}_p"] >= LEVEL]:
            return max(standing, key=lambda rule: row[f"{rule}_p"])
    return "gdina"
