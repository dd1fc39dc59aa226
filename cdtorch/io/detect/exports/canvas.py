"""Canvas's student analysis of a classic quiz: each question, and then its points as a heading."""

from cdtorch.io.detect.parts import Export, Headings, Item, matching
from cdtorch.io.detect.table import Table
from cdtorch.io.vocabulary.cells import number


def recognise(table: Table) -> Export | None:
    names = [*table.names, ""]
    questions = matching(table, r"(\d+):(?: .*)?")
    points = {at: number(names[at + 1]) for at, _ in questions}
    # A gradebook may have "1: Sums" before an item called 2, but its numbers are short.
    is_canvas = Headings(table).has("n correct") or all(len(id) > 2 for _, id in questions)
    if not any(points.values()) or not (is_canvas or None not in points.values()):
        return None
    items = [
        Item(at + 1, id, points[at], title=names[at].partition(":")[2].strip(), reply=at)
        for at, id in questions
        if points[at] != 0 and at + 1 < len(table.names)
    ]
    return Export("Canvas", items)
