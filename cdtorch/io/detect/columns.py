"""Which columns of a wide table are items."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cdtorch.errors import InputError, some
from cdtorch.io.detect.exports import Item
from cdtorch.io.detect.table import Table
from cdtorch.io.names import select_names
from cdtorch.io.vocabulary import headings
from cdtorch.io.vocabulary.cells import SCORED, Kind, counts_up, kind, mark, number
from cdtorch.io.vocabulary.headings import hints_aside, says, split_out_of, stem

_NEVER_ITEMS = (headings.STUDENT, headings.NAME_PART, headings.DETAIL, headings.TIME)
_SUM_ROWS = 200


def describe(table: Table, column: int, full_marks: list[str] | None) -> Item:
    """A column's name as an item, and its full marks if the file gives them."""
    name, out_of = split_out_of(table.names[column])
    if out_of is None and full_marks is not None:
        out_of = (mark(full_marks[column]) or (None,))[0]
    if out_of is None and (bracket := re.search(r"[(\[](\d{1,3})[)\]]$", name)):
        # "Q1 (2)" may be a mark or a part of the name. The scores tell.
        scores = {number(word) for word in table.sample(column)} - {None, 0}
        out_of = float(bracket[1]) if scores == {float(bracket[1])} else None
    return Item(column, name, out_of or None)


def select(table: Table, names: Sequence[str], asked: Sequence[str]) -> list[int]:
    """The columns that --items asks for, by their `names` as items or by their headings."""
    return select_names(names, asked, lambda name: table.column(name, "--items"))


def table_columns(table: Table) -> tuple[list[int], list[int]]:
    """The table's columns, and those beyond the empty column that ends it."""
    if table.grid.in_memory and table.top is None:
        return list(range(len(table.names))), []
    used = table.used()
    for at in range(1, len(used)):
        if used[at] == used[at - 1] + 1:
            continue
        # A gap after the names is only spacing.
        if not any(_has_values(table, column) for column in used[:at][1 if at > 1 else 0 :]):
            continue
        if at == 1 and not _is_scored(table.kinds(used[0])):
            continue
        # Without headings, an empty column among answers is an item that nobody answered.
        if table.top is None and all(_is_scored(table.kinds(column)) for column in used[at:]):
            break
        return _spanned(table, used[:at]), used[at:]
    return _spanned(table, used), []


def _spanned(table: Table, used: list[int]) -> list[int]:
    return list(range(used[0], used[-1] + 1)) if used and table.top is None else used


def _has_values(table: Table, column: int) -> bool:
    kinds = table.kinds(column)
    name = table.names[column]
    return 2 * kinds[Kind.TEXT] < kinds.total() and not says(
        name, *_NEVER_ITEMS, headings.ROW_NUMBER
    )


def _is_scored(kinds: Counter[Kind]) -> bool:
    return 2 * sum(kinds[sort] for sort in SCORED) >= kinds.total()


def choose_items(table: Table, columns: list[Item], keyed: set[int], marks: bool) -> list[Item]:
    """The columns that hold answers. One that may do so is kept, so that scoring can object.

    Args:
        keyed: Columns that the key names.
        marks: Whether scores other than 0 and 1 are expected.
    """
    if table.grid.header is False:
        return columns
    if table.top is not None and columns and columns[0].column == 0 and not columns[0].name:
        columns = columns[1:]  # the row numbers that R and pandas write
    kinds = {item.column: table.kinds(item.column) for item in columns}
    stems = Counter(stem(item.name) for item in columns)

    def numbered(item: Item) -> bool:
        own = stem(item.name)
        alike = own is not None and (stems[own] > 1 or headings.item_likeness([item.name]) > 0)
        return alike and not _named_aside(item, kinds[item.column])

    possible = [
        item
        for item in columns
        if item.column in keyed or not _named_aside(item, kinds[item.column])
    ]
    digits = sum(kinds[item.column][Kind.BINARY] > 0 for item in possible)
    sure = []
    for item in possible:
        found = kinds[item.column]
        # Among columns of 0 and 1, a lone column of yes and no is about the student.
        scored = _is_scored(found) and (found[Kind.BINARY] or 2 * digits <= len(possible))
        figures = found[Kind.BINARY] + found[Kind.NUMBER]
        marked = 2 * figures > found.total() and (
            marks or item.out_of is not None or found[Kind.BINARY] > 0
        )
        lettered = 2 * (found[Kind.LETTER] + found[Kind.VERDICT]) > found.total() and not digits
        spoilt = found and 5 * found[Kind.BINARY] >= found.total()
        is_item = scored or marked or lettered or spoilt or not found
        if item.column in keyed or numbered(item) or (is_item and not _counts_rows(table, item)):
            sure.append(item)
    if sure and not digits and not keyed and len(possible) >= 2 * len(sure) + 1:
        return possible  # replies in words, of which a few happen to be yes and no
    if not sure:
        sure = [item for item in possible if kinds[item.column][Kind.NUMBER]] or [
            item
            for item in columns
            if says(item.name, headings.OUTCOME) and _is_scored(kinds[item.column])
        ]
    if not sure:
        return []
    chosen = {item.column for item in sure}
    span = [item for item in possible if sure[0].column <= item.column <= sure[-1].column]
    span = span or sure
    totals = _totals(table, span, [item for item in span if not numbered(item)], kinds, keyed)
    filled = [item.column for item in sure if kinds[item.column]] or [0]
    return [
        item
        for item in span
        if item.column not in totals
        and (item.column in chosen or filled[0] < item.column < filled[-1])
    ]


def _named_aside(item: Item, kinds: Counter[Kind]) -> bool:
    if says(item.name, *_NEVER_ITEMS, headings.SUMMARY) or item.name == "%":
        return True
    if (item.name == "#" or says(item.name, headings.ROW_NUMBER)) and kinds[Kind.BINARY] <= 2:
        return True
    if not hints_aside(item.name):
        return False
    # "Q1 score" holds answers, and "Part 1 total" does not.
    if re.search(r"(?i)\b(sub)?total\b", item.name) and len(item.name.split()) <= 3:
        return True
    if re.fullmatch(r"(?i)score[ _.]?\d+|.*\d[a-z]?[ _.]?score", item.name):
        return False
    if not kinds:
        return bool(re.search("(?i)comment|feedback|note", item.name))
    return not _is_scored(kinds) or bool(
        kinds[Kind.NUMBER] and 2 * kinds[Kind.NUMBER] >= kinds.total()
    )


def _counts_rows(table: Table, item: Item) -> bool:
    sample = table.sample(item.column)
    return len(sample) > 3 and counts_up(sample)


def _totals(
    table: Table,
    items: list[Item],
    suspects: list[Item],
    kinds: dict[int, Counter[Kind]],
    keyed: set[int],
) -> set[int]:
    """Columns that, whatever their names, are the sum or the mean of items."""
    suspects = [x for x in suspects if kinds[x.column][Kind.NUMBER] and x.column not in keyed]
    if not suspects or len(table.rows) < 3:
        return set()
    head = replace(table, rows=table.rows[:_SUM_ROWS])
    values = np.array([[_value(table, word) for word in head.text(x.column)] for x in items]).T
    binary = np.array([not kinds[item.column][Kind.NUMBER] for item in items])
    totals: set[int] = set()
    for suspect in suspects[:50]:
        at = items.index(suspect)
        others = np.array([item.column not in {*totals, suspect.column} for item in items])
        start = max((k + 1 for k in range(at) if not binary[k]), default=0)
        run = np.isin(np.arange(len(items)), range(start, at))
        for part in (others, binary, run):
            total, count = values[:, part].sum(axis=1), int(part.sum())
            if count > 1 and any(
                np.allclose(values[:, at], total * scale, atol=error, rtol=0)
                for scale, error in ((1, 0.011), (1 / count, 0.006), (100 / count, 0.51))
            ):
                totals.add(suspect.column)
    return totals


def _value(table: Table, word: str) -> float:
    scored = None if kind(word, table.missing) is Kind.MISSING else mark(word)
    return scored[0] if scored else 0.0


def check_names(table: Table, items: list[Item]) -> None:
    """Refuse items with no name or the same name, and point out a name unlike the rest."""
    for item in items:
        if not item.name:
            at = int(np.argmax(table.codes(item.column) != 0))
            raise InputError(
                f"{table.place(at, item.column)} has a value under no heading. Name the column, "
                "look for an extra separator in that row, or choose the items with --items."
            )
    twice = [name for name, count in Counter(item.name for item in items).items() if count > 1]
    if twice:
        raise InputError(
            f"{table.source} has more than one column named {some(twice)}. Rename one, or put an "
            "empty column before any that are scratch work."
        )


def note_odd_names(table: Table, items: list[Item]) -> None:
    """Point out a few columns of 0 and 1 that are not numbered as all the others are."""
    odd = [item.name for item in items if not re.search(r"\d", item.name)]
    if odd and len(items) - len(odd) >= max(3, 2 * len(odd)):
        table.note(
            f"read {some(odd)} as items, though the other items are numbered. If they are not "
            "items, choose those that are with --items."
        )
