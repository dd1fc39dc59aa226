"""Put what the options say of scoring into a layout, whether it was found or handed back."""

from dataclasses import replace
from typing import Any

from cdtorch.errors import some
from cdtorch.io.apply import data_view
from cdtorch.io.apply.long import in_test_order
from cdtorch.io.detect.maxima import q_maxima, with_maxima
from cdtorch.io.detect.stated import IGNORED, Stated, texts
from cdtorch.io.detect.table import Table
from cdtorch.io.grid.cells import Grid
from cdtorch.io.layout import ColumnRole, Layout, Scoring
from cdtorch.io.names import match_names, select_names
from cdtorch.io.refusal import Refusal
from cdtorch.io.vocabulary.cells import canonical


def as_table(grid: Grid, layout: Layout) -> Table:
    """The rows that a layout reads, to be looked at."""
    view = data_view(grid, layout)
    missing = frozenset([*map(canonical, layout.scoring.missing), *layout.scoring.wrong])
    return Table(grid, view.names, view.top, view.rows, missing)


def settle(grid: Grid, layout: Layout, stated: Stated) -> Layout:
    """The layout with the options' codes, pass mark, attempt, key and maxima."""
    options, scoring = stated.options, layout.scoring
    scoring = replace(
        scoring,
        missing=tuple(dict.fromkeys([*scoring.missing, *texts(options.missing)])),
        pass_mark=scoring.pass_mark if options.pass_mark is None else float(options.pass_mark),
        attempt=options.attempt or scoring.attempt,
        blank=options.blank or scoring.blank,
        wrong=tuple(dict.fromkeys([*scoring.wrong, *map(canonical, texts(options.wrong))])),
    )
    if options.maxima is not None and options.pass_mark is None:
        scoring = replace(scoring, pass_mark=None)
    layout = replace(layout, scoring=scoring, match=options.match or layout.match)
    if options.order_column is not None:
        layout = _by_order_column(layout, as_table(grid, layout), options.order_column)
    if options.ignore:
        layout = _without_ignored(as_table(grid, layout), layout, stated)
    if stated.key or stated.expects_marks or options.items:
        table = as_table(grid, layout)
        scoring = _by_item(table, layout, stated)
        notes = tuple(dict.fromkeys([*layout.notes, *table.remarks]))
        layout = replace(layout, scoring=scoring, notes=notes)
    return layout


def _by_order_column(layout: Layout, table: Table, name: str) -> Layout:
    """The column that the user names is the only one that orders the attempts."""
    others = set(layout.indices(ColumnRole.ORDER)) - {table.column(name, "order_column")}
    aside: Any = {"role": ColumnRole.ASIDE, "reason": "as --order-column names another"}
    columns = tuple(replace(c, **aside) if c.index in others else c for c in layout.columns)
    return replace(layout, columns=columns, scoring=replace(layout.scoring, order_stated=True))


def _without_ignored(table: Table, layout: Layout, stated: Stated) -> Layout:
    """--ignore may name an item that heads no column, as in a log or an export."""
    names = stated.claim_ignored(table)
    if not names:
        return layout
    items = item_names(table, layout)
    found = match_names(names, items)
    gone = {items[at] for at in found if at >= 0}
    for name, at in zip(names, found, strict=True):
        if at < 0:
            table.column(name, "ignore")  # which refuses it
    omitted = tuple(sorted({*layout.scoring.omitted, *gone}))
    return replace(layout, scoring=replace(layout.scoring, omitted=omitted))


def item_names(table: Table, layout: Layout) -> list[str]:
    """The names under which the source has its items."""
    if layout.shape == "wide":
        asked = [name for at in layout.indices(ColumnRole.ITEM) for name in table.values(at)]
        return list(dict.fromkeys(asked)) or [c.item for c in layout.having(ColumnRole.ANSWERS)]
    student, item = layout.indices(ColumnRole.STUDENT), layout.indices(ColumnRole.ITEM)
    if not (student and item):
        return []
    names = in_test_order(table.distinct(student)[0], *table.distinct(item))[1]
    return list(filter(None, names))


def _by_item(table: Table, layout: Layout, stated: Stated) -> Scoring:
    options, scoring = stated.options, layout.scoring
    items = item_names(table, layout)
    if layout.shape == "long":
        scoring = replace(scoring, items=_kept(table, layout, items, stated) or scoring.items)
        items = list(scoring.items) or items
    items = [item for item in items if item not in scoring.omitted]
    if stated.key is not None:
        table.top = table.top if layout.items_named else None
        # A key that goes by position may have a place for an item that is ignored.
        places = [c.item or c.heading for c in layout.columns if c.item or c.reason == IGNORED]
        placed = not stated.key.named and len(stated.key.entries) == len(places) > len(items)
        scoring = replace(scoring, keys=stated.key.for_items(table, places if placed else items))
    items = list(dict.fromkeys(e.stands_for for e in scoring.keys if e.stands_for)) or items
    if options.maxima is not None:
        scoring = with_maxima(scoring, options.maxima, table, items, stated.decoding())
    if stated.q is not None:
        by_position = layout.match == "position" or not layout.items_named
        scoring = replace(
            scoring, q_maxima=q_maxima(stated.q, items, by_position) or scoring.q_maxima
        )
    return scoring


def _kept(table: Table, layout: Layout, items: list[str], stated: Stated) -> tuple[str, ...]:
    """The items of a log that --items asks for, unless it names their column."""
    asked = stated.options.items or []
    if match_names(asked, table.names).tolist() == layout.indices(ColumnRole.ITEM):
        return ()

    def refuse(name: str) -> int:
        message = f"{table.source} has no item {name!r}, which --items names."
        raise Refusal(f"{message} It has {some(items)}.", items=None)

    return tuple(items[at] for at in select_names(items, asked, refuse))
