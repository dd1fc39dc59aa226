"""All the statistics of a fit, or for each the reason that this model or data has none."""

import math
from collections.abc import Callable

import torch

from cdtorch.analysis.bank import ItemBank
from cdtorch.analysis.reductions import Reductions
from cdtorch.analysis.statistics import m2, prerequisites, residuals
from cdtorch.analysis.statistics.covariance import Covariance, Gradients
from cdtorch.analysis.statistics.findings import Findings
from cdtorch.analysis.statistics.margins import Margins
from cdtorch.analysis.statistics.parameters import add_standard_errors
from cdtorch.analysis.statistics.skills import add_skill_statistics
from cdtorch.data import Responses
from cdtorch.distributed import sample, sizes
from cdtorch.estimators.base import Estimator, FitTrace, Sample
from cdtorch.nn.latent import ClassModel
from cdtorch.progress import stage

_NEED_LIKELIHOOD = ("parameters", "aic", "bic", "srmsr", *m2.NAMES, "item_fit")


@torch.no_grad()
def assess(
    estimator: Estimator, responses: Responses, trace: FitTrace, known: Reductions
) -> tuple[Findings, str | None]:
    """The findings on the answers of a fit, and a warning if one is due.

    `known` is whatever has been reduced from their posteriors already.
    """
    found, name, kind = Findings(), estimator.name, estimator.mastery_kind
    if (module := estimator.likelihood()) is not None:
        found.statistics |= _criteria(estimator.sample, module, trace.log_likelihood or 0.0)
        with stage("Testing the fit", 3) as reached:
            _add_fit(estimator, module, responses, found, reached)
    else:
        which = "this fit is approximate" if trace.e_step else f"{name} has none"
        reason = f"It needs the exact likelihood, and {which}. An exact fit, as of gdina, has it."
        found.lack(reason, *_NEED_LIKELIHOOD)
        if all(v.isnan().all() for k, v in estimator.item_columns().items() if k.endswith("_se")):
            found.lack(reason, "standard_errors")
    if kind == "probability":
        add_skill_statistics(ItemBank(estimator), responses, known, found)
    elif kind != "none":
        reason = f"{name} gives no probabilities of mastery."
        found.lack(reason, "skill_reliability", "skill_correlations")
    if estimator.q.prerequisites and kind != "none":
        with found.trying("prerequisites_test"):
            test = prerequisites.check_prerequisites(estimator, responses)
            found.statistics["prerequisites_test"] = test
    return found, prerequisites.doubt(found.statistics.get("prerequisites_test"))


def _criteria(totals: Sample, module: ClassModel, log_likelihood: float) -> dict[str, float]:
    """AIC and BIC, with any weights scaled to a mean of 1."""
    count, students = module.n_parameters(), totals.students
    deviance = -2 * log_likelihood * (students / (totals.total_weight or students))
    bic = deviance + count * math.log(students)
    return {"parameters": count, "aic": deviance + 2 * count, "bic": bic}


def _add_fit(
    estimator: Estimator,
    module: ClassModel,
    responses: Responses,
    found: Findings,
    reached: Callable[[int], None],
) -> None:
    students, answers = sizes(responses)
    gradients = margins = None
    with found.trying("standard_errors", *m2.NAMES):
        gradients = Gradients(module, students)
        add_standard_errors(estimator.q, Covariance(gradients, responses), found)
    reached(1)
    found.item_statistics["rmsd"] = residuals.item_rmsd(module, responses).tolist()
    with found.trying("srmsr", "item_fit", *m2.NAMES):
        margins = Margins.of(module, responses)
        residuals.add_pair_fit(margins, found)
    reached(2)
    if gradients is None or margins is None:
        return
    with found.trying(*m2.NAMES):
        m2.check_size(students, responses.n_items, len(margins.weights))
        most = m2.affordable_students(responses.n_items)
        if students > most and sizes(margins.responses)[1] < students * responses.n_items:
            margins = Margins.of(module, sample(responses, most, answers, estimator.seed))
            found.statistics["m2_students"] = sizes(margins.responses)[0]
        found.statistics |= m2.m2(margins, gradients)
