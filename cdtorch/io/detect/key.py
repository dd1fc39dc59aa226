"""The right option of each item, in each version of a test."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from cdtorch.io.detect import sheets
from cdtorch.io.detect.by_item import ItemValues, SmallTable, from_lines, from_python, place
from cdtorch.io.detect.header import Clues
from cdtorch.io.detect.table import Table, find_table
from cdtorch.io.grid.cells import Grid
from cdtorch.io.grid.encoding import Decoding
from cdtorch.io.item_names import is_numbered, match_items
from cdtorch.io.layout import KeyEntry
from cdtorch.io.names import fold, match_names
from cdtorch.io.refusal import Refusal
from cdtorch.io.vocabulary import headings
from cdtorch.io.vocabulary.cells import canonical
from cdtorch.io.vocabulary.headings import CHOICE, ITEM, KEY_ROW, find, says, slug, split_out_of

_VERSIONS = (*headings.VERSION, *headings.MAYBE_VERSION)
_PLACES = (*headings.POSITION, *headings.ROW_NUMBER, *ITEM)
_VERSION_WORD = re.compile(r"(?i)^(?:(?:key|answer|version|form|set)[ _:-]*)+|[ _-]+key$")


@dataclass(frozen=True)
class Key:
    """A key as its file has it. Where the items are not `named`, they are numbered from 1."""

    source: str
    entries: Sequence[KeyEntry]
    named: bool = True
    notes: Sequence[str] = ()

    @property
    def items(self) -> list[str]:
        """The names that it gives, once each."""
        return list(dict.fromkeys(entry.item for entry in self.entries)) if self.named else []

    @property
    def options(self) -> list[str]:
        return [entry.option for entry in self.entries if entry.option]

    def lookup(self, names: Sequence[str], loosely: bool = False) -> list[str]:
        """A right option for each name that the key has, and else nothing."""
        options = {entry.item: entry.option for entry in reversed(self.entries) if entry.option}
        listed = list(options) if self.named else []
        found = (match_items if loosely else match_names)(names, listed)
        return [options[listed[at]] if at >= 0 else "" for at in found]

    def is_in(self, table: Table, row: int) -> bool:
        """Whether one of the grid's rows has much the same options."""
        cells, right = table.grid.row(row), self.lookup(table.names)
        right = right if any(right) else [""] * (len(cells) - len(self.options)) + self.options
        same = [canonical(x) == canonical(cell) for x, cell in zip(right, cells, strict=False) if x]
        return sum(same) >= 0.8 * len(same)

    def for_items(self, table: Table, items: Sequence[str]) -> tuple[KeyEntry, ...]:
        """The entries under the names of a table's items, with notes on how they were matched."""
        table.remarks.extend(self.notes)
        # An empty place is a withdrawn item's, or else it is only spacing.
        whole = self.named or len(self.entries) == len(items)
        listed = list(dict.fromkeys(e.item for e in self.entries if whole or e.option))
        found = place(table, items, (listed if self.named else None, listed), self.source, "key")
        names = {listed[at]: item for item, at in zip(items, found, strict=True) if at >= 0}
        kept = (entry for entry in self.entries if entry.item in names)
        return tuple(replace(entry, item=names[entry.item]) for entry in kept)


def read_key(source: Any, decoding: Decoding, version: str | None) -> Key:
    """Read a mapping, a list, or a table with a row or a column for each item."""
    if listing := from_python(source, "the key"):
        return _listed("the key", listing, ())
    return key_in(sheets.load(source, sheets.KEYS, decoding), version)


def key_in(grid: Grid, version: str | None = None) -> Key:
    """The key that a grid holds. `version` is the answers' heading for the versions."""
    table = find_table(grid, Clues(headings=frozenset(map(fold, filter(None, [version])))))
    used = table.used()
    if version and used[2:] and len(table.rows) > 1 and not find(table.names, _VERSIONS):
        # Without that heading, the versions come first, unless the items do.
        at = int(match_names([version], table.names)[0])
        at = used[0] if at < 0 and not says(table.names[used[0]], _PLACES) else at
        is_long = len(used) == 3 and at == used[0] and table.repeats([at])
        names = dict(zip(used[1:], ["item", "key"] * is_long, strict=False)) | {at: "version"}
        table.names = [names.get(column, name) for column, name in enumerate(table.names)]
    lines = SmallTable.of(table)
    if entries := _by_version(lines):
        return _checked(Key(grid.source, entries, notes=table.notes))
    listing = from_lines(lines, KEY_ROW, (*KEY_ROW, *CHOICE))
    if listing is None:
        cause = f"{grid.source} is not a key. Give --key a table with the columns 'item' and 'key'."
        cure = "If it has a row for each version, name their column with --version-column."
        raise Refusal(f"{cause} {cure}", key=None, version_column=None)
    if listing[0] is None and len(listing[1]) == 1:
        listing = None, list(listing[1][0])  # one string, with a letter for each item
    return _listed(grid.source, listing, table.notes)


def _listed(source: str, listing: ItemValues, notes: Sequence[str]) -> Key:
    items, options = listing
    if items is None:
        entries = [KeyEntry(str(at + 1), option) for at, option in enumerate(options)]
        return Key(source, entries, named=False, notes=notes)
    entries = [KeyEntry(item, option) for item, option in zip(items, options, strict=True)]
    return _checked(Key(source, entries, notes=notes))


def _by_version(lines: SmallTable) -> list[KeyEntry]:
    """The entries of a key with versions or with moved items, or none."""
    version = lines.find(_VERSIONS)[:1]
    items = lines.find(_PLACES)
    option = lines.find((*KEY_ROW, *CHOICE), but=items)[:1]
    moved = _moved(lines, items)
    if moved or (version and items and option):
        blank = [""] * len(lines.column(0))
        columns = (moved[:1] or items[:1], option, version, moved[1:])
        cells = [lines.column(at[0]) if at else blank for at in columns]
        return list(map(KeyEntry, *cells))
    return _from_matrix(lines, version, items)


def _from_matrix(lines: SmallTable, version: list[int], items: list[int]) -> list[KeyEntry]:
    """A row for each version and a column for each item, or the other way round."""
    top, rest = lines.cells[0], [at for at in range(len(lines.cells[0])) if at not in version]
    body = lines.cells[1:]
    if version and not items:
        return [KeyEntry(top[at], row[at], row[version[0]]) for row in body for at in rest]
    versions = {at: _VERSION_WORD.sub("", top[at]) for at in rest if at not in items}
    if items and len(body) > 1 and len(versions) > 1 and all(map(is_version, versions.values())):
        return [KeyEntry(row[items[0]], row[at], versions[at]) for at in versions for row in body]
    return []


def is_version(name: str) -> bool:
    """Whether this is how versions are called: A, 2 or II."""
    return bool(re.fullmatch(r"[A-Za-z]|\d\d?|I{1,3}|IV", name))


def _moved(lines: SmallTable, items: list[int]) -> list[int]:
    """The columns of a position in one version and of the item there, if the key has both."""
    names = lines.cells[0]
    asked = [at for at in items if slug(names[at]) in ("item", "itemid", "itemname")]
    places = lines.find(headings.POSITION) or [at for at in items if at not in asked]
    asked = asked or [at for at in lines.find(ITEM) if at not in places]
    if not (lines.find(_VERSIONS) and asked and places):
        return []
    # A running number or the question's text is no position.
    cells = lines.column(places[0])
    is_place = all(map(is_numbered, cells)) and len(set(cells)) < len(cells)
    return [places[0], asked[0]] if is_place or lines.find(headings.POSITION) else []


def _checked(key: Key) -> Key:
    entries: dict[tuple[str, str], KeyEntry] = {}
    for written in key.entries:
        entry = replace(written, item=split_out_of(written.item)[0])
        if not (entry.item and (entry.option or entry.stands_for)):
            continue
        first = entries.setdefault((entry.version, entry.item), entry)
        if first != entry:
            cause = f"{key.source} gives the item {entry.item!r} two options."
            cure = f"To accept either, write them in one cell, as {first.option}|{entry.option}."
            raise Refusal(f"{cause} {cure}", key=None)
    if not entries:
        raise Refusal(f"{key.source} has no options. Give each item its right option.", key=None)
    return replace(key, entries=list(entries.values()))
