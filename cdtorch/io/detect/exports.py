"""Quiz exports that give each question several columns: the reply, its score, feedback."""

import re
from dataclasses import dataclass

from cdtorch.io.detect.table import Table
from cdtorch.io.vocabulary.cells import number

# The heading of a score, the heading of the reply that it scores, and the item's name.
_FAMILIES = (
    (r"(.+) \[Score\]", "{}", "{}"),  # Google Forms
    (r"Points - (.+)", "{}", "{}"),  # Microsoft Forms
    (r"Points(\d+)", "Stu{}", "Q{}"),  # ZipGrade
    (r"#(\d+) Points Earned", "#{} Student Response", "Q{}"),  # ZipGrade
    *(
        (f"(.+){gap}(?:correct|score)", f"{{}}{gap}{reply}", "{}")
        for gap in "_ "
        for reply in ("answer", "response")
    ),
)
_CANVAS_QUESTION = re.compile(r"(\d+): .*", re.DOTALL)


@dataclass(frozen=True)
class Item:
    """A column of answers.

    Attributes:
        out_of: Full marks, where the file says.
        reply: The column of what the student wrote. These exports score an empty reply as 0,
            and it must count as not answered.
    """

    column: int
    name: str
    out_of: float | None = None
    reply: int | None = None


def scored_columns(table: Table) -> list[Item]:
    """The score columns of an export that has them, or none."""
    names = table.names
    position = {name: at for at, name in enumerate(names)}
    for score, reply, item in _FAMILIES:
        found = [
            (at, m[1]) for at, name in enumerate(names) if (m := re.fullmatch(score, name, re.S))
        ]
        items = [
            Item(at, item.format(part), reply=position.get(reply.format(part)))
            for at, part in found
        ]
        if any(item.reply is not None for item in items):
            return [item for item in items if _is_question(table, item)]
    # Canvas heads each question's score with the points that it is worth.
    return [
        Item(at + 1, question[1], points, reply=at)
        for at, name in enumerate(names[:-1])
        if (question := _CANVAS_QUESTION.fullmatch(name)) and (points := number(names[at + 1]))
    ]


def _is_question(table: Table, item: Item) -> bool:
    """Not a total, nor a question that carries no points, such as "Your name"."""
    cells = table.sample(item.column)
    graded = any(not re.fullmatch(r"-+( */.*)?|.*/ *0", cell) for cell in cells)
    return graded and (item.reply is not None or item.name[1:].isdecimal())
