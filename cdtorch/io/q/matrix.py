"""A Q-matrix of ticks, with its items down the side or along the top."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from cdtorch.errors import some
from cdtorch.io.detect.footers import drop_footer, drop_lines, drop_unnamed
from cdtorch.io.detect.table import Table
from cdtorch.io.grid import limits
from cdtorch.io.item_names import are_counted
from cdtorch.io.names import numbered
from cdtorch.io.q.matching import check_q
from cdtorch.io.q.steps import by_steps, step_numbers
from cdtorch.io.q.ticks import is_marks, tick, ticks
from cdtorch.io.refusal import Refusal
from cdtorch.io.tables import QTable
from cdtorch.io.vocabulary import headings
from cdtorch.io.vocabulary.cells import Kind, counts_up, kind
from cdtorch.io.vocabulary.headings import find, item_likeness, says, slug, split_out_of

SPARE_SKILL = "New skill"  # with a number, the heading of a template's unused column
Names = list[str] | None


def no_items(table: Table) -> Refusal:
    return Refusal(f"{table.source} has no items. Add a row for each, with its skills.")


def read_matrix(
    table: Table, columns: list[int], ticked: list[int], step: int | None, partial: bool
) -> QTable:
    """The matrix, and the same turned round where only the answers can tell which is meant."""
    label = _label_column(table, columns, ticked if step is None else [])
    values = _skill_columns(table, label, [at for at in columns if at != label])
    matrix = np.column_stack([ticks(table, at) for at in values])
    if not matrix.any():
        raise _unticked(table)
    across, down = _across(table, values), _down(table, label, step is not None)
    q = _table(table, down, across, matrix, partial)
    if step is not None:
        q = by_steps(q, step_numbers(table, step))
        check_q(q)
        return q
    turned = _table(table, across, down, matrix.T, partial)
    return _oriented(q, turned, "" if label is None else table.names[label])


def _oriented(q: QTable, turned: QTable, corner: str) -> QTable:
    named = not are_counted(turned.items)
    gain = item_likeness(turned.items.tolist()) - item_likeness(q.items.tolist())
    if says(corner, headings.ITEM):
        check_q(q)
        if not named:
            return q
    elif says(corner, headings.SKILL) or (q.items_named and gain > 0.9 and named):
        q, turned = turned, q
    if min(q.matrix.shape) > limits.MAX_SKILLS:
        check_q(q)
    return replace(q, turned=turned)


def _unticked(table: Table) -> Refusal:
    cause = f"{table.source} has no ticks yet, so it gives no skill for any item."
    return Refusal(f"{cause} Write x or 1 under each skill that an item needs.")


def _label_column(table: Table, columns: list[int], ticked: list[int]) -> int | None:
    if table.grid.labels or table.grid.header is False:
        return 0 if table.grid.labels else None
    names = [table.names[at] for at in columns]
    for at in find(names, (*headings.ITEM, *headings.SKILL[:2])) if len(columns) > 1 else ():
        if columns[at] not in ticked or (at == 0 and _are_distinct(table, columns[at])):
            return columns[at]
    unheaded = table.top is not None and not names[0]
    first = columns[0]
    return first if first not in ticked or unheaded or _are_letters(table, first) else None


def _are_distinct(table: Table, column: int) -> bool:
    return len(table.values(column)) == len(table.rows)


def _are_letters(table: Table, column: int) -> bool:
    """One-letter names such as "x" and "y" read as ticks."""
    sample = table.sample(column)
    if len(sample) < 2 or not _are_distinct(table, column):
        return False
    return None in map(tick, sample) and Kind.BINARY not in map(kind, sample)


def _skill_columns(table: Table, label: int | None, others: list[int]) -> list[int]:
    """The columns of ticks, once the rows that are not items are set aside."""
    labels = [] if label is None else [label]
    for at in labels:
        rows = zip(table.rows.tolist(), table.text(at), strict=True)
        totals = [row for row, name in rows if _is_total_row(table, row, name, others)]
        table.drop_rows(totals, "as totals")
    drop_lines(table)
    drop_unnamed(table, labels, others)
    drop_footer(table, labels, others)
    if not len(table.rows):
        raise no_items(table)
    used = [at for at in others if not _is_spare(table, at)]
    if others and not used:
        raise _unticked(table)
    table.drop_columns((at for at in used if _is_aside(table, at, used)), "as not skills")
    if not table.free(used):
        cure = "Give it a column of 1 and 0 for each skill, or the columns 'item' and 'skill'."
        raise Refusal(f"{table.source} has no skills. {cure}")
    return table.free(used)


def _is_spare(table: Table, column: int) -> bool:
    is_unnamed = re.fullmatch(rf"{SPARE_SKILL} \d+", table.names[column])
    return bool(is_unnamed) and all(tick(word) is False for word in table.values(column))


def _across(table: Table, values: list[int]) -> Names:
    if table.top is None:
        return None
    names = [table.names[at] for at in values]
    if "" in names:
        raise Refusal(f"{table.source}, {table.title(values[names.index('')])} needs a heading.")
    return _once(table, names)


def _down(table: Table, label: int | None, repeats: bool) -> Names:
    if label is None:
        return None
    names = table.text(label).tolist()
    if "" in names:
        raise table.refusal(names.index(""), label, " is empty. Give the row a name.")
    # R and pandas number the rows that have no names.
    unheaded = table.top is not None and not table.names[label] and not table.grid.labels
    if unheaded and names[0] in ("0", "1") and counts_up(names):
        return None
    return names if repeats else _once(table, names)


def _once(table: Table, names: list[str]) -> list[str]:
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise Refusal(f"{table.source} names {some(twice)} twice. Rename one, or merge them.")
    return names


def _is_total_row(table: Table, row: int, name: str, columns: list[int]) -> bool:
    """An item may be the word "total", if its ticks are not the counts of the others'."""
    cells = table.grid.words[table.grid.codes[row, columns]]
    if not _is_total(name, cells):
        return False
    counts = [sum(bool(tick(word)) for word in table.text(at)) for at in columns]
    ticked = [tick(cell) for cell in cells]
    counted = len(table.rows) > 2 and counts == [2 * bool(on) for on in ticked]
    return None in ticked or not any(ticked) or counted


def _is_total(name: str, cells: Iterable[str]) -> bool:
    """Count and Sum are skills too, if they hold nothing but ticks."""
    return says(name, headings.Q_TOTAL) and (
        slug(name).startswith("total") or None in map(tick, cells)
    )


def _is_aside(table: Table, column: int, columns: list[int]) -> bool:
    """Totals and descriptions. A column with a few odd values is neither, but an error."""
    name, sample = table.names[column], table.sample(column)
    count = len(sample) - list(map(tick, sample)).count(None)
    if table.grid.header is False:
        return False
    if len(columns) > 1 and (_is_total(name, sample) or is_marks(table, column)):
        return True
    if says(name, headings.ITEM_DETAIL) and (count < len(sample) or not sample):
        return True
    words = list(map(kind, sample)).count(Kind.TEXT)
    return 2 * words > len(sample) and words > (len(table.rows) > 2) and 2 * count < len(sample)


def _table(table: Table, items: Names, skills: Names, matrix: np.ndarray, partial: bool) -> QTable:
    if items is not None:
        # Headings copied from the answers may still say what they are out of.
        bare = [split_out_of(item)[0] for item in items]
        items = bare if len(set(bare)) == len(set(items)) else items
    down = numbered(matrix.shape[0]) if items is None else pd.Index(items, dtype=str)
    across = numbered(matrix.shape[1]) if skills is None else pd.Index(skills, dtype=str)
    q = QTable(down, across, np.ascontiguousarray(matrix), items is not None, table.source)
    return replace(q, notes=tuple(table.notes), partial=partial)
