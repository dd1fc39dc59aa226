"""A Microsoft Forms quiz: each question, its points, and feedback."""

from cdtorch.io.detect.parts import Export, Headings, Item, matching
from cdtorch.io.detect.table import Table
from cdtorch.io.vocabulary.cells import number
from cdtorch.io.vocabulary.headings import asks_who, slug

_POINTS = r"(?:Points|Punkte|Puntos|Pontos|Punti|Punten|Poäng|Puan|点数|得分) ?[-–:] ?(.+)"


def recognise(table: Table) -> Export | None:
    columns = Headings(table)
    items, unmarked = [], []
    for at, question in matching(table, _POINTS):
        # Forms numbers a repeated heading, and not always the same in each of its columns.
        follows = at and slug(table.names[at - 1]).rstrip("0123456789") in slug(question)
        reply = at - 1 if follows and table.names[at - 1] else columns.get(question)
        if reply is None:
            continue
        scores = {number(cell) for cell in table.values(at)}
        if not scores or (scores == {0} and asks_who(question)):
            unmarked.append(reply)
        else:
            items.append(Item(at, question, reply=reply))
    # In a form that is open to anyone, only a question can ask who is answering.
    asked = [at for at in unmarked if asks_who(table.names[at])]
    students = [*columns.among("Email", "E-Mail", "Name"), *asked, *columns.among("ID")]
    return Export("Microsoft Forms", items, students=students)
