"""The two-parameter logistic model: one ability and no skills."""

from torch import Tensor, nn
from typing_extensions import override

from cdtorch.data import Responses
from cdtorch.estimators.likelihood import EmEstimator
from cdtorch.estimators.registry import register
from cdtorch.inference.tracing import without_learning
from cdtorch.nn.curves import TwoParameterLogistic


@register
class Irt(EmEstimator):
    """A baseline that shows whether skills add anything. Weak priors keep rare items finite."""

    name = "irt"
    mastery_kind = "none"
    foresees = True

    def __init__(
        self, *, seed: int = 0, tolerance: float = 0.01, max_iterations: int = 3000, starts: int = 1
    ) -> None:
        super().__init__(
            seed=seed, tolerance=tolerance, max_iterations=max_iterations, starts=starts
        )

    @override
    def build(self) -> nn.Module:
        return TwoParameterLogistic(self.q.n_items, self.q.matrix.device)

    @override
    def foresee(self, log: Responses) -> Tensor:
        return without_learning(self.module.success(), self.module.class_weights(), log)

    @override
    def item_columns(self) -> dict[str, Tensor]:
        curves = self.module.curves
        return {"discrimination": curves.slope, "difficulty": -curves.intercept / curves.slope}
