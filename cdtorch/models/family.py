"""The DINA family over listed student vectors: DINO, G-DINA and SD-DINA, and what they share."""

from typing import Any, Self

import torch
from torch import Tensor, nn

from cdtorch.data import QMatrix
from cdtorch.errors import InputError
from cdtorch.models.likelihood import MAX_SKILLS, LikelihoodModel, enumeration_obstacle
from cdtorch.models.registry import register
from cdtorch.models.statistics import assess
from cdtorch.nn.items import DinoItems, GdinaItems, SDItems
from cdtorch.nn.rates import Counts, item_rates
from cdtorch.nn.vectors import VectorMixture

MAX_GDINA_SKILLS_AN_ITEM = 10


class VectorModel(LikelihoodModel):
    """A model whose module is a `VectorMixture`."""

    def obstacle(self, q: QMatrix) -> str | None:
        return enumeration_obstacle(self.name, q)

    def _mixture(self, q: Tensor) -> nn.Module:
        raise NotImplementedError

    def _build(self, q: QMatrix) -> nn.Module:
        module = self._mixture(q.matrix)
        errors = torch.full((q.n_items, 2), torch.nan, dtype=torch.float64, device=q.matrix.device)
        module.register_buffer("errors", errors)
        return module

    def assess(self, responses: Any) -> Self:
        assess(self._module, self.own_terms(responses), self.q, self.record)
        return self

    def _rates(self) -> Tensor:
        """[items, 2]: slip and guess."""
        items = self._module.items
        all_skills, none = items.table().gather(1, items.slip_guess_cells()).T
        return torch.stack([1 - all_skills, none], 1)

    def _item_columns(self) -> dict[str, Tensor]:
        columns = torch.cat([self._rates(), self._module.errors], 1).T
        return dict(zip(("slip", "guess", "slip_se", "guess_se"), columns, strict=True))


class PlainVectorModel(VectorModel):
    """One with no options beyond those of EM."""

    def __init__(
        self, *, seed: int = 0, tolerance: float = 2e-4, max_iterations: int = 3000
    ) -> None:
        super().__init__(seed=seed, tolerance=tolerance, max_iterations=max_iterations)


@register
class Dino(PlainVectorModel):
    """Any one of an item's skills is enough. Plain maximum likelihood."""

    name = "dino"
    one_skill_is_enough = True

    def _mixture(self, q: Tensor) -> nn.Module:
        return VectorMixture(DinoItems(q))


@register
class Gdina(PlainVectorModel):
    """A free P(right) for each combination of an item's skills. Plain maximum likelihood.

    Its slip is that of students with all the item's skills, and its guess of those with none.
    """

    name = "gdina"

    def obstacle(self, q: QMatrix) -> str | None:
        most = int(q.matrix.sum(1).max())
        if most > MAX_GDINA_SKILLS_AN_ITEM and q.n_skills <= MAX_SKILLS:
            return (
                f"gdina is limited to {MAX_GDINA_SKILLS_AN_ITEM} skills an item, and this Q has "
                f"an item with {most}. Use sd-dina or dina."
            )
        return super().obstacle(q)

    def _mixture(self, q: Tensor) -> nn.Module:
        return VectorMixture(GdinaItems(q))


@register
class SDDina(VectorModel):
    """The SD tables by marginal likelihood.

    Each cell gets `shrinkage` pseudo-answers at the item's rate, and the levels share
    `pseudo_students` evenly. Its `tolerance` is per answer, for up to 100,000 answers: the last
    fraction of likelihood takes hundreds of steps here, and predicts no better.
    """

    name = "sd-dina"

    def __init__(
        self,
        *,
        seed: int = 0,
        shrinkage: float = 25.0,
        pseudo_students: float = 30.0,
        tolerance: float = 2e-5,
        max_iterations: int = 3000,
    ) -> None:
        if shrinkage < 0 or pseudo_students < 0:
            raise InputError("shrinkage and pseudo_students must not be negative.")
        priors = {"shrinkage": shrinkage, "pseudo_students": pseudo_students}
        super().__init__(seed=seed, tolerance=tolerance, max_iterations=max_iterations, **priors)

    def _mixture(self, q: Tensor) -> nn.Module:
        items = SDItems(q, self.options["shrinkage"])
        return VectorMixture(items, pseudo_students=self.options["pseudo_students"])

    def _tolerance(self) -> float:
        return super()._tolerance() * min(self.record.answers, 100_000)

    def _rates(self) -> Tensor:
        weights, success = self._module.class_weights()[:, None], self._module.success()
        outcomes = (self._module.by_cell(weights * p) for p in (1 - success, success))
        return item_rates(Counts.from_outcomes(*outcomes))

    def _sd_tables(self) -> tuple[Tensor, Tensor] | None:
        return self._module.items.layer.tables()
