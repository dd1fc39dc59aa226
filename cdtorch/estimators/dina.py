"""DINA at any number of skills: exact where the vectors can be listed, else approximate."""

from collections.abc import Iterator
from typing import Any

from torch import nn
from typing_extensions import override

from cdtorch.data import QMatrix, Responses
from cdtorch.errors import InputError
from cdtorch.estimators.base import FitTrace
from cdtorch.estimators.likelihood import check_choice, enumeration_obstacle
from cdtorch.estimators.registry import register
from cdtorch.estimators.rules import RuleEstimator
from cdtorch.inference.enumeration import ModePosterior, VectorPosterior, lists_vectors
from cdtorch.inference.posterior import Posterior
from cdtorch.inference.propagation import PropagatedPosterior
from cdtorch.nn.curves import HigherOrderDina
from cdtorch.nn.items import DinaItems
from cdtorch.nn.latent import ClassModel
from cdtorch.training.e_steps import Propagation
from cdtorch.training.em import EStep

# Pseudo-answers at the overall rates, for the approximate fit's rarely answered items.
SHRINKAGE = 10.0


class Dina(RuleEstimator):
    """A right answer needs every one of the item's skills.

    Args:
        e_step: `exact` (plain maximum likelihood), `approximate`, or `auto` by size. Under the
            approximate one, `free` weights mean that skills depend on one general ability.
        classify: Predict from the `posterior`, or from the `hard`, most likely vector.
        options: Those of every `RuleEstimator`.
    """

    def __init__(
        self, *variant: Any, e_step: str = "auto", classify: str = "posterior", **options: Any
    ) -> None:
        check_choice("e_step", e_step, ("auto", "exact", "approximate"))
        check_choice("classify", classify, ("posterior", "hard"))
        super().__init__(*variant, **options)
        self.options |= {"e_step": e_step, "classify": classify}
        if e_step == "approximate" and self.options["item_rules"]:
            raise InputError("--item-rules needs the exact E-step. Leave out --e-step approximate.")

    def _exact(self, q: QMatrix) -> bool:
        if self.options["e_step"] != "auto":
            return bool(self.options["e_step"] == "exact")
        needed = self.options["item_rules"] or self.options["starts"] > 1
        return bool(needed) or lists_vectors(self.sample.students, q.n_items, q.n_skills)

    @override
    def obstacle(self, q: QMatrix) -> str | None:
        if not self._exact(q):
            return None
        return enumeration_obstacle("The exact E-step of dina", q) or super().obstacle(q)

    @override
    def resolved_options(self) -> dict[str, Any]:
        return {**self.options, "e_step": "exact" if self._exact(self.q) else "approximate"}

    def _mixture(self, q: QMatrix, **design: Any) -> nn.Module:
        if self._exact(q):
            return super()._mixture(q, **design)
        return HigherOrderDina(q.matrix, SHRINKAGE, self.options["weights"], **design)

    def _e_step(self, responses: Responses) -> EStep:
        exact = self._exact(self.q)
        return super()._e_step(responses) if exact else Propagation(self.module, responses)

    @override
    def fit(self, responses: Responses) -> FitTrace:
        trace = super().fit(responses)
        if self.options["e_step"] == "auto" and not self._exact(self.q):
            message = (
                f"Listing every vector of {self.q.n_skills} skills is too dear here, so dina used "
                "its approximate E-step. Statistics that need the exact likelihood are unavailable."
            )
            trace.warnings.insert(0, message)
        return trace

    @override
    def infer(self, responses: Responses) -> Iterator[Posterior]:
        hard = self.options["classify"] == "hard"
        if self._exact(self.q):
            return (ModePosterior if hard else VectorPosterior).of(self.module, responses)
        return PropagatedPosterior.of(self.module, responses, hard)

    @override
    def likelihood(self) -> ClassModel | None:
        return self.module if self._exact(self.q) else None

    @override
    def hurting_skills(self) -> list[tuple[str, str]]:
        return super().hurting_skills() if self._exact(self.q) else []


register(Dina, "dina", DinaItems)
