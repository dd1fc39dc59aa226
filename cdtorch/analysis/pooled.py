"""The diagnoses of several processes as one, with no process holding all the answers."""

from dataclasses import replace
from functools import partial

import torch
from torch import Tensor

from cdtorch.analysis.diagnosis import Diagnosis
from cdtorch.analysis.verdicts import Verdicts
from cdtorch.data import Responses
from cdtorch.distributed import all_reduce_sum, concatenate, rank_and_world_size, unshard
from cdtorch.models.judgement import Judgement


def roll(own: Responses) -> Responses:
    """Every process's students, with none of their answers."""
    return unshard(own.keep_answers(torch.zeros_like(own.correct)))


def pooled(own: Diagnosis) -> Diagnosis | None:
    """Everyone's mastery and verdicts, and the totals by item. None but in the leader.

    Where the students are shared, it holds no answers, and serves only the class's own figures.
    """
    shard = own.responses
    if not shard.sharded:
        return own
    judgement = Judgement(own._mastery, count_variance=own._count_variance)
    judgement, students = judgement.of_all(shard, everywhere=False), roll(shard)
    total, join = (
        partial(all_reduce_sum, over=shard),
        partial(concatenate, sharded=True, everywhere=False),
    )
    found = {
        "_judged": Verdicts(*map(join, own._judged)),
        "_item_marks": total(own._item_marks),
        "_item_answers": total(own._item_answers),
    }
    if own.model.mastery_kind == "bounds":
        found["_dropped_counts"] = total(own._dropped_counts)
    if rank_and_world_size()[0]:
        return None
    whole = Diagnosis(own.model, students, **vars(judgement))
    vars(whole).update(found)
    return whole


def some_of(own: Diagnosis, chosen: Tensor) -> Diagnosis:
    """The diagnosis of the students at `chosen`, in every process.

    `chosen` is int64 [n], ascending: positions among the students of all processes.
    """
    shard = own.responses
    if not shard.sharded and len(chosen) == shard.n_students:
        return own
    sizes = concatenate(chosen.new_tensor([shard.n_students]), shard.sharded)
    chosen = chosen - sizes[: rank_and_world_size(shard.sharded)[0]].sum()
    chosen = chosen[(chosen >= 0) & (chosen < shard.n_students)]
    judgement = Judgement(own._mastery[chosen])
    if own._known_chances is not None:
        kept = shard.correct.new_zeros(shard.n_students).index_fill_(0, chosen, True)
        kept = kept.repeat_interleave(shard.offsets.diff())
        judgement = replace(judgement, chances=own._known_chances[kept])
    part = shard.take_students(chosen)
    return Diagnosis(own.model, unshard(part), **vars(judgement.of_all(part)))
