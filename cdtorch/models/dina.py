"""DINA at any number of skills: exact where the vectors can be listed, else approximate."""

from typing import Any

from torch import nn

from cdtorch.data import QMatrix, Responses
from cdtorch.errors import InputError
from cdtorch.models.family import RuleModel
from cdtorch.models.likelihood import check_choice, enumeration_obstacle
from cdtorch.models.registry import register
from cdtorch.nn.curves import HigherOrderDina
from cdtorch.nn.items import DinaItems

# Up to here, `e_step="auto"` lists the vectors.
EXACT_SKILLS = 12
# Pseudo-answers at the overall rates, for the approximate fit's rarely answered items.
SHRINKAGE = 10.0
# Unasked, it also lists no more than so many vectors × items, and vectors × students.
_EXACT_ITEM_CELLS, _EXACT_STUDENT_CELLS = 2**20, 2**27


def lists_vectors(students: int, items: int, skills: int) -> bool:
    """Whether listing every student vector is cheap enough to do unasked."""
    vectors = 2**skills
    return (
        skills <= EXACT_SKILLS
        and vectors * items <= _EXACT_ITEM_CELLS
        and vectors * students <= _EXACT_STUDENT_CELLS
    )


@register
class Dina(RuleModel):
    """A right answer needs every one of the item's skills. This class only picks the module.

    Args:
        e_step: `exact` (plain maximum likelihood), `approximate`, or `auto` by size. Under the
            approximate one, `free` weights mean that skills depend on one general ability.
        classify: Predict from the `posterior`, or from the `hard`, most likely vector.
        options: Those of every `RuleModel`.
    """

    name, items_class = "dina", DinaItems

    def __init__(
        self, *, seed: int = 0, e_step: str = "auto", classify: str = "posterior", **options: Any
    ) -> None:
        check_choice("e_step", e_step, ("auto", "exact", "approximate"))
        check_choice("classify", classify, ("posterior", "hard"))
        super().__init__(seed=seed, **options)
        self.options |= {"e_step": e_step, "classify": classify}
        if e_step == "approximate" and self.options["item_rules"]:
            raise InputError("--item-rules needs the exact E-step. Leave out --e-step approximate.")

    def _exact(self, q: QMatrix) -> bool:
        if self.options["e_step"] != "auto":
            return bool(self.options["e_step"] == "exact")
        needed = self.options["item_rules"] or self.options["starts"] > 1
        return bool(needed) or lists_vectors(self.record.students, q.n_items, q.n_skills)

    def obstacle(self, q: QMatrix) -> str | None:
        if not self._exact(q):
            return None
        return enumeration_obstacle("The exact E-step of dina", q) or super().obstacle(q)

    def _saved_options(self) -> dict[str, Any]:
        return {**self.options, "e_step": self.record.e_step}

    def _mixture(self, q: QMatrix, **design: Any) -> nn.Module:
        if self._exact(q):
            return super()._mixture(q, **design)
        return HigherOrderDina(q.matrix, SHRINKAGE, self.options["weights"], **design)

    def _fit(self, responses: Responses) -> None:
        if self.options["e_step"] == "auto" and not self._exact(self.q):
            self.caution(
                f"Listing every vector of {self.q.n_skills} skills is too dear here, so dina used "
                "its approximate E-step. Statistics that need the exact likelihood are unavailable."
            )
        super()._fit(responses)
