"""`Model`'s method that adds the statistics of a fit."""

from typing import TYPE_CHECKING, Any, TypeVar

import torch

from cdtorch.data import Responses
from cdtorch.distributed import all_reduce_sum, sizes
from cdtorch.errors import some
from cdtorch.models import handover
from cdtorch.models.record import strict_json

if TYPE_CHECKING:
    from cdtorch.models.base import Model

M = TypeVar("M", bound="Model")

OTHER_ANSWERS = (
    "The model was assessed on other answers than it was fitted to. Its accuracy, prevalence and "
    "fit describe those answers. Its standard errors, AIC and BIC remain those of the fit."
)


def assess(self: M, responses: Any) -> M:
    """Put the fit statistics and standard errors in `record`, as `fit` does unless told not to.

    Args:
        responses: The answers that the model was fitted to. With others it warns, and keeps the
            standard errors, AIC and BIC of the fit.

    Returns:
        This model.

    >>> import cdtorch
    >>> made_up = cdtorch.simulate(100, 6, 2)
    >>> model = cdtorch.make_model("dina").fit(made_up.responses, made_up.q, assess=False)
    >>> model.assess(made_up.responses).record.statistics["parameters"]
    15
    """
    responses, core = self.own_terms(responses), self.core
    own = _fitted_to(self, responses)
    if own:
        self.note(warnings=[text for text in self.record.warnings if text != OTHER_ANSWERS])
    else:
        self.caution(OTHER_ANSWERS)
    if (unanswered := (self._outcomes.sum(1) == 0).cpu().numpy()).any():
        self.caution(
            f"Nobody answered {some(self.q.items[unanswered])}, so the rates and predictions there "
            "are only the model's assumptions."
        )
    if core is self:
        _add_findings(self, responses, own)
        return self
    by_step = {"answers": core.record.answers, "item_statistics": core.record.item_statistics}
    core.note(**vars(self.record) | by_step)
    _add_findings(core, self.core_terms(responses), own)
    return self._note_core()


def _fitted_to(model: "Model", responses: Responses) -> bool:
    """Whether these are the answers of the fit, as far as the model's totals can tell."""
    marks = all_reduce_sum(responses.item_marks(), responses)
    same = torch.allclose(marks.double(), model._outcomes.double(), rtol=1e-9)
    return same and sizes(responses)[0] == model.record.students


def _add_findings(model: "Model", responses: Responses, own: bool) -> None:
    record = model.record
    found, doubt = handover.assess(model, responses)
    found.statistics = record.statistics | found.statistics
    facts = vars(found)
    if not own:
        # How well the parameters are known depends on the answers that gave them.
        fits = {k: v for k, v in found.item_statistics.items() if not k.endswith("_se")}
        reasons = {k: v for k, v in found.unavailable.items() if k != "standard_errors"}
        facts |= {
            "standard_errors": record.standard_errors,
            "item_statistics": record.item_statistics | fits,
            "unavailable": record.unavailable | reasons,
        }
    model.note(**strict_json(facts))
    if doubt:
        model.caution(doubt)
