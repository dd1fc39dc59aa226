"""Find the students and items of a table with a row for each student."""

import re
from dataclasses import replace

import numpy as np

from cdtorch.errors import some
from cdtorch.io.detect.columns import choose_items, describe, has_values, select, table_columns
from cdtorch.io.detect.doubts import note_odd_names
from cdtorch.io.detect.facts import take_facts
from cdtorch.io.detect.footers import drop_lines, drop_unnamed
from cdtorch.io.detect.long import assign_order
from cdtorch.io.detect.parts import Item
from cdtorch.io.detect.stated import Stated
from cdtorch.io.detect.strings import split_strings
from cdtorch.io.detect.students import id_choices, name_students, stated_ids
from cdtorch.io.detect.table import Table
from cdtorch.io.detect.topics import run_on, take_topics
from cdtorch.io.layout import RowRole
from cdtorch.io.names import fold
from cdtorch.io.refusal import Refusal
from cdtorch.io.vocabulary import headings
from cdtorch.io.vocabulary.cells import Kind, kind
from cdtorch.io.vocabulary.headings import says, split_out_of, stem

_JUDGED = 200  # rows or columns
_PART = re.compile(r"\(?(\d*[a-z]|[ivx]+|\d+)[).]?", re.IGNORECASE)


def detect_wide(table: Table, stated: Stated) -> Table:
    """Tell the students and items from whatever surrounds them, and give each its role."""
    table, packed = split_strings(table, lettered=stated.has_options)
    stated.claim_ignored(table)  # a table that was turned or split has other columns
    in_q = _named_by_q(table, stated)
    columns, beyond = _extent(table, stated, in_q)
    described = _trim(table, stated, columns, in_q)
    known = in_q | _keyed(table, stated, described, columns)
    asked = _asked(table, stated, described) or [described[at] for at in table.free(packed)]
    taken = known | {item.column for item in asked}
    choices = (
        _scanner_ids(table, stated, packed) if packed else id_choices(table, columns, stated, taken)
    )
    labels = sorted({at for choice in choices for at in choice})
    rest = [described[at] for at in columns if at not in labels]
    items = _with_names(table, asked or _guess(table, stated, rest, known))
    finish(table, stated, choices, {item: _why(item, bool(asked), in_q) for item in items})
    take_topics(table, [item.column for item in items], stated.options.skill_column)
    table.drop_columns((at for at in table.used() if at not in beyond), "as not items")
    table.drop_columns(beyond, "beyond the empty column that ends the table")
    return table


def _trim(table: Table, stated: Stated, columns: list[int], in_q: set[int]) -> list[Item]:
    """Take out the rows that are not students, and describe every column as an item."""
    if not table.grid.in_memory:
        table.rows = table.rows[table.grid.filled(columns)[table.rows]]
    drop_lines(table)
    # The names show which rows are students, even where the user wants other ids.
    unsaid = replace(stated, options=replace(stated.options, id_column=None))
    ids = sorted({at for choice in id_choices(table, columns, unsaid, in_q) for at in choice})
    if table.grid.header is not False and not _is_plain_frame(table, columns, in_q):
        take_facts(table, columns, ids, stated)
    require_rows(table)
    maxima = next(map(table.grid.row, table.rows_of(RowRole.MAXIMA)), None)
    _join_parts(table, [at for at in columns if has_values(table, at)])
    described = [describe(table, at, maxima) for at in range(len(table.names))]
    for at, marks in _marks_in_key(table, columns).items():
        described[at] = replace(described[at], out_of=marks, has_maximum=True, keyed=False)
    return described


def _join_parts(table: Table, columns: list[int]) -> None:
    """Where no row of headings tells the items apart, two may: Q1 over a and b."""
    top, names = table.top, [table.names[at] for at in columns]
    if top is None or (all(names) and len(set(names)) == len(names)):
        return
    for other in {top + 1, top - 1} & {*table.rows_of(RowRole.ASIDE)}:
        upper, lower = ([table.grid.row(row)[at] for at in columns] for row in sorted({top, other}))
        upper = run_on(upper, surely=True)
        parts = [other < top or bool(_PART.fullmatch(cell)) for cell in lower]
        joined = [
            f"{one} {part}" if is_part and part not in ("", one) and upper.count(one) > 1 else name
            for one, part, is_part, name in zip(upper, lower, parts, names, strict=True)
        ]
        if len({*filter(None, joined)}) == sum(map(bool, joined)) > len({*filter(None, names)}):
            for at, name in zip(columns, joined, strict=True):
                table.names[at] = name.strip()
            return


def finish(table: Table, stated: Stated, choices: list[list[int]], items: dict[Item, str]) -> None:
    """Give the items their roles, each with its reason, and then the students."""
    for item, why in items.items():
        item.assign(table, why)
    _settle_gaps(table, [item.column for item in items], [at for one in choices for at in one])
    name_students(table, choices, stated)
    if stated.options.attempt:
        assign_order(table)


def require_rows(table: Table) -> None:
    if not len(table.rows):
        raise Refusal(f"{table.source} has headings and no answers. Add a row for each student.")


def _why(item: Item, asked: bool, in_q: set[int]) -> str:
    if asked:
        return "as it is one of the items"
    return "as Q names it" if item.column in in_q else "as it holds answers"


def _named_by_q(table: Table, stated: Stated) -> set[int]:
    """The columns headed as Q's items. One of names is still the students'."""
    names = [split_out_of(name)[0] for name in table.names]
    first = {fold(name): at for at, name in reversed(list(enumerate(names)))}
    found = table.free(at for at in np.flatnonzero(stated.in_q(names)).tolist() if names[at])
    found = [at for at in found if first[fold(names[at])] == at and at >= table.grid.labels]
    return {at for at in found if not _holds_names(table, at)}


def _holds_names(table: Table, column: int) -> bool:
    is_id = says(table.names[column], headings.STUDENT, headings.NAME_PART)
    answers = is_id and (table.is_scored(column) or table.kinds(column)[Kind.LETTER])
    return is_id and not answers and not table.repeats([column])


def _is_plain_frame(table: Table, columns: list[int], in_q: set[int]) -> bool:
    """Whether this is a DataFrame of nothing but ids and Q's items, and with no key's letters."""
    others = [at for at in columns[table.grid.labels :] if at not in in_q]
    plain = table.grid.from_frame and bool(in_q) and len(others) <= 1
    return plain and not table.kinds(min(in_q))[Kind.LETTER]


def _extent(table: Table, stated: Stated, in_q: set[int]) -> tuple[list[int], list[int]]:
    """The table's columns, with any that the user names past its end, and the others there."""
    columns, beyond = table_columns(table)
    named = set(in_q)
    if stated.options.items is not None:
        named |= {*select(table, [split_out_of(n)[0] for n in table.names], stated.options.items)}
    columns = table.free(sorted({*columns, *named}))
    if not columns:
        raise Refusal(f"{table.source} has no column left to hold the answers.", ignore=None)
    return columns, sorted({*beyond} - named)


def _keyed(table: Table, stated: Stated, described: list[Item], columns: list[int]) -> set[int]:
    """The columns to which the key gives a right option."""
    names = [item.name for item in described]
    if stated.key is not None and stated.has_options:
        right = stated.key.lookup(names)
        right = right if any(right) else stated.key.lookup(names, loosely=True)
        keyed = {at for at in columns if right[at]}
    else:
        rows = map(table.grid.row, table.rows_of(RowRole.KEY))
        keyed = {at for cells in rows for at in columns if _is_option(table, cells, at)}
    # Among numbered items, an unnumbered column of another sort is a booklet's number or a total.
    odd = {at for at in keyed if stem(names[at]) is None}
    odd = {at for at in odd if table.is_constant(at) or table.holds(at, [Kind.NUMBER])}
    return keyed - odd if 2 * len(odd) < sum(stem(names[at]) is not None for at in keyed) else keyed


def _marks_in_key(table: Table, columns: list[int]) -> dict[int, float]:
    """Beside letters, a key's row may give the full marks of the items that are marked."""
    for row in table.rows_of(RowRole.KEY)[:1]:
        figures = table.figures(columns, np.r_[row, table.rows[:_JUDGED]])
        own, marks = figures[0], figures[1:]
        bounded = (own > 0) & (np.fmax.reduce(marks) <= own)
        bounded &= [kind(table.grid.row(row)[at]) is not Kind.VERDICT for at in columns]
        # Where some numbers are surely options, these are too, unless there is a 0 or a half.
        scored = ((marks == 0) | (marks % 1 > 0))[:, bounded].any() or bounded[own > 1].all()
        if scored and Kind.LETTER in table.row_kinds(row, columns):
            return {columns[at]: float(own[at]) for at in np.flatnonzero(bounded)}
    return {}


def _is_option(table: Table, key: list[str], column: int) -> bool:
    """Whether a key's cell is an option. Among letters, a label, "Remarks" or "***" is none."""
    is_filler = not key[column] or re.fullmatch(r"([*#_-])\1+", key[column])
    if is_filler or says(table.names[column], headings.NOT_ITEM, headings.SUMMARY):
        return False
    if len(key[column]) == 1 or key[column] in table.sample(column):
        return True
    worded = 2 * sum(kind(cell) is Kind.TEXT for cell in key[:_JUDGED]) > len(key[:_JUDGED])
    is_label = says(key[column], headings.KEY_ROW, headings.NOT_ITEM, headings.SUMMARY)
    return not is_label and (worded or has_values(table, column))


def _asked(table: Table, stated: Stated, described: list[Item]) -> list[Item]:
    if stated.options.items is None:
        return []
    chosen = select(table, [item.name for item in described], stated.options.items)
    return [described[at] for at in table.free(chosen)]


def _scanner_ids(table: Table, stated: Stated, packed: list[int]) -> list[list[int]]:
    """Beside strings of answers, any field that varies may be the id."""
    if (asked := stated_ids(table, stated.options.id_column)) is not None:
        return asked
    fields = [at for at in table.free(table.used()) if at not in packed]
    varied = [at for at in fields if not table.is_constant(at)]
    varied.sort(key=lambda at: not says(table.names[at], headings.STUDENT))
    single, double = [[at] for at in varied], [varied[:2]] if len(varied) > 1 else []
    # A space parts a name into two fields.
    is_name = not any(table.names) and all(table.kinds(at)[Kind.TEXT] for at in varied[:2])
    return double + single if is_name else single + double


def _guess(table: Table, stated: Stated, columns: list[Item], known: set[int]) -> list[Item]:
    by_position = stated.key is not None and not stated.key.named
    if varied := _as_many_as_the_key(table, stated, columns):
        return varied
    items = choose_items(table, columns, known, marks=stated.expects_marks or by_position)
    if not items and (columns or not stated.options.may_be_empty):
        raise Refusal(
            f"{table.source} has no column of right and wrong answers"
            f"{f' among {some(filter(None, table.names), 8)}' if any(table.names) else ''}. Name "
            "the items with --items, and give --key for chosen options. A file with a row for "
            "each answer needs the columns 'student', 'item' and 'correct'.",
            items=None,
            key=None,
        )
    if table.top is not None and not known.issuperset(item.column for item in items):
        note_odd_names(table, items)
    return items


def _as_many_as_the_key(table: Table, stated: Stated, columns: list[Item]) -> list[Item]:
    """With no headings, the columns apart from constant fields, if the key has just so many."""
    if table.top is not None or stated.key is None:
        return []
    varied = [item for item in columns if not table.is_constant(item.column)]
    return varied if len(varied) == len({entry.item for entry in stated.key.entries}) else []


def _with_names(table: Table, items: list[Item]) -> list[Item]:
    """Without headings, items are numbered from 1, or keep a DataFrame's own numbers."""
    if table.top is not None:
        return items
    grid = table.grid
    own = grid.from_frame and not table.form.packed and not grid.turned
    numbers = (item.column - grid.labels if own else at + 1 for at, item in enumerate(items))
    return [replace(item, name=str(number)) for item, number in zip(items, numbers, strict=True)]


def _settle_gaps(table: Table, columns: list[int], labels: list[int]) -> None:
    """Decide what empty rows are."""
    grid = table.grid
    drop_unnamed(table, labels, columns)
    require_rows(table)
    if not labels and len(columns) > 1 and grid.separated:
        # Where students are known by their row, a row of bare separators is one of them.
        inside = np.arange(table.rows[0] if table.top is None else table.top, table.rows[-1])
        empty = inside[~grid.filled()[inside]]
        empty = empty if grid.widths is None else empty[grid.widths[empty] > 1]
        if len(empty):
            table.rows = np.union1d(table.rows, empty)
