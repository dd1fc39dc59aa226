"""EvalBee's report: the option marked, the key and the marks of each question."""

from cdtorch.io.detect.parts import Export, Headings, Item, by_number
from cdtorch.io.detect.table import Table


def recognise(table: Table) -> Export | None:
    columns = Headings(table)
    items = []
    for reply, n in by_number(table, r"Q ?(\d+) Options"):
        key, marks = columns.get(f"Q {n} Key"), columns.get(f"Q {n} Marks")
        if marks is not None:
            items.append(Item(marks, f"Q{n}", reply=reply, key=key))
        elif key is not None:
            items.append(Item(reply, f"Q{n}", key=key))
    return Export("EvalBee", items, students=columns.among("Roll No", "Name"))
