"""Whether the answers bear out the prerequisites: a likelihood-ratio test against having none."""

from dataclasses import replace
from typing import Any

from cdtorch.analysis.statistics.covariance import effective_share
from cdtorch.analysis.statistics.distributions import chi_square_tail
from cdtorch.analysis.statistics.findings import Unavailable
from cdtorch.data import QMatrix, Responses
from cdtorch.distributed import normalised, sample, sizes
from cdtorch.estimators.base import Estimator
from cdtorch.estimators.registry import make_estimator
from cdtorch.inference.enumeration import lists_vectors
from cdtorch.nn.vectors import VectorMixture

MAX_STUDENTS = 20_000
# The user is warned below this p value.
LEVEL = 0.05
_TOLERANCE = 0.005


def _stand_in(estimator: Estimator, students: int) -> Estimator:
    """A maximum-likelihood model with free weights, of the model's own rule if it has one."""
    q = estimator.q
    if estimator.sample.occasions or estimator.reads_order:
        raise Unavailable("The test takes the answers of one sitting.")
    if not lists_vectors(students, q.n_items, q.n_skills):
        raise Unavailable("The test needs every student vector listed, which is too dear here.")
    if estimator.rules(q):
        rules = {option: estimator.options[option] for option in ("monotone", "item_rules")}
        return make_estimator(estimator.name, tolerance=_TOLERANCE, **rules)
    # A wrong rule can pass for a broken prerequisite, so assume none where the students allow.
    free = make_estimator("gdina", tolerance=_TOLERANCE)
    affordable = 2 * int((2 ** q.matrix.sum(1)).sum()) <= students and not free.obstacle(q)
    return free if affordable else make_estimator("dina", tolerance=_TOLERANCE)


def _fitted(
    template: Estimator, responses: Responses, q: QMatrix
) -> tuple[VectorMixture, float, int]:
    """The module, its log-likelihood, and the parameters that the answers can tell apart."""
    fit = template.fitted(responses, q)
    module = fit.module
    weights = (len(module.cell) - 1) * (len(module.groups) or 1)
    return module, fit.trace.log_likelihood or 0.0, len(module.item_parameters().item) + weights


def check_prerequisites(estimator: Estimator, responses: Responses) -> dict[str, Any]:
    """`model`, `statistic`, `df`, `p`, and for each pair the `share` of students who break it.

    The forbidden weights lie on their boundary, so the chi-square errs toward the prerequisites.
    """
    q = estimator.q
    responses = normalised(sample(responses, MAX_STUDENTS, sizes(responses)[1], estimator.seed))
    template = _stand_in(estimator, sizes(responses)[0])
    _, limited, fewer = _fitted(template, responses, q)
    module, free, more = _fitted(template, responses, replace(q, prerequisites=()))
    if more <= fewer:
        raise Unavailable("No item could show a skill held without its prerequisite.")
    statistic = max(2 * (free - limited), 0.0) * effective_share(responses)
    both, place = module.pair_shares().tolist(), {skill: at for at, skill in enumerate(q.skills)}
    shares = (both[place[b]][place[b]] - both[place[a]][place[b]] for a, b in q.prerequisites)
    return {
        "model": template.name,
        "statistic": statistic,
        "df": more - fewer,
        "p": chi_square_tail(statistic, more - fewer),
        "pairs": [
            {"prerequisite": first, "skill": skill, "share": max(share, 0.0)}
            for (first, skill), share in zip(q.prerequisites, shares, strict=True)
        ],
    }


def doubt(test: dict[str, Any] | None) -> str | None:
    """A warning if the test speaks against the prerequisites."""
    if not test or test["p"] >= LEVEL:
        return None
    worst = max(test["pairs"], key=lambda pair: pair["share"])
    return (
        f"The answers speak against the prerequisites (p = {test['p']:.2g}). Left free, "
        f"{test['model']} finds that {worst['share']:.0%} of students have {worst['skill']!r} "
        f"without {worst['prerequisite']!r}. Consider dropping that pair."
    )
