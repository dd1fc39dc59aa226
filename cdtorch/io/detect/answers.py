"""From a grid to its layout: a known export first, and the general rules last."""

from dataclasses import replace

from cdtorch.io.detect.apply_options import as_table
from cdtorch.io.detect.doubts import judge
from cdtorch.io.detect.exported import detect_export
from cdtorch.io.detect.exports import find_export
from cdtorch.io.detect.key import Key
from cdtorch.io.detect.long import assign_log, find_log
from cdtorch.io.detect.stated import Stated
from cdtorch.io.detect.table import Table, find_table
from cdtorch.io.detect.transposed import has_items_in_rows, lift_headings, turn_table
from cdtorch.io.detect.triples import find_triples
from cdtorch.io.detect.values import check_verdicts, with_shares, with_signs
from cdtorch.io.detect.versions import check_unnamed_versions
from cdtorch.io.detect.wide import detect_wide
from cdtorch.io.grid.cells import Grid
from cdtorch.io.grid.reshape import reshape
from cdtorch.io.layout import ColumnRole, Form, Layout, RowRole, Scoring
from cdtorch.io.vocabulary.cells import Kind, canonical, kind


def detect(grid: Grid, stated: Stated) -> tuple[Grid, Layout]:
    """Each row's and column's role, and the grid in the form to which they refer."""
    found = find_export(grid, stated.missing)
    if found is not None and not _is_overruled(found[0], stated):
        found[0].claim_rows(stated.rows(grid))
        return grid, detect_export(*found, stated)
    triples = find_triples(grid)
    grid = reshape(grid, Form(triples=triples, merged=True))
    table = lift_headings(find_table(grid, stated.clues(grid)))
    if triples is not None:
        table.form = Form(triples=triples)
        table.note("read each three lines as a student, the items and their outcomes.")
    stated.claim_columns(table)
    if (log := find_log(table, stated)) is not None:
        assign_log(table, log, "by its heading")
        return table.grid, table.layout("long", Scoring())
    if has_items_in_rows(table, stated):
        table = turn_table(table)
        table.claim_rows(stated.rows(table.grid))
    table = detect_wide(table, stated)
    return table.grid, table.layout("wide", Scoring(unkeyed=table.unkeyed))


def _is_overruled(table: Table, stated: Stated) -> bool:
    """A key that names an export's own columns says that those are the answers."""
    return stated.key is not None and any(stated.key.lookup(table.names))


def needs_key(grid: Grid, layout: Layout, key: Key) -> bool:
    """Whether the answers are options like those of a key that the user did not name."""
    if layout.export or layout.having(ColumnRole.KEY) or layout.row_indices(RowRole.KEY):
        return False
    seen = _seen(as_table(grid, layout), layout)
    if {kind(word) for word in seen} <= {Kind.BINARY, Kind.MISSING}:
        return False
    spellings = set(map(canonical, seen))
    return 2 * sum(canonical(option) in spellings for option in key.options) > len(key.options)


def review(grid: Grid, layout: Layout, stated: Stated) -> Layout:
    """The layout with what the cells show. Refuses where they allow two readings."""
    table = as_table(grid, layout)
    stated.rows(grid, final=True)
    in_q = stated.in_q([column.item for column in layout.having(ColumnRole.ANSWERS)]).all()
    check_unnamed_versions(table, layout, grid.from_frame and bool(in_q))
    keyed = layout.scoring.keys or layout.row_indices(RowRole.KEY) or layout.having(ColumnRole.KEY)
    if not keyed:
        seen = _seen(table, layout)
        layout = replace(layout, scoring=with_signs(table, layout, seen))
        check_verdicts(table, layout, seen)
        layout = replace(layout, scoring=with_shares(table, layout, seen))
    if layout.shape == "wide" and not layout.export and grid.header is not False:
        judge(table, layout)
    return replace(layout, notes=(*layout.notes, *table.remarks))


def _seen(table: Table, layout: Layout) -> set[str]:
    return {word for at in layout.indices(ColumnRole.ANSWERS) for word in set(table.sample(at))}
