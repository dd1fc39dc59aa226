"""A class's tests as a plain workbook, with a mark book on each sheet."""

import re
from collections.abc import Iterable, Mapping
from functools import partial
from itertools import count
from typing import Any

import numpy as np
import pandas as pd

from cdtorch.errors import InputError, some
from cdtorch.io import AnswerTable, NamedBytes, ReadOptions, read_answers
from cdtorch.io.apply.scoring import WRONG
from cdtorch.io.detect.sheets import is_reserved
from cdtorch.io.grid.cells import Grid, encode_rows
from cdtorch.io.names import fold
from cdtorch.io.occasions.sources import without_endings
from cdtorch.report.workbooks import BORDER, HEADING, TEXT, workbook, write_text

CLASS_FILE = "class.xlsx"
# The headings of the columns that an option has to name, by that option.
DESIGN_COLUMNS = {"group_column": "Group", "weight_column": "Weight"}
_LONGEST_TITLE = 31
_NOT_ASKED = "n/a"
Rows = list[list[Any]]


def sheet_titles(names: Iterable[str]) -> list[str]:
    """Tests' names as a workbook allows them, and as no reader takes them for anything else.

    >>> sheet_titles(["Quiz 1/2", "Answers", "quiz 1-2"])
    ['Quiz 1-2', 'Answers (1)', 'quiz 1-2 (1)']
    """
    titles: list[str] = []
    for name in without_endings(list(names)):
        stem = " ".join(re.sub(r"[][:*?/\\]", "-", name).split()).strip("'") or "Test"
        for ending in ("", *(f" ({n})" for n in range(1, len(titles) + 2))):
            title = stem[: _LONGEST_TITLE - len(ending)].rstrip(" '") + ending
            if not (is_reserved(title) or fold(title) in ("history", *map(fold, titles))):
                break
        titles.append(title)
    return titles


def classbook(tests: Mapping[str, AnswerTable], students: pd.Index) -> NamedBytes:
    """The file. Each test has its `q`, and a title from `sheet_titles`.

    Every sheet lists all the `students`, and is read back before it is written.
    """
    sheets = {title: _faithful(title, table, students) for title, table in tests.items()}
    return NamedBytes(CLASS_FILE, workbook("A class's tests", partial(_fill, sheets)))


def design_options(table: AnswerTable) -> dict[str, Any]:
    """The reading options that a test's sheet needs for its groups and weights."""
    has = {"group_column": table.groups, "weight_column": table.weights}
    return {option: name for option, name in DESIGN_COLUMNS.items() if has[option] is not None}


def _faithful(title: str, table: AnswerTable, students: pd.Index) -> Rows:
    """The plainest sheet that reads back as this test."""
    cause = ""
    for numbered, lettered in (False, True), (False, False), (True, True), (True, False):
        rows = _rows(table, students, numbered, lettered)
        grid = Grid(title, *encode_rows(rows, from_file=False))
        try:
            cause = _difference(table, read_answers(grid, ReadOptions(**design_options(table))))
        except InputError as error:
            cause = str(error)
        if not cause:
            return rows
    raise InputError(f"The test {title!r} would not read back from a workbook as it is. {cause}")


def _points(table: AnswerTable) -> tuple[np.ndarray, np.ndarray]:
    """The marks [students, items], NaN where not answered, and the full marks [items]."""
    stated = table.out_of if table.maxima is None else table.maxima
    maxima = np.ones(len(table.items)) if stated is None else np.nan_to_num(stated, nan=1)
    marks = np.full((len(table.students), len(maxima)), np.nan)
    student = np.arange(len(marks)).repeat(np.diff(table.offsets))
    # As text first, so that 0.1 is not 0.100000001.
    part = 0 if table.points is None else table.points.astype(str).astype(float)
    marks[student, table.item] = np.where(table.correct, maxima[table.item], part)
    return marks, maxima


def _rows(table: AnswerTable, students: pd.Index, numbered: bool, lettered: bool) -> Rows:
    """`numbered` headings cannot be taken for totals. `lettered` cells hold the options chosen."""
    assert table.q is not None
    marks, maxima = _points(table)
    cells = marks.astype(object)
    # A blank of which the teacher has said nothing stays one, so that they are asked again.
    cells[np.isnan(marks)] = "" if table.blanks else _NOT_ASKED
    topics = ["; ".join(table.q.skills[needs]) for needs in table.q.matrix]
    if any(re.search(r"[,+/&\d]", skill) for skill in table.q.skills) and ";" not in "".join(
        topics
    ):
        topics[0] += ";"  # which says that nothing else parts two topics
    names = [f"Q{at}. {name}" if numbered else name for at, name in zip(count(1), table.items)]
    facts = {"Student": names, "Topic": topics, "Out of": maxima.tolist()}
    if lettered and table.options and table.chosen is not None:
        student = np.arange(len(marks)).repeat(np.diff(table.offsets))
        labels = [[*own, WRONG] for own in table.options]  # the last is for no option
        for row, item, chosen in zip(student, table.item, table.chosen, strict=True):
            cells[row, item] = labels[item][chosen] if table.options[item] else cells[row, item]
        keys = ("|".join(filter(own.__getitem__, own)) for own in table.options)
        facts["Key"] = [key or most for key, most in zip(keys, maxima.tolist(), strict=True)]
    design = {"Group": table.groups, "Weight": table.weights}
    own = {name: list(values) for name, values in design.items() if values is not None}
    body = pd.concat([pd.DataFrame(own), pd.DataFrame(cells)], axis=1).set_axis(table.students)
    # With a group or a weight to give, a sheet lists only those who have one.
    body = body if own else body.reindex(students, fill_value="")
    top = [[label, *(x * (label == "Student") for x in own), *row] for label, row in facts.items()]
    return top + [list(row) for row in body.itertuples()]


def _difference(table: AnswerTable, read: AnswerTable) -> str:
    """How the test that was `read` differs, in words."""
    assert table.q is not None
    if len(lost := table.students.difference(read.students)):
        return f"Please rename the student {some(lost)}."
    if len(read.items) != len(table.items) or read.q is None:
        return f"Please rename the item {some(table.items.difference(read.items))}."
    if len(lost := table.q.skills.difference(read.q.skills)):
        return f"Please rename the skill {some(lost)}."
    (marks, maxima), (others, most) = _points(table), _points(read)
    others = others[read.students.get_indexer(table.students)]
    same = np.allclose(marks, others, equal_nan=True) and np.allclose(maxima, most)
    needs = read.q.matrix[:, read.q.skills.get_indexer(table.q.skills)]
    return "" if same and np.array_equal(needs, table.q.matrix) else "Its marks would change."


def _fill(sheets: Mapping[str, Rows], book: Any) -> None:
    heading, text = book.add_format(TEXT | BORDER | HEADING), book.add_format(TEXT | BORDER)
    cell = {"align": "center", "valign": "vcenter", "text_wrap": True}
    plain, fact = (book.add_format(BORDER | cell | x) for x in ({}, {"bg_color": "#FFF8E1"}))
    for title, rows in sheets.items():
        sheet, top = book.add_worksheet(title), 3 + (rows[3][0] == "Key")
        for (row, column), value in np.ndenumerate(np.array(rows, object)):
            style = heading if not row else fact if row < top else plain if column else text
            if isinstance(value, str) and value:
                write_text(sheet, row, column, value, style)
            else:
                sheet.write(row, column, value, style)
        sheet.set_column(0, 0, 24)
        sheet.set_column(1, len(rows[0]) - 1, 12)
        sheet.freeze_panes(top, 1)
