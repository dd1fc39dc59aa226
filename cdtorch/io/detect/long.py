"""Find the columns of a table with a row for each answer, as logs have them."""

from dataclasses import replace

from cdtorch.errors import some
from cdtorch.io.detect.footers import drop_footer
from cdtorch.io.detect.parts import Log
from cdtorch.io.detect.stated import Stated
from cdtorch.io.detect.table import Table
from cdtorch.io.layout import ColumnRole
from cdtorch.io.names import match_names
from cdtorch.io.refusal import Refusal
from cdtorch.io.vocabulary import headings
from cdtorch.io.vocabulary.cells import Kind
from cdtorch.io.vocabulary.headings import find, says, slug

_ENOUGH_ROWS = 6  # for a column that never changes to be no accident
# A log with unknown headings is looked for in at most this many columns, empty ones included.
_NARROW = 10


def free_names(table: Table) -> list[str]:
    """The headings, without those of columns that an option has claimed."""
    free = set(table.free(range(len(table.names))))
    return [name if at in free else "" for at, name in enumerate(table.names)]


def find_pair(table: Table, id_column: str | None = None) -> tuple[list[int], list[int]]:
    """The columns that name the student and the item. Either list may be empty."""
    names = free_names(table)
    if id_column is not None and slug(id_column) != "none":
        student = [table.column(id_column, "id_column")]
    else:
        student = _student(names)
    item = [at for at in find(names, headings.ITEM) if at not in student][:1]
    slugs = [slug(name) for name in names]
    if {"problemname", "stepname"} <= set(slugs):  # a step's name recurs in other problems
        item = [slugs.index("problemname"), slugs.index("stepname")]
    return student, item


def _student(names: list[str]) -> list[int]:
    student = find(names, headings.STUDENT)
    # In a log, a bare "id" is more often the row's own than the student's.
    student.sort(key=lambda at: slug(names[at]) in ("id", "responseid"))
    parts = [find(names, [part])[:1] for part in headings.NAME_PART]
    if all(parts) and (not student or student[:1] == parts[1] or slug(names[student[0]]) == "id"):
        return sorted(parts[0] + parts[1])
    return student[:1] or find(names, headings.SUBJECT)[:1]


def find_log(table: Table, stated: Stated) -> Log | None:
    """The columns of a table that has a row for each answer, or None for any other table."""
    names = free_names(table)
    if table.grid.header is False or not len(table.rows):
        return None
    student, item = find_pair(table, stated.options.id_column)
    scores, choices = find(names, headings.OUTCOME), find(names, headings.CHOICE)
    if _q_names_columns(table, stated, item):
        return None
    if student and (scores or choices):
        item = _item_columns(table, stated, student, item, scores)
    if not (student and item):
        log = _unnamed_log(table, student, item)
        if not log and item and not (stated.options.id_column or stated.options.items):
            _refuse_studentless(table, item, scores)
        return log
    item = item if len(item) == 2 and says(names[item[1]], headings.ITEM) else item[:1]
    if choices and (log := _chosen(table, Log(student, item, choices[0]), scores, stated)):
        return log
    return _scored(table, student, item, scores, choices)


def _q_names_columns(table: Table, stated: Stated, item: list[int]) -> bool:
    """Whether Q's items are the headings, even if they are words such as "question"."""
    in_cells = any(stated.in_q(table.sample(at)).any() for at in item)
    return not in_cells and stated.in_q(table.names).sum() > 1


def _item_columns(
    table: Table, stated: Stated, student: list[int], item: list[int], scores: list[int]
) -> list[int]:
    """The column that --items names, or the one headed as the item, or what stands in for it."""
    asked = match_names(stated.options.items or [], table.names).tolist()
    if len(asked) == 1 and asked[0] >= 0 and not table.is_scored(asked[0]):
        return asked if item or table.repeats(student) else []
    if item or not table.repeats(student):
        return item
    stand_ins = find(free_names(table), headings.ITEM_STAND_IN)
    item = [at for at in stand_ins if not (table.is_scored(at) or table.is_constant(at))]
    if not (item or asked):
        _refuse_itemless(table, student, scores)
    return item


def _refuse_itemless(table: Table, student: list[int], scores: list[int]) -> None:
    """A log that does not name its items would pass for a test of one item, taken many times."""
    outcomes = [at for at in scores if table.is_scored(at)]
    numbered = any(headings.stem(name) is not None for name in table.names)
    crowded = len(table.rows) >= 2 * len(table.distinct(student)[1])
    if outcomes and crowded and not numbered and _has_no_item(table, student, outcomes):
        raise Refusal(
            f"{table.source} has several rows for each student, and no column says which item each "
            f"answers. Its columns are {some(filter(None, table.names), 12)}. Head the items' "
            "column 'item', or name it with --items.",
            items=None,
        )


def _refuse_studentless(table: Table, item: list[int], scores: list[int]) -> None:
    """A log that does not name its students would pass for a test of one item too."""
    others = [at for at in table.free(table.used()) if at not in scores]
    # Any other column of answers would make it a wide table.
    if not any(map(table.is_scored, scores)) or any(map(table.is_scored, others)):
        return
    if 1 < len(table.distinct(item)[1]) <= len(table.rows) / 2:
        raise Refusal(
            f"{table.source} has several rows for each item, and no column says which student "
            f"answered. Its columns are {some(filter(None, table.names), 12)}. Head the students' "
            "column 'student', or name it with --id-column.",
            id_column=None,
        )


def _has_no_item(table: Table, student: list[int], outcomes: list[int]) -> bool:
    """False for a log of three columns whose item has an unusual heading, which can be read."""
    others = [at for at in table.free(table.used()) if at not in (*student, *outcomes)]
    return len(others) != 1 or table.is_constant(others[0]) or table.is_scored(others[0])


def _chosen(table: Table, log: Log, scores: list[int], stated: Stated) -> Log | None:
    """The log as chosen options, if there is a key for them."""
    if stated.has_options:
        return log
    # "Correct" may hold the right option, beside the option chosen.
    lettered = [at for at in scores[:1] if table.kinds(at)[Kind.LETTER]]
    keys = lettered or ([] if _varied(table, scores) else find(free_names(table), headings.KEY))
    return replace(log, key=keys[0]) if keys else None


def _varied(table: Table, columns: list[int]) -> list[int]:
    """A column that never changes is no outcome, unless it is headed "correct"."""
    fixed = (at for at in columns if len(table.rows) >= _ENOUGH_ROWS and table.is_constant(at))
    others = {at for at in fixed if not says(table.names[at], headings.OUTCOME[:1])}
    return [at for at in columns if at not in others]


def _scored(
    table: Table, student: list[int], item: list[int], scores: list[int], choices: list[int]
) -> Log | None:
    names = free_names(table)
    outcome = _varied(table, scores + choices) or _unheaded(table, [*student, *item], scores)
    doubtful = not (scores or choices) and (len(outcome) > 1 or table.is_scored(item[0]))
    if doubtful and not table.repeats(student):
        return None  # a wide table with an item called "question"
    if not outcome or (len(outcome) > 1 and outcome[0] not in scores + choices):
        raise Refusal(
            f"{table.source} has a row for each student and item, and no column says whether the "
            f"answer was right. Name that column 'correct'. Its columns are {some(names, 12)}.",
            ignore=None,
        )
    return Log(student, item, outcome[0], maximum=_maximum(table, outcome[0], scores))


def _unheaded(table: Table, ids: list[int], scores: list[int]) -> list[int]:
    """The columns that may be the outcome by their cells. A constant score is the last resort."""
    others = _varied(table, [at for at in table.free(table.used()) if at not in ids])
    binary = [
        at for at in others if table.is_scored(at) and not says(table.names[at], headings.DETAIL)
    ]
    return binary or scores[:1] or (others if len(others) == 1 else [])


def _maximum(table: Table, outcome: int, scores: list[int]) -> int | None:
    if says(table.names[outcome], headings.OUTCOME[:1]):
        return None
    return next((at for at in find(free_names(table), headings.OUT_OF) if at not in scores), None)


def _unnamed_log(table: Table, student: list[int], item: list[int]) -> Log | None:
    """Three columns, of which two repeat ids and the last is scored, whatever they are called."""
    used = table.free(table.used()) if len(table.names) <= _NARROW else []
    if len(used) != 3 or not {*student, *item} <= {*used[:2]}:
        return None
    first, second = used[1::-1] if student == [used[1]] or item == [used[0]] else used[:2]
    if not table.is_scored(used[2]) or any(table.is_scored(at, 0.9) for at in used[:2]):
        return None
    if not _could_be_items(table, first, second):
        return None
    table.note(
        f"read a row for each answer, with the student in {table.title(first)} and the item in "
        f"{table.title(second)}. If not, head the columns 'student', 'item' and 'correct'."
    )
    return Log([first], [second], used[2])


def _could_be_items(table: Table, student: int, item: int) -> bool:
    if says(table.names[item], headings.DETAIL, headings.NAME_PART, headings.STUDENT):
        return False
    pairs = len(table.distinct([student, item])[1])
    if pairs <= len(table.distinct([student])[1]) or not table.repeats([item]):
        return False
    if table.top is None:
        return 2 * pairs >= len(table.rows)
    return headings.stem(table.names[item]) is None


def assign_log(table: Table, log: Log, why: str) -> None:
    """Give a log's columns their roles."""
    if (heading := table.names[log.item[0]]) and table.names.count(heading) > 1:
        raise Refusal(
            f"{table.source} has more than one column named {heading!r}, so it is not clear which "
            "names the items. Keep one, or give the export as it was downloaded."
        )
    drop_footer(table, log.student, [*log.item, log.outcome])
    table.assign(log.student, ColumnRole.STUDENT, why)
    table.assign(log.item, ColumnRole.ITEM, why)
    single = {
        ColumnRole.ANSWERS: log.outcome,
        ColumnRole.KEY: log.key,
        ColumnRole.MAXIMUM: log.maximum,
        ColumnRole.REPLY: log.reply,
        ColumnRole.OVERRIDE: log.override,
    }
    for role, at in single.items():
        table.assign([] if at is None else [at], role, why)
    table.assign(log.order, ColumnRole.ORDER, why)
    assign_order(table)
    tests = [at for at in find(free_names(table), headings.OCCASION) if table.values(at)[1:]]
    table.drop_columns(tests, "so all is one test. To follow several, give --occasion-column")
    table.drop_columns(table.used(), "as not answers")


def assign_order(table: Table) -> None:
    """Find the columns that can tell which of a student's attempts came first."""
    found = find(free_names(table), (*headings.ATTEMPT, *headings.TIME))
    table.assign(found, ColumnRole.ORDER, "as it can order a student's attempts")
