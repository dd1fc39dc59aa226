"""Read a Q-matrix from any source."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from cdtorch.errors import InputError, some
from cdtorch.io.detect.margins import drop_footer, drop_lines, drop_unnamed
from cdtorch.io.detect.strings import split_strings
from cdtorch.io.detect.table import Table, brief, find_table
from cdtorch.io.grid import limits, workbook
from cdtorch.io.grid.sources import load
from cdtorch.io.names import fold, numbered
from cdtorch.io.q.lists import find_lists, read_lists
from cdtorch.io.q.matching import are_counted, check_q
from cdtorch.io.tables import QTable
from cdtorch.io.vocabulary import headings
from cdtorch.io.vocabulary.cells import MISSING, RIGHT, TICKS, WRONG, Kind, counts_up, kind, number
from cdtorch.io.vocabulary.headings import find, says, slug, split_out_of

# A cross in a Q-matrix marks a skill, where among answers it marks a wrong one.
_CROSSES = {"x", "×", "✗", "✘", "✕", "☒"}
_NEEDED = RIGHT | _CROSSES | {"*", "+", "•", "●"}
_NOT_NEEDED = (WRONG | MISSING | {"☐"}) - _CROSSES - {"?"}


def read_q_table(source: Any, sheet: str | int | None = None) -> QTable:
    """Read a matrix either way round, pairs of item and skill, or a list of skills an item.

    >>> read_q_table([[1, 0], [1, 1], [0, 1]]).matrix.shape
    (3, 2)
    """
    table = find_table(load(source, workbook.Q_MATRIX, sheet))
    # Under a heading, 100 may be a skill's number, but 010 is a row of the matrix.
    if table.top is None or any(word[0] == "0" for word in table.sample(len(table.names) - 1)):
        table = split_strings(table, lettered=False)
    columns = _within_table(table)
    if not columns or (
        not len(table.rows) and table.top is not None and find(table.names, headings.ITEM)
    ):
        raise InputError(f"{table.source} has no items. Add a row for each, with its skills.")
    ticked = [at for at in columns if _is_ticked(table, at) and not _is_marks(table, at)]
    lists = find_lists(table, columns, ticked)
    if lists is None:
        return _read_matrix(table, columns, ticked)
    q = read_lists(table, lists, columns, lambda column: _ticks(table, column))
    check_q(q)
    return q


def _tick(word: str) -> bool | None:
    folded = fold(word)
    value = number(word if word.isascii() else folded)
    if folded in _NEEDED or value == 1:
        return True
    return False if folded in _NOT_NEEDED or value == 0 else None


def _is_ticked(table: Table, column: int) -> bool:
    sample = table.sample(column)
    ticks = sum(_tick(word) is not None for word in sample)
    return 2 * ticks >= len(sample) and not (
        len(sample) > 1 and counts_up(sample) and number(sample[-1]) != 1
    )


def _is_marks(table: Table, column: int) -> bool:
    """Whether a column says what each item is worth. A skill called "points" has gaps."""
    cells = table.text(column) if says(table.names[column], headings.OUT_OF) else [""]
    return all(number(cell) for cell in cells)


def _ticks(table: Table, column: int) -> np.ndarray:
    codes, found = pd.factorize(table.codes(column))
    words = table.grid.words[found].tolist()
    ticks = [_tick(word) for word in words]
    if None in ticks:
        at = ticks.index(None)
        raise InputError(
            f"{table.place(int(np.argmax(codes == at)), column)}: {brief(words[at])!r} does not "
            "say whether the skill is needed. Write 1 or x if it is, and 0 or nothing if not."
        )
    if any(fold(word) in TICKS for word in words):
        # Beside ticks, a cross means no.
        ticks = [
            tick and fold(word) not in _CROSSES for tick, word in zip(ticks, words, strict=True)
        ]
    return np.array(ticks, bool)[codes]


def _within_table(table: Table) -> list[int]:
    """The columns up to the first empty one after the labels."""
    if table.grid.in_memory:
        return list(range(len(table.names)))
    used = table.used()
    if table.top is None:
        return list(range(used[0], used[-1] + 1))
    end = next((at for at in range(2, len(used)) if used[at] > used[at - 1] + 1), len(used))
    table.drop_columns(used[end:], "beyond the empty column that ends the table")
    table.rows = table.rows[table.grid.filled(used[:end])[table.rows]]
    return used[:end]


def _label_column(table: Table, columns: list[int], ticked: list[int]) -> int | None:
    if table.grid.labels or table.grid.header is False:
        return 0 if table.grid.labels else None
    first, names = columns[0], [table.names[at] for at in columns]
    for at in find(names, (*headings.ITEM, *headings.SKILL[:2])):
        if len(columns) > 1 and (at == 0 or columns[at] not in ticked):
            sample = table.sample(columns[at])
            if columns[at] not in ticked or len(set(sample)) == len(sample) == len(table.rows):
                return columns[at]
    if first not in ticked or (table.top is not None and not names[0]):
        return first
    # One-letter names such as "x" and "y" read as ticks.
    sample = table.sample(first)
    is_names = len(set(sample)) == len(table.rows) > 1 and any(
        _tick(word) is None for word in sample
    )
    return first if is_names and not any(kind(word) is Kind.BINARY for word in sample) else None


def _read_matrix(table: Table, columns: list[int], ticked: list[int]) -> QTable:
    label = _label_column(table, columns, ticked)
    labels = [] if label is None else [label]
    others = [at for at in columns if at != label]
    if label is not None:
        words = table.text(label)
        totals = [
            row
            for row, word in zip(table.rows.tolist(), words, strict=True)
            if _is_total(word, table.grid.words[table.grid.codes[row, others]])
        ]
        table.drop_rows(totals, "as totals")
    drop_lines(table)
    drop_unnamed(table, labels, others)
    drop_footer(table, labels, others)
    if not len(table.rows):
        raise InputError(f"{table.source} has no items. Add a row for each, with its skills.")
    values = [at for at in others if not _is_aside(table, at, others)]
    table.drop_columns([at for at in others if at not in values], "as not skills")
    if not values:
        raise InputError(
            f"{table.source} has no skills. Give it a column of 1 and 0 for each skill, or the "
            "columns 'item' and 'skill'."
        )
    matrix = np.column_stack([_ticks(table, at) for at in values])
    across = None if table.top is None else [table.names[at] for at in values]
    down = None if label is None else table.text(label).tolist()
    corner = "" if label is None else table.names[label]
    if across is not None and "" in across:
        raise InputError(
            f"{table.source}, {table.title(values[across.index('')])} needs a heading."
        )
    if label is not None and down is not None and "" in down:
        raise InputError(f"{table.place(down.index(''), label)} is empty. Give the row a name.")
    # R and pandas number the rows that have no names.
    if down and table.top is not None and not corner and not table.grid.labels:
        down = None if down[0] in ("0", "1") and counts_up(down) else down
    for names in across, down:
        if twice := [name for name, count in Counter(names or ()).items() if count > 1]:
            raise InputError(
                f"{table.source} names {some(twice)} twice. Rename one, or merge them."
            )
    q, turned = _table(table, down, across, matrix), _table(table, across, down, matrix.T)
    if says(corner, headings.ITEM):
        check_q(q)
        if are_counted(turned.items):
            return q
    elif says(corner, headings.SKILL) or (
        down
        and across
        and headings.item_likeness(across) > headings.item_likeness(down) + 0.9
        and not are_counted(across)
    ):
        q, turned = turned, q
    if not matrix.any() or min(matrix.shape) > limits.MAX_SKILLS:
        check_q(q)
    return replace(q, turned=turned)


def _is_total(name: str, cells: Iterable[str]) -> bool:
    """Count and Sum are skills too, if they hold nothing but ticks."""
    return says(name, headings.Q_TOTAL) and (
        slug(name).startswith("total") or any(_tick(cell) is None for cell in cells)
    )


def _is_aside(table: Table, column: int, columns: list[int]) -> bool:
    """Totals and descriptions. A column with a few odd values is neither, but an error."""
    name, sample = table.names[column], table.sample(column)
    ticks = sum(_tick(word) is not None for word in sample)
    if table.grid.header is False:
        return False
    if len(columns) > 1 and (_is_total(name, sample) or _is_marks(table, column)):
        return True
    if says(name, headings.ITEM_DETAIL) and (ticks < len(sample) or not sample):
        return True
    words = sum(kind(word) is Kind.TEXT for word in sample)
    return 2 * words > len(sample) and words > (len(table.rows) > 2) and 2 * ticks < len(sample)


def _table(
    table: Table, items: list[str] | None, skills: list[str] | None, matrix: np.ndarray
) -> QTable:
    if items is not None:
        # Headings copied from the answers may still say what they are out of.
        bare = [split_out_of(item)[0] for item in items]
        items = bare if len(set(bare)) == len(bare) else items
    return QTable(
        items=numbered(matrix.shape[0]) if items is None else pd.Index(items, dtype=str),
        skills=numbered(matrix.shape[1]) if skills is None else pd.Index(skills, dtype=str),
        matrix=np.ascontiguousarray(matrix),
        items_named=items is not None,
        source=table.source,
        notes=tuple(table.notes),
    )
