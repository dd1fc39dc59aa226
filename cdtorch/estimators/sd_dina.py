"""`sd-dina`: the paper's tables, by marginal likelihood."""

from typing import Any

from torch import Tensor, nn
from typing_extensions import override

from cdtorch.data import QMatrix
from cdtorch.errors import InputError
from cdtorch.estimators.registry import register
from cdtorch.estimators.vectors import VectorEstimator
from cdtorch.nn.items import SDItems
from cdtorch.nn.vectors import VectorMixture


@register
class SDDina(VectorEstimator):
    """The SD tables by marginal likelihood.

    Each cell gets `shrinkage` pseudo-answers at the item's rate, and the levels share
    `pseudo_students` evenly. Its `tolerance` is per answer, for up to 100,000 answers: the last
    fraction of likelihood takes hundreds of steps here, and predicts no better.
    """

    name = "sd-dina"
    # Some of its cells hold so few students that one of them nearly always dips by chance.
    hurts_on_average = True

    def __init__(
        self,
        *,
        seed: int = 0,
        shrinkage: float = 25.0,
        pseudo_students: float = 30.0,
        tolerance: float = 2e-5,
        max_iterations: int = 3000,
        starts: int = 1,
    ) -> None:
        if shrinkage < 0 or pseudo_students < 0:
            raise InputError("shrinkage and pseudo_students must not be negative.")
        priors = {"shrinkage": shrinkage, "pseudo_students": pseudo_students}
        super().__init__(
            seed=seed, tolerance=tolerance, max_iterations=max_iterations, starts=starts, **priors
        )

    def _mixture(self, q: QMatrix, **design: Any) -> nn.Module:
        items = SDItems(q.matrix, self.options["shrinkage"])
        return VectorMixture(items, pseudo_students=self.options["pseudo_students"], **design)

    def _tolerance(self) -> float:
        return super()._tolerance() * min(self.sample.answers, 100_000)

    def _rates(self) -> Tensor:
        return self.module.mean_rates()

    @override
    def sd_tables(self) -> tuple[Tensor, Tensor] | None:
        return self.module.items.layer.tables()
