"""Any other export with a reply and a score for each item, as `Q1_answer` and `Q1_score`."""

from cdtorch.io.detect.parts import Export, Headings, Item, matching
from cdtorch.io.detect.table import Table
from cdtorch.io.vocabulary.headings import slug


def recognise(table: Table) -> Export | None:
    columns = Headings(table)
    items = [
        Item(at, name, reply=replies[0])
        for at, name in matching(table, r"(.+)[_ ](?:correct|score)")
        if (replies := columns.among(f"{name} answer", f"{name} response"))
        # A log has "student_answer" and "student_score" too.
        and slug(name) not in ("student", "user", "item", "question", "")
    ]
    return Export("a quiz tool", items)
