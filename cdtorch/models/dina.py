"""DINA at any number of skills: exact where the vectors can be listed, else approximate."""

from typing import Any

import torch
from torch import Tensor, nn

from cdtorch.data import QMatrix, Responses
from cdtorch.errors import InputError
from cdtorch.esve import ESVE
from cdtorch.models.diagnosis import Diagnosis
from cdtorch.models.family import VectorModel
from cdtorch.models.likelihood import enumeration_obstacle
from cdtorch.models.registry import register
from cdtorch.nn.curves import HigherOrderDina
from cdtorch.nn.items import DinaItems
from cdtorch.nn.vectors import WEIGHTS, VectorMixture
from cdtorch.training import propagation
from cdtorch.training.em import EStep
from cdtorch.training.enumeration import posterior
from cdtorch.training.evidence import predict_by_chunk
from cdtorch.training.patterns import chunk_size

# Up to here, `e_step="auto"` lists the vectors.
EXACT_SKILLS = 12
# Pseudo-answers at the overall rates, for the approximate fit's rarely answered items.
SHRINKAGE = 10.0
_CHOICES = {
    "weights": WEIGHTS,
    "e_step": ("auto", "exact", "approximate"),
    "classify": ("posterior", "hard"),
}


def lists_vectors(students: int, items: int, skills: int) -> bool:
    """Whether listing every student vector is cheap enough to do unasked."""
    vectors = 2**skills
    return skills <= EXACT_SKILLS and vectors * items <= 2**20 and vectors * students <= 2**27


@register
class Dina(VectorModel):
    """A right answer needs every one of the item's skills.

    Args:
        weights: Of the student vectors: `free`, `uniform` or `independent` skills. Under the
            approximate E-step, `free` means that skills depend on one general ability.
        e_step: `exact` (plain maximum likelihood), `approximate`, or `auto` by size.
        classify: Predict from the `posterior`, or from the `hard`, most likely vector.
    """

    name = "dina"

    def __init__(
        self,
        *,
        seed: int = 0,
        weights: str = "free",
        e_step: str = "auto",
        classify: str = "posterior",
        tolerance: float = 2e-4,
        max_iterations: int = 3000,
    ) -> None:
        options = {"weights": weights, "e_step": e_step, "classify": classify}
        for option, allowed in _CHOICES.items():
            if options[option] not in allowed:
                raise InputError(
                    f"{option} must be {' or '.join(allowed)}, not {options[option]!r}."
                )
        super().__init__(seed=seed, tolerance=tolerance, max_iterations=max_iterations, **options)

    def _exact(self, items: int, skills: int) -> bool:
        if self.options["e_step"] != "auto":
            return bool(self.options["e_step"] == "exact")
        return lists_vectors(self.record.students, items, skills)

    @property
    def _approximate(self) -> bool:
        return isinstance(self._module, HigherOrderDina)

    def obstacle(self, q: QMatrix) -> str | None:
        exact = self._exact(q.n_items, q.n_skills)
        return enumeration_obstacle("The exact E-step of dina", q) if exact else None

    def _saved_options(self) -> dict[str, Any]:
        return {**self.options, "e_step": "approximate" if self._approximate else "exact"}

    def _mixture(self, q: Tensor) -> nn.Module:
        if self._exact(*q.shape):
            return VectorMixture(DinaItems(q), self.options["weights"])
        return HigherOrderDina(q, SHRINKAGE, self.options["weights"])

    def _e_step(self, responses: Responses) -> EStep:
        if not self._approximate:
            return super()._e_step(responses)
        if self.options["e_step"] == "auto":
            self.caution(
                f"Listing every vector of {self.q.n_skills} skills is too dear here, so dina used "
                "its approximate E-step. Statistics that need the exact likelihood are unavailable."
            )
        return propagation.Propagation(self._module, responses)

    def _belief(self, terms: tuple[Tensor, Tensor, Tensor], chunk: Responses) -> Tensor:
        belief = super()._belief(terms, chunk)
        if self.options["classify"] == "posterior":
            return belief
        chosen = self._module.class_of[self._module.likeliest(belief)[0]]
        return torch.zeros_like(belief).scatter_(0, chosen[None], 1.0)

    def _hard_vectors(self, responses: Responses) -> Tensor:
        if self._approximate:
            return super()._hard_vectors(responses)
        terms, module = self._terms(), self._module
        chunks = responses.chunks(chunk_size(responses, len(module.cell)))
        numbers = [module.likeliest(posterior(terms, chunk))[0] for _, chunk in chunks]
        return module.vectors[torch.cat(numbers)]

    def _predict(self, responses: Responses, student: Tensor, item: Tensor) -> Tensor:
        if not self._approximate:
            return super()._predict(responses, student, item)
        esve, table = ESVE(self.q.matrix), self._module.items.table()

        def predict(chunk: Responses, student: Tensor, item: Tensor) -> Tensor:
            beliefs = propagation.infer(self._module, esve, chunk)
            if self.options["classify"] == "hard":
                lacking = (beliefs.mastery() <= 0.5)[student] & esve.q[item]
                return table[item, lacking.any(1).long()]
            return torch.lerp(table[item, 1], table[item, 0], beliefs.ideal(student, item))

        size = propagation.chunk_size(self.q.n_skills)
        return predict_by_chunk(predict, responses, size, student, item)

    def _diagnose(self, responses: Responses) -> Diagnosis:
        if not self._approximate:
            return super()._diagnose(responses)
        return Diagnosis(self, responses, propagation.mastery(self._module, responses))
