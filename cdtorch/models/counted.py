"""The paper's models: ESVE with counted SI or SD tables."""

from typing import ClassVar

from torch import Tensor

from cdtorch.data import Responses
from cdtorch.models.esve import EsveModel
from cdtorch.models.registry import register
from cdtorch.nn.rates import item_rates
from cdtorch.nn.tables import SDLayer, SILayer, TableLayer
from cdtorch.training.counting import check_rule, count


class CountedModel(EsveModel):
    """`rule` is `conditional` or `filtered`."""

    layer_class: ClassVar[type[SILayer | SDLayer]]

    def __init__(self, *, seed: int = 0, rule: str = "conditional") -> None:
        check_rule(rule)
        super().__init__(seed=seed, rule=rule)

    def _make_layer(self, q: Tensor) -> TableLayer:
        return self.layer_class(q)

    def _fit(self, responses: Responses) -> None:
        builder = self._builder()
        self._check_conflicts(builder)
        counts = count(builder, responses, self.options["rule"])
        self._module.layer.set_counts(counts)
        self._module.rates.copy_(item_rates(counts))


@register
class EsveSI(CountedModel):
    """One slip and one guess rate an item."""

    name = "esve-si"
    hbca_goal = "si"
    layer_class = SILayer


@register
class EsveSD(CountedModel):
    """Slip by level and guess by deficiency."""

    name = "esve-sd"
    hbca_goal = "sd"
    layer_class = SDLayer
