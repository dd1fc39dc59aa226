"""The paper's models: ESVE with counted SI or SD tables."""

from typing import Any

from torch import nn
from typing_extensions import override

from cdtorch.data import Responses
from cdtorch.estimators.base import Estimator, FitTrace
from cdtorch.estimators.esve import EsveEstimator
from cdtorch.estimators.registry import register
from cdtorch.estimators.tuned import Tuned
from cdtorch.inference.evidence import EvidenceBuilder
from cdtorch.nn.rates import item_rates
from cdtorch.nn.tables import SDLayer, SILayer, TableLayer
from cdtorch.training.counting import check_rule, count


class Counted(EsveEstimator):
    """`rule` is `conditional` or `filtered`."""

    def __init__(
        self, name: str, layer: type[TableLayer], /, *, seed: int = 0, rule: str = "conditional"
    ) -> None:
        check_rule(rule)
        super().__init__(name, layer, seed=seed, rule=rule)
        self.hbca_goal = name.removeprefix("esve-")

    @override
    @classmethod
    def made(cls, *variant: Any, **options: Any) -> Estimator:
        # The marginal objective counts nothing, so it has no rule.
        if options.get("objective") == "marginal" and options.get("rule") == "conditional":
            del options["rule"]
        # With a learning rate, the same tables are tuned, as `from_layer` takes them to be.
        if "learning_rate" in options:
            return Tuned.made(*variant, **options)
        return super().made(*variant, **options)

    @override
    def build(self) -> nn.Module:
        return self._with_rates(self.layer_class(self.q.matrix))

    @override
    def fit(self, responses: Responses) -> FitTrace:
        builder = EvidenceBuilder(self.q, self.seed)
        counts = count(builder, responses, self.options["rule"])
        self.module.layer.set_counts(counts)
        self.module.rates.copy_(item_rates(counts))
        return self._first_trace(builder)


register(Counted, "esve-si", SILayer)
register(Counted, "esve-sd", SDLayer)
