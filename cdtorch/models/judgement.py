"""What a model says of some students, as tensors."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from torch import Tensor

from cdtorch.data import Responses
from cdtorch.distributed import all_reduce_sum, concatenate
from cdtorch.esve import Estimate

if TYPE_CHECKING:
    from cdtorch.models.base import Model

# Inside `judging_once`: the last module and answers that were judged, and the judgement.
_last: ContextVar[list[Any] | None] = ContextVar("last judgement", default=None)


@dataclass(frozen=True)
class Judgement:
    """The figures from which a `Diagnosis` is made.

    Attributes:
        mastery: float [students, skills], NaN where undetermined.
        estimate: ESVE's estimate, where the model has made it anyway.
        ability: float [students]: general ability, where the model has one.
        count_variance: float [skills]: the posterior variance of how many of these students have
            each skill, where the model keeps its doubt about the item parameters.
        chances: float [answers]: the share of the marks that the model expects of each given
            answer, where it has found them anyway.
    """

    mastery: Tensor
    estimate: Estimate | None = None
    ability: Tensor | None = None
    count_variance: Tensor | None = None
    chances: Tensor | None = None

    def of_all(self, shard: Responses, everywhere: bool = True) -> "Judgement":
        """Every process's judgement of its own `shard`, as one: in all, or in the leader alone."""
        if not shard.sharded:
            return self
        join = partial(concatenate, sharded=True, everywhere=everywhere)
        estimate = self.estimate and Estimate(*map(join, self.estimate))
        ability, chances = (None if x is None else join(x) for x in (self.ability, self.chances))
        variance = self.count_variance
        if variance is not None:
            # Students vary independently, but doubt about the parameters moves all shards alike.
            own, total = (
                (self.mastery * (1 - self.mastery)).sum(0),
                partial(all_reduce_sum, over=shard),
            )
            own = own.minimum(variance)
            variance = total(own) + total((variance - own).sqrt()).square()
        return Judgement(join(self.mastery), estimate, ability, variance, chances)


@contextmanager
def judging_once() -> Iterator[None]:
    """Let a fit's statistics and its diagnosis share one judgement of the same answers.

    No model's parameters may change inside the block once it has judged.
    """
    token = _last.set([None, None, None])
    try:
        yield
    finally:
        _last.reset(token)


def judged(model: "Model", responses: Responses) -> Judgement:
    """The model's judgement of answers to its own items."""
    last = _last.get()
    if last is None:
        return model._judge(responses)
    if last[0] is not model.module or last[1] is not responses:
        last[:] = model.module, responses, model._judge(responses)
    return last[2]
