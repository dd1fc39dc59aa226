"""Lines around and within a table that hold no data: footnotes, statistics and legends."""

import warnings
from collections.abc import Callable, Sequence
from enum import Enum

import numpy as np

from cdtorch.io.detect.table import Table
from cdtorch.io.vocabulary.cells import Kind, kind
from cdtorch.io.vocabulary.headings import MAYBE_STATISTIC, ROW_NUMBER, says

_EDGE = 40  # rows searched at the end of a table, and columns by which one is judged
_SUMMED = 5000  # rows
_Test = Callable[[int], bool] | None
# More words than this make a sentence; or than the second, with a figure among them.
_SENTENCE, _SENTENCE_WITH_FIGURE = 6, 3


# How a row is named: as the others are, oddly, with no number before it, by a label, or not at all.
Likeness = Enum("Likeness", "ALIKE ODD LACKING LABELLED NAMELESS")


def likeness(table: Table, row: int, ids: list[int], details: Sequence[int] = ()) -> Likeness:
    """Whether a row lacks a name or a detail that the others have, or has one of another form."""
    cells, rows = table.grid.row(row), table.rows[: _EDGE + 1]
    own = {at: cells[at] for at in (*ids, *details) if cells[at] not in ("", table.names[at])}
    if ids and own.keys().isdisjoint(ids):
        return Likeness.NAMELESS
    if says(" ".join(own.values()), MAYBE_STATISTIC) or says(own.get(0, ""), ROW_NUMBER):
        return Likeness.LABELLED
    # The ends of the class may hold other rows like this one.
    middle = rows[rows != row][len(rows) // 5 : -(len(rows) // 3) or None]
    for at in (*ids, *details) if len(middle) > 3 else ():
        forms = set(map(_form, table.grid.words[table.grid.codes[middle, at]]))
        if len(forms) == 1 and None not in forms and _form(own.get(at, "")) not in forms:
            return Likeness.LACKING if at < min(own, default=0) else Likeness.ODD
    return Likeness.ALIKE


def _form(name: str) -> tuple[bool, bool, bool] | None:
    return (any(map(str.isdigit, name)), " " in name, name[-1] in ":.") if name else None


def drop_footer(table: Table, labels: list[int], values: list[int], is_fact: _Test = None) -> None:
    """Set aside the longest run of last rows that are notes, statistics, a legend or facts."""
    rows, count = table.rows, len(table.rows)
    gaps = np.flatnonzero(np.diff(rows) > 1) + 1
    for end in range(max(1, count - _EDGE), count) if is_fact or not table.grid.in_memory else ():
        # Only a table with few empty rows of its own is ended by one.
        apart = end in gaps and end > 1 and 4 * int(np.searchsorted(gaps, end)) < end
        if not (apart or end + 8 > count or likeness(table, rows[end], labels) != Likeness.ALIKE):
            continue
        if all(
            _is_footer(table, row, rows[:end][:_SUMMED], labels, values, apart or row > rows[end])
            or (is_fact is not None and is_fact(row))
            for row in rows[end:].tolist()
        ):
            return table.drop_rows(rows[end:].tolist(), "below the table")


def _is_footer(
    table: Table, row: int, above: np.ndarray, labels: list[int], values: list[int], apart: bool
) -> bool:
    """`apart` says that the table has ended above this row."""
    cells, like = table.grid.row(row), likeness(table, row, labels)
    sorts = [sort for at in values if (sort := kind(cells[at], table.missing)) is not Kind.MISSING]
    if set(sorts) <= {Kind.TEXT}:
        is_pair = any(cells[at] for at in labels) and bool(sorts) and len(values) <= 2
        is_note = sum(map(bool, cells)) <= 2 and not (is_pair and len(values) == 1)
        is_note = is_note and not table.grid.in_memory and _is_prose(table.grid.label(row))
        return is_note or (apart and not is_pair)
    if apart and 2 * len(sorts) < len(values) > 2:
        return True  # a legend, or grade boundaries
    if not (apart or Kind.NUMBER in sorts) or sorts.count(Kind.LETTER) > 1:
        return False
    own, marks = table.beside(row, above, values[:_EDGE])
    new, unlike = np.sum((marks != own).all(axis=0) & ~np.isin(own, (0, 1))), like != Likeness.ALIKE
    beyond = apart or (own > 2 * np.nanmax(marks, axis=0, initial=1)).all()
    if (like is Likeness.NAMELESS or (unlike and beyond)) and 2 * new >= len(own) > 0:
        return True
    # One stray figure in a student's row must stay an error, however well the rest agrees.
    is_odd = like in (Likeness.ODD, Likeness.LACKING)
    unlike = unlike and (not is_odd or (len(own) > 4 and row < table.rows[-1]))
    telling = apart or new > 1 or (unlike and 2 * sorts.count(Kind.NUMBER) > len(sorts))
    classes = (above, above[1:]) if telling and len(above) > 2 else ()  # the first may be a fact
    return any(statistic(table, row, rows, values) for rows in classes)


def statistic(table: Table, row: int, above: np.ndarray, columns: list[int]) -> bool:
    """Whether a row's figures are one and the same statistic of the rows `above`."""
    own, marks = table.beside(row, above[:_SUMMED], columns[:_EDGE])
    facts = table.beside(row, np.array([*table.row_roles][:_EDGE], int), columns[:_EDGE])[1]
    with warnings.catch_warnings(action="ignore"):  # of a column with no marks
        total, top = np.nansum(marks, axis=0), np.nanmax(marks, axis=0, initial=0)
        means = np.array([np.nanmean(marks, axis=0), total / len(marks)])
        shares = np.concatenate([means / full for full in (np.fmax(top, 1), *facts)])
        others = [total, top, np.nanmin(marks, axis=0, initial=np.inf), np.nanmedian(marks, axis=0)]
        others += [np.nanstd(marks, axis=0, ddof=lost) for lost in (0, 1)]
        others += [np.sum(marks >= 0, axis=0), np.sum(marks == top, axis=0)]
    # Figures may be rounded to a tenth, and percentages to a whole.
    errors = np.r_[np.r_[means, shares, others] - own, (100 * shares - own) / 10]
    return bool(len(own) and (np.abs(errors) < 0.051).all(axis=1).any())


def _is_prose(text: str) -> bool:
    most = _SENTENCE_WITH_FIGURE if any(map(str.isdigit, text)) else _SENTENCE
    return len(text.split()) > most or text.startswith(("# ", "* ")) or ": " in text + " "


def drop_lines(table: Table) -> None:
    """Set aside lines with no separator, such as "Class B", where every other line is whole."""
    widths = table.grid.widths
    if widths is not None and table.top is not None and widths[table.top] > 2:
        lone = widths[table.rows] == 1
        if (lone | (widths[table.rows] >= widths[table.top])).all() and not lone.all():
            table.drop_rows(table.rows[lone].tolist(), "as lines of text")


def drop_unnamed(table: Table, labels: list[int], values: list[int]) -> None:
    """Set aside rows with no name and nothing but gaps, such as a row of dashes."""
    rows = table.rows[~table.grid.filled(labels)[table.rows]].tolist() if labels else []
    empty = (row for row in rows[:_SUMMED] if not table.row_kinds(row, values))
    table.drop_rows(empty, "with no name and no values")
