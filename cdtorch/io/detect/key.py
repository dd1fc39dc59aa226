"""The right option of each item."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from cdtorch.errors import InputError, some
from cdtorch.io.detect.table import Table, find_table
from cdtorch.io.grid import workbook
from cdtorch.io.grid.sources import load
from cdtorch.io.names import as_text, match_names
from cdtorch.io.vocabulary.cells import Kind, kind
from cdtorch.io.vocabulary.headings import (
    CHOICE,
    ITEM,
    KEY_ROW,
    ROW_NUMBER,
    find,
    is_heading,
    says,
    split_out_of,
)


@dataclass(frozen=True)
class Key:
    """Right options, under their items' names or, where `items` is None, in the items' order."""

    source: str
    items: list[str] | None
    options: list[str]
    notes: Sequence[str] = ()

    def lookup(self, names: Sequence[str]) -> list[str | None]:
        """The right option for each name, or None."""
        found = match_names(names, self.items or [])
        return [(self.options[at] or None) if at >= 0 else None for at in found]

    def for_items(self, table: Table, items: Sequence[str]) -> list[str | None]:
        """The right option for each of a table's items, with notes on how they were matched."""
        table.notes.extend(self.notes)
        table.reading.append(("Key", self.source))
        if self.items is None or table.top is None:
            if len(self.options) != len(items):
                raise InputError(
                    f"{self.source} has {len(self.options):,} options and {table.source} has "
                    f"{len(items):,} items. Name the items in both, or choose them with --items."
                )
            table.note(f"matched {self.source} to the items by position.")
            return [option or None for option in self.options]
        unused = [
            item
            for item, at in zip(self.items, match_names(self.items, items), strict=True)
            if at < 0
        ]
        if len(unused) == len(self.items):
            raise InputError(
                f"{self.source} names the items {some(unused)}, and {table.source} has "
                f"{some(items)}. Give --key a key with the same names."
            )
        if unused:
            table.note(f"no answers were read for {some(unused)}, which {self.source} lists.")
        return self.lookup(items)


def read_key(source: Any) -> Key:
    """Read a mapping, or a table with a row or a column for each item."""
    if isinstance(source, Mapping | pd.Series):
        pairs = [(as_text(item), as_text(option)) for item, option in source.items()]
        return _checked("the key", pairs, [])
    if isinstance(source, list | tuple) and not any(isinstance(x, list | tuple) for x in source):
        return Key("the key", None, [as_text(option) for option in source])
    if not isinstance(source, str | os.PathLike | pd.DataFrame | list | tuple):
        raise InputError("The key must be a file, or a mapping from each item to its right option.")
    grid = load(source, workbook.KEY)
    table = find_table(grid)
    columns = table.used()
    body = [[grid.row(row)[at] for at in columns] for row in table.rows[:100_000]]
    names = [table.names[at] for at in columns]
    item = find(names, (*ITEM, *ROW_NUMBER))
    option = [at for at in find(names, (*KEY_ROW, *CHOICE)) if at not in item[:1]]
    if item and option:
        pairs = [(row[item[0]], row[option[0]]) for row in body]
        return _checked(grid.source, pairs, table.notes)
    lines = body if table.top is None else [names, *body]
    if not lines:
        raise InputError(f"{grid.source} is empty. Check that it is the key that you meant.")
    if len(lines) == 1 or len(columns) == 1:
        cells = lines[0] if len(lines) == 1 else [row[0] for row in lines]
        cells = cells[1:] if says(cells[0], KEY_ROW) else cells
        return Key(grid.source, None, list(cells[0]) if len(cells) == 1 else cells, table.notes)
    labelled = is_heading(lines[0][0]) or not lines[0][0] or says(lines[1][0], KEY_ROW)
    across = len(columns) > 2 or says(lines[1][0], KEY_ROW) or _are_options(lines[1], lines[0])
    if len(lines) == 2 and across:
        return _checked(grid.source, list(zip(*lines, strict=True))[labelled:], table.notes)
    if len(columns) == 2:
        headed = labelled or bool(option)
        return _checked(grid.source, [(row[0], row[1]) for row in lines[headed:]], table.notes)
    raise InputError(
        f"{grid.source} is not a key. Give --key a table with the columns 'item' and 'key'."
    )


def _are_options(row: list[str], above: list[str]) -> bool:
    return kind(row[0]) is not Kind.TEXT and kind(above[1]) is Kind.TEXT


def _checked(source: str, pairs: Sequence[Sequence[str]], notes: Sequence[str]) -> Key:
    options: dict[str, str] = {}
    for name, option in pairs:
        item = split_out_of(name)[0]
        if item and option and options.setdefault(item, option) != option:
            raise InputError(
                f"{source} gives the item {item!r} two options. To accept either, write them in "
                f"one cell, as {options[item]}|{option}."
            )
    if not options:
        raise InputError(f"{source} has no options. Give each item its right option.")
    return Key(source, list(options), list(options.values()), notes)
