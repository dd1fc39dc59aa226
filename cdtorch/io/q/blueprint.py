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
from cdtorch.io.q.lists import Lists, heading_is_data, read_lists, which_skills
from cdtorch.io.q.ticks import is_ticked
from cdtorch.io.refusal import Refusal
from cdtorch.io.tables import QTable, ReadOptions
from cdtorch.io.vocabulary.cells import Kind
from cdtorch.io.vocabulary.headings import ITEM, SKILL, STUDENT, TEST, find, item_likeness, says


def topics_of(grid: Grid, layout: Layout) -> QTable | None:
    """The Q that a layout's rows of topics give, in which an item may have no skill."""
    items = layout.having(ColumnRole.ANSWERS) if layout.shape == "wide" else []
    rows = map(grid.row, layout.row_indices(RowRole.TOPIC))
    lines = [run_on([cells[item.index] for item in items]) for cells in rows]
    if not any(map(any, lines)):
        return None
    words, codes = encode_rows([*zip((item.item for item in items), *lines, strict=True)], False)
    pairs, width = Grid(grid.source, words, codes, in_memory=True), codes.shape[1]
    table = Table(pairs, [""] * width, None, np.arange(len(codes)))
    q = read_lists(table, Lists([0], [*range(1, width)]), [], None)
    return replace(q, items_named=layout.items_named, partial=True)


def from_mark_book(table: Table, asked: str | None) -> QTable | None:
    """The topics of a table of answers. None for a table whose rows are items or skills."""
    if table.top is not None and not find(table.names, SKILL[:3]) and len(table.names) < 1000:
        with suppress(InputError):
            grid, layout = detect(table.grid, Stated(ReadOptions(skill_column=asked)))
            # With no word that we know, the names at least have a heading, as skills seldom do.
            headed = any(column.heading for column in layout.having(ColumnRole.STUDENT))
            known = find([row.label for row in layout.rows], (*SKILL, *STUDENT))
            is_class = known or (headed and item_likeness(table.names))
            return topics_of(grid, layout) if is_class and not grid.turned else None
    return None


def find_blueprint(table: Table, columns: list[int], asked: str | None) -> Lists | None:
    """The columns of the items and their topics, where no heading says 'skill'."""
    names, ticked = [table.names[at] for at in columns], [c for c in columns if is_ticked(table, c)]
    varied = [at for at in ticked if not table.is_constant(at) and table.codes(at).any()]
    numbered = max(columns[:9], key=lambda at: sum(item_likeness([x]) for x in table.values(at)))
    item = next((columns[at] for at in find(names, ITEM)), numbered)
    if asked is not None:
        return Lists([item], [table.column(asked, "skill_column")])
    if varied[1:] or not (names[2:] and all(names[1:])) or heading_is_data(table, item, []):
        return None
    others = [at for at in columns if at != item and not says(table.names[at], STUDENT[:2])]
    worded = [at for at in others if table.holds(at, [Kind.TEXT])]
    found = topic_lines({at: (table.names[at], table.sample(at)) for at in worded}, None)
    if len(found) == 1:
        table.note(f"read the skills from {table.title(found[0])}. If not, give --skill-column.")
        return Lists([item], found)
    if found:
        raise which_skills(table, found)
    return None


def check_one_test(table: Table, lists: Lists, columns: list[int]) -> None:
    """Refuse a blueprint of several tests, whose items of one name are not one item."""
    (item, items), skill = table.distinct(lists.items[:1]), table.distinct(lists.skills)[0]
    for at in set(columns[:50]) - {*lists.items, *lists.skills, lists.needed}:
        test, names = table.distinct([at])
        # Under any heading, each test is a run of rows with much the same items, once each.
        runs = 1.5 * len(names) < len(items) < len(item) / 1.5 and np.diff(test).min() >= 0
        runs = runs and not table.repeats([at, lists.items[0]]) and len({*skill[test == 0]}) > 1
        if runs or says(table.names[at], TEST):
            needs = pd.Series(skill).groupby([item, test]).agg(frozenset)
            if needs.groupby(level=0).nunique().max() > 1:
                raise Refusal(
                    f"{table.source}, {table.title(at)} has the tests {some(names)}, whose items "
                    "of one name differ. Keep only the rows of the test that was answered, or "
                    "head that column 'test', and give this file with the answers to each."
                )
