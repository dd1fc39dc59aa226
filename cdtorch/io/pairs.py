"""Read pairs of student and item, to be predicted."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from cdtorch.errors import some, warn
from cdtorch.io.detect import sheets
from cdtorch.io.detect.footers import drop_footer
from cdtorch.io.detect.long import find_pair
from cdtorch.io.detect.stated import Stated, checked, texts
from cdtorch.io.detect.table import Table, find_table
from cdtorch.io.names import match_names
from cdtorch.io.refusal import Refusal
from cdtorch.io.tables import ReadOptions

_NO_OPTIONS = ReadOptions()


def read_pairs(source: Any, options: ReadOptions = _NO_OPTIONS) -> pd.DataFrame:
    """Read the columns `student` and `item`, as text, in order and with repeats.

    The answers' options apply as far as they fit: the encoding, and the columns that `id_column`,
    `items` and `ignore` name. What was set aside or assumed is named in a warning.
    """
    options = checked(options)
    table = find_table(sheets.load(source, sheets.PAIRS, Stated(options).decoding()))
    Stated(replace(_NO_OPTIONS, ignore=_present(table, options.ignore))).claim_columns(table)
    student, item = find_pair(table, next(iter(_present(table, options.id_column)), None))
    if len(texts(options.items)) == 1:
        item = [table.column(name, "items") for name in _present(table, options.items)] or item
    student, item = _completed(table, student, item)
    drop_footer(table, student, item)
    if not len(table.rows) and not table.grid.in_memory:
        raise Refusal(f"{table.source} has no pairs. Add a row for each student and item.")
    pairs = {"student": _cells(table, student, "student"), "item": _cells(table, item, "item")}
    if not table.grid.in_memory:
        table.drop_columns(set(table.used()) - {*student, *item}, "as neither students nor items")
    for note in table.notes:
        warn(note)
    return pd.DataFrame(pairs)


def _present(table: Table, names: Any) -> list[str]:
    found = match_names(texts(names), table.names)
    return [name for name, at in zip(texts(names), found, strict=True) if at >= 0]


def _completed(table: Table, student: list[int], item: list[int]) -> tuple[list[int], list[int]]:
    """Of two columns, one heading is enough. With none, the student comes first."""
    used = table.free(table.used())
    if len(used) == 2 and (student or item):
        other = [at for at in used if at not in student + item]
        student, item = student or other, item or other
    elif len(used) == 2 and _lacks_headings(table, used):
        student, item = used[:1], used[1:]
        table.rows = table.rows if table.top is None else np.append(table.top, table.rows)
    if not (student and item):
        cause = f"{table.source} needs the columns 'student' and 'item'."
        raise Refusal(f"{cause} It has {some(filter(None, table.names), 8) or 'no headings'}.")
    return student, item


def _lacks_headings(table: Table, used: list[int]) -> bool:
    """Two ids in a first row look like headings, unless they are numbered or come again."""
    again = any(table.names[at] in table.text(at) for at in used)
    is_data = table.grid.header is None and (again or not table.names[used[1]].isalpha())
    return table.top is None or is_data


def _cells(table: Table, columns: list[int], name: str) -> pd.Index:
    codes, values = table.distinct(columns)
    if "" in values:
        at = int(np.argmax(codes == values.get_loc("")))
        raise table.refusal(at, columns[0], f" is empty. Give each row its {name}.")
    return values[codes]
