"""A blank Q-matrix of a test's items, for its author to tick."""

import os
from collections.abc import Sequence
from functools import partial
from typing import Any

import pandas as pd

from cdtorch.data import Responses, read_responses
from cdtorch.errors import InputError, some
from cdtorch.io import SPARE_SKILL, atomic_file, write_csv
from cdtorch.io.write.output import expanded
from cdtorch.report.workbooks import BORDER, HEADING, TEXT, workbook, write_text

__all__ = ["write_template"]

SPARE_SKILLS = 8
_HELP = """How to fill this in

1. In the top row, type the name of each skill over a heading. Spare columns can stay as they are.

2. For each question, type x under every skill that a right answer needs. A question is yellow \
until it has one.

3. Save, and give this file to cdtorch diagnose with --q.

A few broad skills work best: give each at least three questions, and one that needs it alone."""
# In characters.
_SKILL_WIDTH, _ITEM_WIDTHS = 13, (12, 50)


def write_template(
    responses: Any, out: str | os.PathLike[str], *, skills: Sequence[str] | None = None
) -> None:
    """Write a table of the items in which to tick the skills that each needs.

    Once ticked, it is a Q-matrix that `read_q` and `--q` read. It holds nothing of any student.

    Args:
        responses: Answers, or anything that `read_responses` takes.
        out: The file, ending in `.xlsx` or `.csv`. It must not exist, since it may hold ticks.
        skills: The skills' names. By default there are eight spare columns to rename.

    Raises:
        InputError: If the file exists or is neither `.xlsx` nor `.csv`, or a skill is named twice.

    >>> import tempfile
    >>> from pathlib import Path
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_template([[1, 0], [0, 1]], f"{folder}/q.csv", skills=["add", "carry"])
    ...     print(Path(folder, "q.csv").read_text(), end="")
    item,add,carry
    1,,
    2,,
    """
    out = expanded(out)
    if out.suffix.lower() not in (".xlsx", ".csv"):
        raise InputError(f"A template is a workbook or a CSV file. End {out} in .xlsx or .csv.")
    if out.is_file() and out.stat().st_size:
        raise InputError(f"{out} exists, and may hold your work. Delete it, or give another --out.")
    names = pd.Index(skills or [f"{SPARE_SKILL} {n + 1}" for n in range(SPARE_SKILLS)], dtype=str)
    if names.has_duplicates:
        raise InputError(f"The skills name {some(names[names.duplicated()].unique())} twice.")
    if not isinstance(responses, Responses):
        responses = read_responses(responses, may_be_empty=True)
    items = responses.items
    with atomic_file(out) as temporary:
        if out.suffix.lower() == ".csv":
            blank = pd.DataFrame("", items.rename("item"), names)
            write_csv(blank.reset_index(allow_duplicates=True), temporary)
        else:
            fill = partial(_fill, items.tolist(), names.tolist())
            temporary.write_bytes(workbook("Skills by question", fill))


def _fill(items: list[str], skills: list[str], book: Any) -> None:
    """One sheet. The help floats beside the cells, where no reader takes it for data."""
    from xlsxwriter.utility import xl_col_to_name

    sheet = book.add_worksheet("Q")
    heading, label, tick = (
        book.add_format(TEXT | BORDER | more) for more in (HEADING, {}, {"align": "center"})
    )
    for column, name in enumerate(["item", *skills]):
        write_text(sheet, 0, column, name, heading)
    for row, name in enumerate(items, 1):
        write_text(sheet, row, 0, name, label)
        sheet.write_row(row, 1, [None] * len(skills), tick)
    narrowest, widest = _ITEM_WIDTHS
    sheet.set_column(0, 0, min(max(narrowest, *map(len, items)) + 2, widest))
    sheet.set_column(1, len(skills), _SKILL_WIDTH)
    sheet.set_row(0, 48)
    sheet.freeze_panes(1, 1)
    sheet.set_selection(0, 1, 0, 1)
    cells = 1, 1, len(items), len(skills)
    sheet.data_validation(*cells, {"validate": "list", "source": ["x"], "show_error": False})
    ticked = book.add_format({"bg_color": "#C3DCF1", "bold": True})
    sheet.conditional_format(*cells, {"type": "no_blanks", "format": ticked})
    waiting = {
        "type": "formula",
        "criteria": f"=COUNTA($B2:${xl_col_to_name(len(skills))}2)=0",
        "format": book.add_format({"bg_color": "#FFF0BF"}),
    }
    sheet.conditional_format(1, 0, len(items), 0, waiting)
    box = {"width": 290, "height": 320, "x_offset": 16, "fill": {"color": "#F4F6F8"}}
    sheet.insert_textbox(1, len(skills) + 1, _HELP, box)
