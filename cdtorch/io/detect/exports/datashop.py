"""DataShop's student-step and transaction exports. Asking for a hint is a wrong attempt."""

from cdtorch.io.detect.parts import Export, Headings, Log
from cdtorch.io.detect.table import Table
from cdtorch.io.vocabulary.headings import slug


def recognise(table: Table) -> Export | None:
    columns = Headings(table)
    outcome = columns.among("First Attempt", "Outcome")
    if not (outcome and columns.has("Anon Student Id", "Problem Name", "Step Name")):
        return None
    log = Log(
        columns.among("Anon Student Id"),
        columns.among("Problem Name", "Step Name"),
        outcome[0],
        order=columns.among("Problem View") if columns.has("First Attempt") else (),
    )
    ungraded = [slug(word) in ("study", "unknown") for word in table.text(outcome[0])]
    return Export("DataShop", log=log, wrong=("hint",), not_answers=table.rows[ungraded].tolist())
