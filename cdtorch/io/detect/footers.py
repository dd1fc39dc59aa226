"""Lines around and within a table that hold no data: footnotes, statistics and legends."""

import warnings
from collections.abc import Callable, Sequence
from enum import Enum, auto

import numpy as np

from cdtorch.io.detect.table import Table
from cdtorch.io.vocabulary.cells import Kind, kind
from cdtorch.io.vocabulary.headings import MAYBE_STATISTIC, says

_EDGE = 40  # rows searched at the end of a table, and columns by which one is judged
_SUMMED = 5000  # rows
# More words than this make a sentence; or than the second, with a figure among them.
_SENTENCE, _SENTENCE_WITH_FIGURE = 6, 3


class Likeness(Enum):
    """How a row is named, beside the others."""

    ALIKE = auto()
    ODD = auto()
    LACKING = auto()
    NAMELESS = auto()


def likeness(table: Table, row: int, ids: list[int], details: Sequence[int] = ()) -> Likeness:
    """Whether a row lacks a name or a detail that the others have, or has one of another form."""
    cells, rows = table.grid.row(row), table.rows[table.rows != row][:_EDGE]
    own = {at: cells[at] for at in (*ids, *details) if cells[at] not in ("", table.names[at])}
    if ids and own.keys().isdisjoint(ids):
        return Likeness.NAMELESS
    # The ends of the class may hold other rows like this one.
    middle = rows[len(rows) // 5 : len(rows) - len(rows) // 3]
    for at in (*ids, *details) if len(middle) > 3 else ():
        forms = set(map(_form, table.grid.words[table.grid.codes[middle, at]]))
        if len(forms) == 1 and None not in forms and _form(own.get(at, "")) not in forms:
            return Likeness.ODD if at in own else Likeness.LACKING
    is_label = len(own) == 1 and says(*own.values(), MAYBE_STATISTIC)
    return Likeness.ODD if is_label else Likeness.ALIKE


def _form(name: str) -> tuple[bool, bool, bool] | None:
    return (any(map(str.isdigit, name)), " " in name, name[-1] in ":.") if name else None


def drop_footer(
    table: Table,
    labels: list[int],
    values: list[int],
    is_fact: Callable[[int], bool] | None = None,
) -> None:
    """Set aside the longest run of last rows that are notes, statistics, a legend or facts."""
    rows = table.rows
    if table.grid.in_memory and is_fact is None:
        return
    gaps = np.flatnonzero(np.diff(rows) > 1) + 1
    for end in sorted({*range(max(1, len(rows) - 8), len(rows)), *gaps[gaps > len(rows) - _EDGE]}):
        # Only a table with few empty rows of its own is ended by one.
        apart = end in gaps and end > 1 and 4 * np.searchsorted(gaps, end) < end
        if all(
            _is_footer(table, row, rows[:end], labels, values, apart or row > rows[end])
            or (is_fact is not None and is_fact(row))
            for row in rows[end:].tolist()
        ):
            return table.drop_rows(rows[end:].tolist(), "below the table")


def _is_footer(
    table: Table, row: int, above: np.ndarray, labels: list[int], values: list[int], apart: bool
) -> bool:
    """`apart` says that the table has ended above this row."""
    cells = table.grid.row(row)
    sorts = [sort for at in values if (sort := kind(cells[at], table.missing)) is not Kind.MISSING]
    labelled = any(cells[at] for at in labels)
    if set(sorts) <= {Kind.TEXT}:
        is_pair = labelled and bool(sorts) and len(values) <= 2
        is_note = sum(map(bool, cells)) <= 2 and not (is_pair and len(values) == 1)
        is_note = is_note and not table.grid.in_memory and _is_prose(table.grid.label(row))
        return is_note or (apart and not is_pair)
    if not (apart or Kind.NUMBER in sorts) or sorts.count(Kind.LETTER) > 1:
        return False
    figures = table.figures(values[:_EDGE], np.r_[row, above[:_SUMMED]])
    given = ~np.isnan(figures[0])
    new = np.sum(given & (figures[1:] != figures[0]).all(axis=0) & ~np.isin(figures[0], (0, 1)))
    like = likeness(table, row, labels)
    if like is Likeness.NAMELESS and 2 * new >= given.sum() > 0:
        return True
    if apart and len(values) > 2 and 2 * len(sorts) < len(values):
        return True  # a legend, or grade boundaries
    # One stray figure in a student's row must stay an error, however well the rest agrees.
    telling = (
        apart
        or new > 1
        or (like is not Likeness.ALIKE and 2 * sorts.count(Kind.NUMBER) > len(sorts))
    )
    classes = (above, above[1:]) if telling and len(above) > 2 else ()  # the first may be a fact
    return any(statistic(table, row, rows, values) for rows in classes)


def statistic(table: Table, row: int, above: np.ndarray, columns: list[int]) -> bool:
    """Whether a row's figures are one and the same statistic of the rows `above`."""
    full = [*table.row_roles][:_EDGE]  # any of these may be the full marks
    figures = table.figures(columns[:_EDGE], np.r_[row, above[:_SUMMED]])
    given = ~np.isnan(figures[0])
    own, marks = figures[0, given], figures[1:, given]
    with warnings.catch_warnings(action="ignore"):  # of a column with no marks
        total, top = np.nansum(marks, axis=0), np.nanmax(marks, axis=0)
        means = np.array([np.nanmean(marks, axis=0), total / len(marks)])
        out_of = [np.fmax(top, 1), *table.figures(columns[:_EDGE], np.array(full, int))[:, given]]
        shares = np.concatenate([means / marks for marks in out_of])
        others = [total, top, np.nanmin(marks, axis=0), np.nanmedian(marks, axis=0)]
        others += [np.nanstd(marks, axis=0, ddof=lost) for lost in (0, 1)]
        others += [np.sum(marks >= 0, axis=0), np.sum(marks == top, axis=0)]
    errors = np.abs(np.r_[means, shares, others, shares] - own)
    errors[-len(shares) :] = np.abs(100 * shares - own) / 10  # whole percentages
    return bool(given.any() and (errors < 0.051).all(axis=1).any())


def _is_prose(text: str) -> bool:
    words = text.split()
    sentence = len(words) > _SENTENCE or (
        len(words) > _SENTENCE_WITH_FIGURE and any(map(str.isdigit, text))
    )
    return sentence or text.startswith(("# ", "* ")) or ": " in text + " "


def drop_lines(table: Table) -> None:
    """Set aside lines with no separator, such as "Class B", where every other line is whole."""
    widths = table.grid.widths
    if widths is not None and table.top is not None and widths[table.top] > 2:
        lone = widths[table.rows] == 1
        if (lone | (widths[table.rows] >= widths[table.top])).all() and not lone.all():
            table.drop_rows(table.rows[lone].tolist(), "as lines of text")


def drop_unnamed(table: Table, labels: list[int], values: list[int]) -> None:
    """Set aside rows with no name and nothing but gaps, such as a row of dashes."""
    grid = table.grid
    if labels:
        rows = table.rows[~grid.filled(labels)[table.rows]]
        for at in values:
            codes = grid.codes[rows, at]
            gaps = [
                c for c in np.unique(codes) if kind(grid.words[c], table.missing) is Kind.MISSING
            ]
            rows = rows[np.isin(codes, gaps)]
            if not len(rows):
                return
        table.drop_rows(rows.tolist(), "with no name and no values")
