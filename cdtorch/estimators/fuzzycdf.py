"""FuzzyCDF, the paper's second baseline."""

from collections.abc import Iterator

from torch import Tensor, nn
from typing_extensions import override

from cdtorch.data import QMatrix, Responses
from cdtorch.estimators.likelihood import EmEstimator, check_choice, enumeration_obstacle
from cdtorch.estimators.registry import register
from cdtorch.inference.enumeration import ClassPosterior, MeanTraitsPosterior
from cdtorch.inference.posterior import Posterior
from cdtorch.nn.fuzzy import DRAWS, FuzzyMixture


@register
class FuzzyCdf(EmEstimator):
    """Its mastery is a degree of proficiency from 0 to 1, not a probability.

    Args:
        estimate: `point` takes each student's parameters at their posterior means, as EduCDM's
            does. `average` averages over the posterior, which is less sure of itself.
    """

    name = "fuzzycdf"
    mastery_kind = "degree"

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

    @override
    def infer(self, responses: Responses) -> Iterator[Posterior]:
        kind = MeanTraitsPosterior if self.options["estimate"] == "point" else ClassPosterior
        return kind.of(self.module, responses)

    @override
    def obstacle(self, q: QMatrix) -> str | None:
        # A fixed number of draws covers the prior less well with every skill.
        return enumeration_obstacle(self.name, q, DRAWS)

    @override
    def build(self) -> nn.Module:
        return FuzzyMixture(self.q.matrix, self.seed)

    @override
    def item_columns(self) -> dict[str, Tensor]:
        return {"slip": self.module.slip, "guess": self.module.guess}
