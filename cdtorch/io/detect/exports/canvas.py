"""Canvas's student analysis of a classic quiz: each question, and then its points as a heading."""

from cdtorch.io.detect.parts import Export, Headings, Item, matching
from cdtorch.io.detect.table import Table
from cdtorch.io.vocabulary.cells import number


def recognise(table: Table) -> Export | None:
    names = [*table.names, ""]
    items = [
        Item(at + 1, question, points, title=names[at].partition(":")[2].strip(), reply=at)
        for at, question in matching(table, r"(\d+):(?: .*)?")
        if (points := number(names[at + 1]))
    ]
    # A gradebook may have "1: Sums" before an item called 2, but it has no column of ids so named.
    is_canvas = Headings(table).has("name", "id") or any(len(item.name) > 2 for item in items)
    return Export("Canvas", items) if is_canvas else None
