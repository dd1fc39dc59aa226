"""The diagnoses of several processes as one class, with no process holding every student."""

import torch
from torch import Tensor

from cdtorch.distributed import all_gather_json, count_before, unshard
from cdtorch.models.base import Model
from cdtorch.models.diagnosis import Diagnosis

# More students than this are counted, and not named.
MOST_NAMES = 40


def pooled(own: Diagnosis[Model]) -> Diagnosis[Model]:
    """The same students, with figures for the class that count those of all processes.

    Every process must then ask for the same figures, in the same order.
    """
    if own.pooled or not own.responses.sharded:
        return own
    whole = Diagnosis(own.model, own.responses, own.reductions().summed(own.responses))
    whole.pooled = True
    return whole


def gathered(whole: Diagnosis[Model]) -> Diagnosis[Model]:
    """All of a `pooled` class in every process, without their answers. For a small class."""
    if not whole.pooled:
        return whole
    shard, found = whole.responses, whole.reductions("evidence", "totals")
    found = found.keeping("mastery", "evidence", "scores", "totals").joined(shard)
    return Diagnosis(
        whole.model, unshard(shard.keep_answers(torch.zeros_like(shard.correct))), found
    )


def own_positions(whole: Diagnosis[Model], chosen: Tensor) -> Tensor:
    """Of positions among the students of all processes, those that are this one's, as its own."""
    chosen = chosen - count_before(whole.responses.n_students, whole.responses)
    return chosen[(chosen >= 0) & (chosen < whole.responses.n_students)]


def some_of(whole: Diagnosis[Model], own: Tensor) -> Diagnosis[Model]:
    """In every process, the diagnosis of the students whom each names by their `own` positions."""
    shard = whole.responses
    if not shard.sharded and len(own) == shard.n_students:
        return whole
    found = whole.reductions().take(shard, own).joined(shard)
    return Diagnosis(whole.model, unshard(shard.take_students(own)), found)


def census(whole: Diagnosis[Model], mask: Tensor) -> tuple[int, list[str]]:
    """How many of the class are in `mask` (bool [own students]), and their ids if they are few."""
    if (count := int(whole.total(mask.sum()))) > MOST_NAMES:
        return count, []
    own = whole.mastery.index[mask.cpu().numpy()].tolist()
    shares = all_gather_json(own, mask.device) if whole.pooled else [own]
    return count, [name for share in shares for name in share]
