"""FuzzyCDF, the paper's second baseline."""

from torch import Tensor, nn

from cdtorch.data import QMatrix
from cdtorch.models.likelihood import LikelihoodModel, enumeration_obstacle
from cdtorch.models.registry import register
from cdtorch.nn.fuzzy import DRAWS, FuzzyMixture


@register
class FuzzyCdf(LikelihoodModel):
    """Its mastery is a degree of proficiency from 0 to 1, not a probability."""

    name = "fuzzycdf"
    mastery_kind = "degree"

    def __init__(
        self, *, seed: int = 0, tolerance: float = 0.05, max_iterations: int = 3000
    ) -> None:
        super().__init__(seed=seed, tolerance=tolerance, max_iterations=max_iterations)

    def obstacle(self, q: QMatrix) -> str | None:
        # A fixed number of draws covers the prior less well with every skill.
        return enumeration_obstacle(self.name, q, DRAWS)

    def _build(self, q: QMatrix) -> nn.Module:
        return FuzzyMixture(q.matrix, self.seed)

    def _item_columns(self) -> dict[str, Tensor]:
        return {"slip": self._module.slip, "guess": self._module.guess}
