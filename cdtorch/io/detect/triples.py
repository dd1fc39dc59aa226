"""Knowledge-tracing sets, which give each student three lines."""

import numpy as np

from cdtorch.io.grid.cells import Grid
from cdtorch.io.vocabulary.cells import SCORED, Kind, kind, number

_SAMPLED = 300  # lines
_MOST_TITLES = 8
# The least share of students whose lines of items and of outcomes are equally long.
_EVEN_SHARE = 0.6


def find_triples(grid: Grid) -> int | None:
    """The row from which lines go by threes: a count or an id, the items, and their outcomes."""
    if grid.in_memory:
        return None
    rows = np.flatnonzero(grid.codes[:_SAMPLED].any(axis=1))
    starts = rows[: min(_MOST_TITLES, max(0, len(rows) - 2))].tolist()
    return next((row for row in starts if _are_triples(grid, grid.codes[rows[rows >= row]])), None)


def _are_triples(grid: Grid, lines: np.ndarray) -> bool:
    lines = lines[: len(lines) // 3 * 3]
    first, items, outcomes = np.count_nonzero(lines, axis=1).reshape(-1, 3).T
    if first.max() > 2 or items.max() <= first.max() or (items == outcomes).mean() < _EVEN_SHARE:
        return False
    sorts = [kind(word) for word in grid.words[lines[2::3][lines[2::3] != 0]]]
    scored = sum(sort in SCORED for sort in sorts) >= 0.8 * len(sorts) and Kind.TEXT not in sorts
    counted = number(grid.words[lines[0, 0]]) == items[0]
    return scored and (counted or (len(first) > 1 and items.max() > 2))
