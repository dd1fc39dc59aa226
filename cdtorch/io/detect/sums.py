"""Columns that, whatever their names, add other columns up."""

import numpy as np

from cdtorch.io.detect.table import Table
from cdtorch.io.layout import RowRole

_ROWS, _SUSPECTS = 200, 100
_ROWS_FOR_SUMS, _ROWS_FOR_MARKS = 3, 6  # in fewer, a column is often a sum by chance
# A total follows if it is within so much of a mark, for this share of the students.
_NEAR, _NEAR_SHARE = 0.3, 0.8


def find_sums(table: Table, columns: list[int], numbered: set[int]) -> set[int]:
    """Subtotals, totals, means and percentages. A column `numbered` as the items must be exact."""
    rows = table.rows[:_ROWS]
    values = table.figures(columns, rows)
    for row in table.rows_of(RowRole.KEY)[:1]:
        right = table.grid.at(rows, columns) == table.grid.codes[row, columns]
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
            nearly = not exact and (follows(own, others) or _half_sums_a_run(own, others))
            parts[at] = not (nearly or _sums_a_run(own, others) or _sums_some(own, others))
    return {columns[at] for at in np.flatnonzero(~parts)}


def _sums_a_run(values: np.ndarray, parts: np.ndarray) -> bool:
    """Whether `values` [rows] are the sum of neighbours among `parts` [rows, columns]."""
    sums = np.rint(100 * np.cumsum(np.c_[0 * values, parts], axis=1).T) + 0.0
    starts = {column.tobytes() for column in sums}
    return any((column + np.rint(100 * values)).tobytes() in starts for column in sums)


def _sums_some(values: np.ndarray, parts: np.ndarray) -> bool:
    """Whether they are the sum of any `parts`, as a topic's total is when the topics are mixed."""
    parts = parts[:, (parts <= values[:, None]).all(axis=0)]
    if len(values) <= parts.shape[1] + _ROWS_FOR_MARKS:
        return False
    return np.allclose(parts @ np.rint(np.linalg.lstsq(parts, values)[0]), values)


def _half_sums_a_run(values: np.ndarray, parts: np.ndarray) -> bool:
    """The same in either half of the class, since a teacher may have changed a subtotal by hand."""
    halves = zip(np.array_split(values, 2), np.array_split(parts, 2), strict=True)
    return any(len({*own}) > _ROWS_FOR_MARKS and _sums_a_run(own, rest) for own, rest in halves)


def follows(total: np.ndarray, scores: np.ndarray) -> bool:
    """Whether a total [rows] is scores [rows, items] added up, on any scale or with weights."""
    count = scores.sum(axis=1)
    scale = np.median(total[count > 0] / count[count > 0]) if count.any() else 1
    rounded = 0.7 * (total.max() > 20 and scale != 1)  # as percentages are
    # A teacher may have changed a few totals by hand.
    near = np.abs(total - scale * count) < max(_NEAR * scale, rounded)
    if scale > 0 and near.mean() >= _NEAR_SHARE:
        return True
    if len(total) <= scores.shape[1] + 3:
        return False
    weights, error = np.linalg.lstsq(scores, total)[0], 0.01 * total.max()
    return bool(weights.min() > -0.01 and np.abs(scores @ weights - total).max() < error)
