"""Read answers, and pairs of student and item, from any source."""

import math
from collections.abc import Iterable
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from cdtorch.errors import InputError, some
from cdtorch.io.detect.key import read_key
from cdtorch.io.detect.long import find_log, find_pair, read_long
from cdtorch.io.detect.margins import drop_footer
from cdtorch.io.detect.table import distinct, find_table
from cdtorch.io.detect.wide import read_wide
from cdtorch.io.grid import workbook
from cdtorch.io.grid.cells import Grid
from cdtorch.io.grid.sources import load
from cdtorch.io.names import as_text
from cdtorch.io.tables import AnswerTable, ReadOptions
from cdtorch.io.vocabulary.cells import canonical

_NO_OPTIONS = ReadOptions()


def read_answers(source: Any, options: ReadOptions = _NO_OPTIONS) -> AnswerTable:
    """Read right and wrong answers from a path, a DataFrame or an array, wide or long.

    >>> table = read_answers([[1, 0, None], [0, 1, 1]])
    >>> table.offsets.tolist(), table.item.tolist()
    ([0, 2, 5], [0, 1, 0, 1, 2])
    """
    options = _checked(options)
    key = None if options.key is None else read_key(options.key)
    grid = load(source, workbook.ANSWERS, options.sheet)
    _refuse_sequences(grid)
    missing = frozenset(map(canonical, _texts(options.missing)))
    known = [*_texts(options.id_column), *(options.items or ()), *((key and key.items) or ())]
    table = find_table(grid, missing, known)
    log = find_log(table, options)
    return read_wide(table, options, key) if log is None else read_long(table, log, options, key)


def read_pairs(source: Any) -> pd.DataFrame:
    """Read the columns `student` and `item`, as text, in order and with repeats."""
    table = find_table(load(source, workbook.PAIRS))
    student, item = find_pair(table)
    used = table.used()
    if len(used) == 2 and not student and not item:
        # Two ids in a first row look like headings, unless they are numbered or come again.
        first = [table.names[at] for at in used]
        again = any(table.names[at] in table.text(at) for at in used)
        if table.top is None or (table.grid.header is None and (again or not first[1].isalpha())):
            student, item = used[:1], used[1:]
            if table.top is not None:
                table.rows = np.append(table.top, table.rows)
    elif len(used) == 2:
        student = student or [at for at in used if at not in item]
        item = item or [at for at in used if at not in student]
    if not (student and item):
        raise InputError(
            f"{table.source} needs the columns 'student' and 'item'. It has "
            f"{some(filter(None, table.names), 8) or 'no headings'}."
        )
    drop_footer(table, student, item)
    if not len(table.rows) and not table.grid.in_memory:
        raise InputError(f"{table.source} has no pairs. Add a row for each student and item.")
    pairs = {}
    for name, columns in ("student", student), ("item", item):
        codes, values = distinct(table, columns)
        if "" in values:
            at = int(np.argmax(codes == values.get_loc("")))
            raise InputError(f"{table.place(at, columns[0])} is empty. Give each row its {name}.")
        pairs[name] = values[codes]
    return pd.DataFrame(pairs)


def _texts(value: Any) -> list[str]:
    if value is None:
        return []
    several = isinstance(value, Iterable) and not isinstance(value, str | bytes)
    return [as_text(one) for one in (value if several else [value])]


def _checked(options: ReadOptions) -> ReadOptions:
    if options.attempt not in (None, "first", "last"):
        raise InputError(f"--attempt must be 'first' or 'last', not {options.attempt!r}.")
    mark: Any = options.pass_mark
    if mark is not None and not (isinstance(mark, Real) and math.isfinite(mark)):
        raise InputError(f"--pass-mark must be a number, not {mark!r}.")
    items = None if options.items is None else _texts(options.items)
    if items is not None and not (items and all(items)):
        raise InputError("--items needs the name of at least one column, and no empty name.")
    id_column = None if options.id_column is None else as_text(options.id_column)
    return replace(options, items=items, id_column=id_column)


def _refuse_sequences(grid: Grid) -> None:
    """Knowledge-tracing sets give each student three lines, which are not rows of one table."""
    widths = grid.widths
    if widths is None or len(widths) < 6:
        return
    first, items, outcomes = widths[: len(widths) // 3 * 3].reshape(-1, 3).T
    if (first <= 2).all() and (items == outcomes).all() and items.max() > 2:
        raise InputError(
            f"{grid.source} has three lines for each student: an id, the items and the outcomes. "
            "Rewrite it with a row for each answer, under 'student', 'item' and 'correct'."
        )
