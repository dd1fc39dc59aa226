"""ESVE with a layer tuned by Lightning, and the way to add such layers."""

import inspect
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TypeVar

import torch
from torch import Tensor, nn
from typing_extensions import override

from cdtorch.data import Responses
from cdtorch.distributed import all_reduce_sum, sample, sizes
from cdtorch.estimators.base import FitTrace
from cdtorch.estimators.esve import EsveEstimator
from cdtorch.estimators.registry import register
from cdtorch.inference.evidence import EvidenceBuilder
from cdtorch.nn import Evidence, RichSDLayer, SlipGuessLayer, TunedSDLayer
from cdtorch.nn.rates import Counts, item_rates

if TYPE_CHECKING:
    from lightning.pytorch import Trainer

L = TypeVar("L", bound=type[SlipGuessLayer])

# Cross-fitted evidence is held in memory, at a few hundred bytes an answer.
MAX_TUNING_ANSWERS = 3_000_000


class Tuned(EsveEstimator):
    """Options go to the layer. `fit` also takes your own `trainer`, and a `checkpoint`."""

    cross_fitted = True

    def __init__(
        self, name: str, layer: type[SlipGuessLayer], /, *, seed: int = 0, **options: Any
    ) -> None:
        inspect.signature(layer).bind(None, **options)
        super().__init__(name, layer, seed=seed, **options)

    @contextmanager
    def _seeded(self) -> Iterator[None]:
        """A layer of the user's may start from random values, or use dropout."""
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(self.seed % 2**63)
            yield

    @override
    def build(self) -> nn.Module:
        with self._seeded():
            return self._with_rates(self.layer_class(self.q.matrix, **self.options))

    @override
    def fit(
        self,
        responses: Responses,
        trainer: "Trainer | None" = None,
        checkpoint: str | os.PathLike[str] | None = None,
    ) -> FitTrace:
        from cdtorch.training import lightning, tuning  # slow to import

        trace, layer = self._first_trace(EvidenceBuilder(self.q, self.seed)), self.module.layer
        if self.sample.answers > MAX_TUNING_ANSWERS:
            responses = sample(responses, self.sample.students, MAX_TUNING_ANSWERS, self.seed)
            students = sizes(responses)[0]
            trace.warnings.append(
                f"The layer was tuned on a seeded sample of {students:,} students."
            )
        data = lightning.EvidenceDataModule(layer, responses, self.q, seed=self.seed)
        with self._seeded():
            tuning.tune(lightning.SlipGuessModule(layer), data, trainer, checkpoint)
        self.module.to(responses.device).eval()
        data.setup()
        sums = sum(self._expected_outcomes(batch.evidence) for batch in data.training_batches)
        counts = Counts.from_outcomes(*all_reduce_sum(torch.as_tensor(sums), data.responses))
        self.module.rates.copy_(item_rates(counts))
        return trace

    @torch.no_grad()
    def _expected_outcomes(self, evidence: Evidence) -> Tensor:
        """[2, items, 2]: the wrong and right answers that the layer expects, at ξ = 1 and 0."""
        right = self.module.layer(evidence).double()
        cell = evidence.item * 2 + (evidence.deficiency > 0)
        sums = right.new_zeros(2, 2 * self.q.n_items)
        sums.index_add_(1, cell, torch.stack([1 - right, right]))
        return sums.view(2, -1, 2)


def register_layer(name: str) -> Callable[[L], L]:
    """Class decorator: make a `SlipGuessLayer` the model `name`, to fit, evaluate and save.

    Args:
        name: The model's name. A built-in one is refused.

    Returns:
        A decorator for a subclass of `cdtorch.nn.SlipGuessLayer`, which it leaves unchanged.

    >>> import cdtorch
    >>> @register_layer("tuned-tables")
    ... class Tables(cdtorch.nn.SDLayer):
    ...     pass
    >>> cdtorch.make_model("tuned-tables")
    tuned-tables (not fitted)
    """

    def decorate(layer: L) -> L:
        register(Tuned, name, layer)
        return layer

    return decorate


register_layer("esve-sd-tuned")(TunedSDLayer)
register_layer("esve-sd-rich")(RichSDLayer)
