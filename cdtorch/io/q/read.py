"""Read a Q-matrix from any source."""

import functools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from cdtorch.io.detect import sheets
from cdtorch.io.detect.strings import split_strings
from cdtorch.io.detect.table import Table, find_table
from cdtorch.io.grid.encoding import Decoding
from cdtorch.io.grid.limits import refusing_exhaustion
from cdtorch.io.q.lists import find_lists, read_lists
from cdtorch.io.q.matching import check_q
from cdtorch.io.q.matrix import no_items, read_matrix
from cdtorch.io.q.steps import step_column
from cdtorch.io.q.ticks import is_ticked
from cdtorch.io.tables import QTable
from cdtorch.io.vocabulary import headings
from cdtorch.io.vocabulary.headings import find


def read_q_table(
    source: Any, sheet: str | int | None = None, encoding: str | None = None, partial: bool = False
) -> QTable:
    """Read a matrix either way round, pairs of item and skill, or a list of skills an item.

    Args:
        encoding: Of a text file that is not Unicode.
        partial: Whether items may have no skill yet.

    >>> read_q_table([[1, 0], [1, 1], [0, 1]]).matrix.shape
    (3, 2)
    """
    with refusing_exhaustion(sheets.Q_MATRIX.name):
        return _read(source, sheet, encoding, partial, ())


def _read(
    source: Any, sheet: str | int | None, encoding: str | None, partial: bool, hints: Sequence[str]
) -> QTable:
    grid = sheets.load(source, sheets.Q_MATRIX, Decoding(encoding, hints=hints), sheet)
    table = find_table(grid)
    table = _unpacked(table)
    columns = _within_table(table)
    if not columns or (not len(table.rows) and find(table.names, headings.ITEM)):
        raise no_items(table)
    step = step_column(table, columns)
    columns = [at for at in columns if at != step]
    ticked = [at for at in columns if is_ticked(table, at)]
    if (lists := find_lists(table, columns, ticked)) is not None:
        q = replace(read_lists(table, lists, columns, step), partial=partial)
        check_q(q)
    else:
        q = read_matrix(table, columns, ticked, step, partial)
    if not grid.guesses or grid.sheet or encoding or hints:
        return q
    return replace(q, reread=functools.partial(_read, source, sheet, None, partial))


def _unpacked(table: Table) -> Table:
    """Under a heading, 100 may be a skill's number, but 010 is a row of the matrix."""
    if table.top is None or any(word[0] == "0" for word in table.sample(len(table.names) - 1)):
        return split_strings(table, lettered=False, scores_only=True)[0]
    return table


def _within_table(table: Table) -> list[int]:
    """The columns up to the first empty one after the labels."""
    if table.grid.in_memory:
        return list(range(len(table.names)))
    used = table.used()
    if table.top is None:
        return list(range(used[0], used[-1] + 1)) if used else []
    end = next((at for at in range(2, len(used)) if used[at] > used[at - 1] + 1), len(used))
    table.drop_columns(used[end:], "beyond the empty column that ends the table")
    table.rows = table.rows[table.grid.filled(used[:end])[table.rows]]
    return used[:end]
