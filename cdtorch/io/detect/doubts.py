"""Signs that a whole reading of a wide table is wrong, whichever options led to it."""

import numpy as np

from cdtorch.errors import some
from cdtorch.io.detect.parts import Item
from cdtorch.io.detect.sums import find_sums
from cdtorch.io.detect.table import Table
from cdtorch.io.layout import ColumnRole, Layout, RowRole
from cdtorch.io.vocabulary.cells import Kind, canonical

_SMALLEST_CLASS, _FEWEST_ITEMS = 6, 3  # in less, any of the signs may come by chance
_ROWS, _COLUMNS = 1000, 200  # that are looked at
_CHANCE = 0.3


def judge(table: Table, layout: Layout) -> None:
    """Note each sign, or refuse where the cure that would be offered next would hide it."""
    items, scoring = layout.having(ColumnRole.ANSWERS)[:_COLUMNS], layout.scoring
    for at in () if layout.having(ColumnRole.STUDENT) else layout.indices(ColumnRole.ASIDE)[:3]:
        empty = table.rows[table.codes(at) == 0].tolist()
        if 0 < 4 * len(empty) < len(table.rows) and table.holds(at, [Kind.TEXT]):
            _ask(table, layout, empty[0], "has no name", RowRole.ASIDE)
    if len(table.rows) < _SMALLEST_CLASS or len(items) < _FEWEST_ITEMS:
        return
    columns, rows = [item.index for item in items], np.union1d(table.rows[:_ROWS], table.rows[-1:])
    scores, options = table.figures(columns, rows), {x.item: x.option for x in scoring.keys}
    cells = next(map(table.grid.row, layout.row_indices(RowRole.KEY)), [""] * len(table.names))
    key = [options.get(x.item) or cells[x.index] * (x.item not in scoring.unkeyed) for x in items]
    if any(key) and not layout.having(ColumnRole.VERSION):
        chosen = np.vectorize(canonical)(table.grid.words[table.grid.at(rows, columns)])
        right, keyed = chosen == [*map(canonical, key)], np.array([*map(bool, key)])
        scores = np.where(keyed, right, scores)
        if right[:, keyed].sum() < _CHANCE * np.sum(chosen[:, keyed] != ""):
            table.note("most answers are wrong by the key. Check that it is this test's, in order.")
    elif not any(key) and (sums := find_sums(table, columns, {*columns})):
        _doubt_items(table, [x.item for x in items if x.index in sums], "they add others up")
    given = any(cells) or layout.row_indices(RowRole.MAXIMA) or layout.having(ColumnRole.MAXIMUM)
    if given or any(item.maximum for item in items):
        return
    tops = np.fmax.reduce(scores)
    constant = np.flatnonzero((tops > 1) & (np.fmin.reduce(scores) == tops))
    _doubt_items(table, [items[at].item for at in constant], "everyone has the same mark")
    top, marks = (scores >= tops).all(axis=1), np.mean(tops > 1) > 0.5
    said = scoring.maxima or scoring.maximum or scoring.observed or scoring.q_maxima
    role = RowRole.KEY if options else RowRole.MAXIMA
    # Where there are only right and wrong, many a student has every one right.
    ends = [0, -1] if marks else [0] if options or top.sum() <= min(10, len(top) / 3) else []
    for row in rows[ends][top[ends]].tolist():
        if marks and not (said or scoring.pass_mark or row in layout.row_indices(RowRole.ANSWERS)):
            text = " has every top mark, so it may be the full marks, or a student."
            raise table.doubt(row, text, role, RowRole.ANSWERS)
        _ask(table, layout, row, "has every top mark", role)


def note_odd_names(table: Table, items: list[Item]) -> None:
    """Point out a few columns that are not numbered as all the others are."""
    odd = [item.name for item in items if not any(map(str.isdecimal, item.name))]
    if len(items) - len(odd) >= max(_FEWEST_ITEMS, 2 * len(odd)):
        _doubt_items(table, odd, "the other items are numbered")


def _doubt_items(table: Table, names: list[str], sign: str) -> None:
    if names:
        table.note(f"read {some(names)} as items, though {sign}. If they are not, give --ignore.")


def _ask(table: Table, layout: Layout, row: int, sign: str, role: RowRole) -> None:
    if row not in layout.row_indices(RowRole.ANSWERS):
        name, cure = table.grid.row_name(row), table.grid.row_option(row, role)
        table.note(f"read {name} as a student, though it {sign}. If it is none, give --row {cure}.")
