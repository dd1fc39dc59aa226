"""Gradescope's grades: details and counters, and then each question with its points."""

from cdtorch.io.detect.parts import Export, Headings, Item
from cdtorch.io.detect.table import Table
from cdtorch.io.vocabulary.headings import split_out_of


def recognise(table: Table) -> Export | None:
    columns = Headings(table)
    details = columns.among("Submission Time", "Lateness (H:M:S)", "View Count", "Submission Count")
    if not (details and columns.has("Total Score", "Max Points")):
        return None
    questions = ((at, *split_out_of(name)) for at, name in enumerate(table.names))
    items = [Item(at, name, points) for at, name, points in questions if points]
    return Export("Gradescope", items)
