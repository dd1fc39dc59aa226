"""Answers with a row for each one, as logs have them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from cdtorch.errors import InputError, some
from cdtorch.io.apply.attempts import choose_attempts
from cdtorch.io.apply.scoring import UNANSWERED, Rule, Scorer
from cdtorch.io.detect.key import Key
from cdtorch.io.detect.margins import drop_footer
from cdtorch.io.detect.table import Table, distinct
from cdtorch.io.names import match_names, natural_order, select_names
from cdtorch.io.tables import AnswerTable, ReadOptions
from cdtorch.io.vocabulary import headings
from cdtorch.io.vocabulary.cells import SCORED, Kind, number
from cdtorch.io.vocabulary.headings import find, says, slug


@dataclass(frozen=True)
class Log:
    """The columns of a log. A student or an item may take two."""

    student: list[int]
    item: list[int]
    outcome: int
    key: int | None = None
    out_of: int | None = None


def find_pair(table: Table, id_column: str | None = None) -> tuple[list[int], list[int]]:
    """The columns that name the student and the item. Either list may be empty."""
    names = table.names
    student = find(names, headings.STUDENT)
    # In a log, a bare "id" is more often the row's own than the student's.
    student.sort(key=lambda at: slug(names[at]) in ("id", "responseid"))
    parts = [find(names, [part])[:1] for part in headings.NAME_PART]
    if id_column is not None and slug(id_column) != "none":
        student = [table.column(id_column, "--id-column")]
    elif all(parts) and (not student or student[:1] == parts[1] or slug(names[student[0]]) == "id"):
        student = sorted(parts[0] + parts[1])
    else:
        student = student[:1] or find(names, headings.SUBJECT)[:1]
    item = [at for at in find(names, headings.ITEM) if at not in student][:1]
    slugs = [slug(name) for name in names]
    if {"problemname", "stepname"} <= set(slugs):  # a step's name recurs in other problems
        item = [slugs.index("problemname"), slugs.index("stepname")]
    return student, item


def find_log(table: Table, options: ReadOptions) -> Log | None:
    """The columns of a table that has a row for each answer, or None for any other table."""
    if table.grid.header is False or not len(table.rows):
        return None
    names = table.names
    student, item = find_pair(table, options.id_column)
    scores, choices = find(names, headings.OUTCOME), find(names, headings.CHOICE)
    asked = match_names(options.items or [], names).tolist()
    if student and (scores or choices):
        if len(asked) == 1 and asked[0] >= 0 and not _is_scored(table, asked[0]):
            item = asked if item or _repeats(table, student) else []
        elif not item and _repeats(table, student):
            item = [at for at in find(names, headings.ITEM_STAND_IN) if not _is_scored(table, at)]
    if not (student and item):
        return _unnamed_log(table, student, item)
    item = item if len(item) == 2 and says(names[item[1]], headings.ITEM) else item[:1]
    key = next(iter(find(names, headings.KEY)), None)
    # "Correct" may hold the right option, beside the option chosen.
    lettered = [at for at in scores[:1] if choices and table.kinds(at)[Kind.LETTER]]
    if options.key is not None and choices:
        return Log(student, item, choices[0])
    if choices and (lettered or (key is not None and not scores)):
        return Log(student, item, choices[0], key=lettered[0] if lettered else key)
    others = [at for at in table.used() if at not in (*student, *item)]
    binary = [at for at in others if _is_scored(table, at) and not says(names[at], headings.DETAIL)]
    if not (scores or choices) and _is_scored(table, item[0]) and not _repeats(table, student):
        return None  # a wide table with an item called "question"
    outcome = scores or choices or (binary if len(binary) == 1 else others * (len(others) == 1))
    if not outcome:
        if len(binary) > 1 and not _repeats(table, student):
            return None
        raise InputError(
            f"{table.source} has a row for each student and item, and no column says whether the "
            f"answer was right. Name that column 'correct'. Its columns are {some(names, 12)}."
        )
    out_of = [at for at in find(names, headings.OUT_OF) if at not in scores]
    is_marks = not says(names[outcome[0]], headings.OUTCOME[:1])
    return Log(student, item, outcome[0], out_of=out_of[0] if out_of and is_marks else None)


def _unnamed_log(table: Table, student: list[int], item: list[int]) -> Log | None:
    """Three columns, of which two repeat ids and the last is scored, whatever they are called."""
    if (
        len(table.names) > 10
        or len(used := table.used()) != 3
        or not {*student, *item} <= {*used[:2]}
    ):
        return None
    first, second = used[1::-1] if student == [used[1]] or item == [used[0]] else used[:2]
    if not _is_scored(table, used[2]) or any(_is_scored(table, at, 0.9) for at in used[:2]):
        return None
    pairs = len(distinct(table, [first, second])[1])
    if says(table.names[second], headings.DETAIL, headings.NAME_PART, headings.STUDENT):
        return None
    if pairs <= len(distinct(table, [first])[1]) or not _repeats(table, [second]):
        return None
    if table.top is not None and headings.stem(table.names[second]) is not None:
        return None
    if table.top is None and 2 * pairs < len(table.rows):
        return None
    table.note(
        f"read a row for each answer, with the student in {table.title(first)} and the item in "
        f"{table.title(second)}. If not, head the columns 'student', 'item' and 'correct'."
    )
    return Log([first], [second], used[2])


def _is_scored(table: Table, column: int, share: float = 0.8) -> bool:
    kinds = table.kinds(column)
    return bool(kinds) and sum(kinds[sort] for sort in SCORED) >= share * kinds.total()


def _repeats(table: Table, columns: list[int]) -> bool:
    return len(distinct(table, columns)[1]) < len(table.rows)


def read_long(table: Table, log: Log, options: ReadOptions, key: Key | None) -> AnswerTable:
    """Score each row, and keep one attempt for each student and item."""
    read = [*log.student, *log.item, log.outcome]
    drop_footer(table, log.student, [*log.item, log.outcome])
    named = table.grid.filled(log.student) & table.grid.filled(log.item)
    table.drop_rows(table.rows[~named[table.rows]].tolist(), "with no student or no item")
    student, students = distinct(table, log.student)
    item, items = distinct(table, log.item)
    item, items = _in_test_order(student, item, items)
    names_column = match_names(options.items or [], table.names).tolist() == log.item
    if options.items is not None and not names_column:
        chosen = _select(table, items, options)
        if len(chosen) < len(items):
            table.note(f"set aside the items {some(items.delete(chosen))}, which --items omits.")
        item = pd.Index(chosen).get_indexer(pd.Index(item))
        table.rows, student, item = table.rows[item >= 0], student[item >= 0], item[item >= 0]
        items = items[chosen]

    rules: list[Rule] = [(None, None)]
    rule = None
    if key is not None:
        rules, rule = [(None, option) for option in key.for_items(table, items.tolist())], item
    elif log.key is not None:
        rule, found = distinct(table, [log.key])
        rules = [(None, option or None) for option in found]
        read.append(log.key)
    elif log.out_of is not None:
        rule, found = distinct(table, [log.out_of])
        rules = [(number(marks) or None, None) for marks in found]
        read.append(log.out_of)
    if not len(table.rows):
        raise InputError(f"{table.source} has no row with both a student and an item.")
    scorer = Scorer(table, options.pass_mark, [option for _, option in rules if option])
    scores = scorer.score(log.outcome, rules, rule)
    rows = np.flatnonzero(scores != UNANSWERED)
    scorer.finish(int((scores == 1).sum()), int((scores == 0).sum()), len(rows) < len(scores))

    attempt = options.attempt or "first"
    cell = student[rows].astype(np.int64) * len(items) + item[rows]
    kept, order = choose_attempts(table, cell, rows, attempt)
    if len(kept) < len(rows):
        other = "" if options.attempt else " To keep the last, give --attempt last."
        table.note(
            f"set aside {len(rows) - len(kept):,} repeated attempts, keeping each student's "
            f"{attempt} at an item {order}.{other}"
        )
    rows = rows[kept]
    table.drop_columns([at for at in table.used() if at not in read], "as not answers")
    table.reading.insert(1, ("Layout", "a row for each answer"))
    for topic, columns in (
        ("Students", log.student),
        ("Items", log.item),
        ("Answers", [log.outcome]),
    ):
        table.reading.append((topic, " and ".join(map(table.title, columns))))
    return AnswerTable(
        students=students,
        items=items,
        offsets=np.searchsorted(student[rows], np.arange(len(students) + 1)).astype(np.int64),
        item=item[rows].astype(np.int32),
        correct=scores[rows] == 1,
        source=table.source,
        notes=tuple(table.notes),
        reading=tuple(table.reading),
    )


def _in_test_order(
    student: np.ndarray, item: np.ndarray, items: pd.Index
) -> tuple[np.ndarray, pd.Index]:
    """Keep the items' order of appearance if every student follows it, and else sort them."""
    order = np.argsort(student, kind="stable")
    if not ((np.diff(student[order]) == 0) & (np.diff(item[order]) < 0)).any():
        return item, items
    order = natural_order(items)
    return np.argsort(order)[item], items[order]


def _select(table: Table, items: pd.Index, options: ReadOptions) -> list[int]:
    def refuse(name: str) -> int:
        raise InputError(
            f"{table.source} has no item {name!r}, which --items names. It has {some(items)}."
        )

    return select_names(items.tolist(), options.items or [], refuse)
