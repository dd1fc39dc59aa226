"""ESVE with a layer tuned by Lightning, and the way to add such layers."""

import inspect
from collections.abc import Callable
from typing import Any, TypeVar

import torch
from torch import nn
from typing_extensions import override

from cdtorch.data import Responses
from cdtorch.distributed import all_reduce_sum
from cdtorch.estimators.base import FitTrace
from cdtorch.estimators.esve import EsveEstimator
from cdtorch.estimators.registry import register
from cdtorch.estimators.trace import Trace
from cdtorch.inference.evidence import EvidenceBuilder
from cdtorch.nn import Evidence, RichSDLayer, SlipGuessLayer, TraceLayer, TunedSDLayer
from cdtorch.nn.base import chances
from cdtorch.nn.rates import Counts, item_rates
from cdtorch.nn.registry import LAYERS
from cdtorch.training.layers import build_layer, train_layer

L = TypeVar("L", bound=type[SlipGuessLayer] | type[TraceLayer])


class Tuned(EsveEstimator):
    """Options go to the layer. `fit` also takes your own `trainer`, and a `checkpoint`.

    Args:
        learning_rate: Adam's, at the start. `fit` may be given another.
        reads_points: Tune on shares of the marks, in place of steps.
    """

    cross_fitted = True

    def __init__(
        self,
        name: str,
        layer: type[SlipGuessLayer],
        /,
        *,
        seed: int = 0,
        learning_rate: float | None = None,
        reads_points: bool = False,
        **options: Any,
    ) -> None:
        inspect.signature(layer).bind(None, **options)
        own: Any = {"learning_rate": learning_rate} | (
            {"reads_points": True} if reads_points else {}
        )
        super().__init__(name, layer, seed=seed, **own, **options)
        self.reads_points, self._layer_options = reads_points, options

    @override
    def build(self) -> nn.Module:
        layer = build_layer(self.layer_class, self.q, self.seed, self._layer_options)
        return self._with_rates(layer)

    @override
    def fit(
        self,
        responses: Responses,
        trainer: Any = None,
        checkpoint: Any = None,
        learning_rate: float | None = None,
    ) -> FitTrace:
        trace, layer = self._first_trace(EvidenceBuilder(self.q, self.seed)), self.module.layer
        rate = self.options["learning_rate"] if learning_rate is None else learning_rate
        trained = train_layer(layer, responses, self.q, self.seed, trainer, checkpoint, rate)
        self.set_rates(
            [batch.evidence for batch in trained.data.training_batches], trained.data.responses
        )
        trace.warnings += trained.warnings
        return trace

    @torch.no_grad()
    def set_rates(self, batches: list[Evidence], over: Responses) -> None:
        """Each item's slip and guess: what the layer expects of this evidence, at ξ = 1 and 0."""
        sums = self.module.rates.new_zeros(2, 2 * self.q.n_items)
        for evidence in batches:
            right = chances(self.module.layer, evidence).double()
            cell = evidence.item * 2 + (evidence.deficiency > 0)
            sums.index_add_(1, cell, torch.stack([1 - right, right]))
        counts = Counts.from_outcomes(*all_reduce_sum(sums.view(2, -1, 2), over))
        self.module.rates.copy_(item_rates(counts))


def register_layer(name: str) -> Callable[[L], L]:
    """Class decorator: make a `SlipGuessLayer` the model `name`, to fit, evaluate and save.

    Args:
        name: The model's name. A built-in one is refused.

    Returns:
        A decorator for a subclass of `cdtorch.nn.SlipGuessLayer`, which it leaves unchanged. A
        `TraceLayer` makes a model that follows a log, as `sd-trace` does.

    Raises:
        InputError: If the name is that of a built-in model.

    >>> import cdtorch
    >>> @register_layer("tuned-tables")
    ... class Tables(cdtorch.nn.SDLayer):
    ...     pass
    >>> cdtorch.make_model("tuned-tables")
    tuned-tables (not fitted)
    """

    def decorate(layer: L) -> L:
        if issubclass(layer, TraceLayer):
            register(Trace, name, layer)
            return layer
        register(Tuned, name, layer)
        LAYERS[name] = layer
        return layer

    return decorate


register_layer("esve-sd-tuned")(TunedSDLayer)
register_layer("esve-sd-rich")(RichSDLayer)
