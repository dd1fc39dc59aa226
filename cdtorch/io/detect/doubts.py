"""Signs that a whole reading of a wide table is wrong, whichever options led to it."""

import numpy as np

from cdtorch.errors import some
from cdtorch.io.detect.sums import find_sums
from cdtorch.io.detect.table import Table
from cdtorch.io.layout import ColumnRole, Layout, RowRole
from cdtorch.io.vocabulary.cells import Kind, canonical
from cdtorch.io.vocabulary.headings import STUDENT, says

_SMALLEST_CLASS, _FEWEST_ITEMS = 6, 3  # in less, any of the signs may come by chance
_ROWS, _COLUMNS = 1000, 200  # that are looked at
_CHANCE = 0.3


def judge(table: Table, layout: Layout) -> None:
    """Note each sign, or refuse where the cure that would be offered next would hide it."""
    items = layout.having(ColumnRole.ANSWERS)[:_COLUMNS]
    _nameless(table, layout)
    if len(table.rows) < _SMALLEST_CLASS or len(items) < _FEWEST_ITEMS:
        return
    columns, scoring = [item.index for item in items], layout.scoring
    rows = np.union1d(table.rows[:_ROWS], table.rows[-1:])
    scores = table.figures(columns, rows)
    options = {entry.item: entry.option for entry in scoring.keys}
    cells = next(map(table.grid.row, layout.row_indices(RowRole.KEY)), [""] * len(table.names))
    key = [options.get(x.item) or cells[x.index] * (x.item not in scoring.unkeyed) for x in items]
    if any(key) and not layout.having(ColumnRole.VERSION):
        chosen = np.vectorize(canonical)(table.grid.words[table.grid.codes[np.ix_(rows, columns)]])
        right = np.where(chosen == "", np.nan, chosen == [*map(canonical, key)])
        scores = np.where([*map(bool, key)], right, scores)
        if np.nansum(right) < _CHANCE * np.sum((chosen != "") & [*map(bool, key)]):
            table.note("most answers are wrong by the key. Check that it is this test's, in order.")
    elif sums := find_sums(table, columns, {*columns}):
        names = some(item.item for item in items if item.index in sums)
        table.note(f"read {names} as items, though they add others up. If so, give --ignore.")
    marked = np.nanmax(scores, axis=0, initial=0) > 1
    constant = marked & (np.nanmin(scores, axis=0, initial=np.inf) == np.fmax.reduce(scores))
    stated = layout.row_indices(RowRole.MAXIMA) or any(item.maximum for item in items)
    if not (stated or layout.having(ColumnRole.MAXIMUM) or layout.row_indices(RowRole.KEY)):
        if constant.any():
            names = some(item.item for item, same in zip(items, constant, strict=True) if same)
            table.note(f"everyone has the same mark in {names}. If it is no item, give --ignore.")
        _top_row(table, layout, rows, scores, 2 * marked.sum() > len(items))


def _nameless(table: Table, layout: Layout) -> None:
    for column in layout.having(ColumnRole.ASIDE)[:_FEWEST_ITEMS]:
        empty = table.rows[table.codes(column.index) == 0].tolist()
        is_names = says(column.heading, STUDENT) or table.holds(column.index, [Kind.TEXT])
        if (
            is_names
            and 0 < 4 * len(empty) < len(table.rows)
            and not layout.having(ColumnRole.STUDENT)
        ):
            _ask(table, layout, empty[0], "has no name", RowRole.ASIDE)


def _top_row(
    table: Table, layout: Layout, rows: np.ndarray, scores: np.ndarray, marks: bool
) -> None:
    """A first or last row with every top mark may be the full marks or the key."""
    scoring, top = layout.scoring, (scores >= np.fmax.reduce(scores)).all(axis=1)
    role = RowRole.KEY if scoring.keys else RowRole.MAXIMA
    unscored = not (scoring.maxima or scoring.maximum or scoring.observed or scoring.q_maxima)
    # Where there are only right and wrong, many a student has every one right.
    for row in [
        int(rows[at])
        for at in ([0, -1] if marks else [0] * bool(scoring.keys or top.sum() == 1))
        if top[at]
    ]:
        if marks and unscored and scoring.pass_mark is None and _is_guess(layout, row):
            text = " has every top mark, so it may be the full marks, or a student."
            raise table.doubt(row, text, role, RowRole.ANSWERS)
        _ask(table, layout, row, "has every top mark", role)


def _ask(table: Table, layout: Layout, row: int, sign: str, role: RowRole) -> None:
    if _is_guess(layout, row):
        table.note(
            f"read {table.grid.row_name(row)} as a student, though it {sign}. If it is no "
            f"student, give --row {table.grid.row_option(row, role)}."
        )


def _is_guess(layout: Layout, row: int) -> bool:
    return row not in layout.row_indices(RowRole.ANSWERS)
