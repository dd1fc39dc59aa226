"""Columns that, whatever their names, add other columns up."""

import numpy as np

from cdtorch.io.detect.table import Table
from cdtorch.io.layout import RowRole

_ROWS, _SUSPECTS = 200, 100
_ROWS_FOR_SUMS, _ROWS_FOR_MARKS = 3, 6  # in fewer, a column is often a sum by chance


def find_sums(table: Table, columns: list[int], numbered: set[int]) -> set[int]:
    """Subtotals, totals, means and percentages. A column `numbered` as the items must be exact."""
    rows = table.rows[:_ROWS]
    values = table.figures(columns, rows)
    for row in table.rows_of(RowRole.KEY)[:1]:
        right = table.grid.codes[np.ix_(rows, columns)] == table.grid.codes[row, columns]
        values = np.where(np.isnan(values).all(axis=0), right, values)
    marks, parts = np.nan_to_num(values), np.ones(len(columns), bool)
    graded = np.flatnonzero(((marks != 0) & (marks != 1)).any(axis=0))
    few = _ROWS_FOR_SUMS if 2 * len(graded) < len(columns) else _ROWS_FOR_MARKS
    suspects = graded[np.argsort(marks[:, graded].max(axis=0, initial=0))][-_SUSPECTS:].tolist()
    for at in suspects * 2:  # a mean shows only once the total is out of the way
        filled, exact = ~np.isnan(values[:, at]), columns[at] in numbered
        own, others = marks[filled, at], marks[filled]
        others = others[:, parts & (others != own[:, None]).any(axis=0) & others.any(axis=0)]
        telling = np.count_nonzero(own) > _ROWS_FOR_MARKS if exact else len(own) >= few
        if parts[at] and telling and others.shape[1] > 1:
            parts[at] = not (_sums_a_run(own, others) or (not exact and _follows(own, others)))
    return {columns[at] for at in np.flatnonzero(~parts)}


def _sums_a_run(values: np.ndarray, parts: np.ndarray) -> bool:
    """Whether `values` [rows] are the sum of neighbours among `parts` [rows, columns]."""
    sums = np.rint(100 * np.cumsum(np.c_[0 * values, parts], axis=1).T) + 0.0
    starts = {column.tobytes() for column in sums}
    return any((column + np.rint(100 * values)).tobytes() in starts for column in sums)


def _follows(values: np.ndarray, parts: np.ndarray) -> bool:
    """Whether they are the sum of all on any scale, or but for a slip, or the sum of any."""
    total = parts.sum(axis=1)
    scale = values.sum() / (total.sum() or 1)
    if np.mean(values == total) > 0.8:
        return True
    if np.ptp(values) and np.abs(values - scale * total).max() < (0.7 if scale > 1.5 else 0.07):
        return True
    weights = np.linalg.lstsq(parts, values)[0] if len(parts) > parts.shape[1] + 3 else None
    return weights is not None and weights.min() > -1e-6 and np.allclose(parts @ weights, values)
