"""ESVE with a layer tuned by Lightning, and the way to add such layers."""

import inspect
import os
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

import torch
from torch import Tensor

from cdtorch.data import Responses
from cdtorch.distributed import all_reduce_sum, sample, sizes
from cdtorch.models.esve import EsveModel
from cdtorch.models.registry import register, variant
from cdtorch.nn import Evidence, RichSDLayer, SlipGuessLayer, TunedSDLayer
from cdtorch.nn.rates import Counts, item_rates

if TYPE_CHECKING:
    from lightning.pytorch import Trainer

L = TypeVar("L", bound=type[SlipGuessLayer])

# Cross-fitted evidence is held in memory, at a few hundred bytes an answer.
MAX_TUNING_ANSWERS = 3_000_000


class TunedModel(EsveModel):
    """Options go to the layer. `fit` also takes your own `trainer`, and a `checkpoint`."""

    layer_class: ClassVar[type[SlipGuessLayer]]
    cross_fitted = True

    def __init__(self, *, seed: int = 0, **options: Any) -> None:
        inspect.signature(self.layer_class).bind(None, **options)
        super().__init__(seed=seed, **options)

    def _make_layer(self, q: Tensor) -> SlipGuessLayer:
        return self.layer_class(q, **self.options)

    def fit(self, responses: Any, q: Any = None, **arguments: Any) -> Any:
        # A layer of the user's may start from random values, or use dropout.
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(self.seed % 2**63)
            return super().fit(responses, q, **arguments)

    def _fit(
        self,
        responses: Responses,
        trainer: "Trainer | None" = None,
        checkpoint: str | os.PathLike[str] | None = None,
    ) -> None:
        from cdtorch.training import lightning, tuning  # slow to import

        self._check_conflicts(self._builder())
        if self.record.answers > MAX_TUNING_ANSWERS:
            responses = sample(responses, self.record.students, MAX_TUNING_ANSWERS, self.seed)
            self.caution(
                f"The layer was tuned on a seeded sample of {sizes(responses)[0]:,} students."
            )
        data = lightning.EvidenceDataModule(self.layer, responses, self.q, seed=self.seed)
        tuning.tune(lightning.SlipGuessModule(self.layer), data, trainer, checkpoint)
        self._module.to(responses.device).eval()
        data.setup()
        sums = sum(self._expected_outcomes(batch.evidence) for batch in data.training_batches)
        counts = Counts.from_outcomes(*all_reduce_sum(torch.as_tensor(sums), data.responses))
        self._module.rates.copy_(item_rates(counts))

    @torch.no_grad()
    def _expected_outcomes(self, evidence: Evidence) -> Tensor:
        """[2, items, 2]: the wrong and right answers that the layer expects, at ξ = 1 and 0."""
        right = self.layer(evidence).double()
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
        register(variant(TunedModel, name, "layer_class", layer))  # type: ignore[arg-type]
        return layer

    return decorate


register_layer("esve-sd-tuned")(TunedSDLayer)
register_layer("esve-sd-rich")(RichSDLayer)
