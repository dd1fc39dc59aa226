"""Answers with a row for each student and a column for each item."""

import numpy as np
import pandas as pd

from cdtorch.errors import InputError, some
from cdtorch.io.apply.scoring import UNANSWERED, Scorer
from cdtorch.io.detect.columns import (
    check_names,
    choose_items,
    describe,
    note_odd_names,
    select,
    table_columns,
)
from cdtorch.io.detect.exports import Item, scored_columns
from cdtorch.io.detect.key import Key
from cdtorch.io.detect.margins import drop_footer, drop_lines, drop_unnamed, take_margins
from cdtorch.io.detect.strings import split_strings
from cdtorch.io.detect.students import id_choices, name_students
from cdtorch.io.detect.table import Table
from cdtorch.io.names import as_ids, numbered
from cdtorch.io.tables import AnswerTable, ReadOptions
from cdtorch.io.vocabulary import headings
from cdtorch.io.vocabulary.cells import Kind, kind
from cdtorch.io.vocabulary.headings import find, item_likeness, says, split_out_of

_CELLS_AT_ONCE = 1 << 17  # few enough to stay in the processor's cache


def read_wide(table: Table, options: ReadOptions, key: Key | None) -> AnswerTable:
    """Tell the students and items from whatever surrounds them, and score the cells."""
    if options.id_column is None and _items_in_rows(table):
        table.note(
            "read its rows as items and its columns as students, since the first is "
            f"{table.title(table.used()[0])}. If the rows are students, name it with --id-column."
        )
        table = table.turn()
        table.names[table.used()[0]] = "student"
    table = split_strings(table, lettered=key is not None)
    columns, beyond = table_columns(table)
    if options.items is not None and not scored_columns(table):
        # The option may name columns past the table's end.
        asked = select(table, [split_out_of(name)[0] for name in table.names], options.items)
        columns, beyond = sorted({*columns, *asked}), sorted({*beyond} - {*asked})
    if not table.grid.in_memory:
        table.rows = table.rows[table.grid.filled(columns)[table.rows]]
    drop_lines(table)
    margins = take_margins(table, columns)
    _require_rows(table)

    described = [describe(table, at, margins.out_of) for at in range(len(table.names))]
    right = margins.key or [""] * len(described)
    if key is not None:
        right = [option or "" for option in key.lookup([item.name for item in described])]
    keyed = {at for at in columns if right[at] and not says(right[at], headings.KEY_ROW)}
    if key is None:
        aside = (headings.STUDENT, headings.NAME_PART, headings.SUMMARY, headings.DETAIL)
        keyed = {at for at in keyed if not says(described[at].name, *aside)}
    items = _declared_items(table, options, described, keyed)
    choices = id_choices(table, columns, options, keyed | {item.column for item in items})
    labels = sorted({at for choice in choices for at in choice})
    drop_footer(table, labels, [at for at in columns if at not in labels])
    guessed = not items
    if guessed:
        rest = [described[at] for at in columns if at not in labels]
        expected = options.pass_mark is not None or (key is not None and key.items is None)
        items = choose_items(table, rest, keyed, marks=expected)
    if not items:
        raise InputError(
            f"{table.source} has no column of right and wrong answers"
            f"{f' among {some(filter(None, table.names), 8)}' if any(table.names) else ''}. Name "
            "the items with --items, and give --key for chosen options. A file with a row for "
            "each answer needs the columns 'student', 'item' and 'correct'."
        )
    named = table.top is not None
    if named:
        check_names(table, items)
        names = pd.Index([item.name for item in items], dtype=str)
    elif table.grid.from_frame:
        names = as_ids([item.column - table.grid.labels for item in items])
    else:
        names = numbered(len(items))
    _settle_gaps(table, items, labels)
    students, id_columns = name_students(table, choices, options)
    read = {*id_columns, *(item.column for item in items)}
    unread = [at for at in columns if at not in read and (table.names[at] or table.codes(at).any())]
    table.drop_columns(unread, "as not items")
    table.drop_columns(beyond, "beyond the empty column that ends the table")
    if guessed and named:
        note_odd_names(table, items)

    if key is not None:
        keys = key.for_items(table, names.tolist())
    else:
        keys = [right[item.column] if item.column in keyed else None for item in items]
    cure = " If the column is not an item, choose the items with --items." if guessed else ""
    scorer = Scorer(table, options.pass_mark, list(filter(None, keys)), cure)
    scores = _score(table, scorer, items, keys)
    offsets, item, correct = _compress(scores)
    n_right = int(np.count_nonzero(correct))
    scorer.finish(n_right, len(correct) - n_right, gaps=correct.size < scores.size)
    table.reading.insert(1, ("Layout", "a row for each student, a column for each item"))
    return AnswerTable(
        students=students,
        items=names,
        offsets=offsets,
        item=item,
        correct=correct,
        items_named=named,
        source=table.source,
        notes=tuple(table.notes),
        reading=tuple(table.reading),
    )


def _require_rows(table: Table) -> None:
    if not len(table.rows):
        raise InputError(f"{table.source} has headings and no answers. Add a row for each student.")


def _items_in_rows(table: Table) -> bool:
    """A corner that says "Question" may head the first column, or the first row."""
    if table.top is None or not len(table.rows) or find(table.names, headings.STUDENT):
        return False
    first = next((at for at, name in enumerate(table.names) if name), 0)
    if not says(table.names[first], headings.ITEM) or first != table.used()[0]:
        return False
    labels = table.sample(first)
    across = [name for name in table.names[first + 1 :] if name]
    is_scored = all(kind(label) in (Kind.BINARY, Kind.VERDICT, Kind.MISSING) for label in labels)
    return not is_scored and item_likeness(labels) >= item_likeness(across)


def _declared_items(
    table: Table, options: ReadOptions, described: list[Item], keyed: set[int]
) -> list[Item]:
    """The items that the user or the kind of export names, if either does."""
    exported = [] if keyed else scored_columns(table)
    if options.items is None:
        return exported
    names = ["" if exported else item.name for item in described]
    described = list(described)
    for item in exported:
        names[item.column], described[item.column] = item.name, item
    return [described[at] for at in select(table, names, options.items)]


def _settle_gaps(table: Table, items: list[Item], labels: list[int]) -> None:
    """Decide what empty rows are, and point out rows that stop short."""
    grid = table.grid
    columns = [item.column for item in items]
    drop_unnamed(table, labels, columns)
    if not labels and len(columns) > 1 and grid.separated:
        # Where students are known by their row, a row of bare separators is one of them.
        inside = np.arange(table.rows[0] if table.top is None else table.top, table.rows[-1])
        empty = inside[~grid.filled()[inside]]
        empty = empty if grid.widths is None else empty[grid.widths[empty] > 1]
        if len(empty):
            table.rows = np.union1d(table.rows, empty)
    _require_rows(table)
    if grid.widths is not None:
        short = table.rows[grid.widths[table.rows] <= max(columns)]
        if len(short):
            more = f" and {len(short) - 1:,} more end" if len(short) > 1 else " ends"
            table.note(
                f"{grid.row_name(int(short[0]))}{more} before the last item. The items after the "
                "end were read as not answered: check that no cell was lost."
            )


def _score(table: Table, scorer: Scorer, items: list[Item], keys: list[str | None]) -> np.ndarray:
    """int8 [items, students]."""
    scores = np.empty((len(items), len(table.rows)), np.int8)
    unreplied = 0
    for at, (item, key) in enumerate(zip(items, keys, strict=True)):
        scores[at] = scorer.score(item.column, [(item.out_of, key)])
        if item.reply is not None and table.codes(item.reply).any():
            empty = (table.codes(item.reply) == 0) & (scores[at] == 0)
            scores[at, empty] = UNANSWERED
            unreplied += int(empty.sum())
    if unreplied:
        table.note(f"read {unreplied:,} empty replies as not answered, though they were scored 0.")
    return scores


def _compress(scores: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The `offsets`, `item` and `correct` of an `AnswerTable`, from int8 [items, students]."""
    items, students = scores.shape
    offsets = np.append(
        0, np.cumsum((scores != UNANSWERED).sum(axis=0, dtype=np.int32), dtype=np.int64)
    )
    item, correct = np.empty(offsets[-1], np.int32), np.empty(offsets[-1], bool)
    step = max(1, _CELLS_AT_ONCE // items)
    positions = np.tile(np.arange(items, dtype=np.int32), step)
    for start in range(0, students, step):
        block = scores[:, start : start + step].T.ravel()
        span = slice(offsets[start], offsets[min(start + step, students)])
        complete = span.stop - span.start == len(block)
        answered = slice(len(block)) if complete else np.flatnonzero(block != UNANSWERED)
        item[span], correct[span] = positions[answered], block[answered]
    return offsets, item, correct
