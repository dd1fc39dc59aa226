"""Models that judge skills by ESVE and predict through a slip and guess layer."""

from collections.abc import Iterator
from typing import Any

import torch
from torch import Tensor, nn
from typing_extensions import override

from cdtorch.data import Responses
from cdtorch.data.steps import half_marks_as_right
from cdtorch.estimators.base import Estimator, FitTrace
from cdtorch.estimators.marginal import Marginal
from cdtorch.inference.evidence import EsvePosterior, EvidenceBuilder
from cdtorch.inference.posterior import Posterior, in_chunks
from cdtorch.nn import SlipGuessLayer
from cdtorch.nn.marginal import check_objective


class _Parts(nn.Module):
    """A layer, and each item's slip and guess averaged over its students, [items, 2]."""

    def __init__(self, layer: SlipGuessLayer, q: Tensor) -> None:
        super().__init__()
        self.layer = layer
        self.register_buffer("rates", q.new_full((len(q), 2), torch.nan, dtype=torch.float64))


class EsveEstimator(Estimator):
    """What the counted and the tuned models share. The variant is a name and a layer's class."""

    mastery_kind = "bounds"

    def __init__(self, name: str, layer: type[SlipGuessLayer], /, **options: Any) -> None:
        super().__init__(name, layer, objective="evidence", **options)
        self.layer_class = layer

    @override
    @classmethod
    def made(cls, *variant: Any, objective: str = "evidence", **options: Any) -> Estimator:
        check_objective(objective, variant[1])
        return (Marginal if objective == "marginal" else cls)(*variant, **options)

    def _with_rates(self, layer: SlipGuessLayer) -> nn.Module:
        return _Parts(layer.to(self.q.matrix.device), self.q.matrix)

    def _first_trace(self, builder: EvidenceBuilder) -> FitTrace:
        if builder.esve.can_conflict():
            return FitTrace()
        message = (
            "No conflict can arise under this Q-matrix, because no item needs every skill of "
            "another. ESVE then finds no slip or guess, and only echoes the answers. Give each "
            "skill several items, or use --model dina."
        )
        return FitTrace([message])

    @override
    def infer(self, responses: Responses) -> Iterator[Posterior]:
        builder = EvidenceBuilder(self.q, self.seed)
        if self.reads_points:
            responses = half_marks_as_right(responses)
        for _, at, chunk in in_chunks(responses, builder.esve.chunk_size):
            yield EsvePosterior(at, chunk, builder, self.module.layer)

    @override
    def item_columns(self) -> dict[str, Tensor]:
        return dict(zip(("slip", "guess"), self.module.rates.T, strict=True))

    @override
    def sd_tables(self) -> tuple[Tensor, Tensor] | None:
        return self.module.layer.tables()
