"""A Q-matrix that names the skills in its cells: as pairs, or as a list for each item."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cdtorch.errors import some
from cdtorch.io.detect.footers import drop_footer
from cdtorch.io.detect.table import Table
from cdtorch.io.grid.limits import check_skills
from cdtorch.io.names import fold, natural_order
from cdtorch.io.q.matrix import no_items
from cdtorch.io.q.splitting import split_names
from cdtorch.io.q.steps import by_steps, step_numbers
from cdtorch.io.q.ticks import ticks
from cdtorch.io.refusal import Refusal
from cdtorch.io.tables import QTable
from cdtorch.io.vocabulary import headings
from cdtorch.io.vocabulary.cells import SCORED, Kind, number
from cdtorch.io.vocabulary.headings import find, says, slug, split_out_of


@dataclass(frozen=True)
class Lists:
    """The columns that name items and skills, and one that says whether a pair holds."""

    items: list[int]
    skills: list[int]
    needed: int | None = None


def find_lists(table: Table, columns: list[int], ticked: list[int]) -> Lists | None:
    """The columns of pairs or lists, or None for a matrix."""
    if len(columns) < 2 or (table.grid.header is False and not _has_words(table, columns[-1])):
        return None
    items, skills = _headed(table, columns, ticked)
    item = next((at for at in (*items, *columns) if at not in skills), columns[0])
    marked = [
        at for at in columns if at in ticked and table.names[at] and at not in (item, *skills)
    ]
    if skills and (len(marked) < 2 or table.repeats([item])):
        return _headed_lists(table, columns, item, skills[0], marked)
    return _bare_lists(table, columns, ticked, item, bool(items))


def _headed(table: Table, columns: list[int], ticked: list[int]) -> tuple[list[int], list[int]]:
    """The columns that are headed as items, and as skills."""
    names = [table.names[at] for at in columns]
    items = [columns[at] for at in find(names, headings.ITEM)]
    skills = [columns[at] for at in find(names, headings.SKILL)]
    # With no item column, a heading such as "skill" is the corner of a matrix.
    if not items and (len(columns) > 2 or ticked):
        skills = [at for at in skills if at != columns[0]]
    return items, skills


def _headed_lists(
    table: Table, columns: list[int], item: int, skill: int, marked: list[int]
) -> Lists | None:
    only_ticks = table.kinds(skill).keys() <= {*SCORED}
    is_topic = says(table.names[skill], headings.SKILL[2:])
    if marked and not table.repeats([item]) and (only_ticks or is_topic):
        return None
    flags = [at for at in marked if says(table.names[at], headings.NEEDED)]
    return Lists(_spill(table, item, columns), _spill(table, skill, columns), *flags[:1])


def _bare_lists(
    table: Table, columns: list[int], ticked: list[int], item: int, has_items: bool
) -> Lists | None:
    names = [table.names[at] for at in columns]
    rest = [at for at in columns if at != item]
    slots = [columns[at] for at in find(names, headings.NUMBERED_SKILL)]
    if not _cells_name_skills(table, rest, slots, ticked):
        return None
    if item in ticked and not has_items and table.top is not None:
        return None
    named = [at for at in rest if table.names[at] and not slots]
    if len(named) > 1 and not heading_is_data(table, item, rest):
        raise which_skills(table, named)
    return Lists([item], slots or rest)


def which_skills(table: Table, columns: list[int]) -> Refusal:
    """The refusal of a table in which any of these columns may name the skills."""
    names = [table.names[at] for at in columns]
    cause = f"{table.source} has no ticks, and does not say which of {some(names, 8)} are skills."
    return Refusal(f"{cause} Give --skill-column.", skill_column=names)


def _cells_name_skills(table: Table, rest: list[int], slots: list[int], ticked: list[int]) -> bool:
    figures = Counter(number(word) for at in slots or rest for word in table.sample(at))
    count = figures.total()
    # Under "skill 1" and "skill 2", numbers above 1 and no zeros are the skills' own.
    counted = not figures[0] and 3 * (count - figures[1] - figures[None]) >= count > 0
    named = not any(at in ticked and table.sample(at) for at in rest)
    return bool((counted and (slots or len(rest) == 1)) or (named and figures[None]))


def _has_words(table: Table, column: int) -> bool:
    return bool(table.kinds(column)[Kind.TEXT])


def _spill(table: Table, column: int, columns: list[int]) -> list[int]:
    """A list without quotation marks runs on into columns that have no heading."""
    after = [at for at in columns if at > column]
    return [column, *after] if not any(table.names[at] for at in after) else [column]


def heading_is_data(table: Table, item: int, skills: list[int]) -> bool:
    """Without headings, the first pair looks like them. It is numbered, or comes again."""
    if table.top is None or table.grid.header or any(map(headings.is_heading, table.names)):
        return False
    again = any(table.names[at] in table.sample(at) for at in (item, *skills))
    return again or bool(re.search(r"\d", table.names[item]))


def read_lists(table: Table, lists: Lists, columns: list[int], step: int | None) -> QTable:
    """Gather each item's skills, or each step's, from however many rows and cells they are in."""
    _trim(table, lists, columns)
    items_of, skills_of = _names(table, lists)
    needed = np.ones(len(table.rows), bool) if lists.needed is None else ticks(table, lists.needed)
    skills = _skills(table, skills_of)
    places = {fold(skill): at for at, skill in enumerate(skills)}
    rows: dict[tuple[str, int], list[int]] = {}
    for items, own, need, place in zip(
        items_of, skills_of, needed, step_numbers(table, step), strict=True
    ):
        for item in items:
            found = rows.setdefault((split_out_of(item)[0], place), [])
            found += [places[fold(skill)] for skill in own] if need else []
    if not rows:
        raise no_items(table)
    check_skills(table.source, len(rows), len(skills))
    matrix = np.zeros((len(rows), len(skills)), bool)
    for at, found in enumerate(rows.values()):
        matrix[at, found] = True
    names, steps = zip(*rows, strict=True)
    q = QTable(pd.Index(names, dtype=str), skills, matrix, True, table.source, tuple(table.notes))
    return q if step is None else by_steps(q, list(steps))


def _trim(table: Table, lists: Lists, columns: list[int]) -> None:
    if table.top is not None and heading_is_data(table, lists.items[0], lists.skills):
        table.rows = np.append(table.top, table.rows)
    elif table.top is not None and not any(map(headings.is_heading, table.names)):
        table.drop_rows([table.top], "as headings")
    bare = table.rows[~table.grid.filled(lists.skills)[table.rows]].tolist()
    table.drop_rows((x for x in bare if says(table.grid.label(x), headings.Q_TOTAL)), "as totals")
    drop_footer(table, lists.items[:1], lists.skills)
    read = {*lists.items, *lists.skills, lists.needed}
    table.drop_columns([at for at in columns if at not in read], "as neither items nor skills")


def _names(table: Table, lists: Lists) -> tuple[list[list[str]], list[list[str]]]:
    """Each row's items, and its skills."""
    item, skill = lists.items[0], lists.skills[0]
    if item > skill and slug(table.names[item]).endswith("s"):  # a row for each skill
        return split_names(table, lists.items, True), split_names(table, lists.skills, False)
    items = table.text(item).tolist()
    if "" in items:
        raise table.refusal(items.index(""), item, " is empty. Give each row its item.")
    plural = slug(table.names[skill]).endswith(("s", "list"))
    commas = plural if plural or table.repeats([item]) else None
    return [[name] for name in items], split_names(table, lists.skills, commas)


def _skills(table: Table, skills_of: list[list[str]]) -> pd.Index:
    """The skills under their first spellings, in order of appearance or else of their numbers."""
    spellings = list(dict.fromkeys(skill for skills in skills_of for skill in skills))
    first = {fold(skill): skill for skill in reversed(spellings)}
    if merged := [skill for skill in spellings if first[fold(skill)] != skill]:
        table.note(f"read {some(merged)} as the skills that differ only in case or spaces.")
    names = pd.Index([skill for skill in spellings if first[fold(skill)] == skill], dtype=str)
    return names[natural_order(names)] if all(map(str.isdecimal, names)) else names
