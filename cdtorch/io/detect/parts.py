"""What a rule or an export's file finds in a table, before it becomes a layout."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from cdtorch.io.detect.table import Table
from cdtorch.io.layout import ColumnRole
from cdtorch.io.vocabulary.headings import slug


@dataclass(frozen=True)
class Item:
    """A wide table's column of answers, and the columns that go with it.

    Attributes:
        out_of: Full marks, where a heading gives them.
        title: The question's text, by which Q may name it.
        reply: What the student wrote. Exports score an empty reply as 0.
        override: A marker's score, which replaces this column's.
        key: The right option for each row. It scores the column only where there is no `reply`.
        maximum: The full marks for each row.
        question: Which item each row was asked, where students got different ones.
        has_maximum: Whether a heading or a row gives the full marks.
        keyed: False where its cell in the key's row is its full marks.
    """

    column: int
    name: str
    out_of: float | None = None
    title: str = ""
    reply: int | None = None
    override: int | None = None
    key: int | None = None
    maximum: int | None = None
    question: int | None = None
    has_maximum: bool = False
    keyed: bool = True

    def assign(self, table: Table, why: str) -> None:
        """Give these columns their roles."""
        table.assign([self.column], ColumnRole.ANSWERS, why, item=self.name, maximum=self.out_of)
        table.unkeyed += () if self.keyed else (self.name,)
        beside = {
            ColumnRole.REPLY: self.reply,
            ColumnRole.OVERRIDE: self.override,
            ColumnRole.KEY: self.key if self.reply is None else None,
            ColumnRole.MAXIMUM: self.maximum,
            ColumnRole.ITEM: self.question,
        }
        for role, at in beside.items():
            table.assign([] if at is None else [at], role, why, item=self.name)


@dataclass(frozen=True)
class Log:
    """The columns of a table with a row for each answer. A student or an item may take two.

    Attributes:
        title: The question's text, by which Q may name it.
        order: Columns that order the attempts, ahead of any that their headings show.
    """

    student: list[int]
    item: list[int]
    outcome: int
    key: int | None = None
    maximum: int | None = None
    reply: int | None = None
    override: int | None = None
    title: int | None = None
    order: Sequence[int] = ()


@dataclass(frozen=True)
class Export:
    """A known program's file: either its `items`, or its `log`.

    Attributes:
        students: Columns that may name the students, the likeliest first, if not the usual ones.
        possible: The column of the whole test's full marks.
        wrong: The program's own words for a wrong answer, in lower case and without spaces.
        missing: Its own words for not answered.
        not_answers: Rows of the grid that are about something else, such as a poll.
    """

    name: str
    items: Sequence[Item] = ()
    log: Log | None = None
    students: Sequence[int] = ()
    possible: int | None = None
    wrong: tuple[str, ...] = ()
    missing: tuple[str, ...] = ()
    not_answers: Sequence[int] = ()


class Headings:
    """A table's columns by their headings, apart from case, spaces and punctuation."""

    def __init__(self, table: Table) -> None:
        self._places = {slug(name): at for at, name in reversed(list(enumerate(table.names)))}

    def __getitem__(self, heading: str) -> int:
        return self._places[slug(heading)]

    def get(self, heading: str) -> int | None:
        return self._places.get(slug(heading))

    def has(self, *headings: str) -> bool:
        """Whether the table has all of these."""
        return all(slug(heading) in self._places for heading in headings)

    def among(self, *headings: str) -> list[int]:
        """The columns of those that the table has."""
        return [self[heading] for heading in headings if self.has(heading)]


def matching(table: Table, pattern: str) -> list[tuple[int, str]]:
    """Each column whose heading fits a pattern, with the pattern's first group."""
    fits = re.compile(pattern, re.IGNORECASE | re.DOTALL).fullmatch
    return [(at, found[1]) for at, name in enumerate(table.names) if (found := fits(name))]


def by_number(table: Table, pattern: str) -> list[tuple[int, str]]:
    """As `matching`, where the group is the question's number, and in that order."""
    return sorted(matching(table, pattern), key=lambda found: (len(found[1]), found[1]))
