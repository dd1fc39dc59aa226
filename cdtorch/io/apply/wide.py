"""Answers with a row for each student and a column for each item."""

from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np
import pandas as pd

from cdtorch.errors import some
from cdtorch.io.apply.blanks import settle_blanks
from cdtorch.io.apply.cases import Scored, Scorer
from cdtorch.io.apply.marks import UNANSWERED, Marks, mark_all
from cdtorch.io.apply.options import NO_OPTION, Choices, read_choices
from cdtorch.io.apply.students import name_rows, read_groups, read_weights
from cdtorch.io.grid.limits import check_shape
from cdtorch.io.grid.view import View
from cdtorch.io.layout import Column, ColumnRole, Layout
from cdtorch.io.refusal import Refusal
from cdtorch.io.tables import AnswerTable

_CELLS_AT_ONCE = 1 << 17  # few enough to stay in the processor's cache


def read_wide(view: View, layout: Layout) -> AnswerTable:
    """Score each column of answers, for each student's row."""
    columns = layout.having(ColumnRole.ANSWERS)
    _check_names(view, columns)
    notes = _short_rows(view, layout)
    students = name_rows(view, layout, notes)
    scorer = Scorer(view, layout, _asked_items(layout))
    beside: dict[str, dict[ColumnRole, int]] = defaultdict(dict)
    for column in layout.columns:
        beside[column.item][column.role] = column.index
    scored = [_score(scorer, column, beside[column.item]) for column in columns]
    items = list(scorer.items)
    if not items:
        offsets, none = np.zeros(len(students) + 1, np.int64), np.zeros(0, np.int32)
        return AnswerTable(students, pd.Index([], dtype=str), offsets, none, none.astype(bool))
    marks = mark_all(view, layout, items, scored)
    choices = read_choices(view, len(items), scored, marks)
    scores, points, chosen = _place(view, len(items), scored, marks, choices)
    blanks = settle_blanks(view, layout, items, scores, notes)
    table = AnswerTable(students, pd.Index(items, dtype=str), *_compress(scores), blanks=blanks)
    points = None if points is None else points.T[scores.T != UNANSWERED]
    if choices and chosen is not None:
        table = replace(table, options=choices.options, chosen=chosen.T[scores.T != UNANSWERED])
    each = np.arange(len(students))
    weights, groups = read_weights(view, layout, each), read_groups(view, layout, each)
    if layout.scoring.attempt == "all":
        table = replace(table, ordered=True)
        notes.append("took each student to have answered the items from left to right.")
    return marks.added_to(table, notes, points=points, weights=weights, groups=groups)


def _check_names(view: View, columns: list[Column]) -> None:
    for column in columns:
        if not column.item:
            at = int(np.argmax(view.codes(column.index) != 0))
            text = " has a value under no heading. Name the column, look for an extra separator in"
            text += " that row, or choose the items with --items."
            raise view.refusal(at, column.index, text, items=None)
    if twice := [name for name, count in Counter(c.item for c in columns).items() if count > 1]:
        raise Refusal(
            f"{view.source} has more than one column named {some(twice)}. Rename one, or put an "
            "empty column before any that are scratch work. If another row names the items, give "
            "--row N=headings.",
            row=None,
        )


def _short_rows(view: View, layout: Layout) -> list[str]:
    """Point out rows that stop short, unless an export writes its absentees so."""
    widths = view.grid.widths
    if widths is None or layout.export:
        return []
    short = view.rows[widths[view.rows] <= max(layout.indices(ColumnRole.ANSWERS), default=0)]
    if not len(short):
        return []
    more = f" and {len(short) - 1:,} more end" if len(short) > 1 else " ends"
    return [
        f"{view.grid.row_name(int(short[0]))}{more} before the last item. The items after the "
        "end were read as not answered: check that no cell was lost."
    ]


def _asked_items(layout: Layout) -> dict[str, int]:
    """Where versions move the items about, their order: the columns', and then the key's."""
    moved = (entry.stands_for for entry in layout.scoring.keys)
    asked = dict.fromkeys(name for name in moved if name and name not in layout.scoring.omitted)
    own = [column.item for column in layout.having(ColumnRole.ANSWERS) if column.item in asked]
    return {name: at for at, name in enumerate(dict.fromkeys([*own, *asked]))}


def _score(scorer: Scorer, column: Column, beside: dict[ColumnRole, int]) -> Scored:
    names, item = [column.item], None
    if ColumnRole.ITEM in beside:
        item, found = scorer.view.distinct([beside[ColumnRole.ITEM]])
        names = found.tolist()
    return scorer.score(column.index, names, item, beside, column.maximum)


def _place(
    view: View, items: int, scored: list[Scored], marks: Marks, choices: Choices | None
) -> tuple[np.ndarray, np.ndarray | None, np.ndarray | None]:
    """The outcomes, int8 [items, students], and in that shape the points and the options chosen."""
    check_shape(view.source, len(view.rows), items)
    scores = np.full((items, len(view.rows)), UNANSWERED, np.int8)
    points = None if marks.points is None else np.zeros(scores.shape, np.float32)
    chosen = None if choices is None else np.full_like(scores, NO_OPTION)
    fresh = np.ones(items, bool)
    for at, column in enumerate(scored):
        item, outcome = column.cases["item"], marks.outcomes[at].take(column.codes)
        rows: slice | np.ndarray = slice(None)
        if item.min() == item.max() >= 0 and fresh[item[0]]:
            where = item[0]
        else:
            rows = np.flatnonzero(outcome != UNANSWERED)
            where = item[column.codes[rows]]
            taken = scores[where, rows] >= 0
            if (again := taken & (outcome[rows] >= 0)).any():
                text = " is that student's second answer to one item. Tell the two items apart."
                raise view.refusal(int(rows[again][0]), int(column.cases["column"][0]), text)
            rows, where = rows[~taken], where[~taken]
        fresh[item] = False
        scores[where, rows] = outcome[rows]
        if points is not None and marks.points is not None:
            points[where, rows] = marks.points[at].take(column.codes)[rows]
        if chosen is not None and choices is not None:
            chosen[where, rows] = choices.chosen[at].take(column.codes)[rows]
    return scores, points, chosen


def _compress(scores: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The `offsets`, `item` and `correct` of an `AnswerTable`, from int8 [items, students]."""
    items, students = scores.shape
    offsets = np.append(
        0, np.cumsum((scores != UNANSWERED).sum(axis=0, dtype=np.int32), dtype=np.int64)
    )
    item, correct = np.empty(offsets[-1], np.int32), np.empty(offsets[-1], bool)
    step = max(1, _CELLS_AT_ONCE // items)
    positions = np.tile(np.arange(items, dtype=np.int32), step)
    for start in range(0, students, step):
        block = scores[:, start : start + step].T.ravel()
        span = slice(offsets[start], offsets[min(start + step, students)])
        complete = span.stop - span.start == len(block)
        answered = slice(len(block)) if complete else np.flatnonzero(block != UNANSWERED)
        item[span], correct[span] = positions[answered], block[answered]
    return offsets, item, correct
