"""A grid and its `Layout` to a table of answers. Nothing here guesses."""

from dataclasses import replace

import numpy as np
import pandas as pd

from cdtorch.io.apply.account import set_aside
from cdtorch.io.apply.long import read_long
from cdtorch.io.apply.wide import read_wide
from cdtorch.io.grid.cells import Grid
from cdtorch.io.grid.view import View
from cdtorch.io.layout import ColumnRole, Layout, RowRole
from cdtorch.io.refusal import Refusal
from cdtorch.io.tables import AnswerTable

_TOPICS = {ColumnRole(x): f"{x.title()}s" for x in ("student", "version", "weight", "group")}
_TOPICS[ColumnRole.OCCASION] = "Tests"
_LOG_TOPICS = {ColumnRole.ITEM: "Items", ColumnRole.ANSWERS: "Answers"}


def apply(view: View, layout: Layout, may_be_empty: bool = False) -> AnswerTable:
    """The answers in some rows of a grid, which already has the layout's form."""
    grid = view.grid
    if not len(view.rows):
        raise Refusal(f"{grid.source} has headings and no answers. Add a row for each student.")
    table = (read_wide if layout.shape == "wide" else read_long)(view, layout)
    if not len(table.correct) and not may_be_empty:
        raise Refusal(
            f"Every item's cells are empty in {grid.source}: it has no answers.", items=None
        )
    notes = [*grid.notes, *layout.notes, *set_aside(view, layout.rows, layout.columns)]
    notes += table.notes
    gaps = len(table.correct) < len(view.rows) * len(layout.having(ColumnRole.ANSWERS))
    if gaps and len(table.correct) > 1 and table.correct.all():
        notes.append("no answer is wrong. If an empty cell is wrong, give --blank wrong.")
    return replace(
        table,
        items_named=layout.items_named,
        source=grid.source,
        notes=tuple(f"{grid.source}: {note}" for note in dict.fromkeys(notes)),
        reading=(*grid.reading, *_facts(view, layout), *table.reading),
        layout=layout,
        labels=_own_labels(grid, layout),
    )


def data_view(grid: Grid, layout: Layout) -> View:
    """The rows of answers: those listed as such, and unlisted ones that are not empty."""
    read = layout.indices(ColumnRole.STUDENT) + layout.indices(ColumnRole.ANSWERS)
    whole = grid.in_memory and not grid.turned
    is_data = np.ones(len(grid.codes), bool) if whole else grid.filled(read)
    for row in layout.rows:
        is_data[row.index] = row.role is RowRole.ANSWERS
    names = [""] * grid.codes.shape[1] if layout.top is None else grid.row(layout.top)
    return View(grid, names, layout.top, np.flatnonzero(is_data))


def _facts(view: View, layout: Layout) -> list[tuple[str, str]]:
    facts = {"Layout": layout.summary}
    if layout.top is None or not view.grid.in_memory:
        facts["Headings"] = "none" if layout.top is None else view.grid.row_name(layout.top)
    facts["Students"] = "numbered by row"
    for role, topic in (_TOPICS | _LOG_TOPICS if layout.shape == "long" else _TOPICS).items():
        if columns := layout.indices(role):
            facts[topic] = " and ".join(map(view.title, columns))
    return list(facts.items())


def _own_labels(grid: Grid, layout: Layout) -> dict[str, pd.Index]:
    """A DataFrame's labels that became text, so that its owner can have them back."""
    if not grid.originals or grid.turned:
        return {}
    student, item = layout.indices(ColumnRole.STUDENT), layout.indices(ColumnRole.ITEM)
    found = {"student": pd.RangeIndex(len(grid.originals[0]))} if not student else {}
    if len(student) == 1:
        found["student"] = grid.originals[student[0]]
    if layout.shape == "wide" or len(item) == 1:
        found["item"] = grid.originals[-1 if layout.shape == "wide" else item[0]]
    plain = pd.StringDtype
    return {k: pd.Index(v).copy() for k, v in found.items() if not isinstance(v.dtype, plain)}
