"""The raw data of a Kahoot report. Its points reward speed, so only the verdict is read."""

from cdtorch.io.detect.parts import Export, Headings, Log
from cdtorch.io.detect.table import Table


def recognise(table: Table) -> Export | None:
    columns = Headings(table)
    if not columns.has("Question Number", "Player", "Correct / Incorrect"):
        return None
    student, item = columns.among("Player"), columns.among("Question Number")
    reply, title = columns.get("Answer"), columns.get("Question")
    log = Log(student, item, columns["Correct / Incorrect"], reply=reply, title=title)
    # Polls and word clouds have no right answer.
    key = columns.get("Correct Answers")
    polls = [] if key is None or not table.codes(key).any() else table.rows[table.codes(key) == 0]
    return Export("Kahoot", log=log, wrong=("partiallycorrect",), not_answers=list(map(int, polls)))
