"""All the statistics of a fit, or for each the reason that this model or data has none."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import torch

from cdtorch.analysis.statistics import m2, prerequisites, residuals
from cdtorch.analysis.statistics.covariance import Covariance, Gradients
from cdtorch.analysis.statistics.findings import Findings
from cdtorch.analysis.statistics.margins import Margins
from cdtorch.analysis.statistics.parameters import add_standard_errors
from cdtorch.analysis.statistics.skills import add_skill_statistics
from cdtorch.data import Responses
from cdtorch.distributed import sample, sizes
from cdtorch.nn.latent import ClassModel
from cdtorch.progress import stage

if TYPE_CHECKING:
    from cdtorch.models.base import Model

_NEED_LIKELIHOOD = ("parameters", "aic", "bic", "srmsr", *m2.NAMES, "item_fit")


@torch.no_grad()
def assess(model: "Model", responses: Responses) -> tuple[Findings, str | None]:
    """The findings on the answers that `model` was fitted to, and a warning if one is due."""
    found, module = Findings(), model.module
    if isinstance(module, ClassModel):
        _add_criteria(model, module, found)
        with stage("Testing the fit", 3) as reached:
            _add_fit(model, module, responses, found, reached)
    else:
        which = "this fit is approximate" if model.record.e_step else f"{model.name} has none"
        reason = f"It needs the exact likelihood, and {which}. An exact fit, as of gdina, has it."
        found.lack(reason, *_NEED_LIKELIHOOD)
        if model.item_table().filter(like="_se").isna().all(axis=None):
            found.lack(reason, "standard_errors")
    if model.mastery_kind == "probability":
        add_skill_statistics(model, responses, found)
    elif model.mastery_kind != "none":
        reason = f"{model.name} gives no probabilities of mastery."
        found.lack(reason, "skill_reliability", "skill_correlations")
    if model.q.prerequisites and model.mastery_kind != "none":
        with found.trying("prerequisites_test"):
            test = prerequisites.check_prerequisites(model, responses)
            found.statistics["prerequisites_test"] = test
    return found, prerequisites.doubt(found.statistics.get("prerequisites_test"))


def _add_criteria(model: "Model", module: ClassModel, found: Findings) -> None:
    """AIC and BIC, with any weights scaled to a mean of 1."""
    record, count = model.record, module.n_parameters()
    deviance = -2 * (record.log_likelihood or 0.0)
    deviance *= record.students / (record.total_weight or record.students)
    found.statistics |= {
        "parameters": count,
        "aic": deviance + 2 * count,
        "bic": deviance + count * math.log(record.students),
    }


def _add_fit(
    model: "Model",
    module: ClassModel,
    responses: Responses,
    found: Findings,
    reached: Callable[[int], None],
) -> None:
    students, answers = sizes(responses)
    gradients = margins = None
    with found.trying("standard_errors", *m2.NAMES):
        gradients = Gradients(module, students)
        add_standard_errors(model, Covariance(gradients, responses), found)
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
            margins = Margins.of(module, sample(responses, most, answers, model.seed))
            found.statistics["m2_students"] = sizes(margins.responses)[0]
        found.statistics |= m2.m2(margins, gradients)
