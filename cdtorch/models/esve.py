"""Models that judge skills by ESVE and predict through a slip and guess layer."""

from functools import partial
from typing import Any

import torch
from torch import Tensor, nn

from cdtorch.data import QMatrix, Responses
from cdtorch.inference.evidence import EvidenceBuilder, estimate_class, predict_by_chunk
from cdtorch.models.base import Model
from cdtorch.models.judgement import Judgement
from cdtorch.nn import SlipGuessLayer


class _Parts(nn.Module):
    """A layer, and each item's slip and guess averaged over its students, [items, 2]."""

    def __init__(self, layer: SlipGuessLayer, q: Tensor) -> None:
        super().__init__()
        self.layer = layer
        self.register_buffer("rates", torch.zeros(len(q), 2, dtype=torch.float64, device=q.device))


class EsveModel(Model):
    """What the counted and the tuned models share."""

    mastery_kind = "bounds"

    @property
    def layer(self) -> SlipGuessLayer:
        """The slip and guess layer."""
        self._require_fitted()
        return self._module.layer

    def _make_layer(self, q: Tensor) -> SlipGuessLayer:
        raise NotImplementedError

    def _build(self, q: QMatrix) -> nn.Module:
        return _Parts(self._make_layer(q.matrix).to(q.matrix.device), q.matrix)

    def _builder(self) -> EvidenceBuilder:
        return EvidenceBuilder(self.q, self.seed)

    def _check_conflicts(self, builder: EvidenceBuilder) -> None:
        if not builder.esve.can_conflict():
            self.caution(
                "No conflict can arise under this Q-matrix, because no item needs every skill of "
                "another. ESVE then finds no slip or guess, and only echoes the answers. Give each "
                "skill several items, or use --model dina."
            )

    def _predict(self, responses: Responses, student: Tensor, item: Tensor) -> Tensor:
        builder = self._builder()
        gather = partial(builder.layer_input, self.layer)

        def predict(*chunk: Any) -> Tensor:
            return self.layer(gather(*chunk))

        return predict_by_chunk(predict, responses, builder.esve.chunk_size, student, item)

    def _judge(self, responses: Responses) -> Judgement:
        estimate = estimate_class(self._builder().esve, responses)
        mastery = estimate.lower.float().masked_fill_(estimate.undetermined, torch.nan)
        return Judgement(mastery, estimate)

    def _hard_vectors(self, responses: Responses) -> Tensor:
        builder = self._builder()
        return estimate_class(builder.esve, responses).filled(builder.coins(responses))

    def _item_columns(self) -> dict[str, Tensor]:
        return dict(zip(("slip", "guess"), self._module.rates.T, strict=True))

    def _sd_tables(self) -> tuple[Tensor, Tensor] | None:
        return self.layer.tables()
