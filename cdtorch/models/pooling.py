"""The diagnoses of several processes as one, with no process holding all the answers."""

import torch
from torch import Tensor

from cdtorch.data import Responses
from cdtorch.distributed import count_before, rank_and_world_size, unshard
from cdtorch.models.base import Model
from cdtorch.models.diagnosis import Diagnosis


def roll(own: Responses) -> Responses:
    """Every process's students, with none of their answers."""
    return unshard(own.keep_answers(torch.zeros_like(own.correct)))


def pooled(own: Diagnosis[Model]) -> Diagnosis[Model] | None:
    """Everyone's mastery and verdicts, and the sums over the class. None but in the leader.

    Where the students are shared, it holds no answers, and serves only the class's own figures.
    """
    if not (shard := own.responses).sharded:
        return own
    found = own.reductions("evidence", "totals").keeping(
        "mastery", "evidence", "profiles", "scores", "totals"
    )
    found, students = found.pooled(shard, everywhere=False), roll(shard)
    return None if rank_and_world_size()[0] else Diagnosis(own.model, students, found)


def some_of(own: Diagnosis[Model], chosen: Tensor) -> Diagnosis[Model]:
    """The diagnosis of the students at `chosen`, in every process.

    `chosen` is int64 [n], ascending: positions among the students of all processes.
    """
    shard = own.responses
    if not shard.sharded and len(chosen) == shard.n_students:
        return own
    chosen = chosen - count_before(shard.n_students, shard)
    chosen = chosen[(chosen >= 0) & (chosen < shard.n_students)]
    found = own.reductions().take(shard, chosen).pooled(shard)
    return Diagnosis(own.model, unshard(shard.take_students(chosen)), found)
