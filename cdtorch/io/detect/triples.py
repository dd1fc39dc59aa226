"""Knowledge-tracing sets, which give each student three lines."""

import numpy as np

from cdtorch.io.grid.cells import Grid
from cdtorch.io.vocabulary.cells import SCORED, Kind, kind

_SAMPLED = 300  # lines


def has_triples(grid: Grid) -> bool:
    """Whether the lines go by threes: a count or an id, then the items, then their outcomes."""
    if grid.in_memory:
        return False
    head = grid.codes[:_SAMPLED]
    head = head[head.any(axis=1)]
    head = head[: len(head) // 3 * 3]
    if not len(head):
        return False
    first, items, outcomes = np.count_nonzero(head, axis=1).reshape(-1, 3).T
    if first.max() > 2 or items.max() <= first.max() or (items == outcomes).mean() < 0.6:
        return False
    counted = grid.words[head[0, 0]] == str(items[0])
    sorts = [kind(word) for word in grid.words[head[2::3][head[2::3] != 0]]]
    scored = sum(sort in SCORED for sort in sorts) >= 0.8 * len(sorts) and Kind.TEXT not in sorts
    return scored and (counted or (len(first) > 1 and items.max() > 2))
