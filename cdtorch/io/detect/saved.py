"""A layout that is handed back: checked against the grid, and corrected by the user."""

from dataclasses import replace

import numpy as np

from cdtorch.io.detect.apply_options import as_table
from cdtorch.io.detect.columns import describe, select
from cdtorch.io.detect.long import assign_order
from cdtorch.io.detect.stated import Stated
from cdtorch.io.detect.students import stated_ids
from cdtorch.io.detect.table import Table, in_grid_order
from cdtorch.io.grid.cells import Grid
from cdtorch.io.grid.view import brief
from cdtorch.io.layout import Column, ColumnRole, Layout, Row, RowRole
from cdtorch.io.refusal import Refusal

_CHOSEN = "as you chose"
_SEARCHED = 200  # rows at each end, for one that has moved
_SINGLE = (ColumnRole.VERSION, ColumnRole.WEIGHT, ColumnRole.GROUP, ColumnRole.OCCASION)
_BESIDE = tuple(map(ColumnRole, ("reply", "override", "key", "maximum", "item")))


def refit(grid: Grid, layout: Layout) -> Layout:
    """The layout for this grid, which may have other students than the one that it was made for.

    Rows with roles are found again by their labels. The columns must be the same.
    """
    moved = (_find_again(grid, row) for row in layout.rows)
    layout = replace(layout, rows=tuple(row for row in moved if row is not None))
    width = grid.codes.shape[1]
    names = [""] * width if layout.top is None else grid.row(layout.top)
    for column in layout.columns:
        if column.index >= width or names[column.index] != column.heading:
            found = repr(names[column.index]) if column.index < width else "missing"
            raise _misfit(
                grid, f"{grid.column_name(column.index)} is {found}, not {column.heading!r}"
            )
    layout = _with_names(as_table(grid, layout), layout)
    listed = {column.index for column in layout.columns}
    if new := [at for at in as_table(grid, layout).used() if at not in listed]:
        raise _misfit(grid, f"{grid.column_name(new[0])} has no role in it")
    return layout


def _with_names(table: Table, layout: Layout) -> Layout:
    """A column whose role was changed to answers by hand is the item that its heading names."""
    columns = tuple(
        _with_item(table, layout, c) if c.role is ColumnRole.ANSWERS and not c.item else c
        for c in layout.columns
    )
    return replace(layout, columns=columns) if layout.shape == "wide" else layout


def _find_again(grid: Grid, row: Row) -> Row | None:
    height = len(grid.codes)
    unlabelled = not row.label or row.role is RowRole.ANSWERS  # as one that was added by hand is
    if row.index < height and (unlabelled or brief(grid.label(row.index)) == row.label):
        return row
    edges = np.unique(np.r_[: min(height, _SEARCHED), max(0, height - _SEARCHED) : height]).tolist()
    found = [at for at in edges if row.label and brief(grid.label(at)) == row.label]
    if len(found) == 1:
        return replace(row, index=found[0])
    if found or row.role not in (RowRole.ASIDE, RowRole.ANSWERS):
        raise _misfit(grid, f"{grid.row_name(row.index)} does not start with {row.label!r}")
    return None


def _misfit(grid: Grid, why: str) -> Refusal:
    cure = "Leave --layout out, or save one for this file with `inspect --save-layout`."
    return Refusal(f"The layout does not fit {grid.source}: {why}. {cure}", layout=None)


def restate(grid: Grid, layout: Layout, stated: Stated) -> Layout:
    """The layout with the columns that options name, since an option beats it."""
    for index, said in stated.rows(grid).items():
        layout = with_row(grid, layout, index, said)
    table, options = as_table(grid, layout), stated.options
    names = [""] * len(table.names)
    for column in layout.having(ColumnRole.ANSWERS):
        names[column.index] = column.item
    stated.claim_columns(table)
    claimed = [(column.index, column.role) for column in table.column_roles]
    if (ids := stated_ids(table, options.id_column)) is not None:
        layout = _only(grid, layout, ColumnRole.STUDENT, next(iter(ids), []))
    if options.items is not None and layout.shape == "wide":
        chosen = table.free(select(table, names, options.items))
        layout = _only(grid, layout, ColumnRole.ANSWERS, chosen)
    for index, role in claimed:
        if index not in layout.indices(role):
            layout = with_column(grid, layout, index, role)
    if options.attempt and not layout.having(ColumnRole.ORDER):
        table.column_roles = [c for c in layout.columns if c.role is not ColumnRole.ASIDE]
        assign_order(table)
        order = [c.index for c in table.column_roles if c.role is ColumnRole.ORDER]
        layout = _only(grid, layout, ColumnRole.ORDER, order)
    return layout


def _only(grid: Grid, layout: Layout, role: ColumnRole, columns: list[int]) -> Layout:
    had = layout.indices(role)
    for index in sorted({*had} ^ {*columns}):
        layout = with_column(grid, layout, index, role if index in columns else ColumnRole.ASIDE)
    return layout


def with_column(grid: Grid, layout: Layout, index: int, role: ColumnRole) -> Layout:
    """The layout with another role for one column. A role that only one can have moves to it."""
    table = as_table(grid, layout)
    if not 0 <= index < len(table.names):
        raise Refusal(f"{grid.source} has no column {index + 1:,}.")
    column, wide = Column(index, role, _CHOSEN, table.names[index]), layout.shape == "wide"
    column = _with_item(table, layout, column) if wide else column
    single = role in _SINGLE or (not wide and role in (ColumnRole.ANSWERS, *_BESIDE[:-1]))
    moved = {c: Column(c.index, ColumnRole.ASIDE, _CHOSEN, c.heading) for c in layout.having(role)}
    columns = [moved.get(c, c) if single else c for c in layout.columns if c.index != index]
    place = next((at for at, other in enumerate(columns) if other.index > index), len(columns))
    columns.insert(place, column)
    return _renumbered(replace(layout, columns=in_grid_order(columns)))


def _with_item(table: Table, layout: Layout, column: Column) -> Column:
    """A column of answers is an item. A reply, key or maximum goes with the nearest one."""
    if column.role is ColumnRole.ANSWERS:
        item = describe(table, column.index)
        return replace(column, item=item.name or f"column {column.index + 1}", maximum=item.out_of)
    others = [c for c in layout.having(ColumnRole.ANSWERS) if c.index != column.index]
    if column.role not in _BESIDE or not others:
        return column
    nearest = min(reversed(others), key=lambda other: abs(other.index - column.index))
    return replace(column, item=nearest.item)


def with_row(grid: Grid, layout: Layout, index: int, role: RowRole) -> Layout:
    """The layout with another role for one row. New headings rename the items."""
    if not 0 <= index < len(grid.codes):
        raise Refusal(f"{grid.source} has no row {index + 1:,}.")
    rows = {row.index: row for row in layout.rows}
    if role is RowRole.HEADINGS and layout.top is not None:
        rows[layout.top] = replace(rows[layout.top], role=RowRole.ASIDE, reason=_CHOSEN)
    rows[index] = Row(index, role, _CHOSEN, brief(grid.label(index)))
    changed = replace(layout, rows=tuple(rows[at] for at in sorted(rows)))
    return changed if changed.top == layout.top else _renamed(grid, changed)


def _renamed(grid: Grid, layout: Layout) -> Layout:
    table = as_table(grid, layout)
    items = {c.item: describe(table, c.index) for c in layout.having(ColumnRole.ANSWERS) if c.item}
    columns = []
    for column in layout.columns:
        item = items.get(column.item)
        if item is not None and table.top is not None:
            column = replace(column, item=item.name, maximum=item.out_of)
        columns.append(replace(column, heading=table.names[column.index]))
    named = table.top is not None or layout.shape == "long"
    return _renumbered(replace(layout, columns=tuple(columns), items_named=named))


def _renumbered(layout: Layout) -> Layout:
    """Items with no headings are numbered by their order, which a correction may change."""
    if layout.items_named:
        return layout
    numbers = {c.item: str(at + 1) for at, c in enumerate(layout.having(ColumnRole.ANSWERS))}
    columns = tuple(replace(c, item=numbers.get(c.item, "")) for c in layout.columns)
    return replace(layout, columns=columns)
