"""Labelled rows of a table that are not students: statistics, full marks and keys."""

from collections import Counter, defaultdict

import numpy as np

from cdtorch.io.detect.key import Key
from cdtorch.io.detect.key_rows import true_keys
from cdtorch.io.detect.table import ABOVE, Table
from cdtorch.io.layout import ColumnRole, RowRole
from cdtorch.io.vocabulary.cells import SCORED, Kind, kind, number
from cdtorch.io.vocabulary.headings import (
    KEY_ROW,
    MAYBE_STATISTIC,
    OUT_OF,
    SKILL,
    STATISTIC,
    STUDENT,
    find,
    says,
    slug,
)

AS_KEY, AS_MAXIMA = "as the key", "as the full marks"
_LABELS = (KEY_ROW, OUT_OF, STATISTIC, MAYBE_STATISTIC, SKILL)
_EDGE = 40  # rows searched at each end of a table too long to search whole
_SEARCHED_WHOLE = 5000


def take_margins(table: Table, columns: list[int], key: Key | None, plain: bool = False) -> None:
    """Take out the labelled rows that are not data, looking only at `columns`.

    Args:
        plain: Whether every row is a student's, unless it is a key of letters.
    """
    rows = table.rows
    if len(rows) > _SEARCHED_WHOLE:
        rows = np.concatenate([rows[:_EDGE], rows[-_EDGE:]])
    found: dict[str | None, list[int]] = defaultdict(list)
    ids = find(table.names, STUDENT)
    for row in rows.tolist():
        found[_labelled_role(table, row, columns, ids)].append(row)
    keys = found["key"]
    if plain:
        keys = [row for row in keys if Kind.LETTER in table.row_kinds(row, columns)]
        found.clear()
    inside = [row for row in keys if not _is_outermost(table, row, keys, columns[0])]
    keys = true_keys(table, keys, inside, columns, key)
    if found["statistics"] or found["out_of"]:  # alone, Min is a student who got nothing right
        found["statistics"] += found["least"]
    table.drop_rows(keys, AS_KEY, RowRole.KEY)
    table.drop_rows(found["out_of"], AS_MAXIMA, RowRole.MAXIMA)
    table.drop_rows(found["statistics"], "as about the items, not a student")
    _take_from_above(table, columns)


def _take_from_above(table: Table, columns: list[int]) -> None:
    """A key or the full marks among the titles, with a cell over most of the columns."""
    for row in [row.index for row in table.row_roles.values() if row.reason == ABOVE]:
        over_ids = (table.grid.row(row)[at] for at in find(table.names, STUDENT))
        label = next(filter(None, over_ids), table.grid.label(row))
        sorts = table.row_kinds(row, columns[1:])
        if 2 * np.count_nonzero(table.grid.codes[row, columns]) <= len(columns) + 1:
            continue
        counts = says(label, STATISTIC) and sorts <= {*SCORED, Kind.NUMBER}
        if says(label, KEY_ROW) and not counts and not table.rows_of(RowRole.KEY):
            table.drop_rows([row], AS_KEY, RowRole.KEY)
        elif says(label, OUT_OF) and not table.rows_of(RowRole.MAXIMA):
            table.drop_rows([row], AS_MAXIMA, RowRole.MAXIMA)


def _labelled_role(table: Table, row: int, columns: list[int], ids: list[int]) -> str | None:
    grid = table.grid
    cells = grid.words[grid.codes[row, columns[:_EDGE]]]
    filled = [at for at, cell in enumerate(cells) if cell]
    for at in filled[:1] + [at for at in filled[1:] if columns[at] in ids]:
        if not (label := _label(cells[at])):
            continue
        # Key, Max and Mean are students when they stand beside a surname or an id.
        beside = set(grid.words[grid.codes[row, ids]]) - {"", cells[at]}
        if beside and " " not in label and slug(label) not in ("total", "average"):
            continue
        if role := _role(table, row, label, columns[at], columns[at + 1 :]):
            return role
    return None


def _label(cell: str) -> str:
    label = cell.partition("(")[0].partition("=")[0].strip() or cell
    return label if number(label) is None and (label == "%" or says(label, *_LABELS)) else ""


def _role(table: Table, row: int, label: str, column: int, columns: list[int]) -> str | None:
    sorts = table.row_kinds(row, columns)
    if kind(label) is not Kind.TEXT:
        # "correct" or "N" is a label only in a column of names, and not in one of answers.
        kinds = table.kinds(column)
        if 2 * (kinds[Kind.VERDICT] + kinds[Kind.LETTER]) > kinds.total():
            return None
    if says(label, KEY_ROW) and not (says(label, STATISTIC) and sorts <= {*SCORED, Kind.NUMBER}):
        return "key" if sorts else "statistics"
    if says(label, SKILL):
        return None if sorts <= {*SCORED} else "statistics"
    if not says(label, MAYBE_STATISTIC):
        return "out_of" if says(label, OUT_OF) else "statistics"
    if not sorts or sorts & {Kind.TEXT, Kind.LETTER}:
        return None
    return _borne_out(table, row, slug(label), column, columns)


def _borne_out(table: Table, row: int, label: str, column: int, columns: list[int]) -> str | None:
    """Max and Min are names too, so the figures must bear the label out."""
    cells, others = table.grid.row(row), table.rows[table.rows != row][:_SEARCHED_WHOLE]
    compared = [
        _compare(value, table.grid.words[table.grid.codes[others, at]])
        for at in columns[:200]
        if (value := number(cells[at])) is not None
    ]
    high, low, beyond = np.array(compared, int).reshape(-1, 3).sum(axis=0)
    if label not in ("max", "min"):
        return "statistics" if 2 * beyond > len(compared) else None
    whole = len(compared) >= max(2, sum(bool(table.names[at]) for at in columns) - 2)
    if not whole or (table.rows[0] != row and not _only_margins_below(table, row, column)):
        return None
    role, agreeing = ("out_of", high) if label == "max" else ("least", low)
    return role if agreeing == len(compared) else None


def _compare(value: float, words: np.ndarray) -> tuple[bool, bool, bool]:
    """Whether a figure is a column's highest, its lowest, and unlike any of its own."""
    values = Counter(v for word in words if (v := number(word)) is not None)
    usual = [v for v, count in values.items() if v.is_integer() and count > 1] or [*values] or [0]
    return value >= max(usual), value <= min(usual), value not in (0, 1, *values)


def _only_margins_below(table: Table, row: int, column: int) -> bool:
    below = table.grid.words[table.grid.codes[table.rows[table.rows > row][:_EDGE], column]]
    return all(
        not word or says(word, STATISTIC, MAYBE_STATISTIC, OUT_OF, KEY_ROW) for word in below
    )


def _is_outermost(table: Table, row: int, keys: list[int], column: int) -> bool:
    """Whether no student comes before this row, or none after."""
    before = table.grid.words[table.grid.codes[table.rows[table.rows < row][:_EDGE], column]]
    if all(map(_label, before)):
        return True
    # Each version's students may follow their own key.
    versioned = len(keys) > 1 and any(c.role is ColumnRole.VERSION for c in table.column_roles)
    return versioned or _only_margins_below(table, row, column)
