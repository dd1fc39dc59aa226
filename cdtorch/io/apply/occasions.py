"""The tests that a column names, in the order sat."""

import re
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter

import numpy as np
import pandas as pd

from cdtorch.errors import some
from cdtorch.io.apply.account import rows_note
from cdtorch.io.apply.attempts import read_times
from cdtorch.io.grid.view import View
from cdtorch.io.layout import ColumnRole, Layout
from cdtorch.io.names import fold, numbered_order, one_spelling
from cdtorch.io.refusal import Refusal

MAX_OCCASIONS = 500
_CLOCK = re.compile(r"[T ,]+\d\d?:\d\d.*")
_PHASES = (
    "(pre|before|baseline|initial|first|entry)",
    "(mid|middle|midterm|during|second)",
    "(post|after|final|last|exit|third)",
    "(followup|delayed|delayedpost|retention)",
)


def rows_by_occasion(view: View, layout: Layout, notes: list[str]) -> dict[str, np.ndarray]:
    """Each test's name, in the order sat, and its rows of the grid."""
    column = layout.indices(ColumnRole.OCCASION)[0]
    named = view.grid.filled([column, *layout.indices(ColumnRole.STUDENT)])[view.rows]
    if named.any() and not named.all():
        notes.append(rows_note(view, view.rows[~named].tolist(), "with no student and no test"))
        view = replace(view, rows=view.rows[named])
    if (empty := view.codes(column) == 0).any():
        text = " is empty. Give every row its test."
        raise view.refusal(int(np.argmax(empty)), column, text, occasion_column=None)
    student = view.distinct(layout.indices(ColumnRole.STUDENT) or [column])[0]
    test, names = _merged(*view.distinct([column]), student, notes)
    place = f"{view.source}, {view.title(column)}"
    if len(names) > MAX_OCCASIONS:
        raise Refusal(
            f"{place} names {len(names):,} tests, and the limit is {MAX_OCCASIONS}. Give "
            "--occasion-column a column that the class shares, such as the week.",
            occasion_column=None,
        )
    order = _stated_order(view, column, names)
    order = _evident_order(names, place) if order is None else order
    if order is None:
        order = _order_of_rows(test, student, names, place)
        notes.append(
            f"took the tests in the order of the rows: {some(names[order], 12)}. If they were "
            "sat in another, write numbers or dates in their place."
        )
    rows = np.split(view.rows[np.argsort(test, kind="stable")], np.bincount(test).cumsum())
    return {names[at]: rows[at] for at in order}


def asked_in(view: View, layout: Layout) -> Layout:
    """A wide table's layout, without the items that none of the view's rows has."""
    if layout.shape == "long":
        return layout
    unasked = {c.item for c in layout.having(ColumnRole.ANSWERS) if not view.codes(c.index).any()}
    return replace(layout, columns=tuple(c for c in layout.columns if c.item not in unasked))


def _merged(
    test: np.ndarray, names: pd.Index, student: np.ndarray, notes: list[str]
) -> tuple[np.ndarray, pd.Index]:
    """One test for the spellings of a name, and for the moments at which a day's were handed in."""
    if _CLOCK.search(names[0]) and 2 * len(names) > len(np.unique(student * len(names) + test)):
        names = names.str.replace(_CLOCK, "", regex=True)
        notes.append("took each day for one test, whatever the time.")
    return one_spelling(test, names)


def _stated_order(view: View, column: int, names: pd.Index) -> np.ndarray | None:
    """That of a DataFrame's ordered categories."""
    sort = getattr(view.grid.originals[column], "dtype", None) if view.grid.originals else None
    if not isinstance(sort, pd.CategoricalDtype) or not sort.ordered:
        return None
    return np.argsort(sort.categories.astype(str).get_indexer(names), kind="stable")


def _evident_order(names: pd.Index, place: str) -> np.ndarray | None:
    """That of numbers, dates, numbered names, or words such as "pre" and "post"."""
    if orders := [np.argsort(times, kind="stable") for times in read_times(names.tolist(), "")]:
        if not np.array_equal(orders[0], orders[-1]):
            raise Refusal(
                f"{place}: the dates {some(names, 3)} may have the day or the month first, and "
                "that decides the order of the tests. Write them as 2024-03-31."
            )
        return orders[0]
    words = [re.sub(r"[\W_]|test$", "", fold(name)) for name in names]
    phases = [[bool(re.fullmatch(phase, word)) for phase in _PHASES] for word in words]
    if all(map(any, phases)) and np.sum(phases, axis=0).max() == 1:
        return np.argsort(np.argmax(phases, axis=1))
    return numbered_order(names)


def _order_of_rows(
    test: np.ndarray, student: np.ndarray, names: pd.Index, place: str
) -> np.ndarray:
    """The order that every student's rows follow. The first student may have missed a test."""
    firsts = pd.DataFrame({"student": student, "test": test}).drop_duplicates()
    steps = firsts.assign(before=firsts.groupby("student")["test"].shift(fill_value=-1))
    sorter: TopologicalSorter[int] = TopologicalSorter(dict.fromkeys(range(len(names)), ()))
    for later, before in steps.loc[steps["before"] >= 0, ["test", "before"]].value_counts().index:
        sorter.add(int(later), int(before))
    try:
        return np.array(list(sorter.static_order()))
    except CycleError:
        raise Refusal(
            f"{place} does not say in which order {some(names)} were sat, and the students' rows "
            "have them in different orders. Sort the rows by test, or write numbers or dates."
        ) from None
