"""`sd-trace`: skills along an ordered log, with a layer that can be replaced."""

import hashlib
import inspect
from collections.abc import Iterator
from functools import cached_property
from typing import Any, Self

import torch
from torch import Tensor, nn
from typing_extensions import override

from cdtorch.data import QMatrix, Responses
from cdtorch.distributed import sample, sizes
from cdtorch.errors import InputError
from cdtorch.estimators.base import Estimator, FitTrace, Sample
from cdtorch.estimators.registry import TRACING, register
from cdtorch.inference.live import LiveFilter
from cdtorch.inference.posterior import Posterior, tracked
from cdtorch.inference.tracing import TracePosterior
from cdtorch.nn.tracing.layers import LogisticTraceLayer, TraceLayer
from cdtorch.nn.tracing.module import Rates, Tracer
from cdtorch.training.layers import seeded
from cdtorch.training.trend import trends

MOST_ANSWERS = 1_500_000
EPOCHS = 12
# With a Trainer of the user's, this share of the students is for its validation.
_VALIDATION = 0.1


class Trace(Estimator):
    """Other options go to the layer. `fit` also takes your own `trainer`, and a `checkpoint`.

    Args:
        ability, forgetting, form: As for `Tracer`.
        epochs: How many to train for, with no `trainer`.
    """

    reads_points = True
    reads_order = True
    foresees = True

    def __init__(
        self,
        name: str,
        layer: type[TraceLayer],
        /,
        *,
        seed: int = 0,
        ability: bool = True,
        forgetting: bool = True,
        form: bool = True,
        epochs: int = EPOCHS,
        **options: Any,
    ) -> None:
        inspect.signature(layer.__init__).bind(None, None, **options)
        if not isinstance(epochs, int) or epochs < 1:
            raise InputError(f"`epochs` must be a whole number of at least 1, not {epochs!r}.")
        self._parts = {"ability": bool(ability), "forgetting": bool(forgetting), "form": bool(form)}
        super().__init__(name, layer, seed=seed, epochs=epochs, **self._parts, **options)
        self._layer_class, self._layer_options = layer, options

    @override
    def accepted(self, responses: Responses) -> Responses:
        return responses.as_log(self.name)

    @override
    def trial(self) -> Estimator:
        return self.clone(epochs=(self.options["epochs"] + 2) // 3)

    @override
    def build(self) -> nn.Module:
        q = self.q.matrix
        with seeded(self.seed):
            layer = self._layer_class(q, **self._layer_options).to(q.device)
        return Tracer(layer, q, **self._parts)

    @override
    def fit(
        self,
        responses: Responses,
        trainer: Any = None,
        checkpoint: Any = None,
        learning_rate: float | None = None,
    ) -> FitTrace:
        from cdtorch.training import tracing, tuning  # slow to import

        (students, answers), found, q = sizes(responses), FitTrace(), self.q.matrix
        fewer = sample(responses, students, MOST_ANSWERS, self.seed)
        if 0 < sizes(fewer)[1] < answers:
            responses = fewer
            found.warnings.append(
                f"The rates were fitted to a seeded sample of {sizes(fewer)[0]:,} students. "
                "Every student is traced."
            )
        data = tracing.LogDataModule(responses, q, _VALIDATION * (trainer is not None), self.seed)
        with seeded(self.seed):
            module = tracing.TraceModule(self.module, learning_rate)
            tuning.tune(module, data, trainer, checkpoint, self.options["epochs"])
        self.module.to(q.device, torch.float32).eval().zero_grad()
        logs = [batch.log for batch in data.training_batches]
        table = trends(self.rates(), q, logs, data.responses)
        rows = zip(self.q.skills, table, strict=True)
        found.statistics["learning"] = {skill: row for skill, row in rows if row["students"]}
        return found

    @torch.no_grad()
    def rates(self) -> Rates:
        """The module's tables, in float64."""
        return Rates(*(table.double() for table in self.module.rates()))

    @override
    def infer(self, responses: Responses) -> Iterator[Posterior]:
        return TracePosterior.of(self.rates(), self.q.matrix, responses)

    @cached_property
    def live(self) -> LiveFilter:
        """The filter for one answer at a time, which every `Tracker` of this fit shares."""
        rates = Rates(*(table.cpu() for table in self.rates()))
        stored = (values.cpu().numpy().tobytes() for values in self.module.state_dict().values())
        digest = hashlib.sha256(b"".join(stored)).hexdigest()[:16]
        return LiveFilter(rates, self.q.matrix.cpu(), self.sample.item_answers.cpu(), digest)

    @override
    def built(self, q: QMatrix, sample: Sample) -> Self:
        built = super().built(q, sample)
        vars(built).pop("live", None)
        return built

    @override
    def foresee(self, log: Responses) -> Tensor:
        parts = tracked(self.infer(log), log.n_students, "Predicting")
        nothing = log.offsets.new_zeros(0, dtype=torch.float64)
        return torch.cat([nothing, *(posterior.fitted() for posterior in parts)])

    @override
    def item_columns(self) -> dict[str, Tensor]:
        """Over the students' abilities."""
        rates = self.rates()
        weights = rates.weights(torch.zeros_like(rates.ability))[:, 0]
        return {"slip": 1 - weights @ (rates.guess + rates.gap), "guess": weights @ rates.guess}


register(Trace, TRACING, LogisticTraceLayer)
