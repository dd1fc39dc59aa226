"""Which columns of a wide table say who each row is."""

from collections import Counter

from cdtorch.io.detect.stated import Stated
from cdtorch.io.detect.table import Table
from cdtorch.io.layout import ColumnRole
from cdtorch.io.names import fold
from cdtorch.io.vocabulary import headings
from cdtorch.io.vocabulary.cells import SCORED, Kind, counts_up, number
from cdtorch.io.vocabulary.headings import find, item_likeness, says, split_out_of, stem
from cdtorch.io.vocabulary.labels import ANONYMOUS

_LEADING = 6  # columns in which ids with no telling heading are sought
_HIGHEST_MARK = 100


def stated_ids(table: Table, id_column: str | None) -> list[list[int]] | None:
    """The choice that --id-column makes, if it is given."""
    if id_column is None:
        return None
    if fold(id_column) == "none" and "none" not in map(fold, table.names):
        return []
    return [[table.column(id_column, "id_column")]]


def id_choices(
    table: Table, columns: list[int], stated: Stated, taken: set[int]
) -> list[list[int]]:
    """The sets of columns that could name the students, the likeliest first.

    Args:
        taken: Columns known to be items.
    """
    if (asked := stated_ids(table, stated.options.id_column)) is not None:
        return asked
    free = [at for at in columns if at not in taken and table.codes(at).any()]
    headed = _by_heading(table, free)
    index = [at for at in range(table.grid.labels) if at in columns]
    if index and (table.names[0] or not find([table.names[at] for at in free], headings.STUDENT)):
        return [index]
    if table.grid.header is False:
        return []
    return headed or _by_place(table, columns, free, stated)


def _by_heading(table: Table, free: list[int]) -> list[list[int]]:
    names = [table.names[at] for at in free]
    choices = [[free[at]] for at in find(names, headings.STUDENT)]
    given, family = ([free[at] for at in find(names, [part])] for part in headings.NAME_PART)
    if given and family:
        whole = sorted([given[0], family[0]])
        return [choice for choice in choices if choice[0] not in whole] + [whole]
    return choices + [[at] for at in (given or family)[:1]]


def _by_place(table: Table, columns: list[int], free: list[int], stated: Stated) -> list[list[int]]:
    leading = []
    for at in columns[:_LEADING]:
        if at in free and _could_name(table, at, columns, stated):
            leading.append(at)
        elif not says(table.names[at], headings.DETAIL, headings.TIME) and table.codes(at).any():
            break
    # Without a heading to go by, names say more than row numbers, and two halves more than one.
    words = [at for at in leading if table.kinds(at)[Kind.TEXT]]
    return [[at] for at in leading] + ([words[:2]] if len(words) > 1 else [])


def _could_name(table: Table, column: int, columns: list[int], stated: Stated) -> bool:
    name = split_out_of(table.names[column])[0]
    if says(name, headings.DETAIL, headings.TIME, headings.SUMMARY, headings.VERSION):
        return False
    first = column == columns[0]
    if (first and table.top is not None and name in ("", "#")) or says(
        name, headings.ROW_NUMBER, headings.ITEM
    ):
        return True
    others = [at for at in columns if at != column][:20]
    if _is_numbered_item(table, column, others, first):
        return False
    return _holds_ids(table, column, others, first, stated.expects_marks or stated.has_options)


def _is_numbered_item(table: Table, column: int, others: list[int], first: bool) -> bool:
    name, sample = split_out_of(table.names[column])[0], table.sample(column)
    own = stem(name)
    # R calls the first column of a file with no headings V1, even if it holds the ids.
    stands_out = first and len(set(sample)) == len(sample) > 2
    stands_out = stands_out and not table.kinds(column)[Kind.BINARY]
    if own is None or (stands_out and all(table.kinds(a).keys() == {Kind.BINARY} for a in others)):
        return False
    stems = (stem(split_out_of(table.names[at])[0]) for at in others)
    return bool(item_likeness([name])) or own in stems


def _holds_ids(table: Table, column: int, others: list[int], first: bool, marks: bool) -> bool:
    sample, kinds = table.sample(column), table.kinds(column)
    scored = sum(kinds[sort] for sort in SCORED)
    if 2 * kinds[Kind.TEXT] > kinds.total() or not kinds:
        return bool(kinds) and (first or not scored)
    if 2 * len(set(sample)) <= len(sample):
        return False
    if kinds[Kind.LETTER]:
        return first and not any(table.kinds(at)[Kind.LETTER] for at in others)
    if counts_up(sample) and scored < len(sample) and not sample[0].startswith("-"):
        return True
    return first and _are_id_numbers(sample, kinds, marks)


def _are_id_numbers(sample: list[str], kinds: Counter[Kind], marks: bool) -> bool:
    values = [number(word) for word in sample]
    scored = sum(kinds[sort] for sort in SCORED)
    if any(value is None or value < 0 or not value.is_integer() for value in values):
        return not scored and bool(kinds[Kind.TEXT])
    if marks:
        return min(value or 0 for value in values) > _HIGHEST_MARK
    return scored < len(sample) and (scored <= 1 or 4 * scored <= len(sample))


def name_students(table: Table, choices: list[list[int]], stated: Stated) -> None:
    """Give the role to the first choice that tells the rows apart, or else to the likeliest."""
    if stated.options.id_column is not None:
        why = "as --id-column says"
    else:
        why = "as it is likeliest to name the students"
        choices = [choice for choice in choices if not _is_anonymous(table, choice)]
    best = choices[0] if len(choices) == 1 else _best(table, choices, stated)
    table.assign(best, ColumnRole.STUDENT, why)


def _best(table: Table, choices: list[list[int]], stated: Stated) -> list[int]:
    complete = [choice for choice in choices if table.grid.filled(choice)[table.rows].all()]
    test = [c.index for c in table.column_roles if c.role is ColumnRole.OCCASION]
    for choice in complete:
        # Two rows with one id are one student. Two rows with one name may be two.
        is_firm = stated.options.attempt or says(table.names[choice[0]], headings.STUDENT_ID)
        if (is_firm and choice is complete[0]) or not table.repeats(choice + test):
            return choice
    return next(iter(complete or choices), [])


def _is_anonymous(table: Table, columns: list[int]) -> bool:
    """Whether several rows have what a program writes for a student whom it does not know."""
    return sum(fold(word) in ANONYMOUS for word in table.sample(columns[0])) > 1
