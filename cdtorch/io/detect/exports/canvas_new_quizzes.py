"""Canvas New Quizzes' student analysis: five columns an item, under repeated headings."""

from cdtorch.io.detect.parts import Export, Headings, Item
from cdtorch.io.detect.table import Table
from cdtorch.io.vocabulary.headings import slug


def recognise(table: Table) -> Export | None:
    slugs = [slug(name) for name in table.names]
    fields = ((slugs[at], slugs[at + 1], slugs[at + 3]) for at in range(len(slugs) - 3))
    starts = [at for at, own in enumerate(fields) if own == ("itemid", "itemtype", "earnedpoints")]
    ids = {at: table.values(at) for at in starts}
    # An item bank may give students different items in one place.
    is_fixed = all(len(found) <= 1 for found in ids.values())
    items = [
        Item(
            at + 3,
            ids[at][0] if is_fixed else f"place {place + 1}",
            title=table.names[at + 2],
            reply=at + 2,
            question=None if is_fixed else at,
        )
        for place, at in enumerate(starts)
        if ids[at]
    ]
    return Export("Canvas New Quizzes", items, possible=Headings(table).get("PointsPossible"))
