"""DataShop's student-step and transaction exports. Asking for a hint is a wrong attempt."""

from cdtorch.io.detect.parts import Export, Headings, Log
from cdtorch.io.detect.table import Table


def recognise(table: Table) -> Export | None:
    columns = Headings(table)
    outcome = columns.among("First Attempt", "Outcome")
    if not (outcome and columns.has("Anon Student Id", "Problem Name", "Step Name")):
        return None
    student, item = columns.among("Anon Student Id"), columns.among("Problem Name", "Step Name")
    order = columns.among("Problem View") if columns.has("First Attempt") else []
    log = Log(student, item, outcome[0], order=order)
    return Export("DataShop", log=log, wrong=("hint",), missing=("study", "unknown"))
