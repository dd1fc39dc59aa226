"""Q from the facts about each item: a blueprint's columns, or a mark book's rows."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from cdtorch.errors import InputError, some
from cdtorch.io.detect.answers import detect
from cdtorch.io.detect.stated import Stated
from cdtorch.io.detect.table import Table
from cdtorch.io.detect.topics import run_on, topic_lines
from cdtorch.io.grid.cells import Grid, encode_rows
from cdtorch.io.layout import ColumnRole, Layout, RowRole
from cdtorch.io.q.lists import Lists, heading_is_data, read_lists
from cdtorch.io.refusal import Refusal
from cdtorch.io.tables import QTable, ReadOptions
from cdtorch.io.vocabulary import headings
from cdtorch.io.vocabulary.cells import Kind
from cdtorch.io.vocabulary.headings import find, item_likeness, says


def topics_of(grid: Grid, layout: Layout) -> QTable | None:
    """The Q that a layout's rows of topics give, in which an item may have no skill."""
    items = layout.having(ColumnRole.ANSWERS) if layout.shape == "wide" else []
    rows = [grid.row(row) for row in layout.row_indices(RowRole.TOPIC)]
    lines = [run_on([cells[item.index] for item in items]) for cells in rows]
    if not any(map(any, lines)):
        return None
    words, codes = encode_rows([*zip((item.item for item in items), *lines, strict=True)], False)
    pairs = Grid(grid.source, words, codes, in_memory=True)
    table = Table(pairs, [""] * codes.shape[1], None, np.arange(len(codes)))
    q = read_lists(table, Lists([0], [*range(1, codes.shape[1])]), [], None)
    return replace(q, items_named=layout.items_named, partial=True)


def from_mark_book(table: Table, asked: str | None) -> QTable | None:
    """The topics of a table of answers. None for a table whose rows are items or skills."""
    first = table.used()[:1] if table.top is not None else []
    if not first or says(table.names[first[0]], headings.SKILL) or table.grid.codes.size > 1e6:
        return None
    with suppress(InputError):
        grid, layout = detect(table.grid, Stated(ReadOptions(skill_column=asked)))
        names = layout.having(ColumnRole.STUDENT)
        labelled = any(says(row.label or "", headings.SKILL) for row in layout.rows)
        numbered = item_likeness([column.item for column in layout.having(ColumnRole.ANSWERS)])
        if not grid.turned and (
            labelled or numbered or find([c.heading for c in names], headings.STUDENT)
        ):
            return topics_of(grid, layout)
    return None


def find_blueprint(
    table: Table, columns: list[int], ticked: list[int], asked: str | None
) -> Lists | None:
    """The columns of the items and their topics, where no heading says 'skill'."""
    names = [table.names[at] for at in columns]
    varied = [at for at in ticked if not table.is_constant(at) and table.codes(at).any()]
    if asked is None and (
        len(varied) > 1
        or len(columns) < 3
        or not all(names[1:])
        or heading_is_data(table, columns[0], columns[1:])
    ):
        return None
    likeness = {
        at: (not table.is_scored(at)) * item_likeness(table.sample(at)) for at in columns[:9]
    }
    item = next(
        (columns[at] for at in find(names, headings.ITEM)), max(likeness, key=likeness.__getitem__)
    )
    if asked is not None:
        return Lists([item], [table.column(asked, "skill_column")])
    worded = [at for at in columns if at != item and table.holds(at, [Kind.TEXT])]
    found = topic_lines({at: (table.names[at], table.sample(at)) for at in worded}, None)
    if len(found) == 1:
        table.note(f"read the skills from {table.title(found[0])}. If not, give --skill-column.")
        return Lists([item], found)
    if found or (len(worded) > 1 and not varied):
        choices = [table.names[at] for at in found or worded]
        raise Refusal(
            f"{table.source} does not say which of {some(choices, 8)} names the skills. Give "
            "--skill-column.",
            skill_column=choices,
        )
    return None


def check_one_test(table: Table, lists: Lists, columns: list[int]) -> None:
    """Refuse a blueprint of several tests, whose items of one name are not one item."""
    if not table.repeats(lists.items[:1]):
        return
    item, skill = table.distinct(lists.items[:1])[0], table.distinct(lists.skills)[0]
    for at in set(columns[:50]) - {*lists.items, *lists.skills, lists.needed}:
        test, names = table.distinct([at])
        # Under any heading, each test is a run of rows with much the same items, once each.
        runs = (
            len(names) < item.max() and (np.diff(test) >= 0).all() and len(item) > 1.5 * item.max()
        )
        runs = (
            runs
            and not table.repeats([at, lists.items[0]])
            and len(table.distinct([at, *lists.skills])[1]) > len(names)
        )
        if not (runs or says(table.names[at], headings.TEST)):
            continue
        needs = pd.Series(skill).groupby([item, test]).agg(frozenset)
        if needs.groupby(level=0).nunique().max() > 1:
            raise Refusal(
                f"{table.source}, {table.title(at)} has the tests {some(names)}, whose items of "
                "one name have other skills. Keep only the rows of the test that was answered."
            )
