"""What the cells, taken together, show of their own meaning."""

from dataclasses import replace

import numpy as np

from cdtorch.io.detect.stated import IGNORED
from cdtorch.io.detect.sums import follows
from cdtorch.io.detect.table import Table
from cdtorch.io.layout import Column, ColumnRole, Layout, RowRole, Scoring
from cdtorch.io.names import fold
from cdtorch.io.refusal import Refusal
from cdtorch.io.vocabulary import headings
from cdtorch.io.vocabulary.cells import Kind, canonical, figure, kind, number, score
from cdtorch.io.vocabulary.headings import says, split_out_of
from cdtorch.io.vocabulary.labels import FALSE, PAIRS, TRUE

_COMPARED_ROWS = 500
_FEWEST_ITEMS = 3
_ENOUGH_ANSWERS = 20  # for no score above 1 to be no accident


def with_signs(table: Table, layout: Layout, seen: set[str]) -> Scoring:
    """Read a pair such as + and - as right and wrong, where the table has nothing else."""
    words = {fold(word) for word in seen if canonical(word) not in table.missing}
    for right, wrong in map(tuple, PAIRS):
        if {right, wrong} <= words and all(kind(w) is Kind.MISSING for w in words - {right, wrong}):
            table.note(f"read {right!r} as right and {wrong!r} as wrong.")
            return replace(layout.scoring, right=(right,), wrong=(*layout.scoring.wrong, wrong))
    return layout.scoring


def check_verdicts(table: Table, layout: Layout, seen: set[str]) -> None:
    """Refuse True and False where a total shows that they are the options chosen."""
    scoring = layout.scoring
    if layout.shape != "wide" or layout.export:
        return
    if not scoring.right and (TRUE | FALSE).isdisjoint(map(fold, seen)):
        return
    head = replace(table, rows=table.rows[:_COMPARED_ROWS])
    totals = [c.index for c in layout.having(ColumnRole.ASIDE) if _is_total(head, c)]
    if not totals:
        return
    columns = map(head.text, layout.indices(ColumnRole.ANSWERS))
    cells = [[score(x, table.missing) or fold(x) in scoring.right for x in c] for c in columns]
    scores = np.array(cells, float).T
    if not any(follows(x[x >= 0], scores[x >= 0]) for x in head.figures(totals, head.rows).T):
        raise Refusal(
            f"{table.source}, {table.title(totals[0])} does not follow from counting cells such as "
            f"{_example(seen, scoring)!r} as right, so they seem to be the options that students "
            f"chose. Give --key. If they are marks, give --ignore {table.names[totals[0]]!r}.",
            key=None,
            ignore=table.names[totals[0]],
        )


def _example(seen: set[str], scoring: Scoring) -> str:
    return min(seen, key=lambda word: (fold(word) not in (scoring.right or TRUE), word))


def _is_total(table: Table, column: Column) -> bool:
    name = split_out_of(table.names[column.index])[0]
    if column.reason == IGNORED or not (name == "%" or says(name, headings.SUMMARY)):
        return False
    if says(name, headings.NOT_TOTAL):
        return False
    return sum(figure(word) is not None for word in table.sample(column.index)) > 1


def with_shares(table: Table, layout: Layout, seen: set[str]) -> Scoring:
    """Tell scores from shares of the full marks, where most items are worth more than any score."""
    scoring, columns = layout.scoring, layout.indices(ColumnRole.ANSWERS)
    if layout.export or not _bare_shares(table, seen) or not _mostly_above_one(table, layout):
        return scoring
    values = _bare_shares(table, {word for at in columns for word in table.values(at)})
    if not values or sum(len(table.sample(at)) for at in columns) < _ENOUGH_ANSWERS:
        return scoring
    if not values <= {0, 1}:
        table.note("read its scores as shares of the full marks, since none is above 1.")
        return replace(scoring, shares=True)
    if scoring.maximum is None and scoring.pass_mark is None:
        raise Refusal(
            f"{table.source} has only 0 and 1, though its items are worth more, so 1 may be a "
            "right answer or one mark. If it is a right answer, give --maxima 1.",
            maxima=1,
        )
    table.note("no score is above 1, so nobody has full marks in an item that is worth more.")
    return scoring


def _bare_shares(table: Table, words: set[str]) -> set[float]:
    """The cells as numbers, if all are from 0 to 1 and some are 1. Else none."""
    values = {number(word) for word in words if kind(word, table.missing) is not Kind.MISSING}
    found = {value for value in values if value is not None and 0 <= value <= 1}
    return found if found == values and 1 in found else set()


def _mostly_above_one(table: Table, layout: Layout) -> bool:
    scoring, columns = layout.scoring, layout.having(ColumnRole.ANSWERS)
    rows = [table.grid.row(row) for row in layout.row_indices(RowRole.MAXIMA)[:1]]
    maxima: list[float | None] = [value for _, value in scoring.maxima] or [
        scoring.maximum or column.maximum or next((figure(row[column.index]) for row in rows), 1)
        for column in columns
    ]
    above = sum((maximum or 1) > 1 for maximum in maxima)
    return above >= _FEWEST_ITEMS and 2 * above >= len(maxima)
