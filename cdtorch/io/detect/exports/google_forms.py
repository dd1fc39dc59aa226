"""A Google Forms quiz: each question, its score as "1.00 / 1", and feedback."""

import re

from cdtorch.io.detect.parts import Export, Item, matching
from cdtorch.io.detect.table import Table
from cdtorch.io.vocabulary.cells import number
from cdtorch.io.vocabulary.headings import slug

_SCORE = re.compile(r"(-+|[\d.,]+) */ *([\d.,]+)")


def recognise(table: Table) -> Export | None:
    items = []
    for at, question in matching(table, r"(.+)\[[^\[\]]+\]"):
        name = question.strip()
        # The word in brackets is in the form's language, so the cells must tell.
        cells = [_SCORE.fullmatch(cell) for cell in table.sample(at)]
        is_score = table.names[at].endswith("[Score]") or (cells and all(cells))
        worthless = all(cell and not number(cell[2]) for cell in cells)
        ungraded = set(table.sample(at)) <= {"-", "--"}
        if (
            is_score
            and at
            and slug(table.names[at - 1]) == slug(name)
            and not (worthless or ungraded)
        ):
            items.append(Item(at, name, reply=at - 1))
    return Export("Google Forms", items)
