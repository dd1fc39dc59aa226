"""A table with a row for each item and a column for each student."""

from dataclasses import replace

import numpy as np

from cdtorch.io.apply.account import rows_note
from cdtorch.io.detect.stated import Stated
from cdtorch.io.detect.table import ABOVE, Table
from cdtorch.io.grid.reshape import turn
from cdtorch.io.layout import ColumnRole
from cdtorch.io.vocabulary import headings
from cdtorch.io.vocabulary.cells import Kind, kind
from cdtorch.io.vocabulary.headings import find, item_likeness, says

_MOST_DETAILS = 6
_SCORE_KINDS = (Kind.BINARY, Kind.VERDICT, Kind.MISSING)


def lift_headings(table: Table) -> Table:
    """A report's short row of headings may stand above the longer row that names its students."""
    if table.top is None or not says(table.grid.label(table.top), headings.STUDENT_ROW):
        return table
    grid, count = table.grid, np.count_nonzero(table.grid.codes[table.top])
    for row in table.row_roles:
        under = grid.codes[table.top, 1 : np.count_nonzero(grid.codes[row]) - 1]
        is_short = 1 < np.count_nonzero(grid.codes[row]) < count and not under.any()
        if row < table.top and is_short and says(grid.label(row), headings.ITEM):
            rows = np.append(table.top, table.rows)
            others = {at: role for at, role in table.row_roles.items() if at != row}
            return Table(grid, grid.row(row), row, rows, table.missing, row_roles=others)
    return table


def has_items_in_rows(table: Table, stated: Stated) -> bool:
    """Whether the first column names items or holds their key, and no column names students."""
    if stated.options.id_column is not None or table.top is None or not len(table.rows):
        return False
    if find(table.names, headings.STUDENT) or table.column_roles or not (used := table.used()):
        return False
    corner, labels = table.names[used[0]], table.sample(used[0])
    across = [name for name in table.names[used[0] + 1 :] if name]
    down_in_q, across_in_q = stated.in_q(labels).sum(), stated.in_q(across).sum()
    if across_in_q > down_in_q:
        return False
    if says(corner, headings.KEY_ROW):
        return _holds_options(table, used[0]) and len(across) > 1
    if says(corner, headings.ITEM):
        return _heads_rows(labels, across)
    return _q_names_rows(labels, down_in_q, across_in_q)


def _heads_rows(labels: list[str], across: list[str]) -> bool:
    """A corner that says "Question" may head the first column, or the first row."""
    is_scored = all(kind(label) in _SCORE_KINDS for label in labels)
    keyed = bool(find(across[:_MOST_DETAILS], headings.KEY))
    return not is_scored and (keyed or item_likeness(labels) >= item_likeness(across))


def _q_names_rows(labels: list[str], down_in_q: int, across_in_q: int) -> bool:
    """Students and items may both be numbered 1, 2, 3, so only words show it."""
    worded = any(kind(label) is Kind.TEXT for label in labels)
    return worded and not across_in_q and down_in_q == len(set(labels)) == len(labels) > 1


def _holds_options(table: Table, column: int) -> bool:
    kinds = table.kinds(column)
    return not kinds[Kind.TEXT] and bool(
        kinds[Kind.LETTER] or kinds[Kind.NUMBER] or kinds[Kind.VERDICT]
    )


def turn_table(table: Table) -> Table:
    """The table with its students as rows. What it says of the items becomes rows with roles."""
    assert table.top is not None
    used = table.used()
    ids = _row_of_ids(table, table.top)
    kept = table.rows[table.rows > ids].tolist()
    details = _details(table, used, ids)
    named = not says(table.names[used[0]], headings.KEY_ROW)
    table.note(
        "read its rows as items and its columns as students, since the first is "
        f"{table.title(used[0])}. If the rows are students, name it with --id-column."
    )
    if titles := [row for row in table.row_roles if row != ids]:
        table.note(rows_note(table, titles, "above the table"))
    grid = turn(table.grid)
    names = grid.row(used[0]) if named else [""] * grid.codes.shape[1]
    names[ids] = "student"
    rows = np.array([at for at in used[1:] if grid.codes[at, [ids, *kept]].any()], int)
    form = replace(table.form, turned=True)
    turned = Table(grid, names, used[0] if named else None, rows, table.missing, table.remarks)
    turned.form = form
    others = np.setdiff1d(np.flatnonzero(table.grid.filled()), [ids, *kept]).tolist()
    turned.assign(others, ColumnRole.ASIDE, "")
    turned.drop_rows(details[named:], ABOVE)
    return turned


def _row_of_ids(table: Table, top: int) -> int:
    """A report may head the students' columns "Responses", and name them in a second row."""
    below = [row for row in (*table.row_roles, int(table.rows[0])) if row > top]
    return next((row for row in below if says(table.grid.label(row), headings.STUDENT_ROW)), top)


def _details(table: Table, used: list[int], ids: int) -> list[int]:
    """The leading columns, which are about the items."""
    cells = table.grid.row(ids)
    details = used[:1]
    for at in used[1:]:
        is_detail = says(cells[at], headings.ITEM_DETAIL) and cells[at] not in ("Max", "No")
        if not (is_detail or (ids != table.top and not cells[at])):
            break
        details.append(at)
    return details
