"""A class's workbook reads back as the tests that went into it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from cdtorch import InputError
from cdtorch.io import QTable, ReadOptions, frames, read_answers
from cdtorch.report.classbook import classbook, design_options

STUDENTS = ["007", "=1+1", "Lee, Ann", "<b>Bo</b>", "分数", "Cy", "Di"]
ITEMS = [["Q1", "Q2", "Q3", "Q4"], ["1", "2", "3", "4"], ["age", "Total", "What is 3 + 4?", "x"]]
SKILLS = [["Adding", "Halving"], ["Add, then halve", "Add"], ["a/b", "a"], ["1", "2"]]


def drawn(seed):
    rng = np.random.default_rng(seed)
    items, skills = (pd.Index(x[rng.integers(len(x))]) for x in (ITEMS, SKILLS))
    options = {"blank": rng.choice(["wrong", "unanswered"]).item()}
    cells = rng.choice([["0", "1", "1"], ["0", "1.5", "2"], [*"ABC"]][seed % 3], (len(STUDENTS), 4))
    cells[1:][rng.random((len(cells) - 1, 4)) < 0.1] = ""
    options |= [{}, {"maxima": 2}, {"key": dict(zip(items, ["A", "B", "A|C", "C"], strict=True))}][
        seed % 3
    ]
    frame = pd.DataFrame(cells, STUDENTS, items)
    if seed % 2:
        frame["set"], options["group_column"] = rng.choice(["x", "y"], len(cells)), "set"
    needs = np.array([[1, 0], [0, 1], [seed % 5 > 2, 1], [1, 0]], bool)
    return replace(frames.wide_answers(frame, options), q=QTable(items, skills, needs))


def options_chosen(table):
    pairs = zip(table.item, table.chosen, strict=True) if table.options else ()
    return [[*table.options[item], None][chosen] for item, chosen in pairs]


@pytest.mark.parametrize("seed", range(36))
def test_a_sheet_keeps_its_marks_options_topics_and_groups(seed):
    table = drawn(seed)
    book = classbook({"Quiz": table}, table.students)
    read = read_answers(book, ReadOptions(**design_options(table)))
    for name in "students", "offsets", "item", "correct", "points", "maxima", "groups":
        assert np.array_equal(getattr(read, name), getattr(table, name)), name
    assert all(map(str.endswith, read.items, table.items))
    assert read.q.skills.tolist() == table.q.skills.tolist()
    assert np.array_equal(read.q.matrix, table.q.matrix)
    assert options_chosen(read) == options_chosen(table)


def test_what_would_not_read_back_is_refused():
    table = drawn(0)
    table = replace(table, q=replace(table.q, skills=pd.Index(["Add; halve", "Carry"])))
    with pytest.raises(InputError, match="rename the skill 'Add; halve'"):
        classbook({"Quiz": table}, table.students)
