"""The two-parameter logistic model: one ability and no skills."""

from torch import Tensor, nn

from cdtorch.data import QMatrix
from cdtorch.models.likelihood import LikelihoodModel
from cdtorch.models.registry import register
from cdtorch.nn.curves import TwoParameterLogistic


@register
class Irt(LikelihoodModel):
    """A baseline that shows whether skills add anything. Weak priors keep rare items finite."""

    name = "irt"
    mastery_kind = "none"

    def __init__(
        self, *, seed: int = 0, tolerance: float = 0.01, max_iterations: int = 3000, starts: int = 1
    ) -> None:
        super().__init__(
            seed=seed, tolerance=tolerance, max_iterations=max_iterations, starts=starts
        )

    def _build(self, q: QMatrix) -> nn.Module:
        return TwoParameterLogistic(q.n_items, q.matrix.device)

    def _item_columns(self) -> dict[str, Tensor]:
        curves = self._module.curves
        return {"discrimination": curves.slope, "difficulty": -curves.intercept / curves.slope}
