"""Partial credit for any model that knows only right and wrong: it is fitted to steps."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import torch
from torch import Tensor, nn
from typing_extensions import override

from cdtorch.data import QMatrix, Responses
from cdtorch.data.steps import Steps
from cdtorch.distributed import concatenate
from cdtorch.estimators.base import Estimator, FitTrace, Sample
from cdtorch.inference.posterior import Posterior
from cdtorch.inference.steps import StepPosterior, dropped_answers


def as_steps(responses: Responses, q: QMatrix) -> tuple[Responses, QMatrix, Steps | None]:
    """Aligned answers and their Q as right-or-wrong steps, or unchanged if they have no points."""
    if responses.maxima is None:
        return responses, q, None
    item, share = (concatenate(part, responses.sharded) for part in responses.scores())
    steps = Steps.between(item, share, q, responses.maxima)
    by_step = steps.q(q, responses.maxima)
    return steps.apply(responses, by_step.items), by_step, steps


def suited_to(responses: Responses, estimator: Estimator) -> Estimator:
    """The estimator, wrapped if the answers have points that it cannot read."""
    return estimator if responses.points is None or estimator.reads_points else Stepwise(estimator)


class Stepwise(Estimator):
    """Speaks of whole items, through a `core` whose items are their `steps`."""

    steps: Steps

    def __init__(self, core: Estimator, steps: Any = None) -> None:
        super().__init__(core.name, seed=core.seed, **core.options)
        self.mastery_kind, self.uses = core.mastery_kind, core.uses
        self._core, self.steps = core, steps

    @property
    def core(self) -> Estimator:
        return self._core

    @override
    def core_terms(self, responses: Responses) -> Responses:
        return self.steps.apply(responses, self.core.q.items)

    @override
    def trial(self) -> Estimator:
        return Stepwise(self.core.trial())

    @override
    def build(self) -> nn.Module:
        return self.core.module

    @override
    def fit(self, responses: Responses, **arguments: Any) -> FitTrace:
        answers, q, steps = as_steps(responses, self.q)
        assert steps is not None
        sample = replace(Sample.of(answers, self.uses), total_weight=self.sample.total_weight)
        self._core, self.steps = self.core.built(q, sample), steps
        self.module = self.build()
        return self.core.fit(answers, **arguments)

    @override
    def infer(self, responses: Responses) -> Iterator[Posterior]:
        again = None if self.core.cross_fitted else self.core.infer
        for posterior in self.core.infer(self.core_terms(responses)):
            yield StepPosterior(posterior, responses, self.steps, again)

    @override
    def to(self, device: torch.device | str) -> None:
        super().to(device)
        self.core.to(device)
        self.steps = self.steps.to(device)

    @override
    def any_skill_items(self, q: QMatrix) -> Tensor:
        return self.core.any_skill_items(q)

    @override
    def item_columns(self) -> dict[str, Tensor]:
        """The share of the marks lost at every step's slip, and won at every step's guess."""
        if "slip" not in (rates := self.core.item_columns()):
            return {}
        items = torch.arange(self.q.n_items, device=self.steps.item.device)
        return {
            "slip": 1 - self.steps.expected(items, 1 - rates["slip"]),
            "guess": self.steps.expected(items, rates["guess"]),
        }

    @override
    def chances_by_deficiency(self) -> Tensor:
        # Every step is taken to need all the skills of its item.
        passing = self.core.chances_by_deficiency()[..., 1].T
        return self.steps.score_chances(passing).transpose(0, 1)

    @override
    def dropped(self, responses: Responses) -> Tensor:
        answers = self.core_terms(responses)
        return dropped_answers(self.steps, answers, self.core.dropped(answers))
