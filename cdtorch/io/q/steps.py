"""A Q-matrix with a row for each step of an item."""

from dataclasses import replace

import numpy as np
import pandas as pd

from cdtorch.errors import some
from cdtorch.io.detect.table import Table
from cdtorch.io.grid.view import brief
from cdtorch.io.refusal import Refusal
from cdtorch.io.tables import QTable, StepRows
from cdtorch.io.vocabulary import headings
from cdtorch.io.vocabulary.cells import number
from cdtorch.io.vocabulary.headings import find

_MOST_STEPS = 1000


def step_column(table: Table, columns: list[int]) -> int | None:
    """The column that numbers the steps. A skill called "step" has only ticks, and gaps."""
    for at in find([table.names[at] for at in columns], headings.STEP):
        values = {number(word) for word in table.text(columns[at])}
        if (values == {1} and at == 1) or any((value or 0) > 1 for value in values):
            return columns[at] if len(columns) > 2 else None
    return None


def step_numbers(table: Table, column: int | None) -> list[int]:
    """Each row's step. An empty cell is an item's only step."""
    if column is None:
        return [1] * len(table.rows)
    steps = []
    for at, word in enumerate(table.text(column)):
        value = number(word or "1") or 0.0
        if not (1 <= value <= _MOST_STEPS and value.is_integer()):
            raise table.refusal(at, column, f": {brief(word)!r} is no step. Number them from 1.")
        steps.append(int(value))
    return steps


def by_steps(q: QTable, steps: list[int]) -> QTable:
    """A Q whose rows are steps, with its `items` repeated, as one row an item and its steps."""
    item, items = pd.factorize(q.items)
    order = np.lexsort((np.array(steps), item))
    item, step, matrix = item[order].astype(np.int64), np.array(steps)[order], q.matrix[order]
    starts = np.searchsorted(item, np.arange(len(items)))
    if (faulty := step != np.arange(len(step)) - starts[item] + 1).any():
        raise Refusal(
            f"{q.source} skips or repeats a step of the item {some(items[item[faulty]].unique())}. "
            "Number each item's steps 1, 2, 3 and so on."
        )
    union = np.logical_or.reduceat(matrix, starts)
    if (bare := ~matrix.any(axis=1) & union[item].any(axis=1)).any():
        at = int(np.argmax(bare))
        cause = f"{q.source} gives no skill for step {step[at]} of the item {items[item[at]]!r}."
        raise Refusal(f"{cause} Mark at least one.")
    return replace(q, items=items, matrix=union, steps=StepRows(item, step, matrix))


def reordered(steps: StepRows | None, rows: np.ndarray) -> StepRows | None:
    """The steps of a Q whose new item `i` was item `rows[i]`, or at -1 is new and has no skill."""
    if steps is None:
        return None
    place = np.empty(steps.item.max() + 1, np.int64)
    place[rows[rows >= 0]] = np.flatnonzero(rows >= 0)
    new = np.flatnonzero(rows < 0)
    item = np.concatenate([place[steps.item], new])
    step = np.concatenate([steps.step, np.ones_like(new)])
    matrix = np.pad(steps.matrix, ((0, len(new)), (0, 0)))
    order = np.argsort(item, kind="stable")
    return StepRows(item[order], step[order], matrix[order])
