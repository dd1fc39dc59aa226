"""The answers that a search works on: a seeded sample, in an order that ignores the file's."""

from dataclasses import replace

import pandas as pd
import torch
from torch import Tensor

from cdtorch.data import QMatrix, Responses
from cdtorch.distributed import all_reduce_sum, sample, unshard


def pooled(responses: Responses, students: int, answers: int, seed: int) -> Responses:
    """At most about that many students and answers, whole in every process.

    Students and items are in the order of their names' hashes. Survey weights and groups are left
    out, since they do not change which skills an item needs.
    """
    pool = replace(unshard(sample(responses, students, answers, seed)), weights=None, groups=None)
    order = pool.student_keys.argsort()
    pool = pool.take_students(order[pool.offsets.diff()[order] > 0])
    return pool.with_items(pool.items[pool.item_keys.argsort().cpu().numpy()])


def positions(items: pd.Index, pool: Responses) -> Tensor:
    """int64 [items]: where each of these items is in the pool."""
    return torch.as_tensor(pool.items.get_indexer(items), device=pool.device)


def rows_for(q: QMatrix, pool: Responses) -> Tensor:
    """bool [items, skills]: the rows of `q`, in the order of the pool's items."""
    return q.matrix[positions(q.items, pool).argsort()]


def answering(responses: Responses) -> int:
    """How many students, in all shards, gave any answer."""
    return int(all_reduce_sum((responses.offsets.diff() > 0).sum(), responses))


def right_or_wrong(responses: Responses) -> Responses:
    """The answers with any partial credit cut in two: right is above the item's mean."""
    if responses.points is None:
        return responses
    marks = all_reduce_sum(responses.item_marks(), responses)
    above = responses.shares() > (marks[:, 1] / marks.sum(1))[responses.item]
    correct = torch.logical_or(above, responses.correct)
    return replace(responses, correct=correct, points=None, maxima=None)
