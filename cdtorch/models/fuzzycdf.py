"""FuzzyCDF, the paper's second baseline."""

from typing import ClassVar

from torch import Tensor, nn

from cdtorch.data import QMatrix
from cdtorch.models.likelihood import LikelihoodModel, check_choice, enumeration_obstacle
from cdtorch.models.registry import register
from cdtorch.nn.fuzzy import DRAWS, FuzzyMixture
from cdtorch.training.engines import Engine, MeanTraits


@register
class FuzzyCdf(LikelihoodModel):
    """Its mastery is a degree of proficiency from 0 to 1, not a probability.

    Args:
        estimate: `point` takes each student's parameters at their posterior means, as EduCDM's
            does. `average` averages over the posterior, which is less sure of itself.
    """

    name = "fuzzycdf"
    mastery_kind = "degree"
    former_options: ClassVar = {"estimate": "average"}

    def __init__(
        self,
        *,
        seed: int = 0,
        estimate: str = "point",
        tolerance: float = 0.05,
        max_iterations: int = 3000,
        starts: int = 1,
    ) -> None:
        check_choice("estimate", estimate, ("point", "average"))
        super().__init__(
            seed=seed,
            tolerance=tolerance,
            max_iterations=max_iterations,
            starts=starts,
            estimate=estimate,
        )

    @property
    def _engine(self) -> Engine:
        return MeanTraits(self._module) if self.options["estimate"] == "point" else super()._engine

    def _migrated(self, state: dict[str, Tensor]) -> dict[str, Tensor]:
        # Format 1 kept only the proficiencies. Its traits are drawn again, and give only ability.
        return {"traits": self._module.traits, **state}

    def obstacle(self, q: QMatrix) -> str | None:
        # A fixed number of draws covers the prior less well with every skill.
        return enumeration_obstacle(self.name, q, DRAWS)

    def _build(self, q: QMatrix) -> nn.Module:
        return FuzzyMixture(q.matrix, self.seed)

    def _item_columns(self) -> dict[str, Tensor]:
        return {"slip": self._module.slip, "guess": self._module.guess}
