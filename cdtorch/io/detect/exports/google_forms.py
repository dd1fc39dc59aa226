"""A Google Forms quiz: each question, its score as "1.00 / 1", and feedback."""

import re

from cdtorch.io.detect.parts import Export, Item, matching
from cdtorch.io.detect.table import Table
from cdtorch.io.vocabulary.cells import number

_SCORE = re.compile(r"(-+|[\d.,]+) */ *([\d.,]+)")


def recognise(table: Table) -> Export | None:
    places = {name: at for at, name in enumerate(table.names)}
    items = []
    for at, question in matching(table, r"(.+)\[[^\[\]]+\]"):
        name = question.strip()
        # Two questions may have the same text.
        reply = at - 1 if at and table.names[at - 1] == name else places.get(name)
        if reply is not None and _carries_points(table, at):
            items.append(Item(at, name, reply=reply))
    return Export("Google Forms", items)


def _carries_points(table: Table, column: int) -> bool:
    scores = [_SCORE.fullmatch(cell) for cell in table.sample(column) if cell.strip("-")]
    # The word in brackets is in the form's language, so the cells must tell.
    is_score = table.names[column].endswith("[Score]") or all(scores)
    return is_score and any(not score or number(score[2]) for score in scores)
