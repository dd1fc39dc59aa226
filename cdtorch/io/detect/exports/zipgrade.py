"""ZipGrade's standard and full formats: each question's reply, key and points."""

from cdtorch.io.detect.parts import Export, Headings, Item, by_number
from cdtorch.io.detect.table import Table

# The headings of the reply, the key, the points and the full marks.
_FORMATS = (
    ("Stu{}", "PriKey{}", "Points{}", "PointsPossible{}"),
    ("#{} Student Response", "#{} Primary Answer", "#{} Points Earned", "#{} Points Possible"),
)


def recognise(table: Table) -> Export | None:
    columns = Headings(table)
    items = []
    for replies, *others in _FORMATS:
        for reply, n in by_number(table, replies.format(r"(\d+)")):
            key, points, maximum = (columns.get(heading.format(n)) for heading in others)
            if points is not None:
                items.append(Item(points, f"Q{n}", reply=reply, key=key, maximum=maximum))
            elif key is not None:
                items.append(Item(reply, f"Q{n}", key=key))
    return Export("ZipGrade", items, possible=columns.get("Possible Points"))
