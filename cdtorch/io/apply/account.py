"""What was set aside, in words."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from cdtorch.io.grid.view import View, brief
from cdtorch.io.layout import Column, ColumnRole, Row, RowRole


def set_aside(view: View, rows: Iterable[Row], columns: Iterable[Column]) -> list[str]:
    """A note for each reason that rows or columns were not read as answers."""
    by_reason: dict[tuple[bool, str], list[int]] = defaultdict(list)
    for row in rows:
        if row.reason and row.role not in (RowRole.HEADINGS, RowRole.ANSWERS):
            by_reason[True, row.reason].append(row.index)
    for column in columns:
        if column.reason and column.role is ColumnRole.ASIDE:
            by_reason[False, column.reason].append(column.index)
    note = {True: rows_note, False: columns_note}
    return [note[are_rows](view, sorted(at), why) for (are_rows, why), at in by_reason.items()]


def rows_note(view: View, rows: Sequence[int], why: str) -> str:
    """That some of the grid's rows were set aside."""
    shown = [f"{view.grid.row_name(row)} ({brief(view.grid.label(row))!r})" for row in rows[:8]]
    return f"set aside {_listing(shown, len(rows))}, {why}."


def columns_note(view: View, columns: Sequence[int], why: str) -> str:
    """That some columns were set aside."""
    titles = list(dict.fromkeys(map(view.title, columns)))
    listing = _listing(titles[:30], len(titles))
    listing = listing.replace(", column '", ", '")
    if len(titles) > 1 and listing.startswith("column '"):
        listing = listing.replace("column", "the columns", 1)
    return f"set aside {listing}, {why}."


def _listing(shown: list[str], count: int) -> str:
    return ", ".join(shown) + (f" and {count - len(shown):,} more" if count > len(shown) else "")
