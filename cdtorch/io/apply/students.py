"""What a table says of its students: their ids, weights and groups."""

import re

import numpy as np
import pandas as pd

from cdtorch.io.apply.account import rows_note
from cdtorch.io.apply.attempts import choose_attempts
from cdtorch.io.grid.view import View, brief
from cdtorch.io.layout import ColumnRole, Layout
from cdtorch.io.names import as_ids, numbered
from cdtorch.io.refusal import Refusal
from cdtorch.io.vocabulary.cells import number


def name_rows(view: View, layout: Layout, notes: list[str]) -> pd.Index:
    """The student of each row of a wide table. Other attempts are taken out of the view."""
    columns, attempt = layout.indices(ColumnRole.STUDENT), layout.scoring.attempt
    if not columns:
        if view.grid.from_frame and not view.grid.turned:
            # The frame's own labels: counting from 1 would give each student the next one's id.
            return as_ids(view.rows - bool(view.grid.header))
        return numbered(len(view.rows))
    named = view.grid.filled(columns)[view.rows]
    if not named.all():
        at = int(np.argmin(named))
        cure = view.grid.row_option(int(view.rows[at]), "aside")
        text = (
            f" is empty, so that row has no student. Fill it in, or if it is no student's, give "
            f"--row {cure}, or 'key', 'maxima' or 'topic' for its role. If students need no names, "
            "give --id-column another column, or 'none' to number the rows."
        )
        raise view.refusal(at, columns[0], text, row=[cure], id_column=None)
    codes, names = view.distinct(columns)
    _check_quotes(view, columns[0])
    if len(names) == len(codes):
        return names
    if attempt in (None, "all"):
        raise _repeated(view, columns[0], codes, names)
    kept, order = choose_attempts(view, layout, codes, np.arange(len(codes)))
    extra, view.rows = np.delete(view.rows, kept), view.rows[np.sort(kept)]
    why = f"keeping each student's {attempt} attempt {order}"
    notes.append(rows_note(view, extra.tolist(), why))
    return names[np.argsort(kept)]


def _repeated(view: View, column: int, codes: np.ndarray, names: pd.Index) -> Refusal:
    again = int(np.argmax(pd.Index(codes).duplicated()))
    first = view.grid.row_name(int(view.rows[np.argmax(codes == codes[again])]))
    text = (
        f": {brief(names[codes[again]])!r} is also in {first}. For one student's attempts, give "
        "--attempt first or --attempt last. For two students, give --id-column a column that "
        "tells them apart, or 'none' to number the rows. For several tests, give --occasion-column."
    )
    return view.refusal(again, column, text, attempt=["first", "last"], id_column=None)


def _check_quotes(view: View, column: int) -> None:
    """Two stray quotation marks fold the rows between them into one id."""
    if view.grid.has_line_breaks:
        for at, word in enumerate(view.text(column)):
            if re.search(r"[,;\t|]\w?\n", word):
                text = " runs over several rows. Remove the stray quotation mark at its start."
                raise view.refusal(at, column, text)


def read_weights(view: View, layout: Layout, student: np.ndarray) -> np.ndarray | None:
    """float64 [students], where row `r` is of student `student[r]`."""
    for column in layout.indices(ColumnRole.WEIGHT):
        codes, words = view.distinct([column])
        values = np.array([number(word) for word in words], float)[codes]
        faulty = ~(values >= 0) & (view.codes(column) != 0)
        if faulty.any():
            at = int(np.argmax(faulty))
            text = f": {brief(words[codes[at]])!r} is not a weight. Write a number, 0 or above."
            raise view.refusal(at, column, text, weight_column=None)
        weights = _one_each(view, column, student, values, "weight")
        if not weights.any():
            cause = f"{view.source}: every weight in {view.title(column)} is 0."
            raise Refusal(f"{cause} Give --weight-column another column.", weight_column=None)
        return weights
    return None


def read_groups(view: View, layout: Layout, student: np.ndarray) -> pd.Index | None:
    """Each student's group, as text, where row `r` is of student `student[r]`."""
    for column in layout.indices(ColumnRole.GROUP):
        codes = _one_each(view, column, student, view.codes(column), "group")
        return pd.Index(view.grid.words[codes], dtype=str)
    return None


def _one_each(
    view: View, column: int, student: np.ndarray, values: np.ndarray, what: str
) -> np.ndarray:
    """Each student's value, which one of that student's rows must give and none may contradict."""
    given = view.codes(column) != 0
    own = np.zeros(student.max() + 1, values.dtype)
    own[student[given][::-1]] = values[given][::-1]
    differs = given & (values != own[student])
    faults = {
        f" is empty. Give every student a {what}.": ~np.isin(student, student[given]),
        f" differs from that student's earlier {what}. Give each student one.": differs,
    }
    for text, faulty in faults.items():
        if faulty.any():
            raise view.refusal(int(np.argmax(faulty)), column, text, **{f"{what}_column": None})
    return own
