"""Which columns of a wide table say who each row is."""

import re

import numpy as np
import pandas as pd

from cdtorch.errors import InputError
from cdtorch.io.apply.attempts import choose_attempts
from cdtorch.io.detect.table import Table, brief, distinct
from cdtorch.io.names import as_ids, fold, numbered
from cdtorch.io.tables import ReadOptions
from cdtorch.io.vocabulary import headings
from cdtorch.io.vocabulary.cells import SCORED, Kind, counts_up, number
from cdtorch.io.vocabulary.headings import find, item_likeness, says, split_out_of, stem


def id_choices(
    table: Table, columns: list[int], options: ReadOptions, taken: set[int]
) -> list[list[int]]:
    """The sets of columns that could name the students, the likeliest first.

    Args:
        taken: Columns known to be items.
    """
    if options.id_column is not None:
        if fold(options.id_column) == "none" and "none" not in map(fold, table.names):
            return []
        return [[table.column(options.id_column, "--id-column")]]
    index = list(range(table.grid.labels))
    if index and not table.names[0] and find(table.names, headings.STUDENT):
        index = []
    if index or table.grid.header is False:
        return [index] if index else []
    free = [at for at in columns if at not in taken and table.codes(at).any()]
    names = [table.names[at] for at in free]
    choices = [[free[at]] for at in find(names, headings.STUDENT)]
    given, family = ([free[at] for at in find(names, [part])] for part in headings.NAME_PART)
    if given and family:
        whole = sorted([given[0], family[0]])
        choices = [choice for choice in choices if choice[0] not in whole] + [whole]
    elif given or family:
        choices.append((given or family)[:1])
    if choices:
        return choices
    leading = []
    for at in columns[:6]:
        if at in free and _could_name(table, at, columns, options):
            leading.append(at)
        elif not says(table.names[at], headings.DETAIL, headings.TIME) and table.codes(at).any():
            break
    # Without a heading to go by, names say more than row numbers, and two halves more than one.
    words = [at for at in leading if table.kinds(at)[Kind.TEXT]]
    choices = [[at] for at in leading]
    return choices + ([words[:2]] if len(words) > 1 else [])


def _could_name(table: Table, column: int, columns: list[int], options: ReadOptions) -> bool:
    name = split_out_of(table.names[column])[0]
    if says(name, headings.DETAIL, headings.TIME, headings.SUMMARY):
        return False
    sample, kinds = table.sample(column), table.kinds(column)
    first = column == columns[0]
    if first and table.top is not None and (not name or name == "#"):
        return True
    if says(name, headings.ROW_NUMBER, headings.ITEM):
        return True
    others = [at for at in columns if at != column][:20]
    own = stem(name)
    # R calls the first column of a file with no headings V1, even if it holds the ids.
    stands_out = first and len(set(sample)) == len(sample) > 2 and not kinds[Kind.BINARY]
    if stands_out and all(table.kinds(at).keys() == {Kind.BINARY} for at in others):
        own = None
    if own is not None and (
        item_likeness([name]) or own in (stem(split_out_of(table.names[at])[0]) for at in others)
    ):
        return False
    scored = sum(kinds[sort] for sort in SCORED)
    if 2 * kinds[Kind.TEXT] > kinds.total() or not kinds:
        return bool(kinds) and (first or not scored)
    if 2 * len(set(sample)) <= len(sample):
        return False
    if kinds[Kind.LETTER]:
        return first and not any(table.kinds(at)[Kind.LETTER] for at in others)
    values = [number(word) for word in sample]
    if any(value is None or value < 0 or not value.is_integer() for value in values):
        return first and not scored and bool(kinds[Kind.TEXT])
    if counts_up(sample) and scored < len(sample):
        return True
    if options.pass_mark is not None or options.key is not None:
        return first and min(value or 0 for value in values) > 100
    return first and scored < len(sample) and (scored <= 1 or 4 * scored <= len(sample))


def name_students(
    table: Table, choices: list[list[int]], options: ReadOptions
) -> tuple[pd.Index, list[int]]:
    """The students and the columns that name them. A student's other attempts are set aside."""
    if not choices:
        table.reading.append(("Students", "numbered by row"))
        if table.grid.from_frame:
            # The frame's own labels: counting from 1 would give each student the next one's id.
            return as_ids(table.rows - bool(table.grid.header)), []
        return numbered(len(table.rows)), []
    fallback = None
    for columns in choices:
        codes, names = distinct(table, columns)
        complete = _complete(table, columns)
        if complete and len(names) == len(codes):
            break
        if complete and fallback is None:
            fallback = columns
            if options.attempt or says(table.names[columns[0]], headings.STUDENT_ID):
                break
    else:
        columns = fallback or choices[0]
        codes, names = distinct(table, columns)
    if not _complete(table, columns):
        at = int(np.argmax(codes == names.get_loc("")))
        raise InputError(
            f"{table.place(at, columns[0])} is empty, so that row has no student. Fill it in, "
            "delete the row, or give --id-column another column, or 'none' to number the rows."
        )
    _check_quotes(table, columns[0])
    if len(names) < len(codes):
        if options.attempt is None:
            again = int(np.argmax(pd.Index(codes).duplicated()))
            first = table.grid.row_name(int(table.rows[np.argmax(codes == codes[again])]))
            raise InputError(
                f"{table.place(again, columns[0])}: {brief(names[codes[again]])!r} is also in "
                f"{first}. For one student's attempts, give --attempt first or --attempt last. For "
                "two students, give --id-column a column that tells them apart, or 'none' to "
                "number the rows."
            )
        kept, order = choose_attempts(table, codes, np.arange(len(codes)), options.attempt)
        extra, names = np.delete(table.rows, kept), names[np.argsort(kept)]
        table.drop_rows(extra.tolist(), f"keeping each student's {options.attempt} attempt {order}")
    table.reading.append(("Students", " and ".join(map(table.title, columns))))
    return names, columns


def _check_quotes(table: Table, column: int) -> None:
    """Two stray quotation marks fold the rows between them into one id."""
    words = table.text(column)
    if not table.grid.in_memory and "\n" in "".join(words):
        for at, word in enumerate(words):
            if re.search(r"[,;\t|]\w?\n", word):
                raise InputError(
                    f"{table.place(at, column)} runs over several rows. Remove the stray "
                    "quotation mark at its start."
                )


def _complete(table: Table, columns: list[int]) -> bool:
    return bool(np.any([table.codes(at) != 0 for at in columns], axis=0).all())
