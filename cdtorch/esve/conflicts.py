"""Conflict filtering on a list of the conflicts, for a Q-matrix with many rows.

It drops what `filtering.filter_conflicts` drops, at a cost that follows a student's conflicts
instead of rows × rows.
"""

import torch
from torch import Tensor

# Listing pays from this many rows, if at most this share of their pairs can conflict.
_MANY_ROWS, _FEW_PAIRS = 256, 1 / 16


def possible_conflicts(contains: Tensor) -> Tensor | None:
    """int64 [2, pairs], ascending: a row and one that it contains. None unless listing pays."""
    few = int(contains.count_nonzero()) <= _FEW_PAIRS * contains.numel()
    return contains.nonzero().T.contiguous() if few and len(contains) >= _MANY_ROWS else None


def _conflicts(counts: Tensor, pairs: Tensor) -> Tensor:
    """int64 [2, conflicts]: the wrong cell and the right cell, in the flattened `counts`."""
    _, rows, students = counts.shape
    row, student = counts[1].nonzero().unbind(1)
    sizes = pairs[0].bincount(minlength=rows)
    own = sizes[row]
    owner = torch.repeat_interleave(own)
    shift = (sizes.cumsum(0)[row] - own.cumsum(0))[owner]
    contained = pairs[1][shift + torch.arange(len(owner), device=row.device)]
    cells = torch.stack([contained, rows + row[owner]]) * students + student[owner]
    return cells[:, counts.view(-1)[cells[0]] > 0]


def drop_listed_conflicts(counts: Tensor, pairs: Tensor) -> None:
    """Filter `counts` (int64 [2, R, S]: wrong, then right) in place, given `possible_conflicts`."""
    cells, ends = _conflicts(counts, pairs).unique(return_inverse=True)
    count, student = counts.view(-1)[cells], cells % counts.shape[2]
    while ends.numel():
        degree = torch.zeros_like(count).scatter_add_(
            0, ends.flatten(), count[ends.flip(0).flatten()]
        )
        top = count.new_ones(counts.shape[2]).scatter_reduce_(0, student, degree, "amax")
        count.masked_fill_(degree == top[student], 0)
        ends = ends[:, (count[ends] > 0).all(0)]
    counts.view(-1)[cells] = count
