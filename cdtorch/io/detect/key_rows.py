"""A row labelled Key, which may be the key or a student of that name."""

import numpy as np

from cdtorch.io.detect.key import Key
from cdtorch.io.detect.table import Table
from cdtorch.io.layout import ColumnRole, RowRole
from cdtorch.io.vocabulary.cells import Kind, canonical

_LIKE_THE_KEY = 0.8  # the share of options that a key in the table has in common with --key
_COMPARED = 40  # columns


def true_keys(
    table: Table, rows: list[int], labelled: list[int], columns: list[int], key: Key | None
) -> list[int]:
    """Those of the `labelled` rows that are called keys, and are no student's."""
    others = np.setdiff1d(table.rows, labelled) if rows else table.rows
    # Facts with no label may come before it, and each version's students may follow their key.
    named = others[table.grid.codes[others, columns[0]] != 0] if rows else others
    versioned = len(rows) > 1 and any(c.role is ColumnRole.VERSION for c in table.column_roles)
    inside = [row for row in rows if len(named) and named[0] < row < named[-1] and not versioned]
    doubtful = [row for row in rows if not {"Key", "key"}.isdisjoint(table.grid.row(row))]
    if key is not None and key.options:
        students = [row for row in doubtful if row in inside or not agrees(table, row, key)]
    else:
        alone = len(rows) == 1
        students = [
            row for row in doubtful if _is_student(table, row, columns, row in inside, alone)
        ]
    for row in students:
        table.note(f"read {table.grid.row_name(row)} as a student called Key, and not as the key.")
    return [row for row in rows if row not in students]


def _is_student(table: Table, row: int, columns: list[int], inside: bool, alone: bool) -> bool:
    """With no other key to go by. Refuses a row that could be either."""
    sorts = table.row_kinds(row, columns)
    if sorts & {Kind.LETTER, Kind.VERDICT}:
        doubtful, is_student = inside and alone, inside
    else:
        cells, shown = table.grid.row(row), columns[:_COMPARED]
        scores = {cells[at] for at in shown if table.kinds(at).keys() == {Kind.BINARY}}
        is_student = inside or (Kind.NUMBER not in sorts and "" in scores and len(scores) > 1)
        # As a key, a 0 would turn every other student's right answer into a wrong one.
        doubtful = not is_student and Kind.NUMBER not in sorts and "0" in scores
    if doubtful:
        text = ": 'Key' may be the key, or a student's name."
        raise table.doubt(row, text, RowRole.KEY, RowRole.ANSWERS)
    return is_student


def agrees(table: Table, row: int, key: Key) -> bool:
    """Whether a row has much the same options as a key."""
    cells = table.grid.row(row)
    right = key.lookup(table.names) if table.top is not None else []
    if not any(right):
        right = [""] * (len(cells) - len(key.options)) + key.options
    pairs = zip(right, cells, strict=False)
    same = [canonical(option) == canonical(cell) for option, cell in pairs if option]
    return sum(same) >= _LIKE_THE_KEY * len(same)
