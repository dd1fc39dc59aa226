"""Read a Q-matrix from any source."""

import functools
from dataclasses import replace
from typing import Any

import numpy as np

from cdtorch.io.detect import sheets
from cdtorch.io.detect.strings import split_strings
from cdtorch.io.detect.table import Table, find_table
from cdtorch.io.grid.cells import Grid
from cdtorch.io.grid.encoding import Decoding
from cdtorch.io.grid.limits import refusing_exhaustion
from cdtorch.io.grid.reshape import turn
from cdtorch.io.grid.sources import open_source
from cdtorch.io.names import match_names, one_spelling
from cdtorch.io.q.blueprint import check_one_test, find_blueprint, from_mark_book
from cdtorch.io.q.lists import find_lists, read_lists
from cdtorch.io.q.matching import check_q
from cdtorch.io.q.matrix import no_items, read_matrix
from cdtorch.io.q.steps import step_column
from cdtorch.io.q.ticks import is_ticked
from cdtorch.io.tables import QTable
from cdtorch.io.vocabulary import headings
from cdtorch.io.vocabulary.cells import Kind
from cdtorch.io.vocabulary.headings import find, item_likeness

_MOST_FACTS = 12


def read_q_table(
    source: Any,
    sheet: str | int | None = None,
    encoding: str | None = None,
    partial: bool = False,
    skill_column: str | None = None,
) -> QTable:
    """Read a matrix either way round, pairs or lists of skills, a blueprint, or a row of topics.

    Args:
        encoding: Of a text file that is not Unicode.
        partial: Whether items may have no skill yet.
        skill_column: The heading of the column that names the skills, or the label of their row.

    >>> read_q_table([[1, 0], [1, 1], [0, 1]]).matrix.shape
    (3, 2)
    """
    with refusing_exhaustion(sheets.Q_MATRIX.name):
        return _read(source, sheet, encoding, partial, skill_column, ())


def _read(
    source: Any, sheet: Any, encoding: str | None, partial: bool, asked: str | None, hints: Any
) -> QTable:
    grid = sheets.load(source, sheets.Q_MATRIX, Decoding(encoding, hints=hints), sheet)
    table = _unpacked(find_table(grid))
    q = from_mark_book(table, asked) or _from_table(_items_down(table), asked, partial)
    if q.turned is None:
        check_q(q := replace(q, partial=partial))
    if find(table.names, headings.OCCASION):
        q = replace(q, by_test=functools.partial(_by_column, grid, partial, asked, None))
    if not grid.guesses or grid.sheet or encoding or hints:
        return q
    return replace(q, reread=functools.partial(_read, source, sheet, None, partial, asked))


def read_q_by_test(
    source: Any,
    sheet: str | int | None,
    encoding: str | None,
    partial: bool,
    asked: str | None,
    heading: str | None,
) -> dict[str, QTable]:
    """Each test's Q by its name, from a sheet each or from a column that names the test.

    Empty for a plain Q. That column may have this `heading`, or one that we know.
    """
    with refusing_exhaustion(sheets.Q_MATRIX.name):
        book = open_source(source, sheets.Q_MATRIX.name, Decoding(encoding))
        if sheet is None and len(names := sheets.candidates(book, sheets.Q_MATRIX)) > 1:
            return {name: read_q_table(book, name, encoding, partial, asked) for name in names}
        return _by_column(sheets.choose(book, sheets.Q_MATRIX, sheet), partial, asked, heading)


def _by_column(
    grid: Grid, partial: bool, asked: str | None, heading: str | None
) -> dict[str, QTable]:
    table = _items_down(find_table(grid))
    stated = [at for at in match_names([heading or ""], table.names) if at >= 0 and heading]
    for at in [*stated, *find(table.names, headings.OCCASION)]:
        test, names = one_spelling(*table.distinct([at]))
        # A skill may be called "test" too.
        if (is_ticked(table, at) and not stated) or len(names) < 2 or names[0] == "":
            continue
        # A name may stand only beside its test's first row.
        test = test[np.maximum.accumulate(np.arange(len(test)) * (table.codes(at) != 0))]
        others = np.delete(np.arange(len(table.names)), at)
        found = {}
        for number in np.unique(test):
            rows = np.r_[table.top, table.rows[test == number]]
            cells = np.asfortranarray(table.grid.at(rows, others))
            own = Grid(f"{grid.source} (test {names[number]!r})", grid.words, cells, True)
            found[names[number]] = _read(
                replace(own, file_rows=rows), None, None, partial, asked, ()
            )
        return found
    return {}


def _items_down(table: Table) -> Table:
    """A blueprint with a column for each item has words in its rows, and is turned."""
    across, rows = table.used()[1:], [*table.row_roles, *table.rows[:_MOST_FACTS]]
    below = [row for row in rows if row > (table.top or 0) and len(rows) < _MOST_FACTS]
    worded = len(across) > 2 and any(table.row_kinds(row, across) == {Kind.TEXT} for row in below)
    numbered = item_likeness([table.names[at] for at in across]) >= 0.5
    return find_table(turn(table.grid)) if worded and numbered else table


def _from_table(table: Table, asked: str | None, partial: bool) -> QTable:
    columns = _within_table(table)
    if not columns or (not len(table.rows) and find(table.names, headings.ITEM)):
        raise no_items(table)
    step = step_column(table, columns)
    columns = [at for at in columns if at != step]
    ticked = [at for at in columns if is_ticked(table, at)]
    headed = find(table.names, (*headings.SKILL, *headings.NUMBERED_SKILL)) and asked is None
    lists = None if headed else find_blueprint(table, columns, asked)
    if (lists := lists or find_lists(table, columns, ticked)) is None:
        return read_matrix(table, columns, ticked, step, partial)
    check_one_test(table, lists, columns)
    return read_lists(table, lists, columns, step)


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
