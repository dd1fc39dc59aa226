"""Cells that list several names."""

import re
from collections import Counter

from cdtorch.errors import some
from cdtorch.io.detect.table import Table
from cdtorch.io.vocabulary.cells import Kind, kind

_FIRM_SEPARATOR = re.compile(r"[;|\n]|~~")
_NUMBERS = re.compile(r"\d++([\s,_]++\d++)++")
_SPACE = r"\s+"


def split_names(table: Table, columns: list[int], commas: bool | None) -> list[list[str]]:
    """The names in each row.

    Args:
        commas: Whether a comma parts two names, or is part of one. None leaves it to the cells.
    """
    rows = [list(filter(None, row)) for row in zip(*map(table.text, columns), strict=True)]
    cells = {cell for row in rows for cell in row}
    firm = any(map(_FIRM_SEPARATOR.search, cells))
    if _are_bracketed(rows):
        split = {cell: _names(cell.strip("[]{}() "), None) for cell in cells}
    else:
        separator = _FIRM_SEPARATOR.pattern if firm else "," * _parted_by_commas(cells, commas)
        split = {cell: _names(cell, separator) for cell in cells}
        if commas is not False and not firm:
            _split_further(table, split)
    return [[name for cell in row for name in split[cell]] for row in rows]


def _are_bracketed(rows: list[list[str]]) -> bool:
    return all(row[0][0] in "[{(" and row[-1][-1] in "]})" for row in rows if row)


def _parted_by_commas(cells: set[str], commas: bool | None) -> bool:
    if commas is not None:
        return commas
    # Parts of a list turn up in other company. Parts of a name do not.
    parts = Counter(part.strip() for cell in cells for part in cell.split(","))
    return any(count > 1 for count in parts.values())


def _names(cell: str, separator: str | None) -> list[str]:
    """A cell's names, parted by a pattern, or by nothing, or with None as in a program's list."""
    if _NUMBERS.fullmatch(cell):
        return re.findall(r"\d+", cell)
    if separator is None:
        found = list(map("".join, re.findall(r"""\s*(?:'([^']*)'|"([^"]*)"|([^,;]+))""", cell)))
    else:
        found = re.split(separator, cell) if separator else [cell]
    return [name.strip() for name in found if kind(name) is not Kind.MISSING]


def _split_further(table: Table, split: dict[str, list[str]]) -> None:
    """Split "add + carry" or "A1 A2" too, where the other cells show that these are lists."""
    names = {name for found in split.values() for name in found}
    for separator in r" ?\+ ?", " ?/ ?", " ?& ?", _SPACE:
        if lists := _lists(names, separator):
            for cell, found in split.items():
                split[cell] = [part for name in found for part in lists.get(name, [name])]
            table.note(f"read {some(lists)} as several skills. Semicolons leave no doubt.")
            return


def _lists(names: set[str], separator: str) -> dict[str, list[str]]:
    parts = {name: re.split(separator, name) for name in sorted(names)}
    joined = {name: found for name, found in parts.items() if len(found) > 1 and all(found)}
    known = {name: found for name, found in joined.items() if names.issuperset(found)}
    # Names of several words share words, so spaces part only codes and known names.
    if _are_codes(joined):
        return joined
    if separator == _SPACE:
        return known
    return joined if known or ("+" in separator and _share_parts(parts, joined)) else {}


def _are_codes(joined: dict[str, list[str]]) -> bool:
    return all(re.search(r"[^\W\d]\d", part) for found in joined.values() for part in found)


def _share_parts(parts: dict[str, list[str]], joined: dict[str, list[str]]) -> bool:
    counts = Counter(part for found in parts.values() for part in found)
    return any(min(counts[part] for part in found) > 1 for found in joined.values())
