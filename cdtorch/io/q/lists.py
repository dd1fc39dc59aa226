"""A Q-matrix that names the skills in its cells: as pairs, or as a list for each item."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cdtorch.errors import InputError, some
from cdtorch.io.detect.margins import drop_footer
from cdtorch.io.detect.table import Table
from cdtorch.io.grid.limits import check_skills
from cdtorch.io.names import fold, natural_order
from cdtorch.io.tables import QTable
from cdtorch.io.vocabulary import headings
from cdtorch.io.vocabulary.cells import Kind, kind, number
from cdtorch.io.vocabulary.headings import find, says, slug, split_out_of

_FIRM_SEPARATOR = re.compile(r"[;|\n]|~~")
_NUMBERS = re.compile(r"\d+([\s,_]+\d+)+")


@dataclass(frozen=True)
class Lists:
    """The columns that name items and skills, and one that says whether a pair holds."""

    items: list[int]
    skills: list[int]
    needed: int | None = None


def find_lists(table: Table, columns: list[int], ticked: list[int]) -> Lists | None:
    """The columns of pairs or lists, or None for a matrix."""
    if len(columns) < 2 or (table.grid.header is False and not _has_words(table, columns[-1])):
        return None
    names = [table.names[at] for at in columns]
    items = [columns[at] for at in find(names, headings.ITEM)]
    skills = [columns[at] for at in find(names, headings.SKILL)]
    if skills and not items:
        # With no item column, a heading such as "skill" is the corner of a matrix.
        skills = [at for at in skills if at != columns[0] or (len(columns) == 2 and not ticked)]
    item = next((at for at in (*items, *columns) if at not in skills), columns[0])
    rest = [at for at in columns if at != item]
    marked = [at for at in rest if at in ticked and table.names[at] and at not in skills]
    repeats = len(set(table.codes(item).tolist())) < len(table.rows)
    if skills and (len(marked) < 2 or repeats):
        only_ticks = not table.kinds(skills[0]).keys() - {Kind.BINARY, Kind.VERDICT}
        if (
            marked
            and not repeats
            and (only_ticks or says(table.names[skills[0]], headings.SKILL[2:]))
        ):
            return None
        flags = [at for at in marked if says(table.names[at], headings.NEEDED)]
        return Lists(_spill(table, item, columns), _spill(table, skills[0], columns), *flags[:1])
    slots = [columns[at] for at in find(names, headings.NUMBERED_SKILL)]
    cells = [word for at in slots or rest for word in table.sample(at)]
    figures = Counter(number(word) for word in cells)
    # Under "skill 1" and "skill 2", numbers above 1 and no zeros are the skills' own.
    counted = not figures[0] and 3 * (len(cells) - figures[1] - figures[None]) >= len(cells) > 0
    named = not any(at in ticked and table.sample(at) for at in rest)
    if cells and ((counted and (slots or len(rest) == 1)) or (named and figures[None])):
        if item in ticked and not items and table.top is not None:
            return None
        several = not slots and sum(bool(table.names[at]) for at in rest) > 1
        if several and not _heading_is_data(table, item, rest):
            raise InputError(
                f"{table.source} has no column of 1 and 0, and no column headed 'skill'. Its "
                f"columns are {some(names, 8)}. Head the skills' column 'skill'."
            )
        return Lists([item], slots or rest)
    return None


def _has_words(table: Table, column: int) -> bool:
    return bool(table.kinds(column)[Kind.TEXT])


def _spill(table: Table, column: int, columns: list[int]) -> list[int]:
    """A list without quotation marks runs on into columns that have no heading."""
    after = [at for at in columns if at > column]
    return [column, *after] if not any(table.names[at] for at in after) else [column]


def _heading_is_data(table: Table, item: int, skills: list[int]) -> bool:
    """Without headings, the first pair looks like them. It is numbered, or comes again."""
    if table.top is None or table.grid.header or any(map(headings.is_heading, table.names)):
        return False
    again = any(table.names[at] in table.sample(at) for at in (item, *skills))
    return again or bool(re.search(r"\d", table.names[item]))


def read_lists(
    table: Table, lists: Lists, columns: list[int], ticks: Callable[[int], np.ndarray]
) -> QTable:
    """Gather each item's skills, from however many rows and cells they are in."""
    if table.top is not None and _heading_is_data(table, lists.items[0], lists.skills):
        table.rows = np.append(table.top, table.rows)
    elif table.top is not None and not any(map(headings.is_heading, table.names)):
        table.drop_rows([table.top], "as headings")
    drop_footer(table, lists.items[:1], lists.skills)
    read = {*lists.items, *lists.skills, lists.needed}
    table.drop_columns([at for at in columns if at not in read], "as neither items nor skills")
    heading = slug(table.names[lists.items[0]])
    by_skill = lists.items[0] > lists.skills[0] and heading.endswith("s")
    items_of = _split(table, lists.items, True) if by_skill else table.text(lists.items[0])[:, None]
    is_pairs = by_skill or len(set(table.codes(lists.items[0]).tolist())) < len(table.rows)
    plural = slug(table.names[lists.skills[0]]).endswith(("s", "list"))
    skills_of = _split(
        table, lists.skills, None if not (is_pairs or plural) else plural and not by_skill
    )
    needed = np.ones(len(table.rows), bool) if lists.needed is None else ticks(lists.needed)

    items: dict[str, int] = {}
    skills: dict[str, int] = {}
    spellings: dict[str, str] = {}
    cells: list[tuple[int, int]] = []
    for at, (row_items, row_skills) in enumerate(zip(items_of, skills_of, strict=True)):
        if not by_skill and not row_items[0]:
            raise InputError(f"{table.place(at, lists.items[0])} is empty. Give each row its item.")
        found = [skills.setdefault(fold(skill), len(skills)) for skill in row_skills]
        spellings.update((skill, fold(skill)) for skill in row_skills)
        for name in row_items:
            item = items.setdefault(split_out_of(name)[0], len(items))
            cells.extend((item, skill) for skill in found if needed[at])
    if not items:
        raise InputError(f"{table.source} has no items. Add a row for each, with its skills.")
    first = {folded: skill for skill, folded in reversed(spellings.items())}
    if merged := [skill for skill, folded in spellings.items() if first[folded] != skill]:
        table.note(f"read {some(merged)} as the skills that differ only in case or spaces.")
    check_skills(table.source, len(items), len(skills))
    matrix = np.zeros((len(items), len(skills)), bool)
    matrix[tuple(np.array(cells, np.int64).reshape(-1, 2).T)] = True
    names = pd.Index([first[folded] for folded in skills], dtype=str)
    if all(name.isdecimal() for name in names):
        order = natural_order(names)
        names, matrix = names[order], np.ascontiguousarray(matrix[:, order])
    return QTable(
        pd.Index(list(items), dtype=str),
        names,
        matrix,
        source=table.source,
        notes=tuple(table.notes),
    )


def _split(table: Table, columns: list[int], commas: bool | None) -> list[list[str]]:
    """The names in each row.

    Args:
        commas: Whether a comma parts two names, or is part of one. None leaves it to the cells.
    """
    rows = [[cell for cell in row if cell] for row in zip(*map(table.text, columns), strict=True)]
    cells = {cell for row in rows for cell in row}
    firm = any(_FIRM_SEPARATOR.search(cell) for cell in cells)
    listed = commas is not False
    if commas is None:
        # Parts of a list turn up in other company. Parts of a name do not.
        parts = Counter(part.strip() for cell in cells for part in cell.split(","))
        commas = any(count > 1 for count in parts.values())
    bracketed = all(row[0][0] in "[{(" and row[-1][-1] in "]})" for row in rows if row)

    def names(cell: str) -> list[str]:
        cell = cell.strip("[]{}() ") if bracketed else cell
        if _NUMBERS.fullmatch(cell):
            return re.findall(r"\d+", cell)
        if bracketed:
            parts = re.findall(r"""\s*(?:'([^']*)'|"([^"]*)"|([^,;]+))""", cell)
            found = ["".join(part).strip() for part in parts]
        elif firm:
            found = [part.strip() for part in _FIRM_SEPARATOR.split(cell)]
        else:
            found = [part.strip() for part in cell.split(",")] if commas else [cell]
        return [name for name in found if kind(name) is not Kind.MISSING]

    split = {cell: names(cell) for cell in cells}
    if listed and not firm and not bracketed:
        _split_further(table, split)
    return [[name for cell in row for name in split[cell]] for row in rows]


def _split_further(table: Table, split: dict[str, list[str]]) -> None:
    """Split "add + carry" or "A1 A2" too, where the other cells show that these are lists."""
    names = {name for found in split.values() for name in found}
    for separator in r"\s*\+\s*", r"\s*/\s*", r"\s*&\s*", r"\s+":
        parts = {name: re.split(separator, name) for name in sorted(names)}
        joined = {name: found for name, found in parts.items() if len(found) > 1 and all(found)}
        counts = Counter(part for found in parts.values() for part in found)
        known = [name for name, found in joined.items() if names.issuperset(found)]
        shared = [name for name, found in joined.items() if min(counts[p] for p in found) > 1]
        # Names of several words share words, so spaces part only codes and known names.
        coded = all(re.search(r"[^\W\d]\d", part) for found in joined.values() for part in found)
        if known or (joined and coded) or (shared and "+" in separator):
            lists = joined if coded or separator != r"\s+" else {n: joined[n] for n in known}
            for cell, found in split.items():
                split[cell] = [part for name in found for part in lists.get(name, [name])]
            table.note(f"read {some(lists)} as several skills. Semicolons leave no doubt.")
            return
