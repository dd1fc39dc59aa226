"""A layer trained with the vector of skills summed out, which makes it a diagnosis of its own."""

import inspect
from typing import Any

from torch import Tensor, nn
from typing_extensions import override

from cdtorch.data import QMatrix, Responses
from cdtorch.errors import InputError
from cdtorch.estimators.base import Estimator, FitTrace
from cdtorch.estimators.vectors import VectorEstimator
from cdtorch.nn.base import SlipGuessLayer
from cdtorch.nn.marginal import LayerMixture, marginal_obstacle
from cdtorch.training.layers import build_layer, train_layer


class Marginal(VectorEstimator):
    """Options go to the layer. `fit` takes what a tuned layer's does."""

    uses = frozenset({"weights", "prerequisites"})
    # A layer has cells for levels that hardly anybody is at.
    hurts_on_average = True

    def __init__(
        self,
        name: str,
        layer: type[SlipGuessLayer],
        /,
        *,
        seed: int = 0,
        objective: str = "marginal",
        learning_rate: float | None = None,
        **options: Any,
    ) -> None:
        if objective != "marginal":
            raise InputError(f"This {name} has the marginal objective. Make a new model.")
        inspect.signature(layer).bind(None, **options)
        own: Any = {"objective": objective, "learning_rate": learning_rate}
        Estimator.__init__(self, name, layer, seed=seed, **own, **options)
        self.layer_class, self._layer_options = layer, options

    @override
    def obstacle(self, q: QMatrix) -> str | None:
        return marginal_obstacle(q.n_items, q.n_skills)

    def _mixture(self, q: QMatrix, **design: Any) -> nn.Module:
        layer = build_layer(self.layer_class, q, self.seed, self._layer_options)
        return LayerMixture(layer, q.matrix, design["hierarchy"])

    @override
    def fit(
        self,
        responses: Responses,
        trainer: Any = None,
        checkpoint: Any = None,
        learning_rate: float | None = None,
    ) -> FitTrace:
        rate = self.options["learning_rate"] if learning_rate is None else learning_rate
        trained = train_layer(
            self.module.layer, responses, self.q, self.seed, trainer, checkpoint, rate, "marginal"
        )
        self.module = trained.module.mixture
        return self._cautioned(FitTrace(trained.warnings))

    @override
    def likelihood(self) -> None:
        # Tests of fit need each parameter's gradient by item, and a layer's may serve all items.
        return None

    def _rates(self) -> Tensor:
        return self.module.mean_rates()

    @override
    def sd_tables(self) -> tuple[Tensor, Tensor] | None:
        return self.module.layer.tables()
