"""A small table that gives each item one value, as a key and the maxima do."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from cdtorch.errors import some
from cdtorch.io.detect.table import Table
from cdtorch.io.grid.sources import NamedBytes
from cdtorch.io.item_names import loose_matches, match_items
from cdtorch.io.names import as_text, numbered
from cdtorch.io.refusal import Refusal
from cdtorch.io.vocabulary.cells import Kind, kind, number
from cdtorch.io.vocabulary.headings import ITEM, ROW_NUMBER, find, is_heading, says

_MOST_ROWS = 100_000
Meaning = Sequence[re.Pattern[str]]
# Each item's name, or None where the values go by position, and the values.
ItemValues = tuple[list[str] | None, list[str]]


@dataclass(frozen=True)
class SmallTable:
    """A small table's cells, with its headings as the first line if it has them."""

    cells: list[list[str]]
    headed: bool

    @classmethod
    def of(cls, table: Table) -> "SmallTable":
        rows, used = table.rows[:_MOST_ROWS].tolist(), table.used()
        # In a bare list, an empty cell keeps an item's place.
        if len(used) == 1 and rows:
            rows = [*range(rows[0] if table.top is None else table.top + 1, rows[-1] + 1)]
        elif table.top is None and len(rows) == 1:
            used = [*range(used[0], used[-1] + 1)] if used else []
        cells = table.grid.words[table.grid.codes[rows][:, used]].tolist()
        cells = cells if table.top is None else [[table.names[at] for at in used], *cells]
        if not cells or not cells[0]:
            raise Refusal(f"{table.source} is empty. Check that it is the file that you meant.")
        return cls(cells, table.top is not None)

    def find(self, meaning: Meaning, but: Sequence[int] = ()) -> list[int]:
        """The columns whose headings have a meaning, the likeliest first."""
        found = find(self.cells[0], meaning) if self.headed else []
        return [at for at in found if at not in but]

    def column(self, at: int) -> list[str]:
        """A column's cells, below its heading."""
        return [row[at] for row in self.cells[1:]]


def from_python(source: Any, what: str) -> ItemValues | None:
    """A mapping's or a flat list's values. None for what is read as a table."""
    if isinstance(source, Mapping | pd.Series):
        return list(map(as_text, source.keys())), [as_text(value) for _, value in source.items()]
    if isinstance(source, str | os.PathLike | NamedBytes | pd.DataFrame):
        return None
    source = source.tolist() if hasattr(source, "tolist") else source
    if not isinstance(source, list | tuple):
        raise Refusal(f"Give {what} as a file, or as a mapping with a value for each item.")
    flat = not any(isinstance(value, list | tuple) for value in source)
    return (None, list(map(as_text, source))) if flat else None


def from_lines(lines: SmallTable, label: Meaning, values: Meaning) -> ItemValues | None:
    """Values in a column or in a row, under their items or alone. None for any other table.

    Args:
        label: What the row of values may be called. `values` is the same for a column.
    """
    cells = lines.cells
    item = lines.find((*ITEM, *ROW_NUMBER))[:1]
    value = lines.find(values, but=item)
    if item and value:
        return lines.column(item[0]), lines.column(value[0])
    if len(cells) == 1 or len(cells[0]) == 1:
        alone = cells[0] if len(cells) == 1 else [row[0] for row in cells]
        words = [at for at, cell in enumerate(alone) if kind(cell) is Kind.TEXT and "|" not in cell]
        titled = words[:1] == [0] and 2 * len(words) < len(alone) and len(alone[0]) > 3
        return None, alone[titled or says(alone[0], label) :]
    return _from_two(cells, label, bool(value))


def _from_two(cells: list[list[str]], label: Meaning, has_heading: bool) -> ItemValues | None:
    """Two rows, or two columns: the items and their values."""
    corner, below = cells[0][0], cells[1][0]
    labelled = is_heading(corner) or not corner or says(below, label)
    if len(cells) == 2 and (len(cells[0]) > 2 or says(below, label) or _is_under_names(cells)):
        return cells[0][labelled:], cells[1][labelled:]
    if len(cells[0]) != 2:
        return None
    body = cells[labelled or has_heading :]
    return [row[0] for row in body], [row[1] for row in body]


def _is_under_names(cells: list[list[str]]) -> bool:
    """Whether two rows of two cells are names over values, and not a name beside a value each."""
    figures = [[number(cell) is not None for cell in row] for row in cells]
    worded = kind(cells[1][0]) is not Kind.TEXT and kind(cells[0][1]) is Kind.TEXT
    return worded or figures == [[False, False], [True, True]]


def place(table: Table, items: Sequence[str], listing: ItemValues, source: str, option: str) -> Any:
    """Each of the table's items' position in a listing, or -1: int [items]. Notes say how."""
    listed, count = listing[0] or [], len(listing[1])
    found, is_counted = match_items(items, listed), set(listed) == set(numbered(count))
    unnamed = listing[0] is None or (table.top is None and not (is_counted and count == len(items)))
    if count == len(items) and (unnamed or (is_counted and (found < 0).any())):
        table.note(f"matched {source} to the items by position.")
        return match_items(numbered(count), listed) if is_counted else np.arange(count)
    if unnamed:
        text = f"{source} lists {count:,} items and {table.source} has {len(items):,}."
        raise Refusal(f"{text} Name the items in both, or choose them with --items.", items=None)
    unused = [listed[at] for at in np.setdiff1d(np.arange(count), found)]
    if len(unused) == count:
        text = f"{source} names the items {some(unused)}, and {table.source} has {some(items)}."
        raise Refusal(f"{text} Give --{option} a file with the same names.", **{option: None})
    if unused:
        table.note(f"no answers were read for {some(unused)}, which {source} lists.")
    if loose := loose_matches(items, listed, found):
        table.note(f"matched its items to those of {source}: {loose}.")
    return found
