"""Blackboard's test results, downloaded by user or by question and user."""

from cdtorch.io.detect.parts import Export, Headings, Item, Log, by_number
from cdtorch.io.detect.table import Table


def recognise(table: Table) -> Export | None:
    columns = Headings(table)
    students = columns.among("Username")
    if students and columns.has("Question ID", "Question", "Auto Score"):
        # Where questions are shuffled or drawn from a pool, the id is only their position.
        asked = [columns["Question ID"], columns["Question"]]
        is_fixed = len(table.distinct(asked)[1]) == len(table.values(asked[0]))
        log = Log(
            students,
            asked[:1] if is_fixed else asked[1:],
            columns["Auto Score"],
            maximum=columns.get("Possible Points"),
            reply=columns.get("Answer"),
            override=columns.get("Manual Score"),
            title=asked[1],
        )
        return Export("Blackboard", log=log)
    scores = by_number(table, r"Auto Score (\d+)")
    texts = {at: columns.get(f"Question {n}") for at, n in scores}
    asked_in = {at: [] if text is None else table.values(text) for at, text in texts.items()}
    is_fixed = all(len(questions) <= 1 for questions in asked_in.values())
    items = [
        Item(
            at,
            n,
            title="".join(asked_in[at][:1]),
            reply=columns.get(f"Answer {n}"),
            override=columns.get(f"Manual Score {n}"),
            maximum=columns.get(f"Possible Points {n}"),
            question=None if is_fixed else texts[at],
        )
        for at, n in scores
    ]
    return Export("Blackboard", items, students=students)
