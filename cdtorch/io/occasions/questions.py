"""Which of the tests' items are one question, and the Q-matrix of them all.

Where one name is several questions, each goes by its test's name and its own: "Quiz 2: Q1".
A later test asks that question again under that name.
"""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from cdtorch.errors import some
from cdtorch.io.item_names import loose_matches, match_items
from cdtorch.io.names import fold
from cdtorch.io.occasions.join import notes_of, together
from cdtorch.io.occasions.near import near_pairs
from cdtorch.io.occasions.students import gather
from cdtorch.io.q.matching import match_q
from cdtorch.io.q.steps import by_steps
from cdtorch.io.refusal import Refusal
from cdtorch.io.tables import AnswerTable, QTable, StepRows


def prefix(test: str) -> str:
    """What the names of a test's own questions start with."""
    return f"{test}: "


def part_for(q: QTable, test: str) -> QTable | None:
    """The rows of a joined Q that are this test's own, under the names in its file."""
    own = np.asarray(q.items.str.startswith(prefix(test)), bool)
    if not own.any():
        return None
    steps = None
    if q.steps is not None:
        kept = own[q.steps.item]
        item = (own.cumsum() - 1)[q.steps.item[kept]]
        steps = StepRows(item, q.steps.step[kept], q.steps.matrix[kept])
    items, maxima = q.items[own].str.removeprefix(prefix(test)), q.maxima
    maxima = None if maxima is None else maxima[own]
    return QTable(items, q.skills, q.matrix[own], source=q.source, steps=steps, maxima=maxima)


def named_by(table: AnswerTable, q: QTable, test: str) -> AnswerTable:
    """A test's answers under the names in the one Q of all tests, so that spellings agree."""
    part = part_for(q, test)
    known, start = (q.items, "") if part is None else (part.items, prefix(test))
    if not table.items_named:
        fits = part is not None and len(known) == len(table.items)
        return replace(table, items=start + known, items_named=True) if fits else table
    again = table.items[table.items.isin(q.items) & ~table.items.isin(known)]
    whole, known = (start + known).append(again), known.append(again)
    found = match_items(table.items, known) if q.items_named else np.full(len(table.items), -1)
    if (found < 0).any():  # lining the answers up with Q will say what it lacks
        return replace(table, items=start + table.items)
    loose = loose_matches(table.items.tolist(), known.tolist(), found)
    note = [f"Matched the items of {table.source} to those of {q.source}: {loose}."] * bool(loose)
    return replace(table, items=whole[found], notes=(*table.notes, *note))


def with_own_skills(
    tables: Mapping[str, AnswerTable], qs: Mapping[str, QTable], same_items: bool
) -> tuple[dict[str, AnswerTable], QTable]:
    """Tests that each have a Q: their answers under names that tell them apart, and one Q."""
    tables, matched = dict(tables), {}
    for test, table in tables.items():
        answered = np.bincount(table.item, minlength=len(table.items)) > 0
        q = matched[test] = match_q(qs[test], table.items, table.items_named, answered)
        if not table.items_named:
            tables[test] = replace(table, items=q.items[: len(table.items)], items_named=True)
    asked = Counter(fold(item) for table in tables.values() for item in table.items)
    starts = tuple(map(prefix, tables))
    again = any(item.startswith(starts) for table in tables.values() for item in table.items)
    apart = not same_items and (again or max(asked.values(), default=0) > 1)

    def named(item: str, test: str) -> str:
        return prefix(test) + item if apart and not item.startswith(starts) else item

    skills, places = gather([q.skills for q in matched.values()])
    rows: dict[str, tuple[str, np.ndarray]] = {}
    for (test, q), place in zip(matched.items(), places, strict=True):
        own = set(tables[test].items)
        for item, needs in zip(q.items, _steps_by_item(q, place, len(skills)), strict=True):
            name = named(item, test)
            if item not in own and (fold(item) in asked or fold(name) in rows):
                continue  # a Q may also list the other tests' items
            if not np.array_equal(rows.setdefault(fold(name), (name, needs))[1], needs):
                raise Refusal(
                    f"{q.source} gives {item!r} other skills than an earlier test does. One "
                    "question must need the same skills each time. If they are two, "
                    + ("leave --same-items out." if same_items else "rename it."),
                    same_items=None,
                )
        tables[test] = replace(
            tables[test], items=tables[test].items.map(partial(named, test=test))
        )
    names, steps = zip(*rows.values(), strict=True)
    joined = QTable(
        pd.Index(np.repeat(names, [len(one) for one in steps]), dtype=str),
        skills,
        np.concatenate(steps),
        source=together(q.source for q in qs.values()),
        notes=(*notes_of([*qs.values(), *matched.values()]), *_near_skills(skills, places)),
        partial=any(q.partial for q in qs.values()),
    )
    numbers = [step + 1 for one in steps for step in range(len(one))]
    return tables, by_steps(joined, numbers) if len(numbers) > len(names) else joined


def _steps_by_item(q: QTable, place: np.ndarray, skills: int) -> list[np.ndarray]:
    """For each item, bool [its steps, skills], where `place` gives Q's own among those."""
    item, cells = (q.steps.item, q.steps.matrix) if q.steps else (range(len(q.items)), q.matrix)
    wide = np.zeros((len(cells), skills), bool)
    wide[:, place] = cells
    return np.split(wide, np.flatnonzero(np.diff(item)) + 1)


def _near_skills(skills: pd.Index, places: list[np.ndarray]) -> list[str]:
    present = np.array([np.isin(np.arange(len(skills)), place) for place in places]).T
    return [
        f"The skills {some(skills[list(pair)])} were kept apart. If they are one, spell them alike."
        for pair in near_pairs(skills.tolist(), present)
    ]
