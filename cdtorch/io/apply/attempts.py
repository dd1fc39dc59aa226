"""Which of several attempts counts, and in what order they were made."""

import re
import warnings

import numpy as np
import pandas as pd

from cdtorch.io.grid.view import View, brief
from cdtorch.io.layout import ColumnRole, Layout
from cdtorch.io.refusal import Refusal
from cdtorch.io.vocabulary import headings
from cdtorch.io.vocabulary.cells import number
from cdtorch.io.vocabulary.headings import says

_EPOCH_SIZE = 10_000  # a smaller "time" is how long an answer took, not when it was given


def choose_attempts(
    table: View, layout: Layout, groups: np.ndarray, rows: np.ndarray
) -> tuple[np.ndarray, str]:
    """Keep one of the table's `rows` from each group, by the first order column that can tell.

    Returns positions in `rows`, in the order of `groups`, and the order that decided, in words.
    """
    if (groups[1:] > groups[:-1]).all():
        return np.arange(len(groups)), ""
    attempt = layout.scoring.attempt or "first"
    columns = layout.indices(ColumnRole.ORDER)
    repeated = pd.Index(groups).duplicated(keep=False) if columns else None
    unread = ""
    for column in columns:
        if _is_constant(table, column, rows[repeated]):
            continue
        readings = _times(table, layout, column, rows[repeated])
        if not readings:
            unread = unread or f", since {table.title(column)} does not give each one's time"
            continue
        choices = []
        for values in readings:
            when = np.zeros(len(groups), values.dtype)
            when[repeated] = values
            choices.append(_pick(groups, np.lexsort((when, groups)), attempt))
        if not np.array_equal(choices[0], choices[-1]):
            raise _two_calendars(table, column, rows[repeated], "which attempt counts")
        return choices[0], f"by {table.title(column)}"
    order = np.argsort(groups, kind="stable")
    return _pick(groups, order, attempt), f"in the order of the rows{unread}"


def order_columns(view: View, layout: Layout) -> list[int]:
    """The columns that may order a student's whole log. An attempt's number is within one item."""
    columns = layout.indices(ColumnRole.ORDER)
    if layout.scoring.order_stated:
        return columns
    return [at for at in columns if not says(view.names[at], headings.ATTEMPT[:1])]


def every_attempt(
    view: View, layout: Layout, student: np.ndarray, answer: np.ndarray, rows: np.ndarray
) -> tuple[np.ndarray, str, list[str]]:
    """The view's `rows` by student and then by time; that order in words; and any notes.

    `student` and `answer` go with `rows`. The second is equal for the same item and outcome.
    """
    notes = []
    for column in order_columns(view, layout):
        if _is_constant(view, column, rows):
            continue
        if not (readings := _times(view, layout, column, rows)):
            notes.append(
                f"{view.title(column)} does not give each answer's time, so it does not order "
                "them. If it should, name it with --order-column."
            )
            continue
        order, *others = (_by_time(student, when) for when in readings)
        if others and not np.array_equal(order, others[0]):
            raise _two_calendars(view, column, rows, "the order of the answers")
        when = readings[0][order]
        tied = np.append(False, (np.diff(student[order]) == 0) & (when[1:] == when[:-1]))
        # Some exports repeat a row for each skill. A coarse clock would tie other answers too.
        if tied.any() and not np.diff(answer[order])[tied[1:]].any():
            notes.append(
                f"set aside {np.count_nonzero(tied):,} rows that repeat the student, the item, "
                f"the outcome and {view.title(column)} of another."
            )
            order = order[~tied]
        return rows[order], f"by {view.title(column)}", notes
    return rows[np.argsort(student, kind="stable")], "as in the rows", notes


def _by_time(student: np.ndarray, when: np.ndarray) -> np.ndarray:
    """Ties go by the rows, from the bottom up in a log that has the newest first."""
    order = np.argsort(student, kind="stable")
    same, when_sorted = np.diff(student[order]) == 0, when[order]
    if not (same & (when_sorted[1:] < when_sorted[:-1])).any():
        return order
    if (same & (when_sorted[1:] > when_sorted[:-1])).any():
        return np.lexsort((when, student))
    return len(student) - 1 - np.argsort(student[::-1], kind="stable")


def _is_constant(view: View, column: int, rows: np.ndarray) -> bool:
    codes = view.codes(column)[rows]
    return not (codes != codes[:1]).any()


def _times(view: View, layout: Layout, column: int, rows: np.ndarray) -> list[np.ndarray]:
    """Each reading of the column as these rows' times. One that the user named must have one."""
    codes, found = pd.factorize(view.codes(column)[rows])
    words, stated = view.grid.words[found].tolist(), layout.scoring.order_stated
    readings = read_times(words, "" if stated else view.names[column])
    if stated and not readings:
        numbered = number(words[0]) is not None
        odd = (at for at, word in enumerate(words) if (number(word) is not None) != numbered)
        at = words.index("") if "" in words else next(odd, 0)
        text = (
            f" holds {brief(words[at])!r}, and the column cannot be read as an order. Give every "
            "row a number, or every row a time such as 2024-03-31 14:05."
        )
        raise view.refusal(int(rows[np.argmax(codes == at)]), column, text, order_column=None)
    return [values[codes] for values in readings]


def _two_calendars(view: View, column: int, rows: np.ndarray, decided: str) -> Refusal:
    return Refusal(
        f"{view.source}, {view.title(column)}: dates such as "
        f"{view.grid.words[view.codes(column)[rows[0]]]!r} may have the day or the month first, "
        f"and that decides {decided}. Write them as 2024-03-31."
    )


def _pick(groups: np.ndarray, order: np.ndarray, attempt: str) -> np.ndarray:
    change = np.diff(groups[order]) != 0
    return order[np.append(change, True) if attempt == "last" else np.append(True, change)]


def read_times(words: list[str], name: str) -> list[np.ndarray]:
    """Each way to read the words as times: none, one, or day first and month first."""
    numbers = [number(word) for word in words] if number(words[0]) is not None else [None]
    if None not in numbers:
        values = np.array(numbers, float)
        is_duration = says(name, headings.TIME[1:]) and values.min(initial=np.inf) < _EPOCH_SIZE
        return [] if is_duration else [values]
    if not all(re.search(r"\d{4}|\d[/.]\d+[/.]\d", word) for word in words[:100]):
        return []
    year_first = bool(re.match(r"\d{4}", words[0]))
    readings = []
    for day_first in (False,) if year_first else (False, True):
        for form in ("ISO8601" if year_first else None, "mixed"):
            # "mixed" reads each date by itself, so it must not be left to choose day or month.
            if form == "mixed" and re.match(r"\d\d?[/.-]\d", words[0]):
                continue
            with warnings.catch_warnings(action="ignore"):
                try:
                    times = pd.to_datetime(words, format=form, dayfirst=day_first, utc=True)
                except (ValueError, OverflowError):
                    continue
            if not times.hasnans:
                readings.append(times.tz_localize(None).to_numpy())
                break
    return readings
