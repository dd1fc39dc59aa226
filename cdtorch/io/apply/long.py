"""Answers with a row for each one, as logs have them."""

from dataclasses import replace

import numpy as np
import pandas as pd

from cdtorch.errors import some
from cdtorch.io.apply.account import rows_note
from cdtorch.io.apply.attempts import choose_attempts, every_attempt, order_columns
from cdtorch.io.apply.blanks import counted
from cdtorch.io.apply.cases import Scorer
from cdtorch.io.apply.marks import BLANK, mark_all
from cdtorch.io.apply.options import read_choices
from cdtorch.io.apply.students import read_groups, read_weights
from cdtorch.io.grid.view import View
from cdtorch.io.layout import ColumnRole, Layout
from cdtorch.io.names import natural_order
from cdtorch.io.refusal import Refusal
from cdtorch.io.tables import AnswerTable

_TRACING = "To follow learning from each answer to the next, give --attempt all, for sd-trace."


def read_long(view: View, layout: Layout) -> AnswerTable:
    """Score each row, and keep one attempt for each student and item, or all in order."""
    notes = _drop_unnamed(view, layout)
    student, students = view.distinct(layout.indices(ColumnRole.STUDENT))
    weights, groups = read_weights(view, layout, student), read_groups(view, layout, student)
    item, names = in_test_order(student, *view.distinct(layout.indices(ColumnRole.ITEM)))
    if layout.scoring.items:
        chosen = pd.Index(list(dict.fromkeys(layout.scoring.items)), dtype=str)
        if len(omitted := names.difference(chosen, sort=False)):
            notes.append(f"set aside the items {some(omitted)}, which --items omits.")
        item, names = chosen.get_indexer(names)[item], chosen
        view.rows, student, item = view.rows[item >= 0], student[item >= 0], item[item >= 0]
    if not len(view.rows):
        raise Refusal(f"{view.source} has no row with both a student and an item.")
    scorer = Scorer(view, layout)
    beside = {column.role: column.index for column in layout.columns}
    scored = scorer.score(beside[ColumnRole.ANSWERS], names.tolist(), item, beside)
    if not scorer.items:
        raise Refusal(f"{view.source} has no item left to read.", ignore=None)
    marks = mark_all(view, layout, list(scorer.items), [scored])
    outcome, item = marks.outcomes[0].take(scored.codes), scored.cases["item"].take(scored.codes)
    if layout.scoring.blank == "wrong":
        skipped = (outcome == BLANK) & np.isin(student, student[outcome >= 0])
        outcome[skipped] = 0
        notes.append(counted(np.count_nonzero(skipped)))
    rows = np.flatnonzero(outcome >= 0)
    if ordered := layout.scoring.attempt == "all":
        answer = 2 * item[rows] + outcome[rows]
        rows, order, remarks = every_attempt(view, layout, student[rows], answer, rows)
        notes += remarks
        marks.reading.append(("Attempts", f"all, in order {order}"))
    else:
        cell = student[rows].astype(np.int64) * len(scorer.items) + item[rows]
        rows = _one_attempt(view, layout, cell, rows, notes)
    offsets = np.searchsorted(student[rows], np.arange(len(students) + 1)).astype(np.int64)
    items = pd.Index(list(scorer.items), dtype=str)
    table = AnswerTable(students, items, offsets, item[rows].astype(np.int32), outcome[rows] == 1)
    points = None if marks.points is None else marks.points[0][scored.codes[rows]]
    if choices := read_choices(view, len(items), [scored], marks):
        table = replace(
            table, options=choices.options, chosen=choices.chosen[0][scored.codes[rows]]
        )
    if ordered and _interleaved(student[rows], rows):
        table = replace(table, row=rows.astype(np.int32))
    return marks.added_to(
        table, notes, points=points, weights=weights, groups=groups, ordered=ordered
    )


def _interleaved(student: np.ndarray, rows: np.ndarray) -> bool:
    """Whether the students' `rows` are mixed together, while each student's are in time order."""
    back = rows[1:] < rows[:-1]
    return bool(back.any() and not (back & (student[1:] == student[:-1])).any())


def _drop_unnamed(view: View, layout: Layout) -> list[str]:
    student, item = layout.indices(ColumnRole.STUDENT), layout.indices(ColumnRole.ITEM)
    if not (student and item and len(layout.having(ColumnRole.ANSWERS)) == 1):
        raise Refusal(
            f"The layout of {view.source} has a row for each answer, so it needs a column for the "
            "student, one for the item, and just one of answers.",
            layout=None,
        )
    named = (view.grid.filled(student) & view.grid.filled(item))[view.rows]
    if named.all():
        return []
    if not named.any():
        raise Refusal(f"{view.source} has no row with both a student and an item.")
    unnamed, view.rows = view.rows[~named], view.rows[named]
    return [rows_note(view, unnamed.tolist(), "with no student or no item")]


def _one_attempt(
    view: View, layout: Layout, cell: np.ndarray, rows: np.ndarray, notes: list[str]
) -> np.ndarray:
    """One of `rows` for each distinct `cell`, in the order of the cells."""
    kept, order = choose_attempts(view, layout, cell, rows)
    if len(kept) < len(rows):
        attempt = layout.scoring.attempt
        other = "" if attempt else f" To keep the last, give --attempt last. {_TRACING}"
        notes.append(
            f"set aside {len(rows) - len(kept):,} repeated attempts, keeping each student's "
            f"{attempt or 'first'} at an item {order}.{other}"
        )
    elif not layout.scoring.attempt and _spans_time(view, layout, rows):
        notes.append(f"the answers have an order, which was not used. {_TRACING}")
    return rows[kept]


def _spans_time(view: View, layout: Layout, rows: np.ndarray) -> bool:
    """Whether a column orders one student's answers, and does not only date a whole sitting."""
    for column in order_columns(view, layout):
        student = view.codes(layout.indices(ColumnRole.STUDENT)[0])[rows]
        when = view.codes(column)[rows]
        first = np.zeros(student.max(initial=0) + 1, when.dtype)
        first[student] = when
        if (when != first[student]).any():
            return True
    return False


def in_test_order(
    student: np.ndarray, item: np.ndarray, items: pd.Index
) -> tuple[np.ndarray, pd.Index]:
    """Keep the items' order of appearance if every student follows it, and else sort them."""
    order = np.argsort(student, kind="stable")
    if not ((np.diff(student[order]) == 0) & (np.diff(item[order]) < 0)).any():
        return item, items
    order = natural_order(items)
    return np.argsort(order)[item], items[order]
